"""The contract of this library's optimizers."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np
import pymanopt
from pymanopt.optimizers.optimizer import Optimizer

from .._upstream.optimizers import Log, public_setting
from ..arrays import Point
from ..checks import NotApplicableError, check_switches, limit, optional_function, whole_number
from ..fractional.problem import RatioProblem
from ..manifolds import points
from ..text import unknown_name
from .multistart import best_of
from .results import Result, Status, Step
from .stopping import Ending, Progress, Rule
from .tracker import Tracker


@dataclass(kw_only=True, eq=False)
class Method(Optimizer):
    """A Pymanopt optimizer that declares its settings and what it can solve.

    A subclass is a dataclass whose fields are its settings. It checks them in ``__post_init__``,
    and its ``run`` changes none of them.

    Args:
        seed: Fixes every random choice.
        starts: How many starts to try, if not the method's own number. A given ``initial_point``
            is the first.
        max_time: The most seconds in all.
        max_iterations: The most iterations from each start.
        max_cost_evaluations: The most evaluations in all.
        stop: More stopping rules, each a function of the progress so far: its ``iterations``,
            ``evaluations``, ``seconds``, ``cost`` and ``gradient_norm``. A true result stops.
        verbosity: 1 prints how the run ended, and 2 each step as well.
        log_verbosity: 1 keeps each step in the result's ``log``, as in Pymanopt.

    Attributes:
        solves_max_min: Whether it works on a ratio itself. If not it is for smooth costs, and
            meets a ratio only inside ``Dinkelbach``.
        takes_constraints: Whether it heeds a problem's ``constraints``.
    """

    solves_max_min: ClassVar[bool] = False
    takes_constraints: ClassVar[bool] = False
    takes_any_problem: ClassVar[bool] = False  # a ratio or a smooth cost, through an inner method

    seed: int = 0
    starts: int | None = None
    max_time: float = math.inf
    max_iterations: float = 1000
    max_cost_evaluations: float = math.inf
    stop: Sequence[Rule] = ()
    verbosity: int = 0
    log_verbosity: int = 0

    # Pymanopt's own methods, and code written for them, use these names.
    _max_time, _max_iterations = public_setting("max_time"), public_setting("max_iterations")
    _max_cost_evaluations = public_setting("max_cost_evaluations")
    _verbosity, _log_verbosity = public_setting("verbosity"), public_setting("log_verbosity")
    _min_gradient_norm = _min_step_size = _log = None

    def __post_init__(self) -> None:
        if self.seed is not None or type(self).seed is not None:  # only some can do without one
            self.seed = whole_number("seed", self.seed, least=0)
        if self.starts is not None:
            self.starts = whole_number("starts", self.starts, least=1)
        self.max_time = math.inf if self.max_time is None else limit("max_time", self.max_time)
        for name in ("max_iterations", "max_cost_evaluations", "verbosity", "log_verbosity"):
            if (value := getattr(self, name)) is not getattr(type(self), name):  # not the default
                limit(name, value)
        rules: Sequence = self.stop if isinstance(self.stop, list | tuple) else [self.stop]
        if not all(map(callable, rules)):
            raise ValueError(f"stop must be a function or a list of them; found {self.stop!r}")
        self.stop = tuple(rules)

    def replace(self, **changes: object) -> Self:
        """A copy with some settings changed, and checked."""
        twin, known = copy.copy(self), [field.name for field in fields(self)]
        for name, value in changes.items():
            if name not in known:
                raise ValueError(unknown_name(f"setting of {self}", name, known))
            setattr(twin, name, value)
        twin.__post_init__()
        return twin

    def settings(self) -> dict[str, object]:
        """Everything that can change its answers, by name."""
        quiet = ("verbosity", "log_verbosity", "_log")
        return {name: value for name, value in vars(self).items() if name not in quiet}

    @property
    def is_limited(self) -> bool:
        """Whether there is a limit on time or on evaluations."""
        return min(self.max_time, self.max_cost_evaluations) < math.inf

    def reason_to_stop(self, progress: Progress) -> Status | None:
        """The status from the first limit, or the first rule in ``stop``, that ends the run."""
        if progress.iterations >= self.max_iterations:
            return Status.MAX_ITERATIONS
        if spent := self.spent(progress.evaluations, progress.seconds):
            return spent
        for rule in self.stop:
            if verdict := rule(progress):
                return Status(verdict) if isinstance(verdict, str) else Status.STOPPED
        return None

    def spent(self, evaluations: int, seconds: float) -> Status | None:
        """The status to end with once evaluations or time are used up, even in mid-iteration."""
        if evaluations >= self.max_cost_evaluations:
            return Status.MAX_EVALUATIONS
        return Status.MAX_TIME if seconds >= self.max_time else None

    def check_applies(self, problem: object) -> None:
        """Raise ``NotApplicableError`` on a problem that the declarations above rule out."""
        if not isinstance(problem, RatioProblem):
            if self.solves_max_min:
                raise NotApplicableError(
                    f"problem must be a MaxMinRatio or a MinMaxRatio for {self}; found a "
                    f"{type(problem).__name__}. For a smooth cost, use LBFGS or another smooth "
                    "optimizer."
                )
        elif problem.is_constrained and not self.takes_constraints:
            raise NotApplicableError(
                f"{self} would ignore the constraints. Use optimize(problem), or Dinkelbach."
            )

    def _best_of_starts(
        self,
        problem: pymanopt.Problem,
        initial_point: object,
        solve_from: Callable[[Tracker, Point, np.random.Generator], Ending],
    ) -> Result:
        """Solve from ``initial_point``, and from random points up to the number of ``starts``."""
        self.check_applies(problem)
        count, seed = self.starts or 1, self.seed
        if seed is None and (initial_point is None or count > 1):
            seed = np.random.randint(2**31)  # noqa: NPY002 (the global state, as in Pymanopt)
        rng = np.random.default_rng(seed or 0)
        tracker = Tracker(problem, None, record=self._keeps_points)
        manifold = tracker.problem.manifold
        starts = (points.start(manifold, None if k else initial_point, rng) for k in range(count))

        def solve(start: Point) -> Ending:
            if not tracker.starts:
                tracker.meet(start)
            return solve_from(tracker, start, rng)

        return tracker.result(*best_of(tracker, starts, solve))

    @property
    def _keeps_points(self) -> bool:
        return bool(self.log_verbosity or getattr(self, "record", False))

    def _reported(self, result: Result) -> Result:
        """The result with Pymanopt's log, and printed if that was asked."""
        if result.log is None:
            log, began = Log(self), time.time() - result.time
            if self.log_verbosity:
                for count, step in enumerate(result.history, 1):
                    cost = step.t if result.minimises else -step.t
                    log.add(iteration=count, point=step.point, cost=cost)
                    log.entries["iterations"]["time"][-1] = began + step.time
            result.log = log.entries
        if self.verbosity >= 1:
            reached = f"Cost {result.cost:.9g}" if result.smooth else f"Ratio {result.ratio:.9g}"
            print(f"{reached} after {result.iterations} steps. {result.stopping_criterion}")
        return result


@dataclass(kw_only=True, eq=False)
class Observable(Method):
    """A method that shows its steps.

    Args:
        callback: Called with each ``Step``, its point included. A true result stops the run.
        record: Whether ``history`` keeps each step's point and any weights.
    """

    callback: Callable[[Step], object] | None = None
    record: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_switches(record=self.record)
        optional_function("callback", self.callback)


def off_symmetry(problem: pymanopt.Problem, start: Point, rng: np.random.Generator) -> Point:
    """Nudge a start that has no gradient, or that is real and on real data would stay so."""
    manifold = problem.manifold
    if points.is_real(start) or not manifold.norm(start, problem.riemannian_gradient(start)) > 0:
        return points.nudged(manifold, start, rng)
    return start


def solves_max_min(optimizer: Optimizer) -> bool:
    """Whether an optimizer works on a ratio itself. One that is no ``Method`` may not say."""
    return bool(getattr(optimizer, "solves_max_min", False))

"""The loop that line-search optimizers share. They differ only in their directions."""

import abc
import copy
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import pymanopt
from pymanopt.manifolds.manifold import Manifold
from pymanopt.optimizers.optimizer import Optimizer

from .._upstream.problems import gradient_of
from ..checks import limit, optional_function, whole_number
from ..fractional.evaluation import Counts, NonFiniteError
from ..manifolds import points
from .results import Result, Status, Step

# A line search cannot tell costs apart once the gradient is this small beside the cost, or beside
# the first gradient: the decrease is about its square.
_RESOLUTION = 1e-6


class Iterate(NamedTuple):
    """A point, what is known there, and the length of the step that led to it."""

    point: Any
    cost: float
    gradient: Any
    gradient_norm: float
    step_size: float


class Directions(Protocol):
    """An optimizer's memory during one run."""

    def at(self, here: Iterate) -> tuple[Any, float]:
        """A direction of descent at the next iterate, and the cost's slope along it."""


class Descent(Optimizer):
    """Choose a direction, search along it, and repeat.

    Args:
        line_searcher: Any object with the ``search`` method of Pymanopt's searchers.
        callback: Called with a ``Step`` after each iteration; a true result stops the run.
        record: Whether ``history`` keeps a ``Step``, with its point, for each iteration.
        seed: Seeds the start, if none is given.
        **limits: Pymanopt's ``max_iterations``, ``max_time``, ``min_gradient_norm``,
            ``min_step_size``, ``max_cost_evaluations``, ``verbosity`` and ``log_verbosity``.
            By default it is silent, and evaluations are not limited.
    """

    def __init__(
        self,
        line_searcher: Any,
        *,
        callback: Callable[[Step], Any] | None = None,
        record: bool = False,
        seed: int = 0,
        **limits: Any,
    ) -> None:
        super().__init__(**{"verbosity": 0, "max_cost_evaluations": math.inf, **limits})
        for name, value in limits.items():
            limit(name, value)
        if isinstance(line_searcher, type) or not hasattr(line_searcher, "search"):
            raise ValueError(
                "line_searcher must be an object with a search method, such as "
                f"ArmijoLineSearcher(); found {line_searcher!r}"
            )
        self.line_searcher = line_searcher
        self.callback = optional_function("callback", callback)
        self.record = record
        self._given = frozenset(limits)
        self.seed = whole_number("seed", seed, least=0)

    @abc.abstractmethod
    def _directions(self, manifold: Manifold, preconditioner: Callable) -> Directions:
        """An empty memory."""

    def eased(self, tolerance: float, iterations: float) -> Self:
        """A copy that stops at a larger gradient or sooner. Limits that were given stay."""
        twin = copy.copy(self)
        if "min_gradient_norm" not in self._given:
            twin._min_gradient_norm = max(tolerance, self._min_gradient_norm)
        if "max_iterations" not in self._given:
            twin._max_iterations = min(iterations, self._max_iterations)
        return twin

    def run(self, problem: pymanopt.Problem, initial_point: Any = None) -> Result:
        """Minimise any smooth Pymanopt problem, from ``initial_point`` or a seeded random one."""
        run = _Run(self, problem)
        here, status = run.start(initial_point), None
        directions = None
        while (status := status or run.reason_to_stop(here)) is None:
            fresh = directions is None
            if directions is None:
                directions = self._directions(run.manifold, problem.preconditioner)
                searcher = copy.deepcopy(self.line_searcher)
            direction, slope = directions.at(here)
            size, point = searcher.search(
                run.cost, run.manifold, here.point, direction, here.cost, slope
            )
            if size > 0:
                here = run.visit(point, size)
                status = run.report(here)
            elif fresh:
                status = run.status_without_progress(here)
            else:  # the memory misled the search, so try the gradient alone
                directions = None
        return run.result(here, status)


class _Run:
    """The bookkeeping of one run: counts, limits, printing and recording."""

    def __init__(self, optimizer: Descent, problem: pymanopt.Problem) -> None:
        if not isinstance(problem, pymanopt.Problem):
            raise ValueError(f"problem must be a pymanopt.Problem; found {problem!r}")
        self.began = time.perf_counter()
        self.options = copy.copy(optimizer)  # Pymanopt keeps its log on the optimizer
        self.options._initialize_log()
        self.manifold, self._gradient = gradient_of(problem)
        self._cost = problem.cost
        self._last: tuple[Any, float] = (None, math.nan)
        self.counts, self.iterations = Counts(), 0
        self.history: list[Step] = []

    def cost(self, point: Any) -> float:
        self.counts.cost += 1
        self._last = (point, self._cost(point))
        return self._last[1]

    def visit(self, point: Any, step_size: float) -> Iterate:
        cost = self._last[1] if self._last[0] is point else self.cost(point)
        self.counts.gradient += 1
        gradient = self._gradient(point)
        return Iterate(point, cost, gradient, self.manifold.norm(point, gradient), step_size)

    def start(self, initial_point: Any) -> Iterate:
        if initial_point is None:
            point = points.random_point(self.manifold, self.options.seed)
        else:
            point = points.checked_point(self.manifold, initial_point)
        here = self.first = self.visit(point, math.inf)
        if not (math.isfinite(here.cost) and math.isfinite(here.gradient_norm)):
            raise NonFiniteError(
                "the cost and its gradient must be finite at the start; found a cost of "
                f"{here.cost} and a gradient of norm {here.gradient_norm}"
            )
        if points.is_real(point):
            here = self.visit(points.nudged(self.manifold, point, self.options.seed), math.inf)
        self._log(here)
        return here

    def reason_to_stop(self, here: Iterate) -> Status | None:
        options = self.options
        if not (math.isfinite(here.cost) and math.isfinite(here.gradient_norm)):
            return Status.NOT_FINITE
        if here.gradient_norm <= options._min_gradient_norm:
            return Status.CONVERGED
        if here.step_size < options._min_step_size:
            return self.status_without_progress(here)
        if self.iterations >= options._max_iterations:
            return Status.MAX_ITERATIONS
        if self.counts.cost >= options._max_cost_evaluations:
            return Status.MAX_EVALUATIONS
        if time.perf_counter() - self.began >= options._max_time:
            return Status.MAX_TIME
        return None

    def status_without_progress(self, here: Iterate) -> Status:
        resolution = _RESOLUTION * max(abs(here.cost), self.first.gradient_norm)
        return Status.CONVERGED if here.gradient_norm <= resolution else Status.STALLED

    def report(self, here: Iterate) -> Status | None:
        """Count, print and record an iteration, and ask the callback whether to stop."""
        self.iterations += 1
        options = self.options
        if options._verbosity or options._log_verbosity:
            self._log(here)
        if not options.record and options.callback is None:
            return None
        elapsed, counts = time.perf_counter() - self.began, self.counts
        point = copy.deepcopy(here.point)
        step = Step(-float(here.cost), 0.0, 1, elapsed, counts.cost, point, None, counts.gradient)
        if options.record:
            self.history.append(step)
        return Status.STOPPED if options.callback and options.callback(step) else None

    def result(self, here: Iterate, status: Status) -> Result:
        if not here.cost <= self.first.cost:  # a real start was nudged, and was already better
            here = self.first
        if self.options._verbosity >= 1:
            print(f"{self.options}: {status} after {self.iterations} iterations.")
        return Result(
            point=here.point,
            cost=float(here.cost),
            iterations=self.iterations,
            stopping_criterion=status.message,
            time=time.perf_counter() - self.began,
            cost_evaluations=self.counts.cost,
            step_size=here.step_size if self.iterations else 0.0,
            gradient_norm=float(here.gradient_norm),
            log=self.options._log,
            status=status,
            history=tuple(self.history),
            gradient_evaluations=self.counts.gradient,
        )

    def _log(self, here: Iterate) -> None:
        count, cost, norm = self.iterations, here.cost, here.gradient_norm
        self.options._add_log_entry(
            iteration=count, point=here.point, cost=cost, gradient_norm=norm
        )
        if self.options._verbosity >= 2:
            print(f"{count:5d}  cost {cost:+.12e}  gradient norm {norm:.3e}")

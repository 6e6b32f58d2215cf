"""The loop that line-search optimizers share. They differ only in their directions."""

import abc
import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self, cast

import numpy as np
import pymanopt
from pymanopt.manifolds.manifold import Manifold

from .._upstream.optimizers import Log, public_setting
from .._upstream.problems import gradient_of
from ..arrays import Point, Preconditioner, Tangent
from ..checks import limit, optional_function
from ..fractional.evaluation import Counts, NonFiniteError
from ..manifolds import points
from .method import Method
from .results import Result, Status, Step
from .stopping import ENDS_ALL_STARTS, Progress

# A line search cannot tell costs apart once the gradient is this small beside the cost, or beside
# its size nearby: the decrease is about its square.
_RESOLUTION = 1e-6
# The default tolerance is Pymanopt's, in units of a cost or a first gradient that is under 1. A
# cost that ends at 0 is no unit, so it counts as at least this share of the first gradient.
_TOLERANCE, _LEAST_COST = 1e-6, 1e-3
_USUAL_ITERATIONS = 1000


class Iterate(NamedTuple):
    """A point, what is known there, and the length of the step that led to it."""

    point: Point
    cost: float
    gradient: Tangent
    gradient_norm: float
    step_size: float


class Directions(Protocol):
    """An optimizer's memory during one run."""

    def at(self, here: Iterate) -> tuple[Tangent, float]:
        """A direction of descent at the next iterate, and the cost's slope along it."""


class LineSearcher(Protocol):
    """Pymanopt's interface."""

    def search(
        self, objective: Callable, manifold: Manifold, x: Point, d: Tangent, f0: float, df0: float
    ) -> tuple[float, Point]:
        """The length of a step from ``x`` along ``d``, or 0 for none, and the new point."""


@dataclass(kw_only=True, eq=False)
class Descent(Method):
    """Choose a direction, search along it, and repeat.

    Args:
        line_searcher: Any object with the ``search`` method of Pymanopt's searchers.
        callback: Called with a ``Step`` after each iteration; a true result stops the run.
        record: Whether each ``Step`` in ``history`` keeps its point.
        seed: Seeds the starts. Without one they come from NumPy's global random state, as in
            Pymanopt, so each run has another.
        max_iterations: 1000 by default, or what ``Dinkelbach`` finds fit.
        min_gradient_norm: As in Pymanopt. By default 1e-6, and less for a cost in small units.
        min_step_size: As in Pymanopt.
    """

    line_searcher: LineSearcher | None = None
    callback: Callable[[Step], object] | None = None
    record: bool = False
    seed: int | None = None  # type: ignore[assignment]
    max_time: float = 1000
    max_iterations: float | None = None  # type: ignore[assignment]
    min_gradient_norm: float | None = None
    min_step_size: float = 1e-10

    _min_gradient_norm = public_setting("min_gradient_norm")  # type: ignore[assignment]
    _min_step_size = public_setting("min_step_size")  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        limit("min_gradient_norm", self.min_gradient_norm or 0)
        limit("min_step_size", self.min_step_size)
        optional_function("callback", self.callback)
        if isinstance(self.line_searcher, type) or not hasattr(self.line_searcher, "search"):
            raise ValueError(
                "line_searcher must be an object with a search method, such as "
                f"ArmijoLineSearcher(); found {self.line_searcher!r}"
            )

    @abc.abstractmethod
    def _directions(self, manifold: Manifold, preconditioner: Preconditioner) -> Directions:
        """An empty memory."""

    def eased(self, tolerance: float, iterations: float) -> Self:
        """A copy that stops at a larger gradient or sooner. Limits that were given stay."""
        twin = copy.copy(self)
        if self.min_gradient_norm is None:
            twin.min_gradient_norm = max(tolerance, _TOLERANCE)
        if self.max_iterations is None:
            twin.max_iterations = min(iterations, _USUAL_ITERATIONS)
        return twin

    def run(self, problem: pymanopt.Problem, initial_point: object = None) -> Result:
        """Minimise any smooth Pymanopt problem, from ``initial_point`` or a random one."""
        if not isinstance(problem, pymanopt.Problem):
            raise ValueError(f"problem must be a pymanopt.Problem; found {problem!r}")
        self.check_applies(problem)
        run = _Run(self, problem)
        best, status = self._descend(run, run.start(initial_point), problem.preconditioner)
        for _ in range((self.starts or 1) - 1):
            if status in ENDS_ALL_STARTS:
                break
            try:
                here, ending = self._descend(run, run.start(None), problem.preconditioner)
            except NonFiniteError:  # a random point may lie outside the cost's domain
                continue
            if here.cost < best.cost or ending in ENDS_ALL_STARTS:
                best, status = min(best, here, key=lambda each: each.cost), ending
        return run.result(best, status)

    def _descend(
        self, run: "_Run", here: Iterate, preconditioner: Preconditioner
    ) -> tuple[Iterate, Status]:
        directions, status = None, None
        while (status := status or run.reason_to_stop(here)) is None:
            fresh = directions is None
            if directions is None:
                directions = self._directions(run.manifold, preconditioner)
                searcher = cast(LineSearcher, copy.deepcopy(self.line_searcher))
            direction, slope = directions.at(here)
            size, point = searcher.search(
                run.cost, run.manifold, here.point, direction, here.cost, slope
            )
            if size > 0:
                here = run.visit(point, size)
                status = run.report(here)
            elif fresh or run.is_at_rounding(here):
                status = run.status_without_progress(here)
            else:  # the memory misled the search, so try the gradient alone
                directions = None
        # A real start was nudged, and may have been better as it was.
        return here if here.cost <= run.first.cost else run.first, status


class _Run:
    """The bookkeeping of one run: counts, stopping, printing and recording."""

    def __init__(self, optimizer: Descent, problem: pymanopt.Problem) -> None:
        self.began = time.perf_counter()
        self.options = copy.copy(optimizer)
        if optimizer.max_iterations is None:
            self.options.max_iterations = _USUAL_ITERATIONS
        self.log = Log(self.options)
        self.manifold, self._gradient = gradient_of(problem)
        self._cost = problem.cost
        self._rng: np.random.Generator | None = None
        self._last: tuple[Point | None, float] = (None, math.nan)
        self.counts, self.least = Counts(), math.inf
        self.history: list[Step] = []

    def cost(self, point: Point) -> float:
        self.counts.cost += 1
        self._last = (point, self._cost(point))
        return self._last[1]

    def visit(self, point: Point, step_size: float) -> Iterate:
        cost = self._last[1] if self._last[0] is point else self.cost(point)
        self.counts.gradient += 1
        gradient = self._gradient(point)
        self.least = min(self.least, float(cost))
        return Iterate(point, cost, gradient, self.manifold.norm(point, gradient), step_size)

    def start(self, initial_point: object) -> Iterate:
        if initial_point is not None:
            point = points.checked_point(self.manifold, initial_point)
        elif self.options.seed is None:
            point = self.manifold.random_point()
        else:
            self._rng = self._rng or np.random.default_rng(self.options.seed)
            point = points.random_point(self.manifold, self._rng)
        here = self.first = self.visit(point, math.inf)
        self.earlier = len(self.history)
        if not (math.isfinite(here.cost) and math.isfinite(here.gradient_norm)):
            raise NonFiniteError(
                "the cost and its gradient must be finite at the start; found a cost of "
                f"{here.cost} and a gradient of norm {here.gradient_norm}"
            )
        if points.is_real(point):
            here = self.visit(points.nudged(self.manifold, point, self.options.seed or 0), math.inf)
        self.slope = here.gradient_norm
        self._log(here)
        return here

    def reason_to_stop(self, here: Iterate) -> Status | None:
        if not (math.isfinite(here.cost) and math.isfinite(here.gradient_norm)):
            return Status.NOT_FINITE
        if (tolerance := self.options.min_gradient_norm) is None:
            tolerance = _TOLERANCE * min(
                1, self.slope, max(abs(here.cost), _LEAST_COST * self.slope)
            )
        if here.gradient_norm <= tolerance:
            return Status.CONVERGED
        if here.step_size < self.options.min_step_size:
            return self.status_without_progress(here)
        iterations, seconds = len(self.history) - self.earlier, time.perf_counter() - self.began
        progress = Progress(iterations, self.counts.cost, seconds, self.least, here.gradient_norm)
        return self.options.reason_to_stop(progress)

    def is_at_rounding(self, here: Iterate) -> bool:
        return here.gradient_norm <= _RESOLUTION * min(abs(here.cost), self.slope)

    def status_without_progress(self, here: Iterate) -> Status:
        size = max(abs(here.cost), self.slope)
        if here.gradient_norm > _RESOLUTION * size and self.options.min_gradient_norm is None:
            # After a warm start neither says how steep the cost is, but a gradient nearby does.
            self.counts.gradient += 1
            nearby = points.nudged(self.manifold, here.point, 0)
            size = max(size, self.manifold.norm(nearby, self._gradient(nearby)) / points.NUDGE)
        return Status.CONVERGED if here.gradient_norm <= _RESOLUTION * size else Status.STALLED

    def report(self, here: Iterate) -> Status | None:
        """Record and print an iteration, and ask the callback whether to stop."""
        options, counts = self.options, self.counts
        point = copy.deepcopy(here.point) if options.record or options.callback else None
        elapsed = time.perf_counter() - self.began
        step = Step(-self.least, 0.0, 1, elapsed, counts.cost, point, None, counts.gradient)
        self.history.append(step if options.record or point is None else replace(step, point=None))
        if options.verbosity or options.log_verbosity:
            self._log(here)
        return Status.STOPPED if options.callback and options.callback(step) else None

    def result(self, here: Iterate, status: Status) -> Result:
        if self.options.verbosity >= 1:
            print(f"{self.options}: {status} after {len(self.history)} iterations.")
        return Result(
            point=here.point,
            cost=float(here.cost),
            iterations=len(self.history),
            stopping_criterion=status.message,
            time=time.perf_counter() - self.began,
            cost_evaluations=self.counts.cost,
            step_size=here.step_size if self.history else 0.0,
            gradient_norm=float(here.gradient_norm),
            log=self.log.entries,
            status=status,
            history=tuple(self.history),
            gradient_evaluations=self.counts.gradient,
            smooth=True,
        )

    def _log(self, here: Iterate) -> None:
        count, cost, norm = len(self.history), here.cost, here.gradient_norm
        self.log.add(iteration=count, point=here.point, cost=cost, gradient_norm=norm)
        if self.options.verbosity >= 2:
            print(f"{count:5d}  cost {cost:+.12e}  gradient norm {norm:.3e}")

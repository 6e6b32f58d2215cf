"""The record of a run: its best point, history, clock and counts."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pymanopt

from .._upstream.problems import PlainProblem, gradient_of
from ..arrays import Point, Reals, Tangent
from ..checks import NotApplicableError
from ..clock import now
from ..fractional.evaluation import Counts, NonFiniteError, fingerprint
from ..fractional.problem import MaxMinRatio, RatioProblem
from ..manifolds import points
from .results import Result, Start, Status, Step
from .stopping import LIMITS, Progress

_FLAT = "the objective is flat around the point, so no slope shows a way on; try another start"


class Tracker:
    """Keeps a run's best point, history, clock and counts, so that an optimizer need not.

    A point that meets the constraints beats any that does not. Among those that do not, the one
    that breaks them least is the best.

    Args:
        problem: The problem being solved: a ratio, or a smooth cost.
        start: The first point, which is the best met so far; or ``None``.
        record: Whether each step keeps its point and its weights.

    Attributes:
        problem: A copy of the problem that counts this run's evaluations. Work on this one. For a
            ``MinMaxRatio`` it is the ``MaxMinRatio`` of the negated ratios, and the ``ratio`` of a
            smooth problem is minus its cost.
        t: The best ratio met, of that copy.
        point: Where it was met.
        violation: How far that point breaks the constraints: 0 if it meets them.
        units: What each constraint is divided by, to tell which is the worst.
        history: The steps so far.
        starts: What each start that has ended reached.
        reached: The best ratio that the current start has met within the constraints.
        may_be_flat: Whether ``result`` must test the point for a plateau.
    """

    def __init__(
        self, problem: pymanopt.Problem, start: "Point | None", *, record: bool = False
    ) -> None:
        if not isinstance(problem, pymanopt.Problem):
            raise NotApplicableError(f"problem must be a pymanopt.Problem; found {problem!r}")
        self._began, self._record = now(), record
        self._smooth = not isinstance(problem, RatioProblem)
        self._minimises = not self._smooth and problem.minimises
        counted = _SmoothCost(problem) if self._smooth else problem.max_min().counted()
        self.problem = cast(MaxMinRatio, counted)
        self.units: Reals | float = 1.0
        self.t, self.violation = -math.inf, math.inf
        self.point: Point = []
        self.history: list[Step] = []
        self.starts: list[Start] = []
        self.reached, self.may_be_flat = -math.inf, True
        self._fields: dict[str, Any] = {}
        if start is not None:
            self.meet(start)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return now() - self._began

    def progress(self, iterations: int, gradient_norm: float = math.inf) -> Progress:
        """What the stopping rules of a ``Method`` take, after some ``iterations``."""
        return Progress(iterations, self.problem.counts.cost, self.elapsed, -self.t, gradient_norm)

    def measure_in(self, units: Reals) -> None:
        """From now on, divide the constraints by ``units``."""
        self.units = units
        if 0 < self.violation < math.inf:
            self.violation = self._violation(self.point)

    def meet(
        self, point: Point, *, slack: float = 0.0, ratio: float = math.nan, **fields: float
    ) -> float:
        """Return the ratio at ``point``, and keep the point unless a better one has been met.

        A violation of up to ``slack`` counts as none. A known ``ratio`` spares an evaluation. Any
        ``fields``, such as ``gradient_norm``, go into the result if this point does.
        """
        ratio = self.problem.ratio(point) if math.isnan(ratio) else float(ratio)
        violation = self._violation(point)
        if violation <= slack:
            violation, self.reached = 0.0, max(ratio, self.reached)
        if (violation, -ratio) <= (self.violation, -self.t):
            self.point = point.copy() if isinstance(point, np.ndarray) else copy.deepcopy(point)
            self.t, self.violation, self._fields = ratio, violation, fields
        return ratio

    def step(
        self,
        point: Point,
        *,
        mu: float = 0.0,
        inner_iterations: int = 0,
        weights: Reals | None = None,
    ) -> float:
        """Like ``meet``, and add a ``Step`` to the history.

        Args:
            point: Where the step ended.
            mu: Its smoothing parameter.
            inner_iterations: The iterations that it took.
            weights: Each term's weight there, kept if the run is recorded.
        """
        ratio = self.meet(point)
        self.add_step(point, mu, inner_iterations, weights)
        return ratio

    def add_step(
        self, point: Point, mu: float = 0.0, inner_iterations: int = 0, weights: Reals | None = None
    ) -> None:
        """``step``, for a point that has been met already."""
        counts = self.problem.counts
        step = Step(
            t=-self.t if self._minimises else self.t,
            mu=mu,
            inner_iterations=inner_iterations,
            time=self.elapsed,
            evaluations=counts.cost,
            point=copy.deepcopy(point) if self._record else None,
            weights=weights if self._record else None,
            derivatives=counts.gradient + counts.hessian,
        )
        self.history.append(step)

    def add_work(self, result: Result) -> None:
        """Count the evaluations of a run that had a tracker of its own."""
        counts = self.problem.counts
        counts.cost += result.cost_evaluations or 0
        counts.gradient += result.gradient_evaluations
        counts.hessian += result.hessian_evaluations

    def end_start(self, status: Status) -> None:
        """Record what the current start reached, and go on to the next."""
        sign = -1 if self._minimises or self._smooth else 1
        ratio = sign * self.reached if self.reached > -math.inf else math.nan
        self.starts.append(Start(ratio, status))
        self.reached = -math.inf

    def announce(
        self,
        point: Point,
        weights: Reals | None,
        callback: Callable[[Step], object] | None,
        printed: bool,
    ) -> bool:
        """Print the last step, hand it to ``callback``, and return whether that asks to stop."""
        step = self.history[-1]
        if printed:
            print(
                f"{len(self.history):4d}  t {step.t:+.9e}  mu {step.mu:.2e}  "
                f"inner iterations {step.inner_iterations}"
            )
        if callback is None:
            return False
        point, weights = copy.deepcopy((point, weights))  # the callback may keep or change them
        return bool(callback(dataclasses.replace(step, point=point, weights=weights)))

    def result(self, status: Status, detail: str = "") -> Result:
        """The run's result. ``detail`` goes into its ``stopping_criterion``.

        If no point met the constraints, the status becomes ``infeasible``, unless a limit ended
        the run. On a plateau, ``converged`` becomes ``stalled``.
        """
        if self.violation:
            values = self.problem.constraint_values(self.point)
            worst = np.argmax(values / self.units)
            detail = f"the worst unmet constraint is constraints[{worst}] = {values[worst]:.3g}"
            status = status if status in LIMITS else Status.INFEASIBLE
        elif status == Status.CONVERGED and self.may_be_flat and self._is_on_a_plateau():
            status, detail = Status.STALLED, _FLAT
        counts = self.problem.counts
        return Result(
            point=self.point,
            cost=-self.t,
            iterations=len(self.history),
            stopping_criterion=f"{status.message} ({detail})" if detail else status.message,
            time=self.elapsed,
            cost_evaluations=counts.cost,
            status=status,
            history=tuple(self.history),
            starts=tuple(self.starts),
            gradient_evaluations=counts.gradient,
            hessian_evaluations=counts.hessian,
            smooth=self._smooth,
            minimises=self._minimises,
            feasible=not self.violation,
            **self._fields,
        )

    def _violation(self, point: Point) -> float:
        if not self.problem.is_constrained:
            return 0.0
        return max(float((self.problem.constraint_values(point) / self.units).max()), 0.0)

    def _is_on_a_plateau(self) -> bool:
        """Whether a step of a hundredth of the point's size changes nothing but rounding."""
        manifold = self.problem.manifold
        # A smooth cost that has fallen to a level part, as a hinge loss does, is at a minimum.
        if manifold.dim == 0 or (self._smooth and self.history):
            return False
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):  # the domain may end here
            size = max(float(np.linalg.norm(points.flat(self.point))), 1.0)
            nearby = points.nudged(manifold, self.point, 0, size)
            return math.isclose(self.problem.ratio(nearby), self.t, rel_tol=1e-15)
        return False


class _SmoothCost(PlainProblem):
    """Any problem, counted, with what a ``Tracker`` asks of a ratio: that is minus its cost."""

    is_constrained = False

    def __init__(self, problem: pymanopt.Problem) -> None:
        manifold, self._gradient = gradient_of(problem)
        super().__init__(manifold, problem.preconditioner)
        self._problem, self.counts = problem, Counts()
        self._last_point: object = None

    def cost(self, point: Point) -> float:
        self.counts.cost += 1
        self._last_point, self._last_cost = fingerprint(point), float(self._problem.cost(point))
        return self._last_cost

    def ratio(self, point: Point) -> float:
        """Free of charge at the point where ``cost`` was last called."""
        cost = self._last_cost if fingerprint(point) == self._last_point else self.cost(point)
        if not math.isfinite(cost):
            raise NonFiniteError(f"the cost must be finite at the start; found {cost}")
        return -cost

    def euclidean_gradient(self, point: Point) -> Point:
        self.counts.gradient += 1
        return self._problem.euclidean_gradient(point)

    def euclidean_hessian(self, point: Point, tangent_vector: Tangent) -> Point:
        self.counts.hessian += 1
        return self._problem.euclidean_hessian(point, tangent_vector)

    def riemannian_gradient(self, point: Point) -> Tangent:
        self.counts.gradient += 1
        return self._gradient(point)

    def riemannian_hessian(self, point: Point, tangent_vector: Tangent) -> Tangent:
        self.counts.hessian += 1
        product = self._problem.riemannian_hessian(point, tangent_vector)
        return self.manifold.zero_vector(point) + product  # a bare list has no arithmetic

"""Dinkelbach's iteration with continuation in μ: Algorithm 1 of the paper."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from ...arrays import Point, Reals
from ...checks import check_switches, chosen
from ...fractional.margins import KINDS, Kind, difference, size_of
from ...fractional.penalty import Penalty
from ...fractional.problem import MaxMinRatio, MinMaxRatio
from ...fractional.smoothings import SMOOTHINGS, Smoothing
from ...fractional.surrogate import Penalised
from ..conjugate_gradient import RiemannianConjugateGradient
from ..lagrangian.feasibility import SLACK, restored
from ..lagrangian.oracle import Oracle
from ..lagrangian.scaling import Scaling
from ..lagrangian.stationarity import STATIONARY, diagnose, vanished
from ..line_search import ArmijoLineSearcher
from ..method import Observable, off_symmetry
from ..results import Result, Status
from ..stopping import Ending
from ..tracker import Tracker
from .inner import InnerRun, check_inner
from .schedules import Continuation, Halving, Schedule, inner_iterations

# The stationarity that shows convergence by itself, where the last smooth problem cannot.
_CLEARLY_STATIONARY = 1e-4
_WITH_CONSTRAINTS = 3e-3  # what their penalty allows: the root of the last μ
_NOT_STATIONARY = (
    "the last smooth problem was solved, but the point is not stationary: the ratio may have no "
    "maximum, or mu may be too large for the units of the terms"
)
# The least scale of the margins, in the worst ratio's units. Constraints need more, or a ratio that
# passes through 0 would outweigh any penalty.
_LEAST, _LEAST_WITH_CONSTRAINTS = 1e-12, 0.1
_OFFSET = 30.0  # a |t| this many times the ratios' own scale is mostly offset
_FINEST = 1e-9  # of |t|: the last μ times this is about rounding
_UNRESOLVED = 1e-3  # of the scale on which the ratios conflict: a wider spread of them matters


@dataclass(eq=False)
class Dinkelbach(Observable):
    r"""Solve a ``MaxMinRatio`` or a ``MinMaxRatio`` through a sequence of smooth problems.

    A point beats the ratio t exactly when every :math:`N_i - t D_i` is positive. So each step takes
    the current ratio as t, and lets ``inner`` maximise a soft minimum of those margins:

    .. math::

        t \leftarrow \min_i \frac{N_i(x)}{D_i(x)}, \qquad
        x \leftarrow \arg\max_x \operatorname{softmin}_\mu \, w_i \big(N_i(x) - t D_i(x)\big).

    When a step gains little, μ falls. Constraints add the augmented Lagrangian's penalty to each
    smooth problem. The result is the best point met.

    Args:
        inner: Any gradient-based Pymanopt optimizer. The default is
            ``RiemannianConjugateGradient()``.
        surrogate: ``"normalized"``, ``"difference"``, ``"log"``, or a function: the ``kind`` of
            ``MaxMinRatio.surrogate``.
        smoothing: ``"exponential"``, ``"quadratic"``, or a function.
        schedule: How μ falls. The default is ``Continuation()``.
        callback: Called with a ``Step``, point and weights included, after each outer step. A
            true result stops the run. For a call after each inner iteration, give ``inner`` a
            callback of its own, as in ``LBFGS(callback=...)``; that can stop the run too.
        record: Whether ``history`` keeps each step's point and weights.
        safeguards: Whether to use the problem's preconditioner and its ``loosen``.
        max_iterations: The most outer steps from each start.

    It also takes the other settings of every ``Method``. The limits on time and evaluations
    interrupt an inner run too.
    """

    solves_max_min: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    inner: Optimizer = None
    _: KW_ONLY
    surrogate: str | Kind = "normalized"
    smoothing: str | Smoothing = "exponential"
    schedule: Schedule = Continuation()  # noqa: RUF009 (it is immutable)
    safeguards: bool = True
    starts: int | None = 1
    max_iterations: float = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        check_switches(safeguards=self.safeguards)
        chosen("surrogate", self.surrogate, KINDS)
        chosen("smoothing", self.smoothing, SMOOTHINGS)
        if self.inner is None:
            self.inner = RiemannianConjugateGradient()
        check_inner(self.inner)
        if isinstance(self.schedule, type) or not isinstance(self.schedule, Schedule):
            raise ValueError(
                "schedule must be an object with the first mu as .start and a method "
                f".next(mu, gain), such as Continuation(); found {self.schedule!r}"
            )

    @classmethod
    def paper(cls, *, beta_rule: str | Callable = "hestenes-stiefel", **options: Any) -> Self:
        """DT-RCG: Algorithms 1 to 3 of the paper, with its errata mended and nothing else changed.

        Its μ has the units of the terms, so it suits only problems scaled like the paper's.

        Args:
            beta_rule: ``"as-printed"`` keeps the wrong sign in the paper's rule, for teaching.
            **options: Any other arguments of ``Dinkelbach``, such as ``seed`` or ``record``.
        """
        if "inner" in options and beta_rule != "hestenes-stiefel":
            raise ValueError("give either inner or beta_rule, which belongs to the paper's inner")
        inner = RiemannianConjugateGradient(
            beta_rule,
            line_searcher=ArmijoLineSearcher(),
            max_iterations=200,
            min_gradient_norm=1e-6,
            min_step_size=0,
        )
        paper = {"surrogate": "difference", "schedule": Halving(), "safeguards": False}
        return cls(**{"inner": inner, **paper, **options})

    def run(self, problem: MaxMinRatio | MinMaxRatio, initial_point: object = None) -> Result:
        """Solve the problem, from ``initial_point`` or a seeded random one."""
        return self._reported(self._best_of_starts(problem, initial_point, self._solve_from))

    def _solve_from(self, tracker: Tracker, point: Point, rng: np.random.Generator) -> Ending:
        """Algorithm 1, from one start."""
        problem, schedule = tracker.problem, self.schedule
        problem.expects_derivatives = True
        point = off_symmetry(problem, point, rng)
        steps = _Steps(self, tracker, point)
        mu, last_mu, count = schedule.start, None, 0
        while (status := self.reason_to_stop(tracker.progress(count))) is None:
            if self.safeguards and mu != last_mu:
                point = problem.loosen(point, mu)
            gain, status = steps.take(tracker.meet(point), mu, point, rng)
            if status:
                steps.restore(steps.last.point)
                return Ending(status, steps.last.detail)
            if not hasattr(schedule, "accepts") or schedule.accepts(gain):
                point = steps.last.point
            last_mu, next_mu, count = mu, schedule.next(mu, gain), count + 1
            if next_mu is None and not steps.rescale():
                return steps.ending(mu)
            mu = next_mu or schedule.start
        steps.restore(point)
        return Ending(status)


class _Steps:
    """The smooth problems of one local solve, and the multipliers and scale from each to the next.

    Margins and gains are shares of a scale. That is |t|, kept between two limits, since it misleads
    where it is about 0, or an offset that all ratios share. The paper's margins have no scale.
    """

    def __init__(self, method: Dinkelbach, tracker: Tracker, start: Point) -> None:
        self.method, self.tracker, self.problem = method, tracker, tracker.problem
        self.has_scale = chosen("surrogate", method.surrogate, KINDS) is not difference
        self.smoothing = chosen("smoothing", method.smoothing, SMOOTHINGS)
        self.start, self.oracle = start, Oracle(self.problem, start)
        self.multipliers = np.zeros(len(self.problem.constraint_values(start)))  # in raw units
        self.least, self.most = 0.0, math.inf

    def take(
        self, t: float, mu: float, point: Point, rng: np.random.Generator
    ) -> tuple[float, Status | None]:
        """Solve the smooth problem for ``t`` and ``mu``. Return the gain, and any last status."""
        method, tracker, problem = self.method, self.tracker, self.problem
        factor = self.measure(t, point)
        # Margins that are multiplied by a factor have that times the soft minimum at μ / factor.
        smooth = surrogate = problem.surrogate(
            t,
            mu / factor,
            kind=method.surrogate,
            smoothing=self.smoothing if factor == 1 else partial(_times, factor, self.smoothing),
            anchor=point,
            precondition=method.safeguards,
        )
        if problem.is_constrained:
            units, scale = self.units, self.scale if self.has_scale else 1.0
            penalty = Penalty(self.multipliers * units / scale, units, mu)
            smooth = Penalised(surrogate, penalty)
        run = self.last = InnerRun(smooth, point, self.spent if method.is_limited else None)
        status = run.minimise(method.inner, mu, inner_iterations(method.schedule, mu), rng)
        self.weights = weights = surrogate.weights(run.point) / factor
        ratio = tracker.step(run.point, mu=mu, inner_iterations=run.iterations, weights=weights)
        if tracker.announce(run.point, weights, method.callback, method.verbosity >= 2):
            status = status or Status.STOPPED
        gain = (ratio - t) / self.scale
        if problem.is_constrained:
            self.multipliers = scale / units * penalty(problem.constraint_values(run.point))[1]
            gain = abs(gain)  # on the way to the constraints, a fall is progress too
        return gain, status

    def measure(self, t: float, point: Point) -> float:
        """Set the scale at ``point``, and return the factor that puts the margins on it."""
        problem, ratios = self.problem, self.problem.ratios(point)
        if problem.is_constrained or (t <= 0 and not self.least):
            of_ratios, self.units = Scaling.at(self.oracle, point).units
            share = _LEAST_WITH_CONSTRAINTS if problem.is_constrained else _LEAST
            self.least = share * of_ratios[ratios.argmin()]
            self.tracker.measure_in(self.units)
        size = size_of(t, ratios)
        self.scale = min(max(size, self.least), self.most) if self.has_scale else size
        return size / self.scale

    def spent(self) -> Status | None:
        """The status to end with, once time or evaluations are used up."""
        return self.method.spent(self.problem.counts.cost, self.tracker.elapsed)

    def rescale(self) -> bool:
        """Take the ratios' own scale at the last point if it is much smaller, and say if it was."""
        if not self.has_scale:
            return False
        weights, ratios = self.weights, self.problem.ratios(self.last.point)
        scaling = Scaling.at(self.oracle, self.last.point)
        own, conflict = float(weights @ scaling.units.ratios), scaling.conflict(weights)
        if conflict and weights @ (ratios - ratios.min()) > _UNRESOLVED * conflict:
            own = min(own, conflict)
        own = max(own, _FINEST * abs(ratios.min()))
        if smaller := self.scale > _OFFSET * max(own, scaling.slope(weights)):
            self.most = own
        return smaller

    def restore(self, point: Point) -> None:
        """Let the tracker meet the last point, moved onto the constraints."""
        if self.problem.is_constrained:
            point = self.oracle.call(restored, point, self.tracker.units)
            self.tracker.meet(point, slack=SLACK)

    def ending(self, mu: float) -> Ending:
        """Test the best point itself: a ratio that has stopped rising proves nothing."""
        problem, last = self.problem, self.last
        self.restore(last.point)
        # At unit curvature a gradient g leaves about g² to gain, and smoothing costs about μ.
        solved = last.gradient_norm**2 <= mu
        if not solved and (detail := vanished(problem, self.start, last.point)):
            return Ending(Status.BAD_DENOMINATOR, detail)
        residual = diagnose(problem, self.start, self.tracker.point).stationarity
        allowed = _WITH_CONSTRAINTS if problem.is_constrained else STATIONARY
        if residual is not None and residual <= (allowed if solved else _CLEARLY_STATIONARY):
            return Ending(Status.CONVERGED)
        if solved:
            return Ending(Status.STALLED, _NOT_STATIONARY)
        return Ending(Status.NOT_FINITE if last.detail else Status.STALLED, last.detail)


def _times(factor: float, smoothing: Smoothing, margins: Reals, mu: float) -> tuple[float, Reals]:
    value, weights = smoothing(margins, mu)
    return factor * value, factor * weights

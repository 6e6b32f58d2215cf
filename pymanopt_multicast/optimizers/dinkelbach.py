"""Dinkelbach's iteration with continuation in μ: Algorithm 1 of the paper."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from ..checks import chosen, limit, optional_function, whole_number
from ..fractional.evaluation import DenominatorError, NonFiniteError
from ..fractional.margins import KINDS, Kind
from ..fractional.problem import MaxMinRatio
from ..fractional.smoothings import SMOOTHINGS, Smoothing
from ..fractional.surrogate import Surrogate
from ..manifolds import points
from .conjugate_gradient import RiemannianConjugateGradient
from .ending import final_status, relative_gain
from .inner import Outcome, checked_inner, minimise
from .line_search import ArmijoLineSearcher
from .results import Result, Status, Step
from .schedules import Continuation, Halving, Schedule, inner_iterations
from .tracker import Tracker, max_min_ratio

_ENDS_ALL_STARTS = (Status.MAX_TIME, Status.STOPPED, Status.BAD_DENOMINATOR)


class Dinkelbach(Optimizer):
    r"""Maximise a ``MaxMinRatio`` through a sequence of smooth problems.

    A point beats the ratio t exactly when every :math:`N_i - t D_i` is positive. So each step takes
    the current ratio as t, and lets ``inner`` climb a soft minimum of those margins:

    .. math::

        t \leftarrow \min_i \frac{N_i(x)}{D_i(x)}, \qquad
        x \leftarrow \arg\max_x \operatorname{softmin}_\mu \, w_i \big(N_i(x) - t D_i(x)\big).

    When a step gains little, μ falls. The result is the best point met.

    Args:
        inner: Any gradient-based Pymanopt optimizer. The default is
            ``RiemannianConjugateGradient()``.
        surrogate: ``"normalized"``, ``"difference"``, ``"log"``, or a function: the ``kind`` of
            ``MaxMinRatio.surrogate``.
        smoothing: ``"exponential"``, ``"quadratic"``, or a function.
        schedule: How μ falls. The default is ``Continuation()``.
        seed: Seeds the random starts.
        starts: How many starts to climb from. A given ``initial_point`` is the first.
        callback: Called with a ``Step``, point and weights included, after each outer step. A
            true result stops the run. For a call after each inner iteration, give ``inner`` a
            callback of its own, as in ``LBFGS(callback=...)``; that can stop the run too.
        record: Whether ``history`` keeps each step's point and weights.
        safeguards: Whether to use the problem's preconditioner and its ways out of traps.
        max_iterations: The most outer steps from each start.
        max_time: The most seconds in all. It interrupts an inner run too.
        verbosity: 1 prints how the run ended, and 2 each outer step as well.
    """

    solves_max_min = True

    def __init__(
        self,
        inner: Optimizer | None = None,
        *,
        surrogate: str | Kind = "normalized",
        smoothing: str | Smoothing = "exponential",
        schedule: Schedule | None = None,
        seed: int = 0,
        starts: int = 1,
        callback: Callable[[Step], Any] | None = None,
        record: bool = False,
        safeguards: bool = True,
        max_iterations: int = 200,
        max_time: float = math.inf,
        verbosity: int = 0,
    ) -> None:
        super().__init__(
            max_iterations=whole_number("max_iterations", max_iterations, least=0),
            max_time=math.inf if max_time is None else limit("max_time", max_time),
            verbosity=whole_number("verbosity", verbosity, least=0),
        )
        chosen("surrogate", surrogate, KINDS)
        chosen("smoothing", smoothing, SMOOTHINGS)
        self.inner = RiemannianConjugateGradient() if inner is None else checked_inner(inner)
        self.surrogate, self.smoothing = surrogate, smoothing
        self.schedule = Continuation() if schedule is None else _checked_schedule(schedule)
        self.seed = whole_number("seed", seed, least=0)
        self.starts = whole_number("starts", starts, least=1)
        self.callback = optional_function("callback", callback)
        self.record, self.safeguards = record, safeguards

    @classmethod
    def paper(cls, *, beta_rule: Any = "hestenes-stiefel", **options: Any) -> Self:
        """DT-RCG: Algorithms 1 to 3 of the paper, with its errata mended and nothing else changed.

        Its μ has the units of the terms, so it suits only problems scaled like the paper's.

        Args:
            beta_rule: ``"as-printed"`` keeps the wrong sign in the paper's rule, for teaching.
            **options: Any other arguments of ``Dinkelbach``, such as ``seed`` or ``record``.
        """
        inner = RiemannianConjugateGradient(
            beta_rule,
            ArmijoLineSearcher(),
            max_iterations=200,
            min_gradient_norm=1e-6,
            min_step_size=0,
        )
        paper = {"surrogate": "difference", "schedule": Halving(), "safeguards": False}
        return cls(**{"inner": inner, **paper, **options})

    def run(self, problem: MaxMinRatio, initial_point: Any = None) -> Result:
        """Maximise the ratio, from ``initial_point`` or a seeded random one."""
        rng = np.random.default_rng(self.seed)
        start = max_min_ratio(problem).start(initial_point, rng)
        tracker = Tracker(problem, start, record=self.record)
        status, detail = self._climb(tracker, start, rng)
        for _ in range(self.starts - 1):
            if status in _ENDS_ALL_STARTS:
                break
            best = tracker.t
            try:
                ending = self._climb(tracker, problem.start(None, rng), rng)
            except DenominatorError as error:  # what the earlier starts found is not lost
                ending = Status.BAD_DENOMINATOR, str(error)
            except NonFiniteError:  # a random point may lie outside the terms' domain
                continue
            if tracker.t > best or ending[0] in _ENDS_ALL_STARTS:
                status, detail = ending
        result = tracker.result(status, detail)
        if self._verbosity >= 1:
            print(f"Ratio {result.ratio:.9g} after {result.iterations} steps. {status.message}")
        return result

    def _climb(self, tracker: Tracker, point: Any, rng: np.random.Generator) -> tuple[Status, str]:
        """Algorithm 1, from one start."""
        problem, schedule = tracker.problem, self.schedule
        point = self._unstuck(tracker, point, rng)
        first_denominators = problem.evaluate(point).denominators
        mu, last_mu = schedule.start, None
        for _ in range(self._max_iterations):
            if self.safeguards and mu != last_mu:
                point = problem.loosen(point, mu)
            t = tracker.meet(point)
            surrogate = self._surrogate(problem, t, mu, point)
            seconds, iterations = self._max_time - tracker.elapsed, inner_iterations(schedule, mu)
            inner = minimise(
                self.inner, surrogate, point, seconds=seconds, iterations=iterations, rng=rng
            )
            gain = relative_gain(t, problem.ratio(inner.point))
            stop = self._report(tracker, surrogate, mu, inner)
            if inner.interruption or stop:
                return inner.interruption or Status.STOPPED, inner.detail
            if not hasattr(schedule, "accepts") or schedule.accepts(gain):
                point = inner.point
            last_mu, next_mu = mu, schedule.next(mu, gain)
            if next_mu is None:
                return final_status(problem, surrogate, inner, first_denominators)
            mu = next_mu
        return Status.MAX_ITERATIONS, ""

    def _surrogate(self, problem: MaxMinRatio, t: float, mu: float, point: Any) -> Surrogate:
        kind, smoothing = self.surrogate, self.smoothing
        return problem.surrogate(
            t, mu, kind=kind, smoothing=smoothing, anchor=point, precondition=self.safeguards
        )

    def _unstuck(self, tracker: Tracker, start: Any, rng: np.random.Generator) -> Any:
        """Nudge a start that is real, or where the worst term is zero and may have no gradient."""
        at_zero = tracker.meet(start) == 0
        if points.is_real(start) or (self.safeguards and at_zero):
            return points.nudged(tracker.problem.manifold, start, rng)
        return start

    def _report(self, tracker: Tracker, surrogate: Surrogate, mu: float, inner: Outcome) -> bool:
        """Record and print a step, and return whether the callback asks to stop."""
        weights = surrogate.weights(inner.point)
        tracker.step(inner.point, mu=mu, inner_iterations=inner.iterations, weights=weights)
        if self._verbosity >= 2:
            print(
                f"{len(tracker.history):4d}  t {tracker.t:+.9e}  mu {mu:.2e}  "
                f"inner iterations {inner.iterations}"
            )
        if self.callback is None:
            return False
        point = tracker.problem.start(inner.point)  # a copy, which the callback may keep or change
        step = dataclasses.replace(tracker.history[-1], point=point, weights=weights)
        return bool(self.callback(step))


def _checked_schedule(schedule: Any) -> Schedule:
    if isinstance(schedule, type) or not (hasattr(schedule, "start") and hasattr(schedule, "next")):
        raise ValueError(
            "schedule must be an object with the first μ as .start and a method .next(mu, gain), "
            f"such as Continuation(); found {schedule!r}"
        )
    return schedule

"""The bookkeeping of a run on a ratio."""

import copy
import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from ..arrays import Point, Reals
from ..checks import NotApplicableError
from ..fractional.problem import MaxMinRatio, MinMaxRatio
from .results import Result, Status, Step
from .stopping import Progress


class Tracker:
    """Keeps a run's best point, history, clock and counts, so that an optimizer need not.

    A point that meets the constraints beats any that does not. Among those that do not, the one
    that breaks them least is the best.

    Args:
        problem: The problem being solved.
        start: The first point, which is the best met so far; or ``None``.
        record: Whether each step keeps its point and its weights.

    Attributes:
        problem: A copy of the problem that counts this run's evaluations. Work on this one. It is
            always a ``MaxMinRatio``: for a ``MinMaxRatio``, that of the negated ratios.
        t: The best ratio met, of that copy.
        point: Where it was met.
        violation: How far that point breaks the constraints: 0 if it meets them.
        units: What each constraint is divided by, to tell which is the worst.
        history: The steps so far.
    """

    def __init__(
        self, problem: MaxMinRatio | MinMaxRatio, start: "Point | None", *, record: bool = False
    ) -> None:
        if not isinstance(problem, MaxMinRatio | MinMaxRatio):
            raise NotApplicableError(
                f"problem must be a MaxMinRatio or a MinMaxRatio; found a {type(problem).__name__}"
            )
        self._record, self._minimises = record, problem.minimises
        self._began = time.perf_counter()
        self.problem = problem.max_min().counted()
        self.units: Reals | float = 1.0
        self.t, self.violation = -math.inf, math.inf
        self.point: Point = []
        self.history: list[Step] = []
        if start is not None:
            self.meet(start)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.perf_counter() - self._began

    def progress(self, iterations: int) -> Progress:
        """What the stopping rules of a ``Method`` take, after some ``iterations``."""
        return Progress(iterations, self.problem.counts.cost, self.elapsed, -self.t)

    def measure_in(self, units: Reals) -> None:
        """From now on, divide the constraints by ``units``."""
        self.units = units
        if 0 < self.violation < math.inf:
            self.violation = self._violation(self.point)

    def meet(self, point: Point, *, slack: float = 0.0) -> float:
        """Return the ratio at ``point``, and keep the point if it is the best so far.

        A violation of up to ``slack`` counts as none.
        """
        ratio, violation = self.problem.ratio(point), self._violation(point)
        violation *= violation > slack
        if (violation, -ratio) < (self.violation, -self.t):
            self.t, self.point, self.violation = ratio, copy.deepcopy(point), violation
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
        return ratio

    def announce(
        self, point: Point, weights: Reals, callback: Callable[[Step], object] | None, printed: bool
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
        # Copies, which the callback may keep or change.
        point, weights = copy.deepcopy(point), weights.copy()
        return bool(callback(dataclasses.replace(step, point=point, weights=weights)))

    def result(self, status: Status, detail: str = "") -> Result:
        """The run's result. ``detail`` goes into its ``stopping_criterion``.

        If no point met the constraints, the status becomes ``infeasible``.
        """
        if self.violation:
            values = self.problem.constraint_values(self.point)
            worst = np.argmax(values / self.units)
            detail = f"the worst is constraints[{worst}] = {values[worst]:.3g}"
            if status not in (Status.CONVERGED, Status.STALLED):
                detail += f"; the run ended with {status}"
            status = Status.INFEASIBLE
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
            gradient_evaluations=counts.gradient,
            hessian_evaluations=counts.hessian,
            minimises=self._minimises,
        )

    def _violation(self, point: Point) -> float:
        if not self.problem.is_constrained:
            return 0.0
        return max(float((self.problem.constraint_values(point) / self.units).max()), 0.0)

"""The bookkeeping of a run on a max-min ratio."""

import copy
import time
from typing import Any

from ..checks import NotApplicableError
from ..fractional.problem import MaxMinRatio
from .results import Result, Status, Step


class Tracker:
    """Keeps a run's best point, history, clock and counts, so that an optimizer need not.

    Args:
        problem: The problem being solved.
        start: The first point, which is the best met so far.
        record: Whether each step keeps its point and its weights.

    Attributes:
        problem: A copy of the problem that counts this run's evaluations. Work on this one.
        t: The best ratio met.
        point: Where it was met.
        history: The steps so far.
    """

    def __init__(self, problem: MaxMinRatio, start: Any, *, record: bool = False) -> None:
        self._record = record
        self._began = time.perf_counter()
        self.problem = max_min_ratio(problem).counted()
        self.t, self.point = self.problem.ratio(start), copy.deepcopy(start)
        self.history: list[Step] = []

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.perf_counter() - self._began

    def meet(self, point: Any) -> float:
        """Return the ratio at ``point``, and keep the point if it is the best so far."""
        ratio = self.problem.ratio(point)
        if ratio > self.t:
            self.t, self.point = ratio, copy.deepcopy(point)
        return ratio

    def step(
        self, point: Any, *, mu: float = 0.0, inner_iterations: int = 0, weights: Any = None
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
            t=self.t,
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

    def result(self, status: Status, detail: str = "") -> Result:
        """The run's result. ``detail`` goes into its ``stopping_criterion``."""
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
        )


def max_min_ratio(problem: Any) -> MaxMinRatio:
    """``problem``, if it is a ``MaxMinRatio``."""
    if not isinstance(problem, MaxMinRatio):
        raise NotApplicableError(
            "problem must be a MaxMinRatio, such as network.problem(); found a "
            f"{type(problem).__name__}. For a smooth cost, use LBFGS or another smooth optimizer."
        )
    return problem

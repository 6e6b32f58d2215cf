"""A Riemannian subgradient method: the plainest first-order way to a max-min ratio."""

import math
from typing import Any

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from ..checks import limit, number, whole_number
from ..fractional.evaluation import DenominatorError, NonFiniteError
from ..fractional.problem import MaxMinRatio
from ..manifolds import points
from .results import Result, Status
from .tracker import Tracker, max_min_ratio

_ITERATIONS_PER_RECORD = 25  # a record of each one would cost as much as the iteration


class Subgradient(Optimizer):
    r"""Step along the gradient of the worst ratio, with lengths that shrink geometrically.

    .. math::

        x_{k+1} = R_{x_k}\big(\alpha_k \, g_k / \|g_k\|\big), \qquad
        g_k = \operatorname{grad} \frac{N_i}{D_i}(x_k) \text{ for the worst } i.

    There is no smoothing and no line search, so the ratio also falls; the result is the best point
    met. Nor is there a test of convergence: a full run ends with ``Status.MAX_ITERATIONS``.

    Args:
        first_step: The first length α, as a share of the manifold's ``typical_dist``.
        last_step: The last one, likewise.
        seed: Seeds the start, if none is given.
        max_iterations: The number of steps, over which the lengths are spread.
        max_time: The most seconds.
    """

    solves_max_min = True

    def __init__(
        self,
        *,
        first_step: float = 0.1,
        last_step: float = 4e-4,
        seed: int = 0,
        max_iterations: int = 3000,
        max_time: float = math.inf,
    ) -> None:
        super().__init__(
            max_iterations=whole_number("max_iterations", max_iterations, least=0),
            max_time=limit("max_time", max_time),
            verbosity=0,
        )
        self.first_step = number("first_step", first_step, above=0)
        self.last_step = number("last_step", last_step, above=0)
        self.seed = whole_number("seed", seed, least=0)

    def run(self, problem: MaxMinRatio, initial_point: Any = None) -> Result:
        """Maximise the ratio, from ``initial_point`` or a seeded random one."""
        rng = np.random.default_rng(self.seed)
        point = max_min_ratio(problem).start(initial_point, rng)
        tracker = Tracker(problem, point)
        # A real start, or one with no slack, is in a trap that no gradient leads out of.
        if points.is_real(point) or tracker.t == 0:
            point = points.nudged(problem.manifold, point, rng)
        try:
            status, detail = self._climb(tracker, problem.loosen(point, self.first_step)), ""
        except DenominatorError as error:
            status, detail = Status.BAD_DENOMINATOR, str(error)
        except NonFiniteError as error:
            status, detail = Status.NOT_FINITE, str(error)
        result = tracker.result(status, detail)
        result.iterations = sum(step.inner_iterations for step in result.history)
        return result

    def _climb(self, tracker: Tracker, point: Any) -> Status:
        problem, manifold, count = tracker.problem, tracker.problem.manifold, self._max_iterations
        length, status = self.first_step * _size_of(manifold), Status.MAX_ITERATIONS
        shrinkage = (self.last_step / self.first_step) ** (1 / max(count - 1, 1))
        unrecorded = 0
        for _ in range(count):
            if tracker.elapsed >= self._max_time:
                status = Status.MAX_TIME
                break
            gradient = problem.riemannian_gradient(point)  # of the cost, so it points downhill
            norm = manifold.norm(point, gradient)
            if not math.isfinite(norm):
                raise NonFiniteError("the gradient of the terms is NaN or infinite")
            if norm == 0:
                status = Status.STALLED
                break
            point = manifold.retraction(point, gradient * (-length / norm))
            length, unrecorded = length * shrinkage, unrecorded + 1
            tracker.meet(point)
            if unrecorded == _ITERATIONS_PER_RECORD:
                tracker.step(point, inner_iterations=unrecorded)
                unrecorded = 0
        if unrecorded or not tracker.history:
            tracker.step(point, inner_iterations=unrecorded)
        return status


def _size_of(manifold: Any) -> float:
    try:
        return float(manifold.typical_dist)
    except NotImplementedError:
        return math.sqrt(manifold.dim)

"""How a run ended once its schedule has: a ratio that has stopped rising proves nothing."""

import contextlib
import math
from typing import Any

import numpy as np

from ..fractional.problem import MaxMinRatio
from ..fractional.surrogate import Surrogate
from ..manifolds.points import arrays_of
from .inner import Outcome
from .results import Status

# A denominator that has shrunk by this factor is zero, as far as rounding can tell.
_VANISHED = 1e-16
# The steps that test a small gradient, as multiples of the point's size. At an optimum the first
# one already fails, so the test costs one evaluation.
_PROBES = 10.0 ** np.arange(-3, 16)
# A relative gain of this many times μ is more than the smoothing can explain.
_CLEAR_GAIN = 10


def relative_gain(before: float, after: float) -> float:
    """The rise of a ratio, as a share of its size."""
    if before == 0:
        return math.copysign(math.inf, after) if after else 0.0
    return (after - before) / abs(before)


def final_status(
    problem: MaxMinRatio, surrogate: Surrogate, last: Outcome, first_denominators: np.ndarray
) -> tuple[Status, str]:
    """The status after the ``last`` inner run, and what more there is to say.

    At unit curvature a gradient g leaves about g² to gain, and the smoothing itself costs about μ.
    """
    shrinkage = (problem.evaluate(last.point).denominators / first_denominators).min()
    if last.gradient_norm**2 > surrogate.mu:
        if shrinkage < _VANISHED:
            return Status.BAD_DENOMINATOR, f"one fell to {shrinkage:.1e} of its first value"
        return Status.NOT_FINITE if last.detail else Status.STALLED, last.detail
    if _still_rises(problem, surrogate, last.point):
        return Status.STALLED, (
            "the gradient is small, but the ratio still rises along it: it may have no maximum, "
            "or the variables or the terms may need other units"
        )
    return Status.CONVERGED, ""


def _still_rises(problem: MaxMinRatio, surrogate: Surrogate, point: Any) -> bool:
    """Whether a gradient is small only because of its units: follow it while the cost falls."""
    manifold = problem.manifold
    # A step may overflow or leave the terms' domain, and the test ends there.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        t, cost = problem.ratio(point), surrogate.cost(point)
        gradient = surrogate.riemannian_gradient(point)
        norm = float(manifold.norm(point, gradient))
        size = max(1.0, *(float(np.abs(array).max(initial=0)) for array in arrays_of(point)))
        for length in _PROBES if norm else ():
            trial = manifold.retraction(point, gradient * float(-length * size / norm))
            previous, cost = cost, surrogate.cost(trial)
            if not cost <= previous:
                break
            if relative_gain(t, problem.ratio(trial)) > _CLEAR_GAIN * surrogate.mu:
                return True
    return False

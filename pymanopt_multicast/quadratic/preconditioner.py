"""Whitening, as a preconditioner for a quadratic problem on a manifold.

At high SNR, a step that leaks into another group's users costs far more than any other, and
gradient methods crawl. The curvature of the cost in group g's beam is roughly

    C_g = ridge · I + Σ_r c_r r rᴴ,

so C⁻¹ evens it out.
"""

import numpy as np

from ..arrays import Indices
from ..fractional.evaluation import Evaluation
from ..fractional.margins import Logarithm
from ..fractional.smoothings import Exponential
from .problem import QuadraticProblem

# Users that limit nothing now may do so after a few steps, so all share this much extra weight.
_SHARED_WEIGHT = 0.3
# A user's own signal bends the cost less than interference does.
_OWN_SHARE = 0.5
# The curvature that the budgets add, per unit of weighted noise.
_RIDGE = 0.7
# At a smaller μ, the softmax weights oscillate from step to step.
_LEAST_MU = 0.05
# Eigenvalues further apart than this are rounding error.
_CONDITION = 1e12


class Whitening:
    """The preconditioner v ↦ C⁻¹v, with C taken at one point.

    Args:
        qp: The quadratic problem.
        place: (groups, rank, width) each coefficient's index in the flat point; −1 for padding.
        terms: The terms at that point; all numerators must be positive.
        mu: The smoothing parameter.
    """

    def __init__(self, qp: QuadraticProblem, place: Indices, terms: Evaluation, mu: float) -> None:
        n, d = terms.numerators, terms.denominators
        weights = Exponential()(Logarithm()(n, d), max(mu, _LEAST_MU))[1] + _SHARED_WEIGHT / len(n)
        slopes = qp.structure.by_sum(signal=_OWN_SHARE * weights / n, interference=weights / d)
        ridge = _RIDGE * (weights / d).sum() / len(place)
        values, vectors = np.linalg.eigh(qp.matrices(slopes / ridge))
        # Scaled to at most 1, which is what a slack gets, so a trust region keeps its meaning.
        gains = 1 / (1 + values.clip(0, _CONDITION))
        self._inverse = ((vectors * gains[:, None]) @ vectors.conj().mT)[:, None]
        self._index, self._real = place, np.flatnonzero(place >= 0)
        self._places = place.ravel()[self._real]

    def __call__(self, point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """C⁻¹v, made tangent along C⁻¹x: an orthogonal projection would undo the whitening."""
        both = np.array([vector, point], complex)
        flat = both.reshape(2, -1).T
        flat[self._places] = (self._inverse @ flat[self._index]).reshape(-1, 2)[self._real]
        radial = np.vecdot(point.T, both.mT).real
        return both[0] - both[1] * (radial[0] / radial[1])

"""Proofs that no beams do better than some value."""

import math
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Complexes, Reals
from ..checks import frozen
from ..clock import now
from .problem import QuadraticProblem
from .secant import Secant

TIGHT = 1.002  # a bound within this factor, 0.01 dB, of a value that the relaxation reaches
_PRECISION = 1e-5  # of a bound found by bisection, relative
_ROUGH = 1e-3
_LEAST_FACTOR = 1e-5  # a multiplier of zero would leave no room for rounding
_SECANT_STEPS = 6
_PAD = 8  # the kernels' matrices are a multiple of this in size


class Proof(NamedTuple):
    """For every group, ``value`` (B + Λ − N) − A ≻ 0, and so no ratio exceeds that value.

    A and B are the matrices of the signals and of the interference, weighted by the users' duals;
    Λ and N those of the limits and the floors, weighted by their multipliers. The duals sum to 1,
    and so do the limits' multipliers less the floors'.

    Attributes:
        reached: A value that the relaxation reaches, or that a low-rank search estimates.
        tight: Whether the relaxation is shown to come within 0.01 dB of ``value``.
    """

    value: float
    duals: Reals
    multipliers: Reals
    reached: float = 0.0
    tight: bool = False
    floor_multipliers: Reals = frozen(np.zeros(0))


class Pencil:
    """The matrices A and B of fixed duals, which sum to 1, and what multipliers prove."""

    def __init__(self, qp: QuadraticProblem, duals: Reals) -> None:
        self.duals, self._qp, self._least_multiple = duals, qp, kernels.bound.least_multiple
        self._sizes, (signal, interference, self._limits, _) = qp.structure.size, qp.structure.parts
        self._gain = self._matrices(signal, duals, side=1.0)
        self._leak = self._matrices(interference, duals, side=-1.0)

    def bound(self, multipliers: Reals, floor: float) -> float:
        """The bound that ``multipliers`` prove, or ``floor`` if that is higher. They sum to 1."""
        cost = self._leak + self._matrices(self._limits, multipliers, side=-1.0)
        for g, size in enumerate(self._sizes.tolist()):
            floor = self._least_multiple(-self._gain[g], cost[g], size, floor, floor, _PRECISION)
        return floor

    def multipliers_for(
        self, t: float, multipliers: Reals, precision: float, deadline: float = math.inf
    ) -> Reals:
        """``multipliers``, rescaled as little as makes B + Λ − A / t definite for every group.

        They are infinite if nothing does, or if the ``deadline`` passes.
        """
        limits_matrix = self._matrices(self._limits, multipliers, side=-1.0)
        factor = np.zeros(len(multipliers))
        for g, size in enumerate(self._sizes.tolist()):
            if now() > deadline:
                return np.full(len(multipliers), math.inf)
            base = self._leak[g] - self._gain[g] / t
            least = self._least_multiple(
                base, limits_matrix[g], size, _LEAST_FACTOR, 1.0, precision
            )
            limits = self._qp.structure.counts_in[g, self._limits]
            factor[limits] = np.maximum(factor[limits], least)
        return factor * multipliers

    def best_multipliers(self, t: float, multipliers: Reals, deadline: float) -> Reals:
        """Better multipliers from rough ones: those for the t at which they sum to 1."""
        root = Secant(1.0, steepest=math.inf)
        for _ in range(_SECANT_STEPS):
            needed = self.multipliers_for(t, multipliers, _ROUGH, deadline)
            total = float(needed.sum())
            if not math.isfinite(total):
                return multipliers
            if abs(total - 1) < 2 * _ROUGH:
                break
            t *= math.exp(root.step(math.log(t), math.log(total)))
        return needed / total

    def _matrices(self, part: slice, values: Reals, side: float) -> Complexes:
        rows, structure = self._qp.rows[0], self._qp.structure.map
        slopes, size = np.zeros(structure.sums), -(-rows.shape[2] // _PAD) * _PAD
        slopes[part], out = values, np.zeros((len(rows), size, size), complex)
        kernels.bound.weighted_matrices(rows, self._qp.structure.packed, slopes, side, out)
        return out

"""The surrogate relaxation, for long beams with a limit on each coefficient.

A weighted mean of limits is one looser limit. Under it only the span of the rows matters, so the
work of a bound grows linearly with the beams' length, and not as its cube.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Complexes, Reals
from .problem import QuadraticProblem
from .sums import Sums

_LONG, _PER_ROW = 256, 8  # coefficients in a beam: in all, and for each row
_FIRST_POWER = 16  # of a limit's load under isotropic beams, so that the tightest weigh most
_STEP = 0.15  # the power of its load by which a weight grows; longer steps oscillate


def is_long(qp: QuadraticProblem) -> bool:
    """Whether it pays, and loses no interference that comes from the coefficients."""
    structure = qp.structure
    if structure.size.min() < max(_LONG, _PER_ROW * structure.height):
        return False
    return not _isotropic(qp)[structure.parts.interference].any()


def _isotropic(qp: QuadraticProblem) -> Reals:
    """What coefficients of size 1 add to each sum."""
    return qp.structure.add_up(np.hstack([np.zeros(qp.rows.shape[1:3]), qp.structure.real[:, 0]]))


class Surrogates:
    """Weights on the limits that read coefficients. Groups that share none keep a mean each."""

    def __init__(self, qp: QuadraticProblem) -> None:
        structure, limits = qp.structure, qp.structure.parts.limits
        self._qp, loads = qp, _isotropic(qp)[limits]
        self._merged, counts = loads > 0, structure.counts_in[:, limits] & (loads > 0)
        first = counts.argmax(axis=0)
        of_group = first[counts.argmax(axis=1)]
        is_apart = not (counts & (of_group[:, None] != first)).any()
        names, self._of_group = np.unique(of_group * is_apart, return_inverse=True)
        self._of_limit = names.searchsorted(first * is_apart)
        blocks = np.bincount(structure.limits.into, minlength=len(loads))
        self._weights = blocks * (loads / loads.max()).clip(min=0.1) ** _FIRST_POWER * self._merged

    def problem(self) -> QuadraticProblem:
        """The problem under the means, whose beams are scaled so that each is a plain budget."""
        structure, count = self._qp.structure, self._of_group.max() + 1
        self._weights /= np.bincount(self._of_limit, self._weights)[self._of_limit]
        slopes = structure.slopes(structure.by_sum(limits=self._weights))
        blocks = structure.blocks.copy()
        self._scale = np.sqrt(slopes[:, None, structure.height :]) + ~structure.real
        whole = blocks.max() + 1 + np.arange(len(blocks))
        blocks[:, structure.height :] = whole[:, None]
        limits = Sums.of(count, whole, self._of_group).then(structure.limits[~self._merged])
        size = np.full(len(blocks), self._qp.shape[2])
        merged = replace(structure, size=size, blocks=blocks, budgets=count, limits=limits)
        return QuadraticProblem(self._qp.rows / self._scale, merged)

    def multipliers(self, of_means: Reals) -> Reals:
        """Those of the limits, from those of the last ``problem``."""
        multipliers = self._weights * of_means[self._of_limit]
        multipliers[~self._merged] = of_means[self._of_group.max() + 1 :]
        return multipliers

    def step(self, beams: Complexes) -> None:
        """Weigh more those limits that the last ``problem``'s best beams exceed."""
        loads = self._qp.score(beams / self._scale).sums[self._qp.structure.parts.limits]
        self._weights *= loads.clip(min=1e-6) ** _STEP

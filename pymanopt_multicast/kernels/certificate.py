"""The test behind every bound: t is an upper bound if t (B_g + diag λ) − A_g ≻ 0 for every group.

A_g sums b_u h hᴴ / target_u over the group's own users and B_g sums b_u h hᴴ over all others, for
user weights b and budget prices λ with Σ b = Σ λ. A Cholesky factorisation is the whole test.
"""

import math

import numpy as np

from .dense import cholesky, combine, dagger, gram, padded
from .jit import entry, inline, lean

_EPSILON = 2.0**-52
_WIDEST = 1e150  # a search for a multiple gives up beyond this


def margin_for(users: int, size: int) -> float:
    """A share of the diagonal that outweighs all rounding in the sums and in the factorisation."""
    return size * (users + size + 8) * _EPSILON


rounding_margin = inline(margin_for)


@entry
def gains_and_leaks(
    channels: np.ndarray, group: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> tuple:
    """Every A_g and B_g, padded, each with its margin for rounding on the safe side."""
    groups, users, width = channels.shape
    rows, columns = padded(users), padded(width)
    gain = np.zeros((groups, columns, columns), np.complex128)
    leak = np.zeros((groups, columns, columns), np.complex128)
    tall = np.zeros((2, rows, columns), np.complex128)
    wide = np.zeros((1, columns, rows), np.complex128)
    own, other = np.zeros(rows, np.float64), np.zeros(rows, np.float64)
    margin = rounding_margin(users, width)
    for g in range(groups):
        for u in range(users):
            own[u] = weights[u] / target[u] if group[u] == g else 0.0
            other[u] = 0.0 if group[u] == g else weights[u]
            for j in range(width):
                tall[0, u, j] = channels[g, u, j].conjugate()
        dagger(tall[0], wide[0])
        gram(tall[0], wide[0], own, tall[1], gain[g])
        gram(tall[0], wide[0], other, tall[1], leak[g])
        for j in range(width):
            gain[g, j, j] *= 1 + margin
            leak[g, j, j] *= 1 - margin
    return gain, leak


@entry
def least_multiple(
    base: np.ndarray, direction: np.ndarray, size: int, floor: float, tolerance: float
) -> float:
    """The least f ≥ ``floor`` > 0 with base + f · direction ≻ 0, rounded up; infinite if none."""
    trial = np.zeros((1, len(base), len(base)), np.complex128)[0]
    low, high, stride = floor, floor, 1 + 16 * tolerance
    while not is_definite(1.0, base, high, direction, size, trial):
        if high > _WIDEST:
            return math.inf
        low, high, stride = high, high * stride, min(stride**4, 1e20)
    while high > low * (1 + tolerance):
        middle = math.sqrt(low) * math.sqrt(high)
        if is_definite(1.0, base, middle, direction, size, trial):
            high = middle
        else:
            low = middle
    return high


@lean
def is_definite(
    x: float, a: np.ndarray, y: float, b: np.ndarray, size: int, spare: np.ndarray
) -> bool:
    """Whether x a + y b is positive definite in its leading part."""
    combine(x, a, y, b, spare)
    return cholesky(spare, size)

"""Complex line packing: a codebook of unit vectors with the least coherence.

The ratio is 1 − |xᵢᴴxⱼ|² of the closest pair of lines, over a denominator of 1.
"""

import autograd.numpy as anp
import numpy as np

import pymanopt_multicast as pm


def problem(seed: int, dimension: int = 3, lines: int = 7) -> pm.MaxMinRatio:
    pairs = np.triu_indices(lines, 1)

    def terms(x):
        return 1 - pm.abs2((anp.conj(x).T @ x)[pairs]), 1

    return pm.MaxMinRatio(pm.ComplexOblique(dimension, lines), terms)


def optimum(seed: int, dimension: int = 3, lines: int = 7) -> float:
    """Welch's bound, which is reached for (dimension, lines) = (2, 4), (3, 7) and (3, 9)."""
    return 1 - (lines - dimension) / (dimension * (lines - 1))

"""Tammes packing: spread points over a sphere so that the closest two are far apart.

The ratio is 1 − cos(angle) of the closest pair, over a denominator of 1.
"""

import numpy as np
from pymanopt.manifolds import Oblique

import pymanopt_multicast as pm

# The proven optimal angles in degrees, by number of points.
ANGLES = {4: 109.47122, 6: 90.0, 7: 77.86954, 8: 74.85849, 12: 63.43495}


def problem(seed: int, points: int = 12) -> pm.MaxMinRatio:
    pairs = np.triu_indices(points, 1)

    def terms(x):
        return 1 - (x.T @ x)[pairs], 1

    return pm.MaxMinRatio(Oblique(3, points), terms)


def optimum(seed: int, points: int = 12) -> float:
    return 1 - np.cos(np.radians(ANGLES[points]))

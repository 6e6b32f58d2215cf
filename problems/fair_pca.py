"""Fair PCA: one subspace that explains as much variance as it can for the worse of two groups.

The ratio is the share of a group's variance that the subspace keeps.
"""

import autograd.numpy as anp
import numpy as np
from pymanopt.manifolds import Grassmann
from scipy.optimize import minimize_scalar

import pymanopt_multicast as pm

FEATURES, COMPONENTS, SAMPLES = 10, 3, 15


def covariances(seed: int) -> np.ndarray:
    data = np.random.default_rng(seed).normal(size=(2, FEATURES, SAMPLES))
    return data @ data.mT / SAMPLES


def problem(seed: int) -> pm.MaxMinRatio:
    c = covariances(seed)
    totals = np.trace(c, axis1=1, axis2=2)

    def terms(basis):
        return anp.sum(basis * (c @ basis), axis=(1, 2)), totals

    return pm.MaxMinRatio(Grassmann(FEATURES, COMPONENTS), terms)


def optimum(seed: int) -> float:
    """With two groups there is no duality gap: plain PCA of the least favourable mixture."""
    first, second = (c / np.trace(c) for c in covariances(seed))

    def explained(share):
        return np.linalg.eigvalsh(share * first + (1 - share) * second)[-COMPONENTS:].sum()

    return minimize_scalar(explained, bounds=(0, 1), options={"xatol": 1e-10}).fun

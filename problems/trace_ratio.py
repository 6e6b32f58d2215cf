"""The trace ratio of discriminant analysis: tr(XᵀAX) / tr(XᵀBX) over orthonormal X."""

import autograd.numpy as anp
import numpy as np
from pymanopt.manifolds import Stiefel
from scipy.optimize import brentq

import pymanopt_multicast as pm

FEATURES, COMPONENTS, SAMPLES = 10, 3, 30


def scatters(seed: int) -> np.ndarray:
    data = np.random.default_rng(seed).normal(size=(2, FEATURES, SAMPLES))
    return data @ data.mT


def problem(seed: int) -> pm.MaxMinRatio:
    between, within = scatters(seed)

    def terms(x):
        return anp.sum(x * (between @ x)), anp.sum(x * (within @ x))

    return pm.MaxMinRatio(Stiefel(FEATURES, COMPONENTS), terms)


def optimum(seed: int) -> float:
    """The t at which the top eigenvalues of A − tB sum to zero."""
    between, within = scatters(seed)

    def top(t):
        return np.linalg.eigvalsh(between - t * within)[-COMPONENTS:].sum()

    return brentq(top, 0, np.trace(between) / np.linalg.eigvalsh(within)[0])

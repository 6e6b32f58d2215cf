"""The smallest example: one ratio, xᵀAx / xᵀBx, on the sphere. Copy this file to start your own."""

import numpy as np
import scipy.linalg
from pymanopt.manifolds import Sphere

import pymanopt_multicast as pm

SIZE = 10


def pencil(seed: int) -> tuple[np.ndarray, np.ndarray]:
    a, b = np.random.default_rng(seed).normal(size=(2, SIZE, SIZE))
    return a @ a.T, b @ b.T + SIZE * np.eye(SIZE)


def problem(seed: int) -> pm.MaxMinRatio:
    a, b = pencil(seed)

    def terms(x):
        return x @ a @ x, x @ b @ x  # with several ratios, return two vectors

    return pm.MaxMinRatio(Sphere(SIZE), terms)


def optimum(seed: int) -> float:
    """The top generalised eigenvalue."""
    return scipy.linalg.eigvalsh(*pencil(seed))[-1]

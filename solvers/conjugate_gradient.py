"""Pymanopt's conjugate gradient inside Dinkelbach's iteration."""

from pymanopt.optimizers import ConjugateGradient

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(inner=ConjugateGradient())

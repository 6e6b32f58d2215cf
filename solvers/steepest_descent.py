"""Pymanopt's steepest descent inside Dinkelbach's iteration."""

from pymanopt.optimizers import SteepestDescent

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(inner=SteepestDescent())

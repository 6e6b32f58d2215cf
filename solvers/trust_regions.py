"""Pymanopt's trust regions inside Dinkelbach's iteration: the one that uses Hessians."""

from pymanopt.optimizers import TrustRegions

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(inner=TrustRegions())

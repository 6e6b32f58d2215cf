"""Dinkelbach's iteration as this library runs it: free of units, with conjugate gradient inside."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach()

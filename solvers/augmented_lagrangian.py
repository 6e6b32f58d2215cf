"""The method of multipliers with one BFGS matrix: the default of pm.optimize."""

import pymanopt_multicast as pm


def optimizer():
    return pm.AugmentedLagrangian()

"""Limited-memory BFGS inside Dinkelbach's iteration."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(inner=pm.LBFGS())

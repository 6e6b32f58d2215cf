"""The soft minimum of log N − log D, for positive ratios. It does best where they are large."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(surrogate="log")

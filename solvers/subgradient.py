"""A Riemannian subgradient method, which stands for the field's first-order rivals."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Subgradient()

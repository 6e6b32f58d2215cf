"""The paper's DT-RCG, with its errata mended. Its μ has units, so it suits the paper's scale."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach.paper()

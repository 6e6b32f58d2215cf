"""The semidefinite relaxation with Gaussian randomisation. Networks only."""

import pymanopt_multicast as pm


def optimizer():
    return pm.SDRG()

"""The compiled default of pm.solve. It applies to a network's problem only."""

import pymanopt_multicast as pm


def optimizer():
    return pm.LiftAndRound()

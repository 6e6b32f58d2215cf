"""One small μ from the start: what continuation is there to beat."""

import pymanopt_multicast as pm


def optimizer():
    return pm.Dinkelbach(schedule=pm.Continuation(start=1e-3, end=1e-3))

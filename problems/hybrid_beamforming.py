"""Hybrid analog-digital multicast: one station, many antennas, few radio chains.

The beams are ``analog @ digital``, where the analog part only shifts phases. The power limit is on
that product, so it cannot be a manifold of either factor. Scaling the beams to the budget is the
same as scaling the noise by their power, which keeps both terms polynomial. The ratio is the least
SINR. Many pairs of factors give nearly the same beams, so the last fraction of a dB comes slowly:
compare solvers on this one with a limit on time.
"""

import autograd.numpy as anp
import numpy as np
from pymanopt.manifolds import ComplexCircle

import pymanopt_multicast as pm

GROUPS, USERS, ANTENNAS, CHAINS = 2, 3, 8, 2
POWER = 10.0  # over the noise


def problem(seed: int) -> pm.MaxMinRatio:
    rng = np.random.default_rng(seed)
    shape = (GROUPS * USERS, ANTENNAS)
    channels = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    own = np.repeat(np.eye(GROUPS), USERS, axis=0)  # own[user, group]

    def terms(analog, digital):
        beams = anp.reshape(analog, (ANTENNAS, CHAINS)) @ anp.reshape(digital, (CHAINS, GROUPS))
        heard = pm.abs2(channels.conj() @ beams)
        noise = anp.sum(pm.abs2(beams)) / POWER
        return anp.sum(own * heard, axis=1), anp.sum((1 - own) * heard, axis=1) + noise

    # The size of the digital part cancels, so it lives on one sphere.
    manifold = pm.product(ComplexCircle(ANTENNAS * CHAINS), pm.ComplexOblique(CHAINS * GROUPS, 1))
    return pm.MaxMinRatio(manifold, terms)

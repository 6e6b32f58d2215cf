"""Multicell multicast helped by a reconfigurable intelligent surface: oblique × circle.

Each element of the surface reflects with a phase of our choice, so the channel from a station to
a user is ``direct + cascade @ phases``. The ratio is the least SINR.
"""

import autograd.numpy as anp
import numpy as np
from pymanopt.manifolds import ComplexCircle

import pymanopt_multicast as pm

CELLS, USERS, ANTENNAS, ELEMENTS = 2, 4, 4, 16
POWER = 10.0  # of each station, over the noise
REFLECTION = 0.15  # the amplitude of the path through one element


def problem(seed: int) -> pm.MaxMinRatio:
    rng = np.random.default_rng(seed)

    def fading(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    own = np.repeat(np.eye(CELLS), USERS, axis=1)  # own[station, user]
    direct = fading(CELLS, CELLS * USERS, ANTENNAS) * (0.5 + 0.5 * own[:, :, None])
    to_surface, from_surface = (
        fading(CELLS, 1, ANTENNAS, ELEMENTS),
        fading(CELLS * USERS, 1, ELEMENTS),
    )
    cascade = REFLECTION * to_surface * from_surface

    def terms(beams, phases):
        channels = direct + anp.dot(cascade, phases)
        # The last row of beams is slack: the power that a station leaves unused.
        heard = POWER * pm.abs2(anp.einsum("sum,ms->su", anp.conj(channels), beams[:-1]))
        return anp.sum(own * heard, axis=0), anp.sum((1 - own) * heard, axis=0) + 1

    manifold = pm.product(pm.ComplexOblique(ANTENNAS + 1, CELLS), ComplexCircle(ELEMENTS))
    return pm.MaxMinRatio(manifold, terms)

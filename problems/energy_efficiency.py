"""Worst-cell energy efficiency: bits per unit of energy, in the cell that does worst.

A cell's rate is that of its weakest user, so there is one ratio per user: its rate, over the power
that its station consumes. Full power is rarely best, so here the slack matters.
"""

import autograd.numpy as anp
import numpy as np

import pymanopt_multicast as pm

CELLS, USERS, ANTENNAS = 3, 4, 6
POWER = 10.0  # each station's budget, over the noise
AMPLIFIER_EFFICIENCY = 0.4
FIXED_POWER = 5.0  # what a station consumes while it sends nothing


def problem(seed: int) -> pm.MaxMinRatio:
    channels = pm.scenarios.paper(seed, cells=CELLS, users=USERS, antennas=ANTENNAS).channels
    own = np.repeat(np.eye(CELLS), USERS, axis=1)  # own[station, user]

    def terms(point):
        beams = np.sqrt(POWER) * point[:-1]  # the last row is the power left unused
        heard = pm.abs2(anp.einsum("sum,ms->su", channels.conj(), beams))
        sinr = anp.sum(own * heard, axis=0) / (anp.sum((1 - own) * heard, axis=0) + 1)
        consumed = anp.sum(pm.abs2(beams), axis=0) / AMPLIFIER_EFFICIENCY + FIXED_POWER
        return anp.log2(1 + sinr), consumed @ own

    return pm.MaxMinRatio(pm.ComplexOblique(ANTENNAS + 1, CELLS), terms)

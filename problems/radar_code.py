"""A radar code with the least peak sidelobe: a minimax problem on a product of circles.

Each chip has modulus 1 and a phase of our choice. The ratio is the power of the highest sidelobe of
the aperiodic autocorrelation, over that of its main lobe.
"""

import autograd.numpy as anp
import numpy as np
from pymanopt.manifolds import ComplexCircle

import pymanopt_multicast as pm


def problem(seed: int, chips: int = 16) -> pm.MinMaxRatio:
    # The last sidelobe has modulus 1 in every code, so it is left out. A code that keeps all the
    # others under it, at a ratio of 1 / chips², is called a polyphase Barker code.
    lags = np.arange(1, chips - 1)[:, None]
    later, overlap = (np.arange(chips) + lags) % chips, np.arange(chips) + lags < chips

    def terms(code):
        sidelobes = anp.sum(overlap * code[later] * anp.conj(code), axis=1)
        return pm.abs2(sidelobes), chips**2

    return pm.MinMaxRatio(ComplexCircle(chips), terms)

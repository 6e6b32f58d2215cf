"""The paper's problem: three cells, each with eight antennas and ten users, at 10 dB.

The ratio is the least SINR. Its optimum is not known, but ``pm.upper_bound`` bounds it.
"""

import pymanopt_multicast as pm


def problem(seed: int) -> pm.MaxMinRatio:
    return pm.scenarios.paper(seed, cells=3, users=10, antennas=8, power=10).problem()

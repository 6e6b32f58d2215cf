"""Solutions to lesson 8."""

import numpy as np
from lesson_08_beam_patterns import network_at

import pymanopt_multicast as pm


def best(angles, groups, power=10):
    return pm.Dinkelbach().run(network_at(angles, groups, power=power).problem()).ratio


# 1. By Cauchy-Schwarz, |aᴴw|² ≤ ‖a‖²‖w‖² = MP, with equality when w is along a.
assert np.isclose(best([20], [0]), 10 * 12, rtol=1e-4)

# 2. A beam is about 10° wide. At 2°, a null on one user takes most of the other's signal with it.
# At 20° the channels are nearly orthogonal, and each user gets nearly PM/2.
assert best([0, 2], [0, 1]) < 10
assert best([0, 20], [0, 1]) > 0.95 * 60

# 3. Each one's signal s is the other's interference, so the SINR is s / (s + 1) < 1, with s = PM/2.
assert np.isclose(best([0, 0], [0, 1]), 60 / 61, rtol=1e-3)
assert best([0, 0], [0, 1], power=1000) < 1

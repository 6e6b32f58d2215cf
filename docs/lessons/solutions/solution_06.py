"""Solutions to lesson 6."""

import autograd
import numpy as np
from lesson_06_power_budget import paths, sinr, solution

# 1. 10 / (8p + 1) = 40p / 2 is the quadratic 160p² + 20p − 10 = 0.
share = np.roots([160, 20, -10]).max()
assert np.allclose(solution.power_used, [1, share], atol=1e-2)
assert np.isclose(solution.min_sinr, 20 * share, rtol=1e-3)

# 2. Trapped, user 1 has 10 / 9 in place of 3.9.
trapped = sinr(paths["station 2 starts at full power"][-1, 0] ** 2).min()
assert round(10 * np.log10(20 * share / trapped), 1) == 5.5

# 3. The gradient of |hᴴw|² is 2h(hᴴw). It vanishes for w = 0, and for every w orthogonal to h.
slope = autograd.grad(lambda weights: sinr(weights**2)[0])
assert slope(np.array([0.0, 1.0]))[0] == 0
assert slope(np.array([0.1, 1.0]))[0] > 0

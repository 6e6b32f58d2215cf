"""Solutions to lesson 3."""

import numpy as np
from lesson_03_three_optimizers import optimizers, path_of

import pymanopt_multicast as pm

# 1. Steepest descent pays for κ in full, while trust regions hardly notice it.
steps = {name: [len(path_of(o, kappa)) for kappa in (10, 1000)] for name, o in optimizers.items()}
print(steps)
assert steps["steepest descent"][1] > 10 * steps["steepest descent"][0]
assert steps["trust regions"][1] < 3 * steps["trust regions"][0]

# 2. In two dimensions a few gradients reveal the whole Hessian, so it is close to trust regions.
path = path_of(pm.LBFGS(), 1000)
assert abs(path[-1][2]) > 1 - 1e-9
assert len(path) < steps["steepest descent"][1] / 10

# 3. It is the middle eigenvector, a saddle. Its gradient is zero, so a method that starts there
# stays there; the least push sends it to the pole. A small gradient does not prove a minimum.
saddle = np.array([0.0, 1.0, 0.0])
assert np.allclose(path_of(pm.LBFGS(), 20, start=saddle)[-1], saddle)
nudged = np.array([0.0, np.cos(1e-3), np.sin(1e-3)])
assert abs(path_of(pm.LBFGS(), 20, start=nudged)[-1][2]) > 1 - 1e-9

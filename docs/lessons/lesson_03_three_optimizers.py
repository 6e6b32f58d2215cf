r"""
3. Three optimizers on one cost
===============================

With the tools of lesson 1, each classical method has a version on a manifold. They differ in how
much they know about curvature, and that decides how they cope with a narrow valley.

Our cost is :math:`f(x) = x^T A x` on the unit sphere, with :math:`A = \mathrm{diag}(\kappa, 1, 0)`.
Its minimum is the north pole. Seen from there the cost is :math:`\kappa x_1^2 + x_2^2`, so
:math:`\kappa` is the **condition number**: the ratio of the steepest curvature to the gentlest.

**Steepest descent** takes :math:`d = -\mathrm{grad} f`, and searches along :math:`R_x(\alpha d)`
for a step that lowers the cost enough. Even with exact searches, the cost may only shrink by
:math:`\big(\frac{\kappa - 1}{\kappa + 1}\big)^2` per step, so it needs of the order of
:math:`\kappa` steps.

**Conjugate gradient** keeps some of the last direction, which must be transported first:

.. math:: d_{k} = -\mathrm{grad} f(x_k) + \beta_k \, \mathcal{T}(d_{k-1}).

The moves across the valley cancel, and those along it add up. On a quadratic it needs of the order
of :math:`\sqrt{\kappa}` steps, each as cheap as before.

**Trust regions** minimise a quadratic model within a radius :math:`\Delta`,

.. math:: \min_{\|v\| \le \Delta} \; \langle \mathrm{grad} f, v \rangle
          + \tfrac12 \langle \mathrm{Hess} f[v], v \rangle,

and widen or shrink :math:`\Delta` as the model proves good or bad. Near the minimum this is
Newton's method, which does not feel :math:`\kappa`. Each step costs several products with the
Hessian.
"""

import matplotlib.pyplot as plt
import numpy as np
import pymanopt
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

sphere = pymanopt.manifolds.Sphere(3)
start = np.array([0.25, 0.8, np.sqrt(1 - 0.25**2 - 0.8**2)])


def path_of(optimizer, kappa, start=start):
    """The iterates of a run. All three ask for the gradient at each one, so we listen there."""
    A, path = np.diag([kappa, 1.0, 0.0]), []
    numpy = pymanopt.function.numpy(sphere)

    def gradient(x):
        if not path or not np.array_equal(path[-1], x):
            path.append(x)
        return 2 * A @ x

    problem = pymanopt.Problem(
        sphere,
        numpy(lambda x: x @ A @ x),
        euclidean_gradient=numpy(gradient),
        euclidean_hessian=numpy(lambda x, v: 2 * A @ v),
    )
    optimizer.run(problem, initial_point=start)
    return np.array(path)


optimizers = {
    "steepest descent": SteepestDescent(verbosity=0),
    "conjugate gradient": ConjugateGradient(verbosity=0),
    "trust regions": TrustRegions(verbosity=0),
}
kappa = 20
paths = {name: path_of(optimizer, kappa) for name, optimizer in optimizers.items()}
for name, path in paths.items():
    print(f"{name:19} {len(path) - 1:3} steps")

# %%
# The paths, seen from above the pole
# -----------------------------------

x1, x2 = np.meshgrid(np.linspace(-0.45, 0.45, 200), np.linspace(-0.45, 0.88, 200))
figure, axes = plt.subplots(1, 3, figsize=(9, 3.9), sharey=True, layout="constrained")
for index, (ax, (name, path)) in enumerate(zip(axes, paths.items(), strict=True)):
    ax.contour(x1, x2, np.sqrt(kappa * x1**2 + x2**2), levels=12, colors="0.8", linewidths=0.8)
    ax.plot(path[:, 0], path[:, 1], ".-", color=f"C{index}")
    ax.plot(0, 0, "k*", markersize=11)
    ax.set(title=name, xlabel="$x_1$", aspect="equal")
axes[0].set_ylabel("$x_2$")

# %%
# Steepest descent zigzags, because the gradient points across the valley rather than along it.
#
# The rates
# ---------
#
# On a logarithmic axis, a fixed factor per step is a straight line: *linear* convergence. A curve
# that bends down ever more steeply is *superlinear*.

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, path in paths.items():
    ax.semilogy(path**2 @ [kappa, 1, 0], ".-", label=name)
ax.set(xlabel="step", ylabel="cost above the minimum", ylim=(1e-14, 10))
ax.legend()
plt.show()

# %%
# Steps are not seconds. Where a Hessian product is dear, or the cost is far from quadratic,
# conjugate gradient or L-BFGS often wins. ``docs/comparing.md`` shows how to race them on a real
# problem.
#
# Exercises
# ---------
#
# 1. Count the steps of each method for :math:`\kappa = 10` and :math:`\kappa = 1000`. Which count
#    grows most?
# 2. Run ``pm.LBFGS()`` from ``pymanopt_multicast``, which builds a model of the Hessian from past
#    gradients alone. Which of the three does it resemble at :math:`\kappa = 1000`?
# 3. Start at :math:`(0, 1, 0)`, and then a little to the north of it. What kind of point is it, and
#    what does a small gradient prove?
#
# Solutions: ``docs/lessons/solutions/solution_03.py``

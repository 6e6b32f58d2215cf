r"""
7. DT-RCG in forty lines
========================

We now hold every part of a published algorithm: the Dinkelbach-type Riemannian conjugate gradient
method of Zhou, Zheng, Wang, Jiang and Luo, *Coordinated Multicell Multicast Beamforming Based on
Manifold Optimization*.

Column :math:`w_l` of :math:`W` is station :math:`l`'s beamformer and slack (lesson 6). With the
channels scaled by budget and noise, a user :math:`u` of cell :math:`l` has
:math:`\mathrm{SINR} = N_u / D_u`, where

.. math:: N_u = |h_{lu}^H w_l|^2, \qquad D_u = 1 + \sum_{j \ne l} |h_{ju}^H w_j|^2.

For a given :math:`t` (lesson 5) we maximise the soft minimum (lesson 4) of :math:`N_u - t D_u`. By
lesson 2, column :math:`j` of its Euclidean gradient is

.. math:: 2 \sum_u \beta_u \, a_{ju} \, h_{ju} h_{ju}^H w_j, \qquad
          a_{ju} = \begin{cases} 1 & \text{if station } j \text{ serves } u, \\
                                 -t & \text{otherwise.} \end{cases}

Each beam is drawn towards its own weakest users, and pushed away from the other cells' weakest.
"""

import matplotlib.pyplot as plt
import numpy as np

import pymanopt_multicast as pm

network = pm.scenarios.paper(seed=0)  # 3 cells, each with 8 antennas and 10 users; the noise is 1
h = np.pad(network.channels * np.sqrt(network.power)[:, None, None], [(0, 0), (0, 0), (0, 1)])
serves = np.arange(3)[:, None] == network.group_of_user  # [station, user]
manifold = pm.ComplexOblique(9, 3)

# %%
# The algorithm
# -------------
#
# There are three nested loops: a line search, inside conjugate gradient (lessons 1 and 3), inside
# Dinkelbach's iteration. When a subproblem brings no gain, :math:`\mu` is halved.


def min_sinr(W):
    power = abs(np.einsum("jum,mj->ju", h.conj(), W)) ** 2
    return ((power * serves).sum(0) / ((power * ~serves).sum(0) + 1)).min()


def surrogate(W, t, mu):
    heard, a = np.einsum("jum,mj->ju", h.conj(), W), np.where(serves, 1, -t)
    f = (a * abs(heard) ** 2).sum(0) - t
    shares = np.exp((f.min() - f) / mu)
    gradient = 2 * np.einsum("ju,jum->mj", shares / shares.sum() * a * heard, h)
    return f.min() - mu * np.log(shares.sum()), manifold.projection(W, gradient)


def conjugate_gradient(W, t, mu, sign=-1, steps=200):
    F, G = surrogate(W, t, mu)
    D, gain, log = G, 0, []
    while len(log) < steps and manifold.norm(W, G) > 1e-3:
        slope = manifold.inner_product(W, G, D)
        alpha = 2 * gain / slope if gain > 0 else 1 / manifold.norm(W, D)
        for _ in range(40):  # Armijo's line search
            W_new = manifold.retraction(W, alpha * D)
            F_new, G_new = surrogate(W_new, t, mu)
            if F_new - F >= 1e-4 * alpha * slope:
                break
            alpha /= 2
        Y, Z = manifold.transport(W, W_new, D), manifold.transport(W, W_new, G)
        W, F, G, gain = W_new, F_new, G_new, F_new - F
        nu = max(0, sign * np.vdot(G - Z, G).real / np.vdot(G - Z, Y).real)
        D = G + nu * Y if np.vdot(G, G + nu * Y).real > 0 else G
        log.append((manifold.norm(W, G), nu))
    return W, np.array(log)


def dt_rcg(W, mu=1.0, shrink=0.5):
    t, trace = min_sinr(W), []
    while mu > 1e-3:
        candidate, _ = conjugate_gradient(W, t, mu)
        trace.append((t, mu))
        if min_sinr(candidate) > t * (1 + 1e-4):
            W, t = candidate, min_sinr(candidate)
        else:
            mu *= shrink
    return W, np.array(trace)


# %%
# Run it from a random start. The ratio :math:`t` never falls, and each cut in :math:`\mu` buys a
# little more.

rng = np.random.default_rng(0)
start = rng.normal(size=(9, 3)) + 1j * rng.normal(size=(9, 3))
start /= np.linalg.norm(start, axis=0)
W, trace = dt_rcg(start)
print(f"least SINR {10 * np.log10(min_sinr(W)):.2f} dB after {len(trace)} outer steps")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
left.plot(trace[:, 0], ".-")
left.set(xlabel="outer step", ylabel="t", title="the least SINR")
right.semilogy(trace[:, 1], ".-", color="C2")
right.set(xlabel="outer step", ylabel="μ", title="the smoothing")

# %%
# One sign
# --------
#
# The new direction is :math:`D = G + \nu Y`, where :math:`G` is the gradient, and :math:`Y` and
# :math:`Z` are the last direction and gradient, transported. We want :math:`D` to be *conjugate* to
# :math:`Y`, that is :math:`\langle D, \mathrm{Hess}\, F[Y] \rangle = 0`. The change of gradient
# :math:`G - Z` is about a multiple of :math:`\mathrm{Hess}\, F[Y]`, so we ask for
# :math:`\langle G - Z, G + \nu Y \rangle = 0`:
#
# .. math:: \nu = \max\left(0, \;
#           -\frac{\langle G - Z, G \rangle}{\langle G - Z, Y \rangle}\right).
#
# Textbooks *descend*, along :math:`-G + \nu Y`, so their Hestenes-Stiefel rule has no minus sign.
# The paper ascends, but prints the textbook's rule. Let us solve one subproblem both ways.

signs = {"with the minus sign": -1, "as printed": +1}
logs = {name: conjugate_gradient(start, 3, 1, sign, steps=9999)[1] for name, sign in signs.items()}

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for name, log in logs.items():
    norms, nus = log.T
    print(f"{name:20} {len(log):4} steps, with ν = 0 in {np.mean(nus == 0):.0%} of them")
    left.semilogy(norms, linewidth=0.8, label=name)
    right.plot(nus[:60], ".-")
left.set(xlabel="step", ylabel="norm of the gradient", title="one subproblem")
right.set(xlabel="step", ylabel="ν", title="how much of the last direction is kept")
left.legend()
plt.show()

# %%
# As printed, the fraction is nearly always negative, so :math:`\nu` is cut to 0 and the method is
# steepest ascent in disguise. It still climbs, which is why such a slip survives. Test how *fast*
# an optimizer gets there, and not only where it ends.
#
# ``pm.Dinkelbach.paper()`` is this algorithm with the sign mended. ``docs/paper-to-code.md`` lists
# every departure from the paper.
#
# Exercises
# ---------
#
# 1. Solve that subproblem with ``sign=0``, which is steepest ascent. Which of the two runs does it
#    resemble?
# 2. Turn the final :math:`W` into beamformers in physical units. Check the budgets, and the SINRs
#    with ``network.sinr``.
# 3. Keep :math:`\mu = 1` throughout (``shrink=0``). How much is lost, and why does :math:`t` stop
#    rising?
#
# Solutions: ``docs/lessons/solutions/solution_07.py``

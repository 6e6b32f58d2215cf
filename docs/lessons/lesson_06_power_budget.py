r"""
6. From a power budget to a sphere
==================================

A base station sends one message to a group of users, with a complex weight on each of its :math:`M`
antennas. The weights :math:`w` are its *beamformer*, and a user with channel :math:`h` receives the
power :math:`|h^H w|^2`. Other stations' messages are interference, so a user's quality is

.. math:: \mathrm{SINR} = \frac{\text{power from its own station}}
                               {\text{power from the others} + \text{noise}}.

We want the least SINR to be large, within each station's budget :math:`\|w\|^2 \le P`.

That constraint is a ball, which has an edge, so it is not a manifold. Nor may we assume full power:
a station may have to back off to spare its neighbour's users. The remedy is one **slack** variable
:math:`s`, which takes up the unused power:

.. math:: \|w\|^2 \le P \quad\Longleftrightarrow\quad
          x = \begin{pmatrix} w / \sqrt{P} \\ s \end{pmatrix} \text{ has unit length for some } s.

A ball is the shadow of a sphere with one more dimension. Put one such column per station into a
matrix, and you have the *oblique manifold*.

Take the smallest case: two stations with one antenna and one user each. A column is then
:math:`(\cos\theta, \sin\theta)`, and the station uses the share :math:`\cos^2\theta` of its budget.
"""

import autograd.numpy as anp
import matplotlib.pyplot as plt
import numpy as np
import pymanopt

import pymanopt_multicast as pm

own = np.array([10.0, 40.0])  # what each user receives from its own station at full power
cross = np.array([8.0, 1.0])  # and from the other station; the noise is 1


def sinr(shares):
    return own * shares / (cross * shares[..., ::-1] + 1)


manifold = pymanopt.manifolds.Oblique(2, 2)  # the first row is the weight, the second the slack


@pymanopt.function.autograd(manifold)
def cost(x):
    """The negative of a soft minimum of the logarithms, with μ = 0.02."""
    return 0.02 * anp.log(anp.sum(sinr(x[0] ** 2) ** (-1 / 0.02)))


def climb(angles):
    optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0, log_verbosity=1)
    start = np.array([np.cos(angles), np.sin(angles)])
    result = optimizer.run(pymanopt.Problem(manifold, cost), initial_point=start)
    return np.array([*result.log["iterations"]["point"], result.point])


# %%
# The zero-slack trap
# -------------------
#
# The cost sees the slack only through :math:`\|w\|^2 = P(1 - |s|^2)`. It is therefore *even* in
# :math:`s`, and its derivative by :math:`s` vanishes at :math:`s = 0`, whatever the channels are.
#
# **A station at exactly full power gets no gradient that tells it to back off.** On the ball this
# point was plainly not optimal. On the sphere it has become stationary, and full power is just
# where one would think to start.

paths = {
    "station 2 starts at full power": climb(np.array([0.6, 0.0])),
    "with a little slack": climb(np.array([0.6, 0.05])),
}
for name, path in paths.items():
    shares = path[-1, 0] ** 2
    print(f"{name:31} power {shares.round(2)}, least SINR {sinr(shares).min():.2f}")

# %%

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
theta = np.linspace(-1.55, 1.55, 300)
left.plot(theta, [sinr(np.array([1, np.cos(a) ** 2])).min() for a in theta], "k")
left.plot(0, sinr(np.ones(2)).min(), "C3o", label="zero slack: flat, but no maximum")
left.set(xlabel="$θ_2$", ylabel="least SINR", ylim=(0, 4.7), title="station 1 at full power")
left.legend(loc="upper center")

grid = np.stack(np.meshgrid(theta, theta), axis=-1)
filled = right.contourf(
    theta, theta, sinr(np.cos(grid) ** 2).min(axis=-1), 12, cmap="Greys_r", alpha=0.6
)
figure.colorbar(filled, label="least SINR")
for (name, path), colour in zip(paths.items(), ("C3", "C0"), strict=True):
    angles = np.arctan(path[:, 1] / path[:, 0])
    right.plot(*angles.T, ".-", color=colour, label=name)
    right.plot(*angles[-1], "*", color=colour, markersize=14)
right.set(xlabel="$θ_1$", ylabel="$θ_2$", title="two starts")
right.legend(loc="lower center")
plt.show()

# %%
# A change of variables can create stationary points that the original problem did not have. The
# cure here is cheap: keep the slack a little off zero at the start, and again whenever :math:`\mu`
# changes. A ``pm.Network`` builds the spheres and takes that care for you:

amplitudes = np.sqrt([[own[0], cross[1]], [cross[0], own[1]]])  # [station, user]
network = pm.Network(amplitudes[:, :, None], groups=[1, 2], power=1)
solution = pm.solve(network, "dinkelbach", bound=False)
print(network.problem().manifold)
print(f"power {solution.power_used.round(2)}, least SINR {solution.min_sinr:.2f}")

# %%
# Exercises
# ---------
#
# 1. At the optimum, station 1 is at full power and the two SINRs are equal. Solve for station 2's
#    share by hand, and compare.
# 2. How many dB does the trap cost here?
# 3. There is a second trap at :math:`w = 0`. Show that the gradient of a user's SINR by its
#    station's weight vanishes there. Which starts with many antennas have the same trouble?
#
# Solutions: ``docs/lessons/solutions/solution_06.py``

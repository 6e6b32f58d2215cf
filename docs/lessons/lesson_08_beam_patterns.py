r"""
8. Watching beams form
======================

A point on a complex oblique manifold is hard to picture, but what it *does* is not. Line up
:math:`M` antennas half a wavelength apart. A wave that leaves at the angle :math:`\theta` from
broadside gains the phase :math:`\pi \sin\theta` from each antenna to the next, so a user in plain
sight has the channel

.. math:: a(\theta) = \big(1, \; e^{j\pi\sin\theta}, \; \dots, \; e^{j\pi(M-1)\sin\theta}\big)^T.

The **beam pattern** :math:`|a(\theta)^H w|^2` is the power that the weights :math:`w` send in each
direction. It is the squared Fourier transform of :math:`w`, so designing a beam is designing a
filter.

One station with twelve antennas sends two messages, each to three users. Each beam must be strong
at its own users, and have *nulls* at the others. We never ask for either: both follow from
maximising the least SINR.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FuncAnimation

import pymanopt_multicast as pm

angles = np.array([-50.0, -10.0, 35.0, -30.0, 12.0, 58.0])
groups = np.array([0, 0, 0, 1, 1, 1])


def network_at(angles, groups, antennas=12, power=10):
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles)), np.arange(antennas)))
    return pm.Network(steering[None], groups, power=power)


network = network_at(angles, groups)

# %%
# Record the iterates
# -------------------
#
# With ``record=True`` the history keeps the point after each outer step. We allow only two inner
# iterations per step, to slow the film down.

inner = pm.RiemannianConjugateGradient(max_iterations=2)
problem = network.problem()
start = problem.start(seed=0)
result = pm.Dinkelbach(inner, record=True, max_iterations=24).run(problem, start)
frames = [network.beamformers(x) for x in (start, *(step.point for step in result.history))]
sinr_db = 10 * np.log10([network.sinr(beamformers) for beamformers in frames])
print(f"the least SINR rises from {sinr_db[0].min():.1f} dB to {sinr_db[-1].min():.1f} dB")

# %%
# Drag the slider
# ---------------
#
# The dotted lines mark the users, in the colour of the beam that serves them.

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), width_ratios=[5, 2], dpi=90)
figure.subplots_adjust(left=0.09, right=0.98, bottom=0.15, top=0.9, wspace=0.28)
colours = [f"C{group}" for group in groups]


def draw(frame):
    left.clear()
    right.clear()
    pm.plot_beam_pattern(frames[frame], left, range_db=60, labels=["group 0", "group 1"])
    left.vlines(angles, -30, 20, colors=colours, linestyles=":")
    left.set(ylim=(-30, 20), title=f"step {frame}")
    right.bar(range(len(angles)), sinr_db[frame] + 15, bottom=-15, color=colours)
    right.set(ylim=(-15, 20), xticks=range(len(angles)), xlabel="user", ylabel="SINR (dB)")
    right.set_title(f"least: {sinr_db[frame].min():.1f} dB")


animation = FuncAnimation(figure, draw, frames=len(frames), interval=250)
draw(len(frames) - 1)
plt.show()

# A notebook shows a cell's last value, and this setting makes that a player with a slider.
plt.rcParams["animation.html"] = "jshtml"
animation  # noqa: B018

# %%
# What to look for
# ----------------
#
# - **The worst user is helped first.** The weights :math:`\beta` of lesson 4 rest on the lowest
#   bars, so the gradient moves power towards those users, and interference away from them.
# - **The nulls are not perfect.** Once interference is well under the noise, a deeper null would
#   cost more signal than it saves.
# - **The bars end level.** Any user above the rest has power that the others could use.
#
# There is a simple yardstick. If the :math:`K` users' channels were orthogonal and each got an
# equal share of the power :math:`P`, every SINR would be :math:`PM/K`. Here that is 13 dB. Overlap
# between users of one group helps a little, and overlap between groups hurts.
#
# Exercises
# ---------
#
# 1. Serve one user alone. Show that the best beam is :math:`w \propto a(\theta)`, with SINR
#    :math:`PM`.
# 2. Put two users of *different* groups at 0° and 2°, and then at 0° and 20°. Explain the
#    difference by the width of a beam, which is about :math:`2/M` radians.
# 3. Put them both at 0°. What is the best least SINR, however large the power?
#
# Solutions: ``docs/lessons/solutions/solution_08.py``

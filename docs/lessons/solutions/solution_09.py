"""Solutions to lesson 9."""

import lesson_09_reflecting_surface as lesson
import numpy as np

import pymanopt_multicast as pm

# 1. The triangle inequality gives the bound, and turning each path to the direct one's phase meets
# it.
direct, cascade = lesson.draw_channels(users=1, antennas=1, elements=16)
aligned = (abs(direct).sum() + abs(cascade).sum()) ** 2
assert np.isclose(
    pm.Dinkelbach().run(lesson.with_surface(direct, cascade)).ratio, aligned, rtol=1e-4
)

# 2. A phase error spread evenly over ±45° keeps sin(π/4) / (π/4) of each reflected amplitude, which
# is 0.9 dB. The users are also no longer level, which the beam can only partly mend.
rounded = 1j ** np.round(np.angle(lesson.phases) / (np.pi / 2))
quantised = lesson.beam_only(lesson.direct + lesson.cascade @ rounded)
loss = 10 * np.log10(lesson.result.ratio / quantised)
print(f"four phases lose {loss:.2f} dB")
assert 0 < loss < 2
assert quantised > lesson.ratios["random phases"]

# 3. Dimensions add: 2·4 − 1 for the beam, and 32 for the phases. Nobody hears the beam's common
# phase.
assert lesson.problem.manifold.dim == 39
assert np.isclose(lesson.problem.ratio([1j * lesson.beam, lesson.phases]), lesson.result.ratio)

"""From a lifted point to beamformers: each group takes a random mixture of its vectors."""

import math

import numpy as np

from .cost import antenna_power, worst_shortfall
from .jit import inline, lean
from .lanes import Pointer, complexes, filled, floats, total
from .workspace import RANDOM_STATE, Workspace

# Knuth's 64-bit congruential generator, whose high bits are ample for picking starts.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inline
def random_number(work: Workspace) -> float:
    """The next number of the seeded stream, even on [−1, 1)."""
    state = np.uint64(work.counters[RANDOM_STATE]) * _MULTIPLIER + _INCREMENT
    work.counters[RANDOM_STATE] = np.int64(state)
    return (np.int64(state) >> 32) / 2.0**31


@lean
def round_point(
    work: Workspace, lifted: Pointer, rank: int, mixtures: int, candidate: Pointer
) -> None:
    """Give each group the least harmful of some ``mixtures``, with the other groups lifted.

    ``work`` must describe ``lifted``.
    """
    mixture, beam = work.small, work.column
    unit = 1 / worst_shortfall(work)
    for g in range(work.groups):
        least = math.inf
        for attempt in range(mixtures):
            for i in range(2 * rank):
                floats(mixture)[i] = random_number(work)
            scale = antenna_power(work, g) / _mix_powers(work, g, rank, mixture, beam)
            harm = _harm(work, g, beam, scale, unit)
            if harm < least or attempt == 0:
                least = harm
                v, amplitude = complexes(candidate + g * work.tiles), math.sqrt(scale)
                for j in range(work.size[g]):
                    entry = np.complex64(0)
                    for c in range(rank):
                        vector = complexes(lifted + (g * rank + c) * work.tiles)
                        entry += complexes(mixture)[c] * vector[j]
                    v[j] = amplitude * entry


@inline
def _mix_powers(work: Workspace, group: int, rank: int, mixture: Pointer, power: Pointer) -> float:
    """The power that each listener gets from a mixture; returns that on the antennas."""
    on_antennas = filled(0)
    for block in range(work.blocks):
        real = imag = filled(0)
        for c in range(rank):
            heard = work.heard + ((group * rank + c) * work.blocks + block) * 2
            a, b = floats(mixture)[2 * c], floats(mixture)[2 * c + 1]
            real += a * heard[0] - b * heard[1]
            imag += a * heard[1] + b * heard[0]
        power[block] = real * real + imag * imag
        if block >= work.user_blocks:
            on_antennas += power[block]
    return total(on_antennas)


@inline
def _harm(work: Workspace, group: int, power: Pointer, scale: float, unit: float) -> float:
    """Σ shortfall⁴, if the group's listeners got ``scale`` times ``power``."""
    harm = filled(0)
    for block in range(work.user_blocks):
        own = work.own[group * work.user_blocks + block]
        change = scale * power[block] - work.power[group * work.blocks + block]
        signal, rest = work.signal[block] + own * change, work.rest[block] + (1 - own) * change
        shortfall = unit * work.demand[block] * rest / signal
        harm += (shortfall * shortfall) * (shortfall * shortfall)
    return total(harm)

"""Randomised rounding of the relaxation: each group takes random mixtures of its vectors."""

import math

import numpy as np

from ..jit import inline, no_alloc
from ..jit.lanes import Pointer, complexes, filled, floats, total
from .aggregation import add_to_sums, beam_power
from .cost import shortfall, worst_shortfall
from .workspace import RANDOM_STATE, TILE, Workspace, size_of

# Knuth's 64-bit congruential generator, whose high bits are ample for picking starts.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inline
def random_number(work: Workspace) -> float:
    """The next number of the seeded stream, uniform on [−1, 1)."""
    state = np.uint64(work.counters[RANDOM_STATE]) * _MULTIPLIER + _INCREMENT
    work.counters[RANDOM_STATE] = np.int64(state)
    return (np.int64(state) >> 32) / 2.0**31


@no_alloc
def round_point(
    work: Workspace, relaxed_rank: int, rank: int, mixtures: int, candidate: Pointer
) -> None:
    """Give each group the best of some random ``mixtures``, judged with the others still relaxed.

    ``work`` must describe its own ``point``, which is the relaxation's.
    """
    power, unit = work.column, 1 / worst_shortfall(work)
    for g in range(work.groups):
        relaxed_power = beam_power(work, work.power + g * work.stride)
        mixture, best = work.small, work.small + relaxed_rank * relaxed_rank
        least, root = math.inf, 0.0
        for attempt in range(mixtures):
            for i in range(2 * rank * relaxed_rank):
                floats(mixture)[i] = random_number(work)
            _mix_powers(work, g, relaxed_rank, rank, mixture, power)
            # A beam that serves nobody, such as that of a blocked link, stays zero.
            scale = relaxed_power / beam_power(work, power) if relaxed_power else relaxed_power
            loss = _rounding_loss(work, g, power, scale, unit) if mixtures > 1 else 0.0
            if loss < least or attempt == 0:
                mixture, best, least, root = best, mixture, loss, math.sqrt(scale)
        relaxed = complexes(work.point + g * relaxed_rank * work.tiles)
        for k in range(rank):
            v, factors = candidate + (g * rank + k) * work.tiles, complexes(best) + k * relaxed_rank
            for j in range(work.tiles * TILE):
                entry = factors[0] * relaxed[j]
                for c in range(1, relaxed_rank):
                    entry += factors[c] * relaxed[c * work.tiles * TILE + j]
                complexes(v)[j] = entry
            for tile in range(work.tiles):
                v[tile] *= root


@inline
def random_candidate(work: Workspace, relaxed_rank: int, rank: int, candidate: Pointer) -> None:
    """Give each group random unknowns, of about the norm that they have in the relaxation."""
    for g in range(work.groups):
        relaxed, power = work.point + g * relaxed_rank * work.tiles, filled(candidate, 0)
        for i in range(relaxed_rank * work.tiles):
            power += relaxed[i] * relaxed[i]
        scale = math.sqrt(total(power) / (rank * size_of(work, g)))
        for c in range(g * rank, (g + 1) * rank):
            for j in range(2 * size_of(work, g)):  # a sum of two is nearer to Gaussian
                entry = random_number(work) + random_number(work)
                floats(candidate + c * work.tiles)[j] = scale * entry


@inline
def _mix_powers(
    work: Workspace, group: int, relaxed_rank: int, rank: int, mixture: Pointer, power: Pointer
) -> None:
    """The power of each functional, summed over ``rank`` mixtures."""
    for pack in range(work.packs):
        summed = filled(power, 0)
        for k in range(rank):
            real = imag = filled(power, 0)
            for c in range(relaxed_rank):
                outputs = work.outputs + ((group * relaxed_rank + c) * work.packs + pack) * 2
                factor = complexes(mixture)[k * relaxed_rank + c]
                real += factor.real * outputs[0] - factor.imag * outputs[1]
                imag += factor.real * outputs[1] + factor.imag * outputs[0]
            summed += real * real + imag * imag
        power[pack] = summed


@inline
def _rounding_loss(work: Workspace, group: int, power: Pointer, scale: float, unit: float) -> float:
    """Σ shortfall⁴, if the group's powers were ``scale`` times ``power``, which is overwritten."""
    sums, loss = work.slopes, filled(power, 0)
    for pack in range(work.sum_packs):
        sums[pack] = work.sums[pack]
    for pack in range(work.packs):
        power[pack] = scale * power[pack] - work.power[group * work.stride + pack]
    add_to_sums(work, group, power, sums)
    level = floats(work.level)[0]
    for pack in range(work.user_packs):
        short = unit * shortfall(work, sums, pack, level)
        loss += (short * short) * (short * short)
    return total(loss)

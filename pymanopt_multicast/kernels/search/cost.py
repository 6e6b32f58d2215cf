r"""The search's cost and its gradient.

A limit's *load* is the share of it that is in use. Scaling all beams until the largest load is 1
gives user u the *shortfall*

    target / SINR = demand_u · (interference_u + noise_u · max_k load_k) / signal_u,

which does not change with the beams' common scale. So the limits need neither constraints nor
slack. Both maxima are smoothed to power means with exponent q = 2^sharpness:

    level = (Σ_k λ_k load_k^2q)^(1/2q),      soft shortfall = (Σ_u λ_u shortfall_u^q)^(1/q).

The cost is the latter's logarithm. That is the exponential smoothing of −log SINR with μ = 1/q,
from squarings alone. A point has ``rank`` vectors per group, whose powers add.

The cost is infinite where a user lies in a null of its beam, so many users make many local minima.
An *offset*, added to every SINR and then reduced to 0, gives a homotopy that avoids some of them.
"""

import math

import numpy as np

from ..jit import inline, no_alloc
from ..jit.lanes import Pack, Pointer, epsilon, filled, floats, largest, maximum, total
from ..linalg import root
from .aggregation import add_to_sums, weigh_functionals
from .functionals import adjoint, multiply
from .workspace import EVALUATIONS, Workspace, packs_of

_MOST_SHARPNESS = 14
# Ratios are raised to at least these before squaring, as subnormal numbers are slow.
_LEAST_RATIOS = tuple(1e-12 ** (0.5**k) for k in range(_MOST_SHARPNESS + 1))


@inline
def denominator(work: Workspace, sums: Pointer, pack: int, level: float) -> Pack:
    """Interference and noise, for a pack of users."""
    return sums[work.user_packs + pack] + work.noise[pack] * level


@inline
def shortfall(work: Workspace, sums: Pointer, pack: int, level: float) -> Pack:
    """Target over SINR, for a pack of users."""
    return work.demand[pack] / sums[pack] * denominator(work, sums, pack, level)


@no_alloc
def evaluate(
    work: Workspace, point: Pointer, rank: int, sharpness: int, gradient: Pointer
) -> float:
    """The soft shortfall at ``point``. Fills the cost's ``gradient``, and the terms in ``work``."""
    work.counters[EVALUATIONS] += 1
    users, limits = work.user_packs, packs_of(work.limits)
    for pack in range(work.sum_packs):
        work.sums[pack] = filled(point, epsilon(point) ** 3)  # keeps terms finite with no signal
    for g in range(work.groups):
        _measure_powers(work, g, point + g * rank * work.tiles, rank)
        add_to_sums(work, g, work.power + g * work.stride, work.sums)
    load, load_weight = work.sums + 2 * users, work.weight + users
    peak, mean = _soft_maximum(load, work.multiplier + users, limits, sharpness + 1, load_weight)
    level = floats(work.level)[0] = peak * root(mean, sharpness + 1)
    for pack in range(limits):
        load_weight[pack] *= 1 / mean
    offset = floats(work.offset)[0]
    for pack in range(users):  # each log shortfall, and its slopes in signal and denominator
        other = denominator(work, work.sums, pack, level)
        if offset:
            inverse = 1 / (work.sums[pack] + offset * work.demand[pack] * other)
            work.slopes[users + pack] = work.sums[pack] * inverse / other
        else:
            inverse = 1 / work.sums[pack]
            work.slopes[users + pack] = 1 / other
        work.weight[pack] = work.demand[pack] * inverse * other
        work.slopes[pack] = 0 - inverse
    worst, mean = _soft_maximum(work.weight, work.multiplier, users, sharpness, work.weight)
    by_level = filled(point, 0)  # the slope in the level
    for pack in range(users):
        work.slopes[pack] *= work.weight[pack]
        work.slopes[users + pack] *= work.weight[pack]
        by_level += work.slopes[users + pack] * work.noise[pack]
        work.weight[pack] *= 1 / mean
    for pack in range(limits):
        work.slopes[2 * users + pack] = level * load_weight[pack] / load[pack] * total(by_level)
    for g in range(work.groups - 1, -1, -1):  # the last are still in the cache
        weigh_functionals(work, g)
        outputs, scale = work.outputs + 2 * g * rank * work.packs, 2 / mean  # since ∇|y|² = 2y
        adjoint(work, g, rank, outputs, gradient + g * rank * work.tiles, scale)
    return worst * root(np.float64(mean), sharpness)


@inline
def _measure_powers(work: Workspace, group: int, point: Pointer, rank: int) -> None:
    """The power of each of one group's functionals."""
    power, outputs = work.power + group * work.stride, work.outputs + 2 * group * rank * work.packs
    multiply(work, group, rank, point, outputs)
    for pack in range(work.packs):
        y, summed = outputs + 2 * pack, filled(power, 0)
        for _ in range(rank):
            summed, y = summed + y[0] * y[0] + y[1] * y[1], y + 2 * work.packs
        power[pack] = summed


@inline
def _soft_maximum(
    values: Pointer, multiplier: Pointer, packs: int, sharpness: int, weight: Pointer
) -> tuple:
    """The peak, and Σ λ (value / peak)^q. Sets ``weight`` to that sum's terms."""
    peaks = sums = filled(values, 0)
    for pack in range(packs):
        peaks = maximum(peaks, values[pack])
    peak = largest(peaks)
    for pack in range(packs):
        term = maximum(values[pack] / peak, _LEAST_RATIOS[sharpness])
        for _ in range(sharpness):
            term *= term
        weight[pack] = term * multiplier[pack]
        sums += weight[pack]
    return peak, total(sums)


@inline
def fullest_load(work: Workspace, sums: Pointer) -> float:
    """The largest of the loads among ``sums``."""
    peaks = filled(sums, 0)
    for pack in range(packs_of(work.limits)):
        peaks = maximum(peaks, sums[2 * work.user_packs + pack])
    return largest(peaks)


@no_alloc
def worst_shortfall(work: Workspace) -> float:
    """The largest shortfall, unsmoothed, at the point last evaluated."""
    worst, level = filled(work.sums, 0), fullest_load(work, work.sums)
    for pack in range(work.user_packs):
        worst = maximum(worst, shortfall(work, work.sums, pack, level))
    return float(largest(worst))


@no_alloc
def sharp_cost(work: Workspace) -> float:
    """Σ weight · log shortfall: a first-order prediction of the least cost as μ goes to 0."""
    users, level = work.user_packs, floats(work.level)[0]
    worst, logs, by_level = worst_shortfall(work), filled(work.sums, 0), filled(work.sums, 0)
    for pack in range(users):
        logs += work.weight[pack] * _log_near_one(shortfall(work, work.sums, pack, level) / worst)
        by_level += work.weight[pack] * work.noise[pack] / denominator(work, work.sums, pack, level)
    for pack in range(packs_of(work.limits)):
        share = work.sums[2 * users + pack] / level
        logs += total(by_level) * level * work.weight[users + pack] * _log_near_one(share)
    return math.log(worst) + total(logs)


@inline
def _log_near_one(x: Pack) -> Pack:
    """log x by its series. That errs far from 1, but there a term has next to no weight."""
    s = (x - 1) / (x + 1)
    return s * (2 + s * s * (2 / 3 + s * s * (2 / 5 + s * s * (2 / 7))))

"""The smooth function that one stage maximises, by the method of multipliers with μ = 2⁻ᵏ.

All beams are scaled until their fullest limit is met, so the limits need no constraints. Users form
*sets*, each of which has the rate of its worst user. The objective is a weighted mean F of those
rates, or with a common stream their water level, and its value is log(exp(F) − 1). For one set that
is the log of the least SINR. Floors and least SINRs have a quadratic penalty on their logarithms.

Each minimum or maximum is smoothed with multipliers, and its slopes are the next multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import inline, no_alloc, non_literal
from ..linalg import root
from ..records import UNMET, Goal, SinrMap
from . import amplitudes, sinr
from .sinr import TINY
from .work import Work

EXACT = -1  # in the place of k: no smoothing, and no gradient
_MOST_NEWTON_STEPS, _ROUNDING, _BLUR = 40, 1e-13, 0.1
_WORST, _TOTAL, _RATE, _SLOPE = range(SET_ROWS := 4)


class Duals(NamedTuple):
    """Rows of multipliers, and of the weights that the last evaluation gave in their places.

    Attributes:
        users: For each set's minimum.
        limits: For the fullest limit.
        least: For the users' least SINRs, and then the floors.
        shared: For each set's share of the common rate.
        sets: Each set's least SINR; the sum of its smoothed terms; its rate; and the slope in that.
        scales: 1 − exp(−F) here, and where the stage began: the unit of μ for the shares.
    """

    users: np.ndarray
    limits: np.ndarray
    least: np.ndarray
    shared: np.ndarray
    sets: np.ndarray
    scales: np.ndarray


@no_alloc
def merit(
    model: SinrMap,
    goal: Goal,
    work: Work,
    duals: Duals,
    point: np.ndarray,
    sharpness: int,
    margin: float,
    gradient: np.ndarray,
) -> float:
    """The merit at a point, with its ``gradient``. The constraints aim a ``margin`` inside.

    If ``sharpness`` is ``EXACT`` it is the objective or, short of a constraint, below ``UNMET``.
    """
    amplitudes.forward(model, work, point)
    sinr.add_up(model, work)
    level = _fullest(model, work, duals, sharpness)
    mu = 0.0 if sharpness == EXACT else 1 / (1 << sharpness)
    blur = _BLUR * mu * mu if len(model.radius) else 0.0
    sinr.receive(model, work, level, blur)
    _worst_of_sets(goal, work, duals, sharpness)
    rate = _water_level(duals, mu * duals.scales[1]) if goal.splits else _mean_rate(goal, duals)
    scale = duals.scales[0] = -math.expm1(-rate - TINY)
    penalty, of_level = _penalty(model, goal, work, duals, level, mu, margin)
    value, first = rate + math.log(scale) - penalty, 2 * model.terms
    if sharpness == EXACT:
        return UNMET - penalty if penalty else value
    for u in range(len(goal.set_of)):
        s = goal.set_of[u]
        slope = duals.sets[_SLOPE, s] * duals.users[1, u] * duals.sets[_WORST, s]
        slope /= scale * (1 + duals.sets[_WORST, s])
        slope += duals.least[1, u] if len(goal.least) else 0.0
        work.of_ratios[0, u] = slope / (work.ratios[0, u] + TINY * work.ratios[1, u])
        work.of_ratios[1, u] = -slope / work.ratios[1, u]
    of_level += level * sinr.pull_back_streams(model, work, blur, non_literal(1))
    for k in range(model.limits):
        work.of_sums[first + k] = of_level * duals.limits[1, k] / (work.sums[first + k] + TINY)
    sinr.pull_back_sums(model, work)
    amplitudes.backward(model, work, point, gradient)
    return value


@inline
def _penalty(
    model: SinrMap, goal: Goal, work: Work, duals: Duals, level: float, mu: float, margin: float
) -> tuple[float, float]:
    """The penalty, and the merit's slope in log level through it. With μ = 0, the worst excess."""
    users, first, penalty, of_level = len(goal.least), 2 * model.terms + model.limits, 0.0, 0.0
    for j in range(duals.least.shape[1]):
        floor = first + j - users
        share = work.sums[floor] / level + TINY if j >= users else _ratio(work, j) / goal.least[j]
        excess, multiplier = -math.log(share), duals.least[0, j]
        if not mu:
            penalty = max(penalty, excess - _ROUNDING)
            continue
        weight = duals.least[1, j] = max(multiplier + (excess + margin) / mu, 0.0)
        penalty += mu / 2 * (weight**2 - multiplier**2)
        if j >= users:
            work.of_sums[floor], of_level = weight / (share * level), of_level - weight
    return penalty, of_level


@inline
def _ratio(work: Work, user: int) -> float:
    return work.ratios[0, user] / work.ratios[1, user] + TINY


@inline
def _power(x: float, sharpness: int) -> float:
    """x to the power 2ᵏ, for x ≤ 1, but never subnormal, which is slow."""
    for _ in range(sharpness):
        x = x * x if x > 1e-30 else x
    return x


@inline
def fullest_load(model: SinrMap, work: Work) -> float:
    """The largest share in use of any limit."""
    peak = TINY
    for k in range(model.limits):
        peak = max(peak, work.sums[2 * model.terms + k])
    return peak


@inline
def _fullest(model: SinrMap, work: Work, duals: Duals, sharpness: int) -> float:
    """The loads' power mean, with the exponent 2 / μ."""
    loads, peak, total = work.sums[2 * model.terms :], fullest_load(model, work), 0.0
    if sharpness == EXACT:
        return peak
    for k in range(model.limits):
        duals.limits[1, k] = duals.limits[0, k] * _power(loads[k] / peak, sharpness + 1)
        total += duals.limits[1, k]
    for k in range(model.limits):
        duals.limits[1, k] /= total
    return peak * root(total, sharpness + 1) if model.limits > 1 else peak


@inline
def _worst_of_sets(goal: Goal, work: Work, duals: Duals, sharpness: int) -> None:
    """Each set's power mean, with the exponent −1 / μ, and its rate."""
    worst, total = duals.sets[_WORST], duals.sets[_TOTAL]
    for s in range(len(worst)):
        worst[s], total[s] = math.inf, 0.0
    for u in range(len(goal.set_of)):
        worst[goal.set_of[u]] = min(worst[goal.set_of[u]], _ratio(work, u))
    if sharpness != EXACT:
        for u in range(len(goal.set_of)):
            s = goal.set_of[u]
            duals.users[1, u] = duals.users[0, u] * _power(worst[s] / _ratio(work, u), sharpness)
            total[s] += duals.users[1, u]
        for u in range(len(goal.set_of)):
            duals.users[1, u] /= total[goal.set_of[u]]
    for s in range(len(worst)):
        worst[s] = worst[s] / root(total[s], sharpness) if total[s] else min(worst[s], 1 / TINY)
        duals.sets[_RATE, s] = math.log1p(worst[s])


@inline
def _mean_rate(goal: Goal, duals: Duals) -> float:
    rate = 0.0
    for s in range(len(goal.weights)):
        duals.sets[_SLOPE, s] = goal.weights[s]
        rate += goal.weights[s] * duals.sets[_RATE, s]
    return rate


@inline
def _water_level(duals: Duals, mu: float) -> float:
    """The t at which Σ max(0, t − rate) is the last set's rate, by Newton's method from above."""
    rates, groups = duals.sets[_RATE], duals.sets.shape[1] - 1
    level, total = mu, 0.0
    for s in range(groups + 1):
        level += rates[s] / groups
    for _ in range(_MOST_NEWTON_STEPS):
        excess, total = -rates[groups], TINY
        for g in range(groups):
            lack, multiplier = level - rates[g], duals.shared[0, g]
            share = duals.sets[_SLOPE, g] = min(max(multiplier + lack / (mu + TINY), 0.0), 1.0)
            excess += share * lack - mu / 2 * (share - multiplier) ** 2
            total += share
        if abs(excess) <= 1e-14 * level:
            break
        level -= excess / total
    for g in range(groups if mu else 0):
        duals.shared[1, g] = duals.sets[_SLOPE, g]
        duals.sets[_SLOPE, g] /= total
    duals.sets[_SLOPE, groups] = 1 / total
    return max(level, 0.0)


@no_alloc
def move_multipliers(goal: Goal, duals: Duals, least_share: float) -> None:
    """Set them to the last weights. A term that is inactive may matter soon, so it keeps some."""
    sizes, limits = duals.sets[_TOTAL], duals.limits.shape[1]
    for s in range(len(sizes)):
        sizes[s], duals.shared[0, s] = 0.0, (1 - least_share) * duals.shared[1, s] + least_share / 2
    for u in range(len(goal.set_of)):
        sizes[goal.set_of[u]] += 1
    for u in range(len(goal.set_of)):
        even = least_share / sizes[goal.set_of[u]]
        duals.users[0, u] = (1 - least_share) * duals.users[1, u] + even
    for k in range(limits):
        duals.limits[0, k] = (1 - least_share) * duals.limits[1, k] + least_share / limits
    for j in range(duals.least.shape[1]):
        duals.least[0, j] = (1 - least_share) * duals.least[1, j]

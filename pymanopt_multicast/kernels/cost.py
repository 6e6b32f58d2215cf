r"""The search's cost and its gradient.

Scaling all beams until the fullest budget is just met gives user u the shortfall

    target / SINR = demand_u · (interference_u + noise_u · max_k load_k) / signal_u,

which does not change with the beams' common scale. So the budgets need neither constraints nor
slack. Both maxima are softened to power means with exponent q = 2^sharpness:

    level = (Σ_k λ_k load_k^2q)^(1/2q),      cost = (1/q) log Σ_u λ_u shortfall_u^q.

That is the exponential smoothing of −log SINR with μ = 1/q, from squarings alone. A point has
``rank`` vectors per group, whose powers add; rank 1 is a beamformer.
"""

import math

from .jit import inline, lean
from .lanes import LANES, Pointer, filled, floats, largest, maximum, total
from .listeners import hear, pull_back
from .workspace import EVALUATIONS, TILE, Workspace

_TINY = 1e-20  # keeps a silent user's shortfall finite
_MOST_SHARPNESS = 14
# Ratios are raised to at least these before squaring, as subnormal numbers are slow.
_FLOORS = tuple(1e-12 ** (0.5**k) for k in range(_MOST_SHARPNESS + 1))


@lean
def evaluate(
    work: Workspace, point: Pointer, rank: int, sharpness: int, gradient: Pointer
) -> float:
    """The cost at ``point``. Fills ``gradient``, and leaves every term in ``work``."""
    work.counters[EVALUATIONS] += 1
    for g in range(work.groups):
        _measure_powers(work, g, point + g * rank * work.tiles, rank)
    _measure_loads(work)
    peak, mean = _soft_maximum(
        work.load, work.budget_multiplier, work.budget_blocks, sharpness + 1, work.budget_weight
    )
    floats(work.level)[0] = peak * math.exp(math.log(mean) / (2 << sharpness))
    _measure_shortfalls(work)
    worst, mean = _soft_maximum(
        work.user_weight, work.user_multiplier, work.user_blocks, sharpness, work.user_weight
    )
    price = price_of_power(work, 0.0)
    for g in range(work.groups):
        _weigh_listeners(work, g, price)
        for c in range(g * rank, (g + 1) * rank):
            heard = work.heard + c * 2 * work.blocks
            pull_back(work, g, work.tiles, work.row_weight, heard, gradient + c * work.tiles)
    return math.log(worst) + math.log(mean) / (1 << sharpness)


@inline
def _measure_powers(work: Workspace, group: int, point: Pointer, rank: int) -> None:
    """The power that each listener gets from one group."""
    power = work.power + group * work.blocks
    for c in range(rank):
        heard = work.heard + (group * rank + c) * 2 * work.blocks
        hear(work, group, work.tiles, point + c * work.tiles, heard)
        for block in range(work.blocks):
            real, imag = heard[2 * block], heard[2 * block + 1]
            power[block] = (power[block] if c > 0 else filled(0)) + real * real + imag * imag


@inline
def antenna_power(work: Workspace, group: int) -> float:
    """The power on all of one group's antennas."""
    power = filled(0)
    for block in range(work.user_blocks, work.blocks):
        power += work.power[group * work.blocks + block]
    return total(power)


@inline
def _measure_loads(work: Workspace) -> None:
    load = floats(work.load)
    for block in range(work.budget_blocks):
        work.load[block] = filled(_TINY)
    for g in range(work.groups):
        if work.sole_budget[g] >= 0:
            load[work.sole_budget[g]] += antenna_power(work, g)
        else:
            power = floats(work.power + (g * work.blocks + work.user_blocks))
            for j in range(work.size[g]):
                load[work.budget[g * work.tiles * TILE + j]] += power[j]


@inline
def _measure_shortfalls(work: Workspace) -> None:
    """Each user's signal and rest; the shortfalls go where their weights will be."""
    for block in range(work.user_blocks):
        signal, interference = filled(_TINY), filled(0)
        for g in range(work.groups):
            power = work.power[g * work.blocks + block]
            own = work.own[g * work.user_blocks + block]
            signal += own * power
            interference += (1 - own) * power
        rest = interference + work.noise[block] * floats(work.level)[0]
        work.signal[block], work.rest[block] = signal, rest
        work.user_weight[block] = work.demand[block] / signal * rest


@inline
def _soft_maximum(
    values: Pointer, multiplier: Pointer, blocks: int, sharpness: int, weight: Pointer
) -> tuple:
    """The peak, and Σ λ (value / peak)^q. Sets ``weight`` to that sum's terms, over the sum."""
    peaks = sums = filled(0)
    for block in range(blocks):
        peaks = maximum(peaks, values[block])
    peak = largest(peaks)
    for block in range(blocks):
        term = maximum(values[block] / peak, _FLOORS[sharpness])
        for _ in range(sharpness):
            term *= term
        weight[block] = term * multiplier[block]
        sums += weight[block]
    mean = total(sums)
    for block in range(blocks):
        weight[block] /= mean
    return float(peak), float(mean)


@inline
def price_of_power(work: Workspace, extra_weight: float) -> float:
    """∂cost / ∂log level: the share of noise in what the users hear, weighted."""
    price = filled(0)
    for block in range(work.user_blocks):
        weight = work.user_weight[block] + extra_weight * work.user_multiplier[block]
        price += weight * work.noise[block] / work.rest[block]
    return total(price) * floats(work.level)[0]


@inline
def _weigh_listeners(work: Workspace, group: int, price: float) -> None:
    """row_weight = 2 ∂cost / ∂power, for each listener of one group."""
    for block in range(work.user_blocks):
        own = work.own[group * work.user_blocks + block]
        heard = own * work.signal[block] + (1 - own) * work.rest[block]
        work.row_weight[block] = work.user_weight[block] * (2 - 4 * own) / heard
    weight, load = floats(work.budget_weight), floats(work.load)
    if work.sole_budget[group] >= 0:
        k = work.sole_budget[group]
        for block in range(work.user_blocks, work.blocks):
            work.row_weight[block] = filled(2 * price * weight[k] / load[k])
    else:
        for j in range(work.size[group]):
            k = work.budget[group * work.tiles * TILE + j]
            floats(work.row_weight)[work.user_blocks * LANES + j] = 2 * price * weight[k] / load[k]


@lean
def worst_shortfall(work: Workspace) -> float:
    """The true, unsoftened shortfall at the point last evaluated."""
    peaks = worst = filled(0)
    for block in range(work.budget_blocks):
        peaks = maximum(peaks, work.load[block])
    excess = largest(peaks) - floats(work.level)[0]
    for block in range(work.user_blocks):
        rest = work.rest[block] + work.noise[block] * excess
        worst = maximum(worst, work.demand[block] / work.signal[block] * rest)
    return float(largest(worst))


@lean
def sharp_cost(work: Workspace) -> float:
    """Σ β log shortfall: to first order, where the cost will end once μ has fallen to zero."""
    level, weight = floats(work.level)[0], floats(work.user_weight)
    cost = excess = 0.0
    for u in range(work.users):
        shortfall = floats(work.demand)[u] / floats(work.signal)[u] * floats(work.rest)[u]
        cost += weight[u] * math.log(shortfall)
    for k in range(work.budgets):
        excess += floats(work.budget_weight)[k] * math.log(floats(work.load)[k] / level)
    return cost + price_of_power(work, 0.0) * excess

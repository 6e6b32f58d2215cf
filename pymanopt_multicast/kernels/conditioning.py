"""What the search does between climbs: start, move the multipliers, and whiten."""

import math

import numpy as np

from .cost import antenna_power, evaluate, price_of_power
from .jit import inline, lean, spliced, variable
from .lanes import LANES, complexes, filled, floats
from .listeners import pull_back, whiten
from .rounding import random_number
from .sums import squared_norm
from .workspace import TILE, Workspace

_STEADY_SHARE = 0.2  # whitening adds this much of λ to the weights, which swing from step to step
# Whitening weighs antennas a little above their price, which measured best at high SNR.
_RIDGE = 1.3
_GUESSED_LEAK = 0.05  # before any beam exists: what leaks to a user, against a random beam
_NUDGE = 1e-3  # moves a given start off real numbers, silent groups and exact nulls


@lean
def even_multipliers(work: Workspace) -> None:
    """Weigh all users alike, and all budgets."""
    for u in range(work.users):
        floats(work.user_multiplier)[u] = 1 / work.users
    for k in range(work.budgets):
        floats(work.budget_multiplier)[k] = 1 / work.budgets


@lean
def move_multipliers(work: Workspace, least_share: float) -> None:
    """λ ← the weights just found. With the right λ, any μ has the true optimum as its minimum.

    A user or budget that is idle now may matter soon, so it keeps ``least_share`` of an even λ.
    """
    for u in range(work.users):
        weight = floats(work.user_weight)[u]
        floats(work.user_multiplier)[u] = max(weight, least_share / work.users)
    for k in range(work.budgets):
        weight = floats(work.budget_weight)[k]
        floats(work.budget_multiplier)[k] = max(weight, least_share / work.budgets)


@lean
def whiten_groups(work: Workspace, rank: int) -> None:
    """Whiten by the cost's curvature: each listener counts as much as |∂cost / ∂power|."""
    price = _RIDGE * price_of_power(work, _STEADY_SHARE) / floats(work.level)[0]
    for g in range(work.groups):
        for block in range(work.user_blocks):
            own = work.own[g * work.user_blocks + block]
            heard = own * work.signal[block] + (1 - own) * work.rest[block]
            weight = work.user_weight[block] + _STEADY_SHARE * work.user_multiplier[block]
            work.row_weight[block] = weight / heard
        for j in range(work.size[g]):
            k = work.budget[g * work.tiles * TILE + j]
            share = (floats(work.budget_weight)[k] + floats(work.budget_multiplier)[k]) / 2
            floats(work.row_weight + work.user_blocks)[j] = price * share
        whiten(work, g, work.point + g * rank * work.tiles, rank)


@spliced
def random_start(work: Workspace, rank: int) -> None:
    """Whiten on a guess, then start each group at random mixtures of its users' channels."""
    share = work.budgets / work.groups
    floats(work.level)[0] = 1.0
    leak = _GUESSED_LEAK * share / (work.tiles * TILE)
    for block in range(work.user_blocks):
        work.user_weight[block] = work.user_multiplier[block]
        work.signal[block] = filled(work.budgets / work.users)
        work.rest[block] = work.noise[block] + (1 - work.noise[block]) * leak
    for block in range(work.budget_blocks):
        work.budget_weight[block] = work.budget_multiplier[block]
    whiten_groups(work, rank)
    for g in range(work.groups):
        for c in range(g * rank, (g + 1) * rank):
            _draw_for_own_users(work, g)
            pull_back(
                work, g, work.tiles, work.row_weight, work.column, work.point + c * work.tiles
            )
    evaluate(work, work.point, rank, variable(1), work.vectors)
    for g in range(work.groups):
        scale = math.sqrt(share / antenna_power(work, g))
        for i in range(g * rank * work.tiles, (g + 1) * rank * work.tiles):
            work.point[i] *= scale


@inline
def _draw_for_own_users(work: Workspace, group: int) -> None:
    """Put random complex numbers in ``column`` for the group's users, and weigh only those."""
    for block in range(work.blocks):
        work.row_weight[block] = work.column[2 * block] = work.column[2 * block + 1] = filled(0)
    for u in range(work.users):
        if floats(work.own + group * work.user_blocks)[u]:
            floats(work.row_weight)[u] = 1.0
            entry = floats(work.column + 2 * (u // LANES))
            entry[u % LANES], entry[u % LANES + LANES] = random_number(work), random_number(work)


@spliced
def given_start(work: Workspace, start: np.ndarray) -> None:
    """Start next to the weights ``start``, and whiten there."""
    for g in range(work.groups):
        power = squared_norm(start[g])
        nudge = _NUDGE * math.sqrt((power if power > _NUDGE**4 else 1.0) / work.size[g])
        for j in range(work.size[g]):
            offset = complex(random_number(work), random_number(work))
            complexes(work.point + g * work.tiles)[j] = start[g, j] + nudge * offset
    evaluate(work, work.point, variable(1), variable(1), work.vectors)
    whiten_groups(work, variable(1))

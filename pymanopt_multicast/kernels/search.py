"""The compiled search: lift, round, race and polish.

A *plan* is a table with a row per stage, whose columns are named below. Its first ``lifts`` rows
climb the lifted point, the next one climbs each candidate, and the rest polish the winner.
"""

import math

import numpy as np

from .climb import climb
from .conditioning import (
    even_multipliers,
    given_start,
    move_multipliers,
    random_start,
    whiten_groups,
)
from .cost import evaluate, sharp_cost, worst_shortfall
from .jit import entry, inline, lean, spliced, variable
from .lanes import LANES, Pointer, floats, is_set, keep_alive
from .listeners import load_antennas, load_users
from .rounding import round_point
from .workspace import BATCH, EVALUATIONS, ITERATIONS, RANDOM_STATE, Workspace, allocate

SHARPNESS, MOST_ITERATIONS, TOLERANCE, LEAST_SHARE, WHITEN, MOST_PASSES = range(6)

# Rounding that loses more against the lifted point has more local optima to choose from.
_CANDIDATES_PER_LOSS = 100.0  # per unit of log SINR, so one more for each 0.04 dB
# The first batch takes the best of many mixtures; later ones take fewer, to differ from it.
_FIRST_MIXTURES, _LATER_MIXTURES = 8, 3
# A pass pays if it gains this share of the SINR, 0.002 dB, or more in a stage of loose tolerance.
_LEAST_GAIN = 5e-4


@entry
def search(layouts: tuple, start: np.ndarray, recipe: tuple, stop: np.ndarray) -> tuple:
    """Search each of a stack of layouts; one call for many spares threads the GIL.

    Args:
        layouts: Their stacked channels, size, budget, group, target and gain; then ``budgets``.
        start: Weights to polish, if the plan has no lifts.
        recipe: The plan, its lifts, the rank, the least and most candidates, and the seed.
        stop: Another thread sets ``stop[0]`` to end the search early.

    Returns:
        Three stacks. The best weights met, at full power. Dual values: rows of β, of the
        certificate's user weights and of its prices, none normalised. And a log with a row per
        stage: the ratio, iterations and evaluations so far, and whether the stage converged.
    """
    channels, size, budget, group, target, gain, budgets = layouts
    plan, lifts, rank, least_candidates, most_candidates, seed = recipe
    count, groups, users, width = channels.shape
    weights = np.zeros((count, groups, width), np.complex128)
    duals = np.zeros((count, 3, max(users, budgets)), np.float64)
    log = np.zeros((count, len(plan), 4), np.float64)
    for n in range(count):
        work, memory = allocate((groups, users, width), budgets, rank, stop)
        work.counters[RANDOM_STATE] = seed
        unit = load_users(work, channels[n], group[n], target[n], gain[n])
        load_antennas(work, size[n], budget[n])
        even_multipliers(work)
        if lifts:
            random_start(work, rank)
        else:
            given_start(work, start)
        candidates = (least_candidates, most_candidates)
        _follow(work, plan, lifts, rank, candidates, unit, weights[n], log[n])
        _export_duals(work, duals[n])
        _fill_budgets(weights[n], size[n], budget[n], np.zeros(budgets, np.float64))
        keep_alive(memory)
    return weights, duals, log


@spliced
def _follow(
    work: Workspace,
    plan: np.ndarray,
    lifts: int,
    lifted_rank: int,
    candidates: tuple,
    unit: float,
    weights: np.ndarray,
    log: np.ndarray,
) -> None:
    """Run each stage of the plan, keeping the best ``weights`` and a ``log``."""
    least, rank = math.inf, lifted_rank
    for row in range(len(plan)):
        if lifts and row == lifts:
            _race(work, rank, plan[row], candidates[0], candidates[1])
            rank, converged = 1, True
            least = _keep_if_better(work, weights, least)
        else:
            least, converged = _run_stage(work, rank, plan[row], weights, least)
        log[row, 0] = 1 / (unit * (least if rank == 1 else worst_shortfall(work)))
        log[row, 1], log[row, 2] = work.counters[ITERATIONS], work.counters[EVALUATIONS]
        log[row, 3] = converged


@spliced
def _run_stage(
    work: Workspace, rank: int, stage: np.ndarray, weights: np.ndarray, least: float
) -> tuple:
    """Climb, and again while that pays. Returns the least shortfall met, and if it converged."""
    sharpness, iterations = int(stage[SHARPNESS]), int(stage[MOST_ITERATIONS])
    worthwhile = 1 + max(_LEAST_GAIN, stage[TOLERANCE] / 4)
    for repeat in range(int(stage[MOST_PASSES])):
        if stage[LEAST_SHARE]:
            move_multipliers(work, stage[LEAST_SHARE])
        if stage[WHITEN] or repeat:
            whiten_groups(work, rank)
        converged = climb(work, work.point, rank, sharpness, iterations, stage[TOLERANCE])
        before = least
        if rank == 1:
            least = _keep_if_better(work, weights, least)
        if (converged and not before > least * worthwhile) or is_set(work.stop):
            break
    return least, converged


@spliced
def _race(work: Workspace, rank: int, stage: np.ndarray, least: int, most: int) -> None:
    """Round the lifted point to candidates, climb each, and make the best the current point."""
    sharpness, iterations = int(stage[SHARPNESS]), int(stage[MOST_ITERATIONS])
    length, one = work.groups * work.tiles, variable(1)
    lifted, best, count, wanted = sharp_cost(work), math.inf, 0, least
    move_multipliers(work, stage[LEAST_SHARE])
    while count < wanted:
        if count:
            evaluate(work, work.point, rank, sharpness, work.vectors)
        batch = min(BATCH, wanted - count)
        for i in range(1, batch + 1):
            mixtures = _LATER_MIXTURES if count else _FIRST_MIXTURES
            round_point(work, work.point, rank, mixtures, work.candidates + i * length)
        for i in range(1, batch + 1):
            candidate = work.candidates + i * length
            climb(work, candidate, one, sharpness, iterations, stage[TOLERANCE])
            cost = sharp_cost(work)
            if cost < best:
                best = cost
                _copy(candidate, work.candidates, length)
        count += batch
        wanted = int(min(least + _CANDIDATES_PER_LOSS * max(best - lifted, 0.0), most))
        if is_set(work.stop):
            break
    _copy(work.candidates, work.point, length)
    evaluate(work, work.point, one, sharpness, work.vectors)


@inline
def _copy(source: Pointer, destination: Pointer, length: int) -> None:
    for i in range(length):
        destination[i] = source[i]


@lean
def _keep_if_better(work: Workspace, weights: np.ndarray, least: float) -> float:
    """If the point last evaluated beats ``least``, copy out what its antennas hear: w itself."""
    shortfall = worst_shortfall(work)
    if not shortfall < least:
        return least
    for g in range(work.groups):
        for j in range(work.size[g]):
            heard = floats(work.heard + 2 * (g * work.blocks + work.user_blocks + j // LANES))
            weights[g, j] = complex(heard[j % LANES], heard[j % LANES + LANES])
    return shortfall


@inline
def _export_duals(work: Workspace, duals: np.ndarray) -> None:
    for u in range(work.users):
        duals[0, u] = floats(work.user_weight)[u]
        duals[1, u] = duals[0, u] * floats(work.noise)[u] / floats(work.rest)[u]
    for k in range(work.budgets):
        # An idle budget's weight is only a floor, which its tiny load must not magnify.
        load = max(floats(work.load)[k], floats(work.level)[0] / 2)
        duals[2, k] = floats(work.budget_weight)[k] / load


@inline
def _fill_budgets(
    weights: np.ndarray, size: np.ndarray, budget: np.ndarray, load: np.ndarray
) -> None:
    """Scale all weights, in float64, until the fullest budget is just met."""
    fullest = 0.0
    for g in range(len(size)):
        for j in range(size[g]):
            load[budget[g, j]] += weights[g, j].real ** 2 + weights[g, j].imag ** 2
            fullest = max(fullest, load[budget[g, j]])
    scale = 1 / math.sqrt(fullest) if fullest > 0 else 0.0
    for g in range(len(size)):
        for j in range(size[g]):
            weights[g, j] *= scale

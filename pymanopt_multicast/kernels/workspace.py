"""The memory of one search, carved from a single allocation.

A group's beam has two kinds of *listeners*: the users, who hear hᴴw, and the group's own antennas,
which "hear" their entry of w and so measure the power in use. Listeners are stored in blocks of 16,
users first. Unknowns are stored in *tiles* of 8 complex numbers, one block each.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel, lean
from .lanes import BLOCK_BYTES, LANES, Pointer, integers, registers, start_of, take

TILE = LANES // 2
MEMORY = 4  # pairs that L-BFGS remembers; more cost more than they save
BATCH = 4  # candidates rounded from one evaluation of the lifted point


class Workspace(NamedTuple):
    """Sizes, and pointers to blocks. Comments give each pointer's layout, slowest axis first."""

    groups: int
    users: int
    budgets: int
    user_blocks: int
    budget_blocks: int
    blocks: int  # of listeners: users, then antennas
    tiles: int
    # The network
    matrix: Pointer  # group, tile, block, column, (real, imaginary): what listeners hear of v
    own: Pointer  # group, user block: 1 for the group's own users
    noise: Pointer  # user block
    demand: Pointer  # user block: the factor that makes rest / signal a shortfall
    size: Pointer  # group, as integers: the number of antennas
    budget: Pointer  # group, antenna, as integers
    sole_budget: Pointer  # group, as integers: the budget that all its antennas share, or −1
    # Multipliers, which remove the bias of the soft maxima
    user_multiplier: Pointer
    budget_multiplier: Pointer
    # What the last evaluation found
    heard: Pointer  # group, rank, block, (real, imaginary)
    power: Pointer  # group, block
    signal: Pointer  # user block
    rest: Pointer  # user block: interference and noise
    user_weight: Pointer  # user block, summing to 1
    load: Pointer  # budget block
    budget_weight: Pointer  # budget block, summing to 1
    level: Pointer  # one float: the soft maximum of the loads
    # Scratch
    row_weight: Pointer  # block
    column: Pointer  # two vectors of: block, (real, imaginary)
    small: Pointer  # enough for one group's unknowns, a mixture or L-BFGS's numbers
    point: Pointer  # group, rank, tile: the search's current point
    candidates: Pointer  # the best so far, then a batch
    vectors: Pointer  # L-BFGS's own
    counters: Pointer  # integers: see below
    stop: Pointer  # set by another thread to end the search


EVALUATIONS, ITERATIONS, RANDOM_STATE = range(3)


@kernel
def allocate(shape: tuple, budgets: int, rank: int, stop: np.ndarray) -> tuple:
    """A zeroed workspace for a layout's ``shape``, and the array that must outlive it."""
    cursor = integers(registers())
    cursor[0] = 0
    _carve(cursor, shape, budgets, rank, start_of(stop))  # a dry run, to measure
    memory = np.zeros(cursor[0] + BLOCK_BYTES, np.uint8)
    cursor[0] = np.int64(memory.ctypes.data) // BLOCK_BYTES * BLOCK_BYTES + BLOCK_BYTES
    return _carve(cursor, shape, budgets, rank, start_of(stop)), memory


@lean
def _carve(cursor: Pointer, shape: tuple, budgets: int, rank: int, stop: Pointer) -> Workspace:
    groups, users, width = shape
    user_blocks, budget_blocks = -(-users // LANES), -(-budgets // LANES)
    blocks, tiles = user_blocks - (-width // LANES), -(-width // TILE)
    return Workspace(
        groups,
        users,
        budgets,
        user_blocks,
        budget_blocks,
        blocks,
        tiles,
        matrix=take(cursor, groups * tiles * blocks * LANES),
        own=take(cursor, groups * user_blocks),
        noise=take(cursor, user_blocks),
        demand=take(cursor, user_blocks),
        size=integers(take(cursor, groups)),
        budget=integers(take(cursor, groups * tiles)),
        sole_budget=integers(take(cursor, groups)),
        user_multiplier=take(cursor, user_blocks),
        budget_multiplier=take(cursor, budget_blocks),
        heard=take(cursor, groups * rank * blocks * 2),
        power=take(cursor, groups * blocks),
        signal=take(cursor, user_blocks),
        rest=take(cursor, user_blocks),
        user_weight=take(cursor, user_blocks),
        load=take(cursor, budget_blocks),
        budget_weight=take(cursor, budget_blocks),
        level=take(cursor, 1),
        row_weight=take(cursor, blocks),
        column=take(cursor, 4 * blocks),
        small=take(cursor, tiles + rank + MEMORY),
        point=take(cursor, groups * rank * tiles),
        candidates=take(cursor, (1 + BATCH) * groups * tiles),
        vectors=take(cursor, (4 + 2 * (MEMORY + 1)) * groups * rank * tiles),
        counters=integers(take(cursor, 1)),
        stop=stop,
    )

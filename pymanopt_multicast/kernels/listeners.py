"""The matrix A = [Hᴴ T; T] from a group's unknowns v to its listeners, where w = T v.

T starts as the identity. ``whiten`` changes it so that every direction of v matters about equally,
which is what lets a first-order method work at high SNR. T stays upper triangular.
"""

import math

import numpy as np

from .jit import inline, lean
from .lanes import LANES, Pointer, complexes, filled, floats, is_set, registers, total, totals
from .sums import squared_norm
from .workspace import TILE, Workspace

# float32 cannot place a null more than about 120 dB deep, so fainter noise is raised to this.
_LEAST_NOISE = 1e-12
_LEAST_DEMAND = 1e-15  # users this much better off than the worst never matter
_MUCH_CANCELLATION = 1e-2  # Gram-Schmidt repeats a column that lost this much of its squared norm


@lean
def load_users(
    work: Workspace, channels: np.ndarray, group: np.ndarray, target: np.ndarray, gain: np.ndarray
) -> float:
    """Fill the users' rows, scaled so that float32 holds them at any SNR.

    Returns the unit of the search's shortfalls: target / SINR is that unit times a shortfall.
    """
    groups, users, width = channels.shape
    unit = 0.0
    for u in range(users):
        unit = max(unit, target[u] * _exposure(channels, group[u], u) / gain[u])
    for u in range(work.user_blocks * LANES):
        floats(work.noise)[u] = 1.0
    for u in range(users):
        exposure = _exposure(channels, group[u], u)
        floats(work.own + group[u] * work.user_blocks)[u] = 1.0
        floats(work.noise)[u] = max(1 / exposure, _LEAST_NOISE)
        floats(work.demand)[u] = max(target[u] * exposure / gain[u] / unit, _LEAST_DEMAND)
        own_scale, other_scale = 1 / math.sqrt(gain[u]), 1 / math.sqrt(exposure)
        for g in range(groups):
            scale = own_scale if g == group[u] else other_scale
            for j in range(width):
                entry = floats(_entry(work, g, u // LANES, j))
                entry[u % LANES] = channels[g, u, j].real * scale
                entry[u % LANES + LANES] = -channels[g, u, j].imag * scale
    return unit


@inline
def _exposure(channels: np.ndarray, own: int, user: int) -> float:
    """Noise, plus the gain of every other group's channel to ``user``."""
    exposure = 1.0
    for g in range(len(channels)):
        if g != own:
            exposure += squared_norm(channels[g, user])
    return exposure


@lean
def load_antennas(work: Workspace, size: np.ndarray, budget: np.ndarray) -> None:
    """Set T to the identity, and note which budget each antenna draws on."""
    for g in range(work.groups):
        work.size[g], work.sole_budget[g] = size[g], budget[g, 0]
        for j in range(size[g]):
            floats(_entry(work, g, work.user_blocks + j // LANES, j))[j % LANES] = 1.0
            work.budget[g * work.tiles * TILE + j] = budget[g, j]
            if budget[g, j] != budget[g, 0]:
                work.sole_budget[g] = -1


@inline
def _entry(work: Workspace, group: int, block: int, column: int) -> Pointer:
    """One block of a column: its real parts, and then its imaginary parts."""
    return _panel(work, group, column // TILE) + (block * LANES + 2 * (column % TILE))


@inline
def _panel(work: Workspace, group: int, tile: int) -> Pointer:
    return work.matrix + (group * work.tiles + tile) * work.blocks * LANES


@inline
def _height(work: Workspace, tile: int) -> int:
    """The blocks of a tile's columns that are not zero, since T is triangular."""
    return work.user_blocks + (tile >> 1) + 1


@inline
def hear(work: Workspace, group: int, tiles: int, v: Pointer, heard: Pointer) -> None:
    """heard = A v, over the first ``tiles`` of v."""
    parts = registers()
    for tile in range(tiles):
        for i in range(LANES):
            parts[i] = filled(floats(v + tile)[i])
        panel = _panel(work, group, tile)
        for block in range(_height(work, tile)):
            a = panel + block * LANES
            real = imag = real_cross = imag_cross = filled(0)
            if tile > 0 and block < _height(work, tile - 1):
                real, imag = heard[2 * block], heard[2 * block + 1]
            for j in range(TILE):
                real += a[2 * j] * parts[2 * j]
                imag += a[2 * j + 1] * parts[2 * j]
                real_cross += a[2 * j + 1] * parts[2 * j + 1]
                imag_cross += a[2 * j] * parts[2 * j + 1]
            heard[2 * block], heard[2 * block + 1] = real - real_cross, imag + imag_cross


@inline
def pull_back(
    work: Workspace, group: int, tiles: int, weight: Pointer, heard: Pointer, v: Pointer
) -> None:
    """v = Aᴴ (weight · heard), over the first ``tiles`` of v."""
    sums = registers()
    for tile in range(tiles):
        for i in range(LANES):
            sums[i] = filled(0)
        panel = _panel(work, group, tile)
        for block in range(_height(work, tile)):
            a = panel + block * LANES
            real, imag = weight[block] * heard[2 * block], weight[block] * heard[2 * block + 1]
            for j in range(TILE):
                sums[2 * j] = sums[2 * j] + a[2 * j] * real + a[2 * j + 1] * imag
                sums[2 * j + 1] = sums[2 * j + 1] + a[2 * j] * imag - a[2 * j + 1] * real
        v[tile] = totals(sums)


@lean
def whiten(work: Workspace, group: int, point: Pointer, rank: int) -> None:
    """Make Aᴴ diag(row_weight) A = I by Gram-Schmidt, and carry the group's ``point`` along."""
    column, overlap = work.column, complexes(work.small)
    for j in range(work.size[group]):
        if is_set(work.stop):
            return
        tiles, height = j // TILE + 1, _height(work, j // TILE)
        for block in range(height):
            entry = _entry(work, group, block, j)
            column[2 * block], column[2 * block + 1] = entry[0], entry[1]
        for _ in range(2):
            before, after = _remove_overlap(work, group, j, tiles, height)
            for c in range(rank):
                v = complexes(point + c * work.tiles)
                for i in range(j):
                    v[i] += overlap[i] * v[j]
            if after > _MUCH_CANCELLATION * before:
                break
        norm = math.sqrt(after)
        for block in range(height):
            entry = _entry(work, group, block, j)
            entry[0], entry[1] = column[2 * block] * (1 / norm), column[2 * block + 1] * (1 / norm)
        for c in range(rank):
            v = floats(point + c * work.tiles)
            v[2 * j], v[2 * j + 1] = v[2 * j] * norm, v[2 * j + 1] * norm


@inline
def _remove_overlap(work: Workspace, group: int, j: int, tiles: int, height: int) -> tuple:
    """Remove ``work.column``'s part along the first j columns. Returns norm² before and after."""
    column, along = work.column, work.column + 2 * work.blocks
    pull_back(work, group, tiles, work.row_weight, column, work.small)
    for i in range(2 * j, tiles * LANES):
        floats(work.small)[i] = 0.0
    hear(work, group, tiles, work.small, along)
    before = after = filled(0)
    for i in range(2 * height):
        before += work.row_weight[i >> 1] * column[i] * column[i]
        column[i] -= along[i]
        after += work.row_weight[i >> 1] * column[i] * column[i]
    return total(before), total(after)

"""The proven optimum of one group under one budget, by branch and bound on the users' phases."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Complexes, Indices, Reals
from ..clock import now
from ..kernels.records import CHORD, SIDES, Tree
from ..optimizers.results import Status
from .problem import QuadraticProblem
from .stopping import call_stoppable

_SLICE_SECONDS = 0.02  # between two looks at the clock, the keyboard and the progress bar
_PAD = 4
_MARGIN = 1 + 1e-9  # for the rounding in taking the rows to their span


class PhaseTree(NamedTuple):
    """A proof that no w gives every user's row r a gain |rᴴw|² / ‖w‖² above some value.

    Attributes:
        anchor: The user whose phase is held at 0, which turning w always allows.
        users: For each split, the user whose sector it cuts. Split 0 is the root.
        cuts: The phase at which it does. A first cut leaves half a turn on either side.
        children: (splits, 2) what lies below and above the cut: a split, or ``~leaf``.
        sides: (leaves, slots) 3 × user, plus 0 for its sector's low edge, 1 for its high edge or 2
            for its chord.
        prices: (leaves, slots) a multiplier for each of those, or 0.
    """

    anchor: int
    users: Indices
    cuts: Reals
    children: Indices
    sides: Indices
    prices: Reals


class Branched(NamedTuple):
    """The best beams met, a bound on every ratio, its proof, and why the work ended."""

    beams: Complexes
    bound: float
    tree: PhaseTree
    status: Status
    interrupted: bool  # by Ctrl-C


def obstacle(qp: QuadraticProblem) -> str:
    """Why a problem cannot be branched on; empty if it can."""
    structure = qp.structure
    reasons = {
        f"{len(structure.size)} groups": len(structure.size) > 1,
        f"{structure.limits.count} budgets and caps": structure.limits.count > 1,
        "floors": structure.floors.count > 0,
        "rank=2": structure.rank > 1,
        "covariances": structure.height != structure.signal.count,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def branch(
    qp: QuadraticProblem,
    start: Complexes,
    gap: float,
    *,
    most_bytes: float,
    deadline: float,
    report: Callable[[int, float, float], None],
) -> Branched:
    """Improve on ``start`` until the bound is within the factor ``gap`` of the best ratio.

    ``report`` gets the number of leaves, that ratio and the bound, now and then.
    """
    gains = _gain_rows(qp)
    basis, narrow = np.linalg.qr(gains.T)
    anchor, width = int(qp.gain.argmin()), len(narrow)
    # A leaf's multipliers are best conditioned where the optimum is near 1.
    unit = max(qp.ratio(start), float(np.square(np.abs(gains[anchor])).sum()) / len(gains) ** 2)
    rows = np.zeros((len(gains), -(-width // _PAD) * _PAD), complex)
    rows[:, :width] = narrow.T / math.sqrt(unit)
    norms, best = np.linalg.norm(rows, axis=1), np.zeros(width, complex)
    tree, state = _root(anchor, 2 * width + 1), np.array([1, qp.ratio(start) / unit])
    most = max(int(most_bytes // _bytes_per_leaf(tree)), 2)
    status, leaves, stride, interrupted = None, 1, 64, False
    try:
        while status is None:
            aim, began = min(leaves + stride, most), now()
            if aim > len(tree.heap):
                _resize(tree, min(2 * aim, most))
            arguments = (rows, norms, anchor, tree, state, aim, best, gap / _MARGIN)
            call_stoppable(kernels.branch.grow, arguments, long=False, deadline=math.inf)
            leaves, gain, bound = int(state[0]), state[1], tree.bounds[tree.heap[0]]
            report(leaves, gain * unit, bound * unit)
            seconds = now() - began + 1e-6
            stride = max(min(8 * stride, int(stride * _SLICE_SECONDS / seconds)), 1)
            ends = {
                Status.CONVERGED: bound <= gain * (gap / _MARGIN),
                Status.STOPPED: leaves < aim,
                Status.MAX_MEMORY: leaves == most,
                Status.MAX_TIME: began + seconds >= deadline,
            }
            status = next((end for end, holds in ends.items() if holds), None)
    except KeyboardInterrupt:
        status, interrupted = Status.STOPPED, True
    beams = (basis @ best / np.linalg.norm(best))[None, None] if best.any() else start
    bound = float(tree.bounds[tree.heap[0]]) * unit * _MARGIN
    return Branched(beams, bound, _proof(tree, int(state[0]), anchor), status, interrupted)


def _gain_rows(qp: QuadraticProblem) -> Complexes:
    """Rows whose gains are the ratios at full power, at which any interference is fixed."""
    structure = qp.structure
    powers = np.zeros(structure.blocks.shape)
    powers[0, : structure.height + 1] = 1
    sums, parts = structure.add_up(powers), structure.parts
    return qp.rows[0, 0] * np.sqrt(sums[parts.signal] / (sums[parts.interference] + 1))[:, None]


def _root(anchor: int, slots: int) -> Tree:
    """One leaf, whose only multiplier is on the anchor's chord."""
    return Tree(
        above=np.zeros(1, np.int32),
        users=np.zeros(1, np.int32),
        cuts=np.zeros(1),
        parent=np.full(1, -1, np.int32),
        sides=np.full((1, slots), SIDES * anchor + CHORD, np.int32),
        prices=np.eye(1, slots, dtype=np.float32),
        bounds=np.full(1, math.inf),
        heap=np.zeros(1, np.int32),
    )


def _bytes_per_leaf(tree: Tree) -> int:
    """With what ``_proof`` adds."""
    return sum(array[:1].nbytes for array in tree) + 24


def _resize(tree: Tree, leaves: int) -> None:
    """In place, so that the old arrays and the new never take memory together."""
    for array in tree:
        array.resize((leaves, *array.shape[1:]), refcheck=False)


def _proof(tree: Tree, leaves: int, anchor: int) -> PhaseTree:
    _resize(tree, leaves)
    children: np.ndarray = np.empty(2 * (leaves - 1), np.int32)
    children[tree.above[1:-1]] = np.arange(1, leaves - 1, dtype=np.int32)
    children[tree.parent] = ~np.arange(leaves, dtype=np.int32)
    splits = tree.users[:-1], tree.cuts[:-1], children.reshape(-1, 2)
    return PhaseTree(anchor, *splits, tree.sides, tree.prices)

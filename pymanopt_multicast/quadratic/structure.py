"""Which powers add to which sums: the part of a quadratic problem that all its draws share."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Indices, Mask, Reals
from ..clock import imported
from ..kernels.records import Map
from .sums import Sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TILE = 8  # the kernels pad beams to a multiple of this, so a smaller saving is none

_MOST_DENSE = 200_000  # entries


class Parts(NamedTuple):
    """Where each kind of sum lies in the vector of all sums."""

    signal: slice
    interference: slice
    limits: slice
    floors: slice


class _Pattern(NamedTuple):
    """The order of the map's entries among those of all sums, and its arrays of indices."""

    order: Indices
    indices: tuple[Indices, Indices, Indices, Indices, Indices]


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure:
    """Maximise the least signal / (interference + 1), with limits ≤ 1 and floors ≥ 1.

    Each group has a beam w. Its linear *functionals* are rᴴw for each of its rows r, and then each
    coefficient of w. A functional's *power* is its squared modulus, and every sum is a weighted sum
    of powers. Adjacent functionals with the same factor in every sum form a *block*.

    Attributes:
        height: How many rows each group has.
        size: (groups,) the length of each beam. The rest of the width is padding.
        rank: How many vectors each group sends. Their powers add.
        blocks: (groups, height + width) the label of each functional's block.
        budgets: How many of the first limits are budgets. Each coefficient counts once, in one.
        signal: A sum for each user, and likewise ``interference``.
    """

    height: int
    size: Indices
    rank: int
    blocks: Indices
    budgets: int
    signal: Sums
    interference: Sums
    limits: Sums
    floors: Sums

    @cached_property
    def _pattern(self) -> _Pattern:
        functionals = self.blocks.ravel()
        starts = np.ones(len(functionals) + 1, bool)
        starts[1:-1] = functionals[1:] != functionals[:-1]
        edges = starts.nonzero()[0]
        sums = self.signal.then(self.interference, self.limits, self.floors)
        number = np.full(functionals.max() + 2, -1)  # a label that no functional has gets −1
        number[functionals[edges[:-1]]] = np.arange(len(edges) - 1)
        block = number.take(sums.block, mode="clip")
        order = block.argsort(kind="stable")[np.count_nonzero(block < 0) :]
        first = block[order].searchsorted(np.arange(len(edges)))
        return _Pattern(order, (number[self.blocks], edges, first, block[order], sums.into[order]))

    @cached_property
    def map(self) -> Map:
        """The aggregation matrix, from the blocks' powers to all sums in one vector."""
        each = self.signal, self.interference, self.limits, self.floors
        order, indices = self._pattern
        counts = self.signal.count, self.budgets, self.limits.count, self.parts.floors.stop
        factor = np.concatenate([sums.factor for sums in each])[order]
        return Map(*counts, self._tightness(), self.size, *indices, factor)

    @cached_property
    def packed(self) -> Indices:
        """``map``, as the kernels take it."""
        return self.map.packed(self.height)

    @cached_property
    def parts(self) -> Parts:
        """Where the signals, interference, limits and floors lie among all sums."""
        users, end = self.signal.count, 2 * self.signal.count + self.limits.count
        floors = slice(end, end + self.floors.count)
        return Parts(slice(users), slice(users, 2 * users), slice(2 * users, end), floors)

    @cached_property
    def real(self) -> Mask:
        """(groups, 1, width) mask of the entries that are coefficients, not padding."""
        return np.arange(self.blocks.shape[1] - self.height) < self.size[:, None, None]

    @cached_property
    def budget(self) -> Indices:
        """(groups, width) the budget that each coefficient counts in."""
        first, number = self.parts.limits.start, np.zeros(self.map.sums)
        number[first : first + self.budgets] = np.arange(self.budgets)
        return self.slopes(number)[:, self.height :].round().astype(np.int64)

    @cached_property
    def counts_in(self) -> Mask:
        """(groups, sums) mask of the sums that each group adds to."""
        counts = np.zeros((len(self.size), self.map.sums), bool)
        counts[self.map.edges[self.map.block] // self.blocks.shape[1], self.map.into] = True
        return counts

    @cached_property
    def is_signal(self) -> Mask:
        """(groups, height) mask of the rows that carry a signal."""
        return self.slopes(self.by_sum(signal=1))[:, : self.height] > 0

    @cached_property
    def largest_group(self) -> int:
        """The most users whose signal any one group sends."""
        return int(self.counts_in[:, self.parts.signal].sum(axis=1).max())

    @cached_property
    def one_limit_each(self) -> bool:
        """Whether every group counts in a single limit."""
        return bool(np.count_nonzero(self.counts_in[:, self.parts.limits]) == len(self.size))

    @cached_property
    def narrowed(self) -> "Structure | None":
        """The structure in the span of the rows, if the beams' blocks are equal and longer."""
        beams = self.blocks[:, self.height :]
        length = int(np.count_nonzero(beams[0] == beams[0, 0]))
        if (length - 1) // _TILE <= (self.height - 1) // _TILE or (self.size % length).any():
            return None
        split = beams.reshape(len(beams), -1, length)
        if (split != split[..., :1]).any():
            return None
        fewer = split[..., : self.height].reshape(len(beams), -1)
        blocks = np.hstack([self.blocks[:, : self.height], fewer])
        return replace(self, size=self.size // length * self.height, blocks=blocks)

    @cached_property
    def matrix(self) -> "csr_array":
        """The map as a matrix from all groups' powers to the sums."""
        sparse = imported("scipy.sparse").csr_array
        blocks, functionals = len(self.map.edges) - 1, np.arange(self.blocks.size)
        grouping = sparse((np.ones(len(functionals)), functionals, self.map.edges))
        entries = (self.map.factor, (self.map.into, self.map.block))
        return sparse(entries, shape=(self.map.sums, blocks)) @ grouping

    @cached_property
    def messages(self) -> "list[tuple[slice, Reals | csr_array]]":
        """Each run of groups that send to the same users, and its columns of ``matrix``."""
        own, step = self.counts_in[:, self.parts.signal], self.blocks.shape[1]
        edges = [0, *np.flatnonzero((own[1:] != own[:-1]).any(axis=1)) + 1, len(own)]
        is_small = self.map.sums * self.blocks.size <= _MOST_DENSE  # then dense is quicker
        matrix = self.matrix.toarray() if is_small else self.matrix
        return [(slice(a, b), matrix[:, a * step : b * step]) for a, b in pairwise(edges)]

    def _tightness(self) -> float:
        if self.limits.count == self.budgets:
            return 1.0
        blocks = self.blocks[:, self.height :][self.real[:, 0]]
        tightest = np.ones(max(self.blocks.max(), self.limits.block.max(initial=0)) + 1)
        np.maximum.at(tightest, self.limits.block, self.limits.factor)
        return float(tightest[blocks].min()) if len(blocks) else 1.0

    def by_sum(self, **parts: Reals | float) -> Reals:
        """A number for each sum: these for some of its ``Parts``, and 0 for the others."""
        numbers = np.zeros(self.map.sums)
        for name, values in parts.items():
            numbers[getattr(self.parts, name)] = values
        return numbers

    def add_up(self, powers: Reals) -> Reals:
        """The sums of the functionals' ``powers``, (groups, functionals)."""
        by_block = np.bincount(self.map.block_of.ravel(), powers.ravel())
        parts = self.map.factor * by_block[self.map.block]
        return np.bincount(self.map.into, parts, self.map.sums).astype(float, copy=False)

    def slopes(self, of_sums: Reals) -> Reals:
        """The adjoint of ``add_up``: the derivative of ``of_sums`` · sums in each power."""
        parts = self.map.factor * of_sums[self.map.into]
        by_block = np.bincount(self.map.block, parts, len(self.map.edges))
        return by_block.astype(float, copy=False)[self.map.block_of]

    def scaled(
        self, signal: Reals | float, interference: float = 1.0, limits: Reals | None = None
    ) -> "Structure":
        """With each user's signal, all interference, and each limit times a positive factor."""
        sums = {"signal": self.signal * signal, "interference": self.interference * interference}
        return self.reweighted(
            **sums if limits is None else sums | {"limits": self.limits * limits}
        )

    def reweighted(self, **sums: Sums) -> "Structure":
        """With some sums that differ only in their factors, so that nothing is sorted again."""
        twin, known = object.__new__(Structure), self._by_pattern | sums
        factor = np.concatenate([known[part].factor for part in Parts._fields])[self._pattern.order]
        known["narrowed"] = self.narrowed and self.narrowed.reweighted(**sums)
        if "limits" not in sums:  # so the tightness stays, and only the last array changes
            indices = self.packed[: len(self.packed) - len(factor)]
            known["packed"] = np.concatenate([indices, factor.view(np.int64)])
            known["map"] = Map(*self.map[:-1], factor)
        vars(twin).update(known)
        return twin

    @cached_property
    def _by_pattern(self) -> dict[str, Any]:
        """The fields, and the cached properties that no factor changes."""
        names = "_pattern", "parts", "counts_in", "largest_group", "one_limit_each"
        return {name: getattr(self, name) for name in (*self.__dataclass_fields__, *names)}

    def with_floors_as_users(self, ratio: float) -> "Structure":
        """Each floor as one more user, who has this ``ratio`` when the floor is just met."""
        if not self.floors.count:
            return self
        return self._merged.reweighted(signal=self.signal.then(self.floors * ratio))

    @cached_property
    def without_floors(self) -> "Structure":
        """With no floors."""
        return replace(self, floors=Sums.zeros())

    @cached_property
    def _merged(self) -> "Structure":
        return replace(
            self.without_floors,
            signal=self.signal.then(self.floors),
            interference=self.interference.then(Sums.zeros(self.floors.count)),
        )

"""The quadratic problem that every method works on, and its score."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Complexes, Mask, Reals
from .span import Span
from .structure import Structure

MET = 1 - 1e-12  # a floor or a limit is met to within this share
_NO_BEAMS = np.zeros((0, 0, 0, 0), complex)


class Score(NamedTuple):
    """What some beams achieve. With several draws, each has a first axis of those.

    Attributes:
        ratios: Each user's signal / (interference + 1).
        least: The least of them.
        sums: Signals, interference, loads and floors, in one vector.
    """

    ratios: Reals
    least: Reals
    sums: Reals


class QuadraticProblem:
    """Rows, and a ``Structure`` that adds their powers into signals, interference and limits.

    One draw's beams have shape (groups, rank, width), and row r of group g has the amplitude
    ``rows[draw, g, r].conj() @ beams[g, c]``. What is said of one draw is meant of the first.

    Attributes:
        rows: (draws, groups, height, width), zero in the padding.
        structure: What all draws share.
        sizes: (draws, sums + blocks) how large each sum's and each block's power can be.
        weakest: The least size of any signal, in any draw.
        summed: The total size of all sums; not finite if any row is not.
    """

    __slots__ = ("_narrow", "_span", "rows", "sizes", "structure", "summed", "weakest")

    def __init__(self, rows: Complexes, structure: Structure, span: Span | None = None) -> None:
        rows = self.rows = np.ascontiguousarray(rows)
        self.structure, self._span = structure, span
        self._narrow: QuadraticProblem | None = None
        self.sizes = np.zeros((len(rows), structure.map.sums + len(structure.map.edges)))
        self.weakest, self.summed = kernels.score.measure(rows, structure.packed, self.sizes)

    def __len__(self) -> int:
        return len(self.rows)

    def draw(self, number: int) -> "QuadraticProblem":
        """The problem of one draw."""
        return self if len(self) == 1 else QuadraticProblem(self.rows[number, None], self.structure)

    def with_structure(self, structure: Structure) -> "QuadraticProblem":
        """The same rows and blocks, with other sums."""
        if structure is self.structure:
            return self
        return QuadraticProblem(self.rows, structure, self._span)

    def with_floors_as_users(self, ratio: float) -> "QuadraticProblem":
        """As ``Structure`` has it."""
        return self.with_structure(self.structure.with_floors_as_users(ratio))

    def replace(self, **changes: Any) -> "QuadraticProblem":
        """The same rows, with some of the structure's fields changed."""
        return self.with_structure(replace(self.structure, **changes))

    def of_groups(self, kept: Mask, **changes: Any) -> "QuadraticProblem":
        """``replace``, with only some groups. Every signal that is left must be theirs."""
        size, blocks = self.structure.size[kept], self.structure.blocks[kept]
        structure = replace(self.structure, size=size, blocks=blocks, **changes)
        return QuadraticProblem(self.rows[:, kept], structure)

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of one draw's beams."""
        return self.rows.shape[1], self.structure.rank, self.rows.shape[3]

    @property
    def gain(self) -> Reals:
        """The size of each user's signal."""
        return self.sizes[0, self.structure.parts.signal]

    @property
    def reaches_floors(self) -> bool:
        """Whether any power at all can reach each floor's receiver."""
        return bool(self.sizes[0, self.structure.parts.floors].all())

    def score_draws(self, beams: Complexes, *, fill: bool = False) -> Score:
        """Score each draw's beams; with ``fill``, after scaling them to their fullest limit."""
        out, sums = self._scored(beams, fill), self.structure.map.sums
        return Score(out[:, sums:-1], out[:, -1], out[:, :sums])

    def score(self, beams: Complexes) -> Score:
        """Score one draw's beams."""
        out, sums = self._scored(beams[None], False)[0], self.structure.map.sums
        return Score(out[sums:-1], out[-1], out[:sums])

    def ratio(self, beams: Complexes) -> float:
        """The least ratio that ``beams`` give."""
        return self._scored(beams[None], False).item(-1)

    def meets_floors(self, beams: Complexes) -> bool:
        """Whether ``beams`` reach every floor."""
        floors = self.structure.parts.floors
        return not self.structure.floors.count or bool(self.score(beams).sums[floors].min() >= MET)

    def filled(self, beams: Complexes) -> Complexes:
        """A copy of ``beams``, scaled until their fullest limit is just met."""
        self.score_draws(copy := np.array(beams[None], complex, order="C"), fill=True)
        return copy[0]

    def within_limits(self, beams: Complexes) -> Complexes:
        """``beams``, scaled back on each budget that they exceed, and then all alike."""
        structure = self.structure
        loads = self.score(beams).sums[structure.parts.limits]
        if loads.max(initial=0) * MET <= 1:
            return beams
        beams = beams / np.sqrt(np.maximum(loads, 1))[structure.budget[:, None]]
        return beams / np.sqrt(self.score(beams).sums[structure.parts.limits].max(initial=1))

    def phased(self, beams: Complexes, own: Mask, near: Complexes | None = None) -> Complexes:
        """All draws' ``beams``, turned in place to lie nearest to ``near``, or to a fixed phase.

        At that phase, the amplitudes of a group's ``own`` rows have a real, positive sum.
        """
        near = _NO_BEAMS if near is None else np.array(near, complex, order="C", ndmin=4)
        kernels.score.fix_phases(self.rows, own.view(np.uint8), beams, near)
        return beams

    def amplitudes(self, beams: Complexes) -> Complexes:
        """Each linear functional's value, (..., groups, rank, functionals), on a stack of beams."""
        return np.concatenate([beams @ self.rows[0].conj().mT, beams], axis=-1)

    def functionals(self) -> Complexes:
        """(groups, functionals, width): the rows, and then a unit row for each entry of a beam."""
        identity = np.eye(self.rows.shape[3]) * self.structure.real
        return np.concatenate([self.rows[0], identity], axis=1)

    def matrices(self, slopes: Reals) -> Complexes:
        """(groups, width, width): ``slopes`` · sums is the total of each group's wᴴMw."""
        functionals = self.functionals()
        return (functionals.mT * self.structure.slopes(slopes)[:, None]) @ functionals.conj()

    def narrow(self) -> tuple["QuadraticProblem", Span | None]:
        """The problem in the span of its rows and that span, if it is smaller; or else itself."""
        structure = self.structure.narrowed
        if structure is None:
            return self, None
        if self._span is None:
            self._span = Span.of(
                self.rows, (structure.blocks.shape[1] - structure.height) // structure.height
            )
        if self._narrow is None:
            self._narrow = QuadraticProblem(self._span.rows, structure)
        return self._narrow, self._span

    def _scored(self, beams: Complexes, fill: bool) -> Reals:
        structure, draws = self.structure, len(beams)
        if beams.shape[1::2] != self.rows.shape[1::2] or draws > len(self.rows):
            raise ValueError(f"beams of shape {beams.shape} do not fit rows {self.rows.shape}")
        out = np.zeros((draws, structure.map.sums + structure.map.users + 1))
        ordered = np.ascontiguousarray(beams, complex)
        kernels.score.score(self.rows, structure.packed, ordered, fill, out)
        if fill and ordered is not beams:
            beams[...] = ordered
        return out

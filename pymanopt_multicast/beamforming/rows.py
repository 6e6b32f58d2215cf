"""One draw's rows as a function of any variables, and the model as the kernels take it."""

import copy
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from ..arrays import Complexes
from ..kernels.records import SinrMap
from ..quadratic.candidate import Variables
from ..quadratic.problem import QuadraticProblem
from ..quadratic.structure import Structure
from .builder import Builder
from .models.bounded_error import BoundedError
from .models.hybrid import Hybrid
from .models.surface import Reflection
from .models.variables import OwnVariables


class Rows:
    """Each part is None if the network lacks it.

    Attributes:
        qp: The rows of the direct channels, with the structure of all sums.
        held: Variables that the network has, and that are fixed here.
    """

    def __init__(
        self,
        builder: Builder,
        qp: QuadraticProblem,
        error: BoundedError | None = None,
        surface: Reflection | None = None,
        hybrid: Hybrid | None = None,
        own: OwnVariables | None = None,
        backend: str = "autograd",
    ) -> None:
        self.builder, self.qp, self.error, self.backend = builder, qp, error, backend
        self.surface, self.hybrid, self.own = surface, hybrid, own
        self.held: Variables = {}

    @property
    def parts(self) -> list[Reflection | Hybrid | OwnVariables]:
        """Those that have a variable besides the beams."""
        return [part for part in (self.surface, self.hybrid, self.own) if part]

    @property
    def variables(self) -> dict[str, Manifold]:
        """The manifold of each."""
        return {part.key: part.manifold for part in self.parts}

    def changed(self, **changes: object) -> Self:
        """With some attributes changed, such as ``qp`` with scaled sums or with added users."""
        twin = copy.copy(self)
        for name in ("packed", "typical_qp"):
            vars(twin).pop(name, None)
        vars(twin).update(changes)
        return twin

    def fixed(self, variables: Variables) -> Self:
        """With the surface's phases or the user's variables, or both, held at these values."""
        held = {name: variables[name] for name in ("phases", "variables") if name in variables}
        surface = None if "phases" in held else self.surface
        own = None if "variables" in held else self.own
        rows = self.own.rows(held["variables"])[0] if self.own and not own else self.qp.rows[0]
        if self.surface and not surface:
            own = own and own.plus(self.surface.added_to(0 * rows, held["phases"]))
            rows = self.surface.added_to(rows, held["phases"])
        qp = QuadraticProblem(rows[None], self.qp.structure)
        return self.changed(qp=qp, surface=surface, own=own, held={**self.held, **held})

    def random_variables(self, rng: np.random.Generator) -> Variables:
        """A value for each."""
        return {part.key: part.random(rng) for part in self.parts}

    def random_beams(self, rng: np.random.Generator, variables: Variables) -> Complexes:
        """Gaussian ones, scaled to their fullest limit at these variables."""
        groups, rank, width = self.qp.shape
        beams = rng.normal(size=(groups, rank, 2 * width)).view(complex) * self.qp.structure.real
        return self.qp_at(variables).filled(beams)

    def qp_at(self, variables: Variables) -> QuadraticProblem:
        """``qp`` with the rows at these variables. Its limits and floors are exact."""
        if not (self.surface or self.own):
            return self.qp
        rows = self.own.rows(variables["variables"])[0] if self.own else self.qp.rows[0]
        if self.surface:
            rows = self.surface.added_to(rows, variables["phases"])
        return QuadraticProblem(rows[None], self.qp.structure)

    @cached_property
    def typical_qp(self) -> QuadraticProblem:
        """``qp`` at some irregular phases, at which no path cancels another."""
        if not self.surface:
            return self.qp
        phases = np.exp(1j * np.arange(self.surface.manifold.dim) ** 2 * math.e)
        return self.fixed({"phases": phases}).qp

    @cached_property
    def packed(self) -> SinrMap:
        """As the kernels take it, but with fully digital beams."""
        fields = self.surface.packed if self.surface else {}
        columns = self.qp.rows[0].conj().mT.copy()
        known = _packed(self.builder, self.qp.structure, self.error)
        return known._replace(columns=columns, **fields)

    def packed_at(self, variables: Variables, eager: bool) -> tuple[SinrMap, Callable | None]:
        """``packed`` at any variables of the user's, and the pull-back from the rows to those."""
        if not self.own:
            return self.packed, None
        rows, pullback = self.own.rows(variables["variables"], eager)
        return self.packed._replace(columns=rows.conj().mT.copy()), pullback


@lru_cache(16)
def _packed(builder: Builder, structure: Structure, error: BoundedError | None) -> SinrMap:
    """What the draws of a network share."""
    basics, matrix, rows = builder.basics, structure.map, builder.first_rows
    is_stream = np.zeros(len(matrix.edges), bool)
    is_stream[matrix.block_of[:, : rows.stop]] = True
    kept = ~is_stream[matrix.block]
    packed = SinrMap(
        rank=basics.rank,
        terms=matrix.users,
        limits=matrix.limits,
        sums=matrix.sums,
        receive_antennas=rows.step,
        subcarriers=basics.subcarriers,
        users_on_band=len(basics.target) if basics.subcarriers else 0,
        target=np.append(basics.target, np.ones(matrix.users - len(basics.group))),
        group=basics.group[: rows.stop // rows.step].copy(),
        counts=structure.slopes(structure.by_sum(signal=1, interference=1))[:, rows].copy(),
        block_of=matrix.block_of,
        block=matrix.block[kept],
        into=matrix.into[kept],
        factor=matrix.factor[kept],
        station=builder.station,
        unit=builder.amplitudes**2,
    )
    if error is None:
        return packed
    return packed._replace(radius=(error.of_streams(builder) / np.sqrt(basics.noise)).copy())

"""Alternating optimisation: the beams and the other variables in turn, from one random start."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ..arrays import Complexes, Mask, Reals
from ..beamforming.general_search import GeneralSearch
from ..beamforming.local_search import LocalSearch
from ..beamforming.objective import LEAST_RATIO, Objective
from ..beamforming.sinr import SinrModel
from ..checks import NotApplicableError
from ..clock import now
from ..extras import required
from ..optimizers.results import Status, Step
from ..quadratic.candidate import Candidate, Scope, TimeLimit, Variables
from ..quadratic.problem import QuadraticProblem
from ..quadratic.structure import Structure
from .conic import solve_program
from .dca import DCA

_LEAST_GAIN = 1e-3  # of a whole turn
_INSIDE = 1e-5  # by which the floors are exceeded, for the cone solver's tolerance
_PENALTY = 1e3  # on a floor's shortfall


@dataclass(kw_only=True, eq=False)
class Alternating(DCA):
    """For the least SINR with a surface, each turn is one of DCA's cone programs for each block.

    The phases may then lie inside the unit circle until the end. Where the problem has no such
    convex approximation, each turn is a local solve of the general engine for each block.
    """

    def held(self, model: SinrModel) -> Variables:
        if not model.variables:
            raise NotApplicableError("alternating needs a surface, rf_chains or variables")
        return {}

    def local_search(
        self, model: SinrModel, objective: Objective, limit: TimeLimit, what: str
    ) -> LocalSearch:
        return _Turns(model, objective, self, limit, is_default=True)


class _Turns(GeneralSearch):
    def explored(self, others: Sequence[Candidate] = ()) -> Candidate:
        model = self.model
        for other in others:
            self.offer(other)
        for _ in range(self.method.starts or 1):
            variables = model.random_variables(self.rng)
            beams = model.random_beams(self.rng, variables)
            self.solve(Candidate(beams, variables=variables))
        self.finished = self.best
        return self.best

    def solve(self, start: Candidate, scope: Scope = Scope.POLISH) -> Candidate:
        model = self.model
        if start is self.finished:
            return start
        if self.objective is LEAST_RATIO and model.name == "a surface" and model.qp.shape[1] == 1:
            return self.offer(self._by_cone_programs(start))
        found = self.offer(start)
        for _ in range(int(self.method.max_iterations)):
            before = found
            for frozen in ({"beams"}, set(model.variables)):
                self.frozen = frozen
                found = super().solve(found, Scope.TRACK)
            if not _gains((found.violation, found.value), (before.violation, before.value)):
                return self.keep(found._replace(status=Status.FINISHED))
        return self.keep(found._replace(status=Status.MAX_ITERATIONS))

    def _by_cone_programs(self, start: Candidate) -> Candidate:
        model, floors = self.model, self.model.qp.structure.parts.floors
        blocks, beams, phases = _Blocks(model, self.limit), start.beams, start.variables["phases"]
        history, status = list(start.history), Status.MAX_ITERATIONS
        for with_phases in (True, False):
            reached = (math.inf, 0.0)
            for _ in range(int(self.method.max_iterations)):
                phases = blocks.next_phases(beams, phases) if with_phases else phases
                qp = model.qp_at({"phases": phases})
                beams = blocks.next_beams(qp, beams)
                score = qp.score(qp.filled(beams))
                before = reached
                reached = 1 - score.sums[floors].min(initial=1), float(score.least)
                history.append(Step(0 if reached[0] else reached[1], 0.0, 1, now() - self.began))
                if self.limit.is_late() or not _gains(reached, before):
                    status = Status.FINISHED
                    break
            phases = np.exp(1j * np.angle(phases))
        self.iterations += len(history) - len(start.history)
        return Candidate(beams, status, history, variables={"phases": phases})


def _gains(reached: tuple[float, float], before: tuple[float, float]) -> bool:
    """Whether a turn has lowered the violation or, once there is none, raised the value."""
    if before[0]:
        return reached[0] < before[0] * (1 - _LEAST_GAIN)
    return reached[1] > before[1] + _LEAST_GAIN * abs(before[1])


class _Blocks:
    """The cone programs of a surface's two blocks of unknowns."""

    def __init__(self, model: SinrModel, limit: TimeLimit) -> None:
        structure, packed = model.qp.structure, model.packed
        self._model, self._limit, self._shape = model, limit, structure.blocks.shape
        is_reflected, budget = np.zeros(self._shape, bool), np.tile(structure.budget.ravel(), 2)
        is_reflected[:, packed.places[0]] = True

        def budgets(cp: ModuleType, x: Any) -> list:
            return [cp.norm(x[budget == k]) <= 1 for k in range(structure.budgets)]

        def discs(cp: ModuleType, x: Any) -> list:
            return [cp.norm(cp.reshape(x, (2, x.size // 2), "C"), axis=0) <= 1]

        self._beams = _Block(structure, np.ones(self._shape, bool), len(budget) // 2, budgets)
        self._phases = _Block(structure, is_reflected, packed.reflected.shape[2], discs)

    def next_phases(self, beams: Complexes, phases: Complexes) -> Complexes:
        packed, paths = self._model.packed, np.zeros((*self._shape, len(phases)), complex)
        paths[:, packed.places[0]] = (beams @ packed.incident[:, 0]) * packed.reflected[0].conj()
        return self._phases.step(paths, self._model.qp.amplitudes(beams)[:, 0], phases, self._limit)

    def next_beams(self, qp: QuadraticProblem, beams: Complexes) -> Complexes:
        rows = np.einsum("gj,gfm->gfjm", np.eye(len(beams)), qp.functionals().conj())
        rows, nothing = rows.reshape(*self._shape, -1), np.zeros(self._shape, complex)
        return self._beams.step(rows, nothing, beams.ravel(), self._limit).reshape(beams.shape)


class _Block:
    """DCA's cone program for amplitudes y = A x + c, with A and c as parameters.

    Args:
        moves: A mask of the functionals that depend on x.
        limits: The constraints that do not change, from CVXPY and x as real numbers.
    """

    def __init__(self, structure: Structure, moves: Mask, size: int, limits: Callable) -> None:
        cp, parts, self._moves = required("cvxpy", "alternating"), structure.parts, moves.ravel()
        self._matrix, self._parts, self._size = structure.matrix.toarray(), parts, 2 * size + 1
        self._caps = slice(parts.limits.start + structure.budgets, parts.limits.stop)
        self._x, gain = cp.Variable(2 * size), cp.Variable()
        self._room = cp.Parameter((structure.signal.count, self._size))
        self._cones: list[tuple[Any, slice, np.ndarray]] = []
        room, constraints = self._affine(self._room) - gain, limits(cp, self._x)
        leaks = self._cone(cp, parts.interference)
        constraints.append(cp.SOC((room + 1) / 2, cp.vstack([leaks, (room[None] - 1) / 2])))
        self._spare = cp.Parameter(self._caps.stop - self._caps.start or 1)
        if self._caps.stop > self._caps.start:
            constraints.append(cp.SOC(self._spare, self._cone(cp, self._caps)))
        self._floors = cp.Parameter((structure.floors.count or 1, self._size))
        if structure.floors.count:
            gain -= _PENALTY * cp.pos(1 + _INSIDE - cp.min(self._affine(self._floors)))
        self._program = cp.Problem(cp.Maximize(gain), constraints)

    def _affine(self, parameter: Any) -> Any:
        return parameter[:, :-1] @ self._x + parameter[:, -1]

    def _cone(self, cp: ModuleType, part: slice) -> Any:
        """A column for each of some sums, whose squared norm is that sum's moving part."""
        factors = self._matrix[part] * self._moves
        places = np.argsort(-factors, axis=1)[:, : max(np.count_nonzero(factors, axis=1).max(), 1)]
        parameter = cp.Parameter((2 * places.size, self._size))
        self._cones.append((parameter, part, places))
        return cp.reshape(self._affine(parameter), (-1, len(places)), "F")

    def step(self, a: Complexes, c: Complexes, x: Complexes, limit: TimeLimit) -> Complexes:
        """The next x, for (groups, functionals, size) ``a`` and (groups, functionals) ``c``."""
        if limit.is_late():
            return x
        rows = np.concatenate([a, 1j * a, c[..., None]], axis=2).reshape(-1, self._size)
        y, matrix, parts = (a @ x + c).ravel(), self._matrix, self._parts
        sums, still = matrix @ np.abs(y) ** 2, matrix @ (np.abs(y) ** 2 * ~self._moves)
        tangents = 2 * matrix @ (rows * y.conj()[:, None]).real
        tangents[:, -1] -= sums
        signal = sums[parts.signal] + 1e-300
        scale: Reals = np.ones(len(sums))
        scale[parts.interference] = (signal / (sums[parts.interference] + 1)).min() / signal
        room = tangents[parts.signal] / signal[:, None]
        room[:, -1] += 1 - (scale * (still + 1))[parts.interference]
        self._room.value = room
        self._spare.value = np.sqrt(
            np.maximum(1 - np.resize(still[self._caps], self._spare.size), 0)
        )
        self._floors.value = np.resize(tangents[parts.floors], self._floors.shape)
        for parameter, part, places in self._cones:
            factors = np.take_along_axis(matrix[part] * self._moves, places, 1) * scale[part, None]
            chosen = rows[places] * np.sqrt(factors)[..., None]
            parameter.value = np.hstack([chosen.real, chosen.imag]).reshape(parameter.shape)
        is_solved = solve_program(self._program, limit.seconds_left()) and not limit.is_late()
        return [1, 1j] @ self._x.value.reshape(2, -1) if is_solved else x

"""Stacks of local solves in ``kernels/local/``, and the plans that they follow."""

import math
from collections.abc import Sequence

import numpy as np

from .. import kernels
from ..arrays import Reals
from ..kernels import records
from ..kernels.records import IS_SETTLED, MERIT, STEPS, UNMET, VALUE, Goal, SinrMap, Solves
from ..optimizers.method import Method
from ..optimizers.results import Status
from ..quadratic.candidate import Candidate, Scope, TimeLimit
from ..quadratic.plans import Stage
from ..quadratic.stopping import call_stoppable
from .sinr import SinrModel

# A share of 1 makes the multipliers even. A plan's first stage always whitens.
SCORE = np.zeros((0, records.STAGE))
ROUGH = np.array([Stage(0, 15, 1e-2, 1), Stage(1, 40, 1e-2, 0.5, whiten=True)])
SCREEN = np.array([Stage(3, 60, 2e-3, 0.05)])
FOLLOW = np.array([Stage(3, 60, 1e-3, 0.02)])
NEARBY = np.array([Stage(3, 60, 1e-3, 1), Stage(3, 60, 2e-3, 0.05)])
_POLISH = [
    Stage(3, 60, 1e-3, 1),
    Stage(5, 80, 1e-3, 0.01, passes=10, least_gain=0.05),
    Stage(7, 80, 3e-3, 0.01),
    Stage(10, 60, 2e-2, 0.01, passes=12, least_gain=4e-3),
]
_PERFECT = [
    Stage(7, 200, 1e-6, 1e-3, whiten=True, passes=3),
    Stage(7, 300, 1e-13, 1e-7, passes=30, least_gain=1e-10),
]
_TRACK = [
    Stage(3, 15, 1e-2, 1),
    Stage(5, 30, 5e-3, 0.05),
    Stage(8, 30, 3e-2, 0.05, passes=8, least_gain=0.03),
]
PLANS = {
    Scope.SEARCH: np.array(_POLISH),
    Scope.POLISH: np.array(_POLISH),
    Scope.PERFECT: np.array(_POLISH + _PERFECT),
    Scope.TRACK: np.array(_TRACK),
}
_LONG = 100_000  # products in one evaluation of a stack, from which a call must be open to Ctrl-C
_TRACE_ROOM = 2000
_SILENT = 1e-100  # a ratio below this has no gradient to go by


class Runner:
    """Begins, runs and reads the solves of one model and goal.

    Attributes:
        size: About how many products one evaluation takes.
        iterations: Those of all its solves so far, and likewise ``evaluations``.
    """

    def __init__(self, model: SinrModel, goal: Goal, method: Method, limit: TimeLimit) -> None:
        self.model, self.goal, self.limit = model, goal, limit
        self.seed = method.seed or 0
        packed = self.packed = (
            model.packed._replace(**model.hybrid.packed) if model.hybrid else model.packed
        )
        self.size = packed.columns.size + packed.incident.size + packed.reflected.size
        self.iterations = self.evaluations = 0
        self._room = _TRACE_ROOM if method.log_verbosity else 0
        is_limited = method.max_iterations != type(method).max_iterations
        self._most = [math.inf, method.max_iterations, 1, 1, 1, 1, 1] if is_limited else None
        self._dims = {part.key: part.manifold.dim for part in model.parts}

    def begun(self, starts: Sequence[Candidate]) -> Solves:
        """New solves."""
        if not self._dims:
            return self._at(
                np.array([start.beams for start in starts], complex).reshape(len(starts), -1)
            )
        hybrid, points = self.model.hybrid, []
        for start in starts:
            beams, variables = start.beams, start.variables
            unknowns = hybrid.digital(beams, variables["analog"]) if hybrid else beams
            circles = (np.exp(1j * np.angle(variables[name])) for name in self._dims)
            points.append(np.concatenate([unknowns.ravel(), *circles]))
        return self._at(np.array(points, complex))

    def random(self, count: int, rng: np.random.Generator) -> Solves:
        """New solves from random points."""
        (groups, rank, width), structure = self.model.qp.shape, self.model.qp.structure
        first = groups * rank * (self.packed.digital or width)
        points = rng.normal(size=(count, 2 * (first + sum(self._dims.values())))).view(complex)
        points[:, first:] /= np.abs(points[:, first:])
        if not self.model.hybrid:
            points[:, :first] *= structure.real.repeat(rank, axis=1).ravel()
        return self._at(points)

    def _at(self, points: np.ndarray) -> Solves:
        """New solves from rows of the kernel's unknowns."""
        count, goal, packed = len(points), self.goal, self.packed
        duals = (
            len(goal.set_of) + len(goal.least) + len(goal.weights) + packed.sums - 2 * packed.terms
        )
        best = np.zeros((count, math.prod(self.model.qp.shape) + sum(self._dims.values())), complex)
        reports, trace = np.zeros((count, records.REPORT)), np.zeros((count, self._room))
        reports[:, VALUE] = -np.inf
        return Solves(points, np.zeros((count, 2 * duals)), best, reports, trace)

    def run(
        self, solves: Solves, plan: Reals, packed: SinrMap | None = None, goal: Goal | None = None
    ) -> Solves:
        """Take them through a plan, in place; for another model or goal if those are given."""
        plan = np.minimum(plan, self._most) if self._most else plan
        if packed or goal:
            solves.reports[:, VALUE] = -np.inf
        before = solves.reports[:, STEPS:IS_SETTLED].tolist()
        arguments = packed or self.packed, goal or self.goal, plan, solves
        long = self.size * len(solves.points) > _LONG
        deadline = self.limit.deadline if len(plan) else math.inf
        if call_stoppable(kernels.local.solve, arguments, long=long, deadline=deadline)[1]:
            self.limit.note(Status.MAX_TIME)
        for old, new in zip(before, solves.reports[:, STEPS:IS_SETTLED].tolist(), strict=True):
            self.iterations += int(new[0] - old[0])
            self.evaluations += int(new[1] - old[1])
        return solves

    def first_of(self, solves: Solves) -> Candidate:
        """The first solve's best point so far. Its value is the goal's rate as a SINR."""
        model, (value, _, _, _, is_settled) = self.model, solves.reports[0].tolist()
        size, variables = math.prod(model.qp.shape), dict(model.held)
        beams, rest = solves.best[0, :size].reshape(model.qp.shape), solves.best[0, size:]
        for name, count in self._dims.items():
            variables[name], rest = rest[:count], rest[count:]
        status = Status.MAX_ITERATIONS if self._most else Status.STALLED
        if is_settled and math.exp(value) > _SILENT:
            status = Status.CONVERGED
        if not value > UNMET:
            return Candidate(beams, status, variables=variables, violation=UNMET - value)
        return Candidate(beams, status, variables=variables, value=math.exp(value))


def best_of(solves: Solves, count: int) -> Solves:
    """So many with the highest merit, in that order."""
    if len(solves.points) == 1:
        return solves
    order = (-solves.reports[:, MERIT]).argsort(kind="stable")[:count]
    return Solves(*[rows.take(order, axis=0) for rows in solves])


def joined(*stacks: Solves) -> Solves:
    """One stack of them all."""
    if len(stacks) == 1:
        return stacks[0]
    return Solves(*map(np.concatenate, zip(*stacks, strict=True)))

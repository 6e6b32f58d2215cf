"""The local search of a built-in model and objective, whose solves all run compiled."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..clock import now
from ..kernels.records import LEAST_GAIN, MERIT, STEPS, Goal, SinrMap, Solves
from ..optimizers.method import Method
from ..optimizers.results import Status, Step
from ..quadratic.candidate import Candidate, Scope, TimeLimit
from ..quadratic.floors import meet_floors
from ..quadratic.problem import QuadraticProblem
from ..quadratic.search import run_search, usual_effort
from .group_selection import fair_for, selected
from .local_search import LocalSearch, merit
from .objective import Objective
from .outcome import Outcome
from .sinr import SinrModel, is_wide
from .solves import FOLLOW, NEARBY, PLANS, ROUGH, SCORE, SCREEN, Runner, best_of, joined

_EFFORT = 200_000  # products in one evaluation of all starts
_FEW_STARTS, _LEAST_STARTS, _STARTS_PER_KEPT = 2, 4, 5
_STARTS, _HYBRID_STARTS, _HARDER = 16, 96, 3  # the last is a factor on any of these
_APPROXIMATIONS = 5  # the most for a start, under a bounded error
_ALL_ON = 0.012  # the merit that all beams together count for, in a near tie
_LARGE_GROUP = 8  # from this many users, a beam has many optima that only a relaxation tells apart
# At a high SNR, a step in the phases spoils narrow nulls. So a homotopy begins where no signal or
# cap has more than this gain, and raises that by this factor at a time.
_FIRST_GAIN, _GAIN_FACTOR = 200.0, 10.0


class CompiledSearch(LocalSearch):
    """A candidate's value is the SINR that gives the objective's rate."""

    def __init__(
        self, model: SinrModel, objective: Objective, method: Method, limit: TimeLimit
    ) -> None:
        super().__init__(model, objective, method, limit)
        self._runner = Runner(model, objective.goal(len(model.packed.target)), method, limit)
        largest = model.qp.structure.largest_group // (model.packed.subcarriers or 1)
        self._has_large_groups = largest >= _LARGE_GROUP and not is_wide(model.qp.structure)
        self._last: tuple[Candidate, Solves] | None = None

    def on(self, model: SinrModel) -> LocalSearch:
        return CompiledSearch(model, self.objective, self.method, self.limit)

    def offer(self, candidate: Candidate) -> Candidate:
        scored = self._runner.first_of(self._runner.run(self._runner.begun([candidate]), SCORE))
        return self.keep(scored._replace(status=candidate.status, history=candidate.history))

    def solve(self, start: Candidate, scope: Scope = Scope.POLISH) -> Candidate:
        found = self._solve(start, scope)
        if found.violation and self.model.qp.structure.floors.count and not self.limit.is_late():
            # Multipliers grow too slowly for floors that leave little room, and a root does not.
            root = meet_floors(self._fairest, self.model.guess(found.variables), None, Scope.SEARCH)
            met = self.offer(Candidate(root.beams, Status.STALLED, variables=found.variables))
            found = max(self._solve(met, scope), met, found, key=merit)
        return found

    def _solve(self, start: Candidate, scope: Scope) -> Candidate:
        runner, last, self._last = self._runner, self._last, None
        if last and start is last[0]:  # which has its multipliers already
            solves = runner.run(last[1], PLANS[scope][1:])
        else:
            solves = runner.run(runner.begun([start]), PLANS[scope])
        self.iterations, self.evaluations = runner.iterations, runner.evaluations
        found = runner.first_of(solves)
        found = found._replace(history=self._path(solves, found))
        return self.keep(found, PLANS[scope][-1, LEAST_GAIN])

    def explored(self, others: Sequence[Candidate] = ()) -> Candidate:
        model, goal = self.model, self._runner.goal
        if np.count_nonzero(goal.weights) > 1 and not (goal.splits or len(goal.least)):
            solves = self._over_groups(others)
        else:
            solves = self._from_starts([*others, *self._fair_start()])
        if self._has_large_groups and not (model.parts or self.limit.is_late()):
            solves = joined(solves, self._refitted(solves))
        return self._leader(solves)

    def _over_groups(self, others: Sequence[Candidate]) -> Solves:
        """For the sum rate: the best sets of groups, at the variables of the best start."""
        runner, stacks = self._runner, []
        if self.model.is_joint or self.method.starts:
            stacks = [self._from_starts([*others, *self._fair_start()])]
        elif others:
            stacks = [runner.run(runner.begun(others), NEARBY)]
        tried = selected(runner, best_of(stacks[0], 1) if stacks else None, lambda: self.rng)
        solves = joined(*stacks, tried)
        if len(solves.points) == 1:
            return solves
        # In a near tie, more beams are safer: a local solve can still switch one off.
        groups, rank, width = self.model.qp.shape
        beams = solves.best[:, : groups * rank * width].reshape(-1, groups, rank * width)
        solves.reports[:, MERIT] += _ALL_ON * beams.any(axis=2).sum(axis=1) / groups
        return solves

    def random(self) -> Candidate:
        """One random start, after a few steps."""
        return self._leader(self._runner.run(self._runner.random(1, self.rng), ROUGH))

    def _from_starts(self, starts: list[Candidate]) -> Solves:
        """The most promising of these and some random ones, through any homotopy."""
        runner, goal, homotopy = self._runner, self._runner.goal, [*self._homotopy()]
        count = max(self.method.starts or self._usual_starts(bool(homotopy)), len(starts))
        stacks = [runner.begun(starts)] if starts else []
        solves = joined(*stacks, runner.random(count - len(starts), self.rng))
        # At a lower SNR, the sum rate would switch groups off too early.
        is_same = goal.splits or len(goal.weights) == 1 or not homotopy
        goal, (first, *later) = goal if is_same else _fair(goal), [*homotopy, runner.packed]
        solves = runner.run(solves, ROUGH, first, goal)
        solves = runner.run(best_of(solves, count // _STARTS_PER_KEPT + 2), SCREEN, first, goal)
        for packed in later:
            runner.run(solves, FOLLOW, packed, goal)
        if later and starts:  # which were made for the true SNR
            solves = joined(solves, runner.run(runner.begun(starts), NEARBY, goal=goal))
        return (
            solves if is_same else runner.run(solves, np.vstack([ROUGH, SCREEN]), goal=runner.goal)
        )

    def _usual_starts(self, has_nulls: bool) -> int:
        """Variables, combiners and a common stream make many optima, and nulls make more."""
        model, runner = self.model, self._runner
        has_many = model.parts or runner.packed.receive_antennas > 1 or runner.goal.splits
        count = _STARTS if has_many else _FEW_STARTS if model.is_joint else 1
        count = _HYBRID_STARTS if model.hybrid else count
        count = min(max(_EFFORT // runner.size, _LEAST_STARTS), count)
        return count * (_HARDER if has_nulls or self._has_large_groups else 1)

    def _fair_start(self) -> Iterator[Candidate]:
        """Max-min fair beams on the model's quadratic guess, whose relaxation finds good basins."""
        model, variables = self.model, self.model.random_variables(self.rng)
        digital = {name: x for name, x in variables.items() if name != "analog"}
        if is_wide(model.qp.structure) or not (qp := model.guess(digital)).weakest > 0:
            return
        beams = self._fairest(qp).beams
        # A worst case may leave those no signal, and so no gradient.
        for _ in range(_APPROXIMATIONS if model.error else 0):
            beams = self._fairest(model.quadratic_at(Candidate(beams, variables=digital))).beams
            if model.ratios(beams, digital).min() > 0:
                break
        if model.hybrid:
            variables = {**variables, "analog": model.hybrid.fitted(beams, variables["analog"])}
        yield Candidate(beams, variables=variables)

    def _fairest(self, qp: QuadraticProblem, *_: object) -> Candidate:
        qp = qp.with_structure(qp.structure.without_floors)
        effort = usual_effort(qp.structure)
        found = run_search(qp, effort, self._runner.seed, None, self.limit.deadline)
        return Candidate(found.beams[0])

    def _refitted(self, solves: Solves) -> Solves:
        """The leader with fresh beams, for SINRs in proportion to those that it has."""
        model, runner = self.model, self._runner
        leader = runner.first_of(best_of(solves, 1))
        qp, aims = model.quadratic_at(leader), np.ones(len(model.builder.members))
        if len(runner.goal.weights) > 1:
            at = Outcome(model, leader.beams, leader.variables)
            aims = at.ratios[at.worst] + 1e-100
        if qp.weakest > 0:
            leader = leader._replace(beams=fair_for(runner, qp, aims[None], usual_effort).beams[0])
        return runner.run(runner.begun([leader]), NEARBY)

    def _homotopy(self) -> Iterator[SinrMap]:
        """The model with lower gains, and then with ever higher ones, short of its own."""
        model, packed = self.model, self._runner.packed
        if not model.is_joint:  # whitening copes, as long as only the beams move
            return
        qp, basics = model.typical_qp, model.builder.basics
        gains = qp.gain[: len(basics.group)] * (1 if basics.subcarriers else basics.target)
        sizes, limits = np.ones(packed.sums), qp.structure.parts.limits
        caps = slice(limits.start + qp.structure.budgets, limits.stop)
        sizes[: 2 * packed.terms], sizes[caps] = np.sort(gains)[len(gains) // 2], qp.sizes[0, caps]
        for step in range(math.ceil(math.log(max(sizes.max() / _FIRST_GAIN, 1), _GAIN_FACTOR))):
            scale = 1 / np.maximum(sizes / (_FIRST_GAIN * _GAIN_FACTOR**step), 1)
            factor = packed.factor * scale[packed.into]
            yield packed._replace(counts=packed.counts * scale[0], factor=factor)

    def _leader(self, solves: Solves) -> Candidate:
        solves = best_of(solves, 1)
        leader = self._runner.first_of(solves)._replace(status=Status.STALLED)
        self._last = self.keep(leader), solves
        return leader

    def _path(self, solves: Solves, found: Candidate) -> list[Step]:
        """A step for each traced iteration. The kernel has no clock, so they share the time."""
        count, seconds = int(solves.reports[0, STEPS]), now() - self.began
        values = [*np.exp(solves.trace[0, :count]).tolist(), max(found.value, 0)]
        shares = [(k + 1) / len(values) for k in range(len(values))]
        each = count if len(values) == 1 else 1
        return [
            Step(t, 0.0, each, share * seconds, int(share * self.evaluations))
            for t, share in zip(values, shares, strict=True)
        ]


def _fair(goal: Goal) -> Goal:
    """The least ratio of the users who count, with multipliers that are laid out as the goal's."""
    set_of = (goal.weights[goal.set_of] == 0).astype(np.int64)
    weights = np.eye(1, len(goal.weights))[0]
    return Goal(set_of, weights, least=goal.least * 1e-100)

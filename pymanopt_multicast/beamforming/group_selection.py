"""Which groups to serve for the highest sum rate, by a search over sets of groups.

A beam of zero has no gradient, so no local solve would switch a group on, and few would switch one
off. Each set starts from its max-min fair beams, for SINRs in proportion to the weights.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals
from ..kernels.records import MERIT, SUMMARY, Solves
from ..quadratic import plans
from ..quadratic.candidate import Candidate
from ..quadratic.plans import Stage
from ..quadratic.problem import QuadraticProblem
from ..quadratic.search import run_search, usual_effort
from ..quadratic.searcher import Effort
from ..quadratic.structure import Structure
from .outcome import Outcome
from .solves import Runner, best_of, joined

_BRIEF = plans.Plan.of(
    [Stage(1, 8, 1e-2), Stage(3, 12, 1e-2, whiten=True)], [Stage(2, 4, 1e-2, 0.2)], []
)
_UNPOLISHED = plans.Plan.of(
    [Stage(1, 10, 1e-2), Stage(2, 30, 1e-3, whiten=True)], [Stage(2, 10, 1e-2, 0.2)], []
)
_FEW_STEPS, _FINALS = np.array([Stage(1, 15, 1e-2, 1)]), np.array([Stage(3, 40, 5e-3, 0.05)])
_FROM_SCORED = np.array([Stage(1, 8, 2e-2, 1), Stage(3, 20, 2e-2, 0.05)])
_OFF = 1e-6  # the target of a group that is left out, beside the highest
_HUGE = 1e100  # the SINR of a group without users
_FADED = 0.02  # a group whose weighted rate is below this share of the mean counts as left out
_FEW_GROUPS, _SMALL_GROUP = 4, 6
_SETS, _PATIENCE, _GAIN = 10, 3, 1e-3
# With few groups, a set is likely from this share of the highest appeal. At most so many get a
# local solve, if their SINR is this share of the best: under one budget, and under several.
_LIKELY, _MOST_FINALS, _CLOSE, _HOPEFUL = 0.85, 3, 0.88, 0.78

Rng = Callable[[], np.random.Generator]
Efforts = Callable[[Structure], Effort]


class Fair(NamedTuple):
    """For each of some sets, its beams and each group's least SINR."""

    beams: Complexes
    sinrs: Reals


def selected(runner: Runner, near: Solves | None, rng: Rng) -> Solves:
    """The solves of the best sets, at the variables of any solve ``near`` the answer."""
    model, weights = runner.model, runner.goal.weights
    leader, largest = near and runner.first_of(near), model.qp.structure.largest_group
    variables = leader.variables if leader else {}
    qp = model.quadratic_at(leader) if leader else model.guess(model.held)
    # A group's appeal is the most weighted rate that its weakest user's gain allows.
    appeal = weights * np.log1p(np.where(model.builder.members, qp.gain, np.inf).min(axis=1))

    def begun(beams: Complexes) -> Solves:
        return runner.begun([Candidate(x, variables=variables) for x in beams])

    def begun_for(sets: Sequence[frozenset[int]]) -> Solves:
        aims = weights * [[g in each for g in range(len(weights))] for each in sets]
        return begun(
            fair_for(runner, qp, aims, brief_effort if largest == 1 else usual_effort).beams
        )

    if not any(appeal.tolist()):
        return runner.run(runner.random(1, rng()), _FEW_STEPS)
    if len(weights) > _FEW_GROUPS or not 1 < largest <= _SMALL_GROUP or qp.structure.floors.count:
        return runner.run(best_of(_searched(runner, near, begun_for, appeal, rng), 2), _FINALS)
    return best_of(runner.run(begun(_enumerated(runner, qp, appeal)), _FROM_SCORED), 1)


def _enumerated(runner: Runner, qp: QuadraticProblem, appeal: Reals) -> Complexes:
    """The fair beams of the best few sets, out of those whose appeal is high for their size."""
    sets, sizes = _subsets(tuple((appeal > 0).tolist()))
    weights, totals = runner.goal.weights, (sets @ appeal).tolist()
    most = {size: total for total, size in sorted(zip(totals, sizes, strict=True))}
    likely = [k for k, n in enumerate(sizes) if not k or (n > 1 and totals[k] > _LIKELY * most[n])]
    beams, sinrs = fair_for(runner, qp, weights * sets.take(likely, axis=0), _unpolished)
    rates = (np.log1p(sinrs) @ weights).tolist()
    if singles := [k for k, n in enumerate(sizes) if n == 1 and totals[k] > max(rates)]:
        more = fair_for(runner, qp, weights * sets[singles], _unpolished)
        beams = np.concatenate([beams, more.beams])
        rates += (np.log1p(more.sinrs) @ weights).tolist()
    share = _CLOSE
    if qp.structure.budgets > 1:  # fair beams then leave power unused, most of all for all groups
        rates[0], share = max(rates), _HOPEFUL
    least = math.log1p(share * math.expm1(max(rates)))
    order = sorted(range(len(rates)), key=rates.__getitem__, reverse=True)
    return beams.take([k for k in order[:_MOST_FINALS] if rates[k] >= least], axis=0)


@lru_cache(16)
def _subsets(useful: tuple[bool, ...]) -> tuple[Reals, list[int]]:
    """A row of 0 and 1 for each set of useful groups, beginning with all; and their sizes."""
    sets = [*itertools.product(*([1.0, 0.0] if each else [0.0] for each in useful))][:-1]
    return np.array(sets), [int(sum(each)) for each in sets]


def _searched(
    runner: Runner, near: Solves | None, begun: Callable[[list], Solves], appeal: Reals, rng: Rng
) -> Solves:
    """The solves of all sets that a local search tries."""
    useful = frozenset(np.flatnonzero(appeal).tolist())
    tried, on, idle, pool = set[frozenset[int]](), useful, 0, near and runner.run(near, _FEW_STEPS)
    while not (pool and (idle == _PATIENCE or runner.limit.is_late())):
        moves = (x for x in _neighbours(on, useful, appeal, rng) if x and x not in tried)
        if not (sets := [*itertools.islice(moves, _SETS)]):
            break
        solves = runner.run(begun(sets), _FEW_STEPS)
        before = pool.reports[:, MERIT].max() if pool and tried else -np.inf
        pool, idle = joined(pool, solves) if pool else solves, idle + 1
        tried.update(sets)
        if solves.reports[:, MERIT].max() > before + _GAIN:
            best, idle = runner.first_of(best_of(pool, 1)), 0
            appeal = runner.goal.weights * Outcome(runner.model, best.beams, best.variables).rates
            on = frozenset(np.flatnonzero(appeal > _FADED * appeal.mean()).tolist())
    assert pool is not None
    return pool


def _neighbours(
    on: frozenset[int], useful: frozenset[int], appeal: Reals, rng: Rng
) -> Iterator[frozenset[int]]:
    """The set itself, less one group, the least appealing first, and then with another."""
    yield on
    yield from (on - {g} for g in sorted(on, key=appeal.__getitem__))
    if moves := [*itertools.product([-1, *sorted(on)], sorted(useful - on))]:
        yield from (on - {old} | {new} for old, new in rng().permutation(moves).tolist())


@lru_cache(16)
def brief_effort(structure: Structure) -> Effort:
    """One candidate from a rough relaxation, with no polish."""
    return usual_effort(structure)._replace(plan=_BRIEF, least_candidates=1, most_candidates=1)


@lru_cache(16)
def _unpolished(structure: Structure) -> Effort:
    return usual_effort(structure)._replace(plan=_UNPOLISHED, most_candidates=8)


def fair_for(runner: Runner, qp: QuadraticProblem, aims: Reals, effort: Efforts) -> Fair:
    """Max-min fair beams for each row of the groups' targets, as the draws of one search."""
    members, message = runner.model.builder.members, runner.model.builder.basics.message
    structure, aims = qp.structure.without_floors, aims / aims.max(axis=1, keepdims=True)
    of_beams = aims.take(message, axis=1)[..., None]
    gains = np.where(structure.is_signal, np.maximum(of_beams, _OFF) ** -0.5, 1 + 0j)
    if not qp.weakest > 0:  # a user who hears nothing would make every optimum 0, even if left out
        users = ~(members @ (qp.gain == 0)) @ members
        signal, interference = structure.signal[users], structure.interference[users]
        members = members[:, users]
        structure = replace(structure, signal=signal, interference=interference)
    stack = QuadraticProblem(qp.rows * gains[..., None], structure)
    found = run_search(stack, effort(structure), runner.seed, None, runner.limit.deadline)
    ratios = found.report[:, None, SUMMARY : SUMMARY + members.shape[1]]
    worst = np.where(members, ratios, _HUGE).min(axis=2)
    return Fair(found.beams * (of_beams > 0)[..., None], worst * aims)

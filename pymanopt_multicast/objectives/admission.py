"""Serve as many users as can meet their targets."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Mask
from ..beamforming.bound import certificate_for
from ..beamforming.function import ROUNDING, Function
from ..beamforming.network import Network, checked_network, model_of, part_for
from ..beamforming.optimizer import Solver
from ..beamforming.solution import Solution
from ..clock import now
from ..kernels.records import SHARES
from ..methods import AnyMethod
from ..optimizers.results import Status
from ..quadratic import plans
from ..quadratic.candidate import Candidate, Scope, unmet
from ..quadratic.problem import MET
from ..quadratic.search import run_search
from ..quadratic.searcher import Effort
from ..solving import Request
from ..text import listed

# Looking ahead and exchanging users take solves that a large network cannot afford: this many
# channel entries, over the network's own, bounds their number, and a dearer model gets fewer.
_EFFORT = 2_000_000
_MOST_EXTRA_SOLVES = 1000
_LOOKAHEAD = 3


class Admission(Solution):
    """The answer of ``admit``. ``min_sinr`` and ``rates`` count admitted users only.

    Attributes:
        admitted: A mask over users; each of those meets its target within the budgets.
        status: ``converged`` if this search can add no single user; ``max-time`` if it was cut
            short; ``infeasible`` if the floors are not met.
        certificate: If a bound was asked for, that of the admitted users.
    """

    admitted: np.ndarray

    def _served(self) -> np.ndarray:
        return self.admitted

    def _summary(self) -> list[str]:
        lines = [f"{self.admitted.sum()} of {len(self.admitted)} users admitted"]
        if self.admitted.any():
            lines[0] += f", min SINR over target {self.min_sinr_db:.2f} dB"
        if not self.admitted.all():
            lines.append(f"left out: users {listed(np.flatnonzero(~self.admitted))}")
        return lines


def admit(
    network: Network,
    *,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    bound: bool | str = False,
    max_time: float | None = None,
) -> Admission:
    """Serve as many users as can meet their targets within the budgets.

    Users are dropped by their dual weights until the rest meet their targets, and then taken back
    where they fit. On small networks, users and whole groups are also exchanged for others. The
    problem is NP-hard, so the count may be short of the best.

    Args:
        network: The network, with its targets.
        method: What solves the max-min problem for each set of users, as for ``solve``; or a
            function, whose beamformers admit the users that they serve.
        seed: As for ``solve``, and likewise ``starts`` and ``max_time``.
        bound: Whether, and how, to bound ``min_sinr`` for the users who were admitted.
    """
    request = Request.of(method, seed, starts, bound, max_time).relaxed("admit")
    began, how = now(), request.proving(checked_network(network))
    if isinstance(request.method, Function):
        found = _scored(request.method, network)
    else:
        found = _largest_set(network, Solver(request.method))
    solution = Admission(network, found)
    solution.admitted = found.variables["served"]
    if how and solution.admitted.any():
        solution.certificate = certificate_for(
            part_for(network, np.flatnonzero(solution.admitted))[0], how
        )
    solution.seconds = now() - began
    return solution


def _scored(function: Function, network: Network) -> Candidate:
    found, model = function.fairest(network), model_of(network)
    found = _serving(
        found, Solution(network, found).sinr >= network.target_of_user * (1 - ROUNDING)
    )
    if found.status is Status.OVER_BUDGET:
        return found
    is_met = model.is_met(model.builder.to_beams(found.beams), found.variables, ROUNDING)
    return found._replace(status=Status.SCORED if is_met else Status.INFEASIBLE)


def _serving(found: Candidate, served: Mask) -> Candidate:
    """So that the rates which a ``Constraint`` sees count only these users."""
    return found._replace(variables={**found.variables, "served": served})


def _largest_set(network: Network, solver: Solver) -> Candidate:
    subsets, model = _Subsets(network, solver), model_of(network)
    best = _take_back(subsets, _drop(subsets, subsets.hopeful), subsets.hopeful)
    while subsets.can_afford_more() and (better := _exchange(subsets, best)) is not None:
        best = better
    found = subsets.solve(best)
    status = solver.interrupted or Status.CONVERGED
    if not model.is_met(model.builder.to_beams(found.beams), found.variables):
        status = unmet(status)
    return Candidate(found.beams, status, variables=found.variables)


class _Subsets:
    """Max-min solves on subsets of one network's users, each done once."""

    def __init__(self, network: Network, solver: Solver) -> None:
        self.network, self._solver, self._model = network, solver, model_of(network)
        model, self.is_late = self._model, solver.is_late
        self._extra = min(_EFFORT // model.qp.rows.size, _MOST_EXTRA_SOLVES) // model.cost
        nobody = solver.fairest_for(network, np.zeros(0, int), None, Scope.SEARCH)
        self._known = {frozenset[int](): _serving(nobody, self._mask(()))._replace(value=np.inf)}
        self.gain = model.guess(nobody.variables).gain
        # Alone, a user receives at most Σ_k ‖h on budget k‖, which is at most √(budgets · gain).
        able = np.flatnonzero(model.is_joint | (self.gain * model.qp.structure.budgets >= MET))
        self.hopeful = frozenset(np.setdiff1d(able, network.unreachable).tolist())

    def can_afford_more(self) -> bool:
        return len(self._known) < self._extra and not self.is_late()

    def solve(self, users: frozenset[int], near: frozenset[int] | None = None) -> Candidate:
        """The fairest beamformers for ``users``; if solves are dear, refined from ``near``."""
        if users not in self._known:
            members = np.array(sorted(users))
            scope = Scope.SEARCH
            group = self.network.group_of_user
            if near and not self.can_afford_more() and {*group[members]} <= {*group[list(near)]}:
                scope = Scope.POLISH if self._model.is_joint else Scope.TRACK
            start, served = self._known[near] if near else None, self._mask(users)
            found = self._solver.fairest_for(self.network, members, start, scope, served=served)
            found = _serving(found, served)
            self._known[users] = found._replace(value=self.ratios(found)[members].min())
        return self._known[users]

    def ratios(self, found: Candidate) -> np.ndarray:
        """Every user's SINR over its target, or 0 if a floor is not met."""
        beams = self._model.builder.to_beams(found.beams)
        is_met = self._model.is_met(beams, found.variables)
        return self._model.ratios(beams, found.variables) * is_met

    def served_now(self, users: frozenset[int]) -> frozenset[int]:
        """Those of ``users`` whom their fairest beams serve as they are."""
        ratios = self.ratios(found := self.solve(users))
        served = frozenset(user for user in users if ratios[user] >= MET)
        found = _serving(found, self._mask(served))
        if not (served and self.ratios(found).any()):
            return frozenset()
        self._known[served] = found._replace(value=1.0)
        return served

    def _mask(self, users: Iterable[int]) -> Mask:
        mask = np.zeros(len(self.network.groups), bool)
        mask[list(users)] = True
        return mask

    def by_weight(self, users: frozenset[int]) -> list[int]:
        """``users``, those with the largest dual weight at their fairest beams first."""
        members, found = sorted(users), self.solve(users)
        network, links = part_for(self.network, np.array(members))
        part = model_of(network)
        start = part.builder.to_beams(found.beams[links])
        qp = part.quadratic_at(found._replace(beams=start)).with_floors_as_users(1.0)
        duals = run_search(qp, Effort(plans.TRACK), self._solver.seed, start).duals
        return [members[i] for i in np.argsort(-duals[0, SHARES, : len(members)], kind="stable")]


def _drop(subsets: _Subsets, users: frozenset[int]) -> frozenset[int]:
    """Drop the best of the few users with the largest duals, until the rest are served."""
    while subsets.solve(users).value < MET:
        if subsets.is_late():
            return subsets.served_now(users)
        heaviest = subsets.by_weight(users)[: _LOOKAHEAD if subsets.can_afford_more() else 1]
        ratios = {user: subsets.solve(users - {user}, near=users).value for user in heaviest}
        users -= {max(ratios, key=ratios.__getitem__)}
    return users


def _take_back(subsets: _Subsets, users: frozenset[int], allowed: frozenset[int]) -> frozenset[int]:
    """Add each ``allowed`` user who fits, starting with those nearest their targets."""
    nearness = subsets.ratios(subsets.solve(users))
    for user in sorted(allowed - users, key=lambda u: (-nearness[u], -subsets.gain[u], u)):
        if not subsets.is_late() and subsets.solve(users | {user}, near=users).value >= MET:
            users |= {user}
    return users


def _exchange(subsets: _Subsets, users: frozenset[int]) -> frozenset[int] | None:
    """A larger set found by barring one user or one whole group, or None."""
    if not users or users == subsets.hopeful:
        return None
    group = subsets.network.group_of_user
    groups = [frozenset(np.flatnonzero(group == g).tolist()) for g in np.unique(group[list(users)])]
    for barred in groups + [frozenset({user}) for user in subsets.by_weight(users)]:
        if not subsets.can_afford_more():
            break
        subsets.solve(users - barred, near=users)
        for kept in (users - barred, subsets.hopeful - barred):
            others = _take_back(subsets, _drop(subsets, kept), subsets.hopeful - barred)
            if len(others) > len(users):
                return _take_back(subsets, others, subsets.hopeful)
    return None

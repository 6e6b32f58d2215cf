"""Serve as many users as can meet their targets."""

from typing import NamedTuple

import numpy as np

from ...optimizers.results import Status
from ...text import listed
from .. import search
from ..lift_and_round import LiftAndRound
from ..network import Network, checked_network, layout_of, least_sinr, links_of, span_of
from ..solution import Beams

# Looking ahead and exchanging users take solves that a large network cannot afford: this many
# channel entries, over the network's own, bounds their number.
_EFFORT = 2_000_000
_MOST_EXTRA_SOLVES = 1000
_LOOKAHEAD = 3


class Admission(Beams):
    """The answer of ``admit``. ``min_sinr`` and ``rates`` count admitted users only.

    Attributes:
        admitted: A mask over users; each of those meets its target within the budgets.
        status: ``converged``: no single user can be added by this search.
    """

    def __init__(self, network: Network, beamformers: np.ndarray, admitted: np.ndarray) -> None:
        super().__init__(network, beamformers)
        self.admitted, self.status = admitted, Status.CONVERGED

    @property
    def _served(self) -> np.ndarray:
        return self.admitted

    def __str__(self) -> str:
        text = f"{self.admitted.sum()} of {len(self.admitted)} users admitted"
        if self.admitted.any():
            text += f", min SINR over target {self.min_sinr_db:.2f} dB"
        if not self.admitted.all():
            text += f"\nleft out: users {listed(np.flatnonzero(~self.admitted))}"
        return text


def admit(network: Network, *, seed: int = 0) -> Admission:
    """Serve as many users as can meet their targets within the budgets.

    Users are dropped by their dual weights until the rest meet their targets, and then taken back
    where they fit. On small networks, users and whole groups are also exchanged for others. The
    problem is NP-hard, so the count may be short of the best.

    Args:
        network: The network, with its targets.
        seed: Fixes every random choice.
    """
    solver = _Subsets(checked_network(network), seed)
    best = _take_back(solver, _drop(solver, solver.hopeful), solver.hopeful)
    while solver.can_afford_more() and (better := _exchange(solver, best)) is not None:
        best = better
    admitted = np.zeros(len(network.groups), bool)
    admitted[list(best)] = True
    return Admission(network, solver.solve(best).beamformers, admitted)


class _Outcome(NamedTuple):
    ratio: float
    beamformers: np.ndarray  # a row for each link of the whole network


class _Subsets:
    """Max-min solves on subsets of one network's users, each done once."""

    def __init__(self, network: Network, seed: int) -> None:
        self.network, self._optimizer = network, LiftAndRound(seed=seed)
        layout = layout_of(network)
        self._extra = min(_EFFORT // layout.channels.size, _MOST_EXTRA_SOLVES)
        self._known = {frozenset[int](): _Outcome(np.inf, np.zeros(layout.shape, complex))}
        # Alone, a user hears at most Σ_k ‖h on budget k‖, which is at most √(budgets · gain).
        able = layout.gain * layout.budgets >= layout.target
        self.hopeful = frozenset(np.flatnonzero(able).tolist())

    def can_afford_more(self) -> bool:
        return len(self._known) < self._extra

    def solve(self, users: frozenset[int], near: frozenset[int] | None = None) -> _Outcome:
        """The fairest beams for ``users``; if solves are dear, polished from a set ``near``."""
        if users not in self._known:
            members = sorted(users)
            part, links = self.network.select(members), links_of(self.network, members)
            start = self._known[near].beamformers[links] if near else None
            polish = start is not None and not self.can_afford_more()
            found = self._optimizer.design(part, start, refine_only=polish).beamformers
            beamformers = np.zeros(layout_of(self.network).shape, complex)
            beamformers[links] = found
            self._known[users] = _Outcome(least_sinr(part, found), beamformers)
        return self._known[users]

    def by_weight(self, users: frozenset[int]) -> list[int]:
        """``users``, those with the largest dual weight at their fairest beams first."""
        members = sorted(users)
        span = span_of(self.network.select(members))
        start = span.to_weights(self.solve(users).beamformers[links_of(self.network, members)])
        recipe = search.Recipe(search.REFINE, start=start)
        (found,) = search.run_search([span.layout], recipe, self._optimizer.seed)
        return [members[i] for i in np.argsort(-found.duals[0, : len(members)], kind="stable")]


def _drop(solver: _Subsets, users: frozenset[int]) -> frozenset[int]:
    """Drop the heaviest user, or the best of the few heaviest, until the rest are served."""
    while solver.solve(users).ratio < 1:
        heaviest = solver.by_weight(users)[: _LOOKAHEAD if solver.can_afford_more() else 1]
        ratios = {user: solver.solve(users - {user}, near=users).ratio for user in heaviest}
        users -= {max(ratios, key=ratios.__getitem__)}
    return users


def _take_back(solver: _Subsets, users: frozenset[int], allowed: frozenset[int]) -> frozenset[int]:
    """Add each ``allowed`` user who fits, starting with those nearest their targets."""
    network = solver.network
    nearness = network.sinr(solver.solve(users).beamformers) / layout_of(network).target
    for user in sorted(
        allowed - users, key=lambda u: (-nearness[u], -layout_of(network).gain[u], u)
    ):
        if solver.solve(users | {user}, near=users).ratio >= 1:
            users |= {user}
    return users


def _exchange(solver: _Subsets, users: frozenset[int]) -> frozenset[int] | None:
    """A larger set found by barring one user or one whole group, or None."""
    if not users or users == solver.hopeful:
        return None
    group = solver.network.group_of_user
    groups = [frozenset(np.flatnonzero(group == g).tolist()) for g in np.unique(group[list(users)])]
    for barred in groups + [frozenset({user}) for user in solver.by_weight(users)]:
        if not solver.can_afford_more():
            break
        solver.solve(users - barred, near=users)
        for kept in (users - barred, solver.hopeful - barred):
            others = _take_back(solver, _drop(solver, kept), solver.hopeful - barred)
            if len(others) > len(users):
                return _take_back(solver, others, solver.hopeful)
    return None

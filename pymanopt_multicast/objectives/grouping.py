"""Choose who shares a beam, as well as the beams."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Indices, Reals
from ..beamforming.function import Function
from ..beamforming.network import Network, checked_network, fixed_at_random, model_of
from ..beamforming.optimizer import Solver
from ..beamforming.solution import Solution, candidate_of
from ..checks import NotApplicableError, whole_number
from ..clock import now
from ..methods import AnyMethod
from ..solving import Request

# Groupings that are tried: this many channel entries over the network's own, within the limits.
# A dearer model gets fewer.
_EFFORT, _LEAST_SOLVES, _MOST_SOLVES, _FEWEST_SOLVES = 8_000_000, 30, 600, 8
_GAIN = 1 + 1e-3
_CLUSTERINGS = 8
_MOST_COMPARED = 64  # members who stand for a cluster, so that the work is linear in the users
_MOST_LISTED = 20_000  # labellings, of which many may be one grouping


class Grouping(Solution):
    """The answer of ``assign_groups``. ``network`` has the groups that were chosen.

    No bound over all groupings is known; ``upper_bound(solution.network)`` bounds this one.
    """

    @property
    def groups(self) -> np.ndarray:
        """Each user's group, from 0."""
        return self.network.group_of_user

    def _summary(self) -> list[str]:
        first, *others = super()._summary()
        return [
            f"{first}, in groups of {', '.join(map(str, np.bincount(self.groups)))} users",
            *others,
        ]


def assign_groups(
    network: Network,
    count: int,
    *,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    max_time: float | None = None,
) -> Grouping:
    """Put the users into ``count`` groups, none empty, for the highest least SINR.

    Small networks get every grouping tried. On others, users with like channels start together,
    and are then moved one at a time. If the network has ``count`` groups, they are a start too.

    Args:
        network: The network. Any ``targets`` and ``serving`` given for each group must be for
            ``count`` groups, which then keep them.
        count: How many groups, from 1 to the number of users.
        method: What solves each grouping, as for ``solve``; or a function, which returns a solution
            for groups of its choice, or beamformers for the network's own.
        seed: As for ``solve``, and likewise ``starts`` and ``max_time``.
    """
    users = len(checked_network(network).groups)
    if whole_number("count", count, least=1) > users:
        raise ValueError(f"count must be at most the number of users, {users}; found {count}")
    if network.cancels is not None:
        raise NotApplicableError("assign_groups cannot take cancels, which depend on the groups")
    request, began = Request.of(method, seed, starts, False, max_time), now()
    if isinstance(request.method, Function):
        best = _scored(request.method, network, count)
    else:
        best = _Trials(network, int(count), Solver(request.method)).best()
    best.seconds = now() - began
    return best


def _scored(function: Function, network: Network, count: int) -> Grouping:
    answer, seconds = function.answer(network)
    if isinstance(answer, Solution):
        network = network.replace(groups=answer.network.group_of_user)
    if len(network.group_labels) != count:
        raise ValueError(
            f"the answer of {function} has {len(network.group_labels)} groups, not {count}"
        )
    return Grouping(network, function.scored(network, answer, seconds))


def _value(tried: Grouping) -> float:
    return tried.min_sinr if tried.feasible else 0.0


class _Trials:
    """Max-min solves of one network under several groupings, each done once."""

    def __init__(self, network: Network, count: int, solver: Solver) -> None:
        self.network, self.count, self._solver = network, count, solver
        self._rng, self._known = np.random.default_rng(solver.seed), dict[bytes, Grouping]()
        first = network.replace(groups=np.arange(len(network.groups)) % count)
        plain = min(
            max(_EFFORT // (count * model_of(network).qp.rows[0, 0].size), _LEAST_SOLVES),
            _MOST_SOLVES,
        )
        self.allowed = max(plain // model_of(first).cost, _FEWEST_SOLVES)
        self._interchangeable = all((x == x[0]).all() for x in (first.serving, first.targets))

    def best(self) -> Grouping:
        """Of every grouping if there are few, and otherwise by local search from clusterings."""
        if (every := self.all_if_few()) is not None:
            for labels in itertools.takewhile(lambda _: not self.is_late(), every):
                self.solve(labels)
        else:
            for labels in itertools.islice(self.clusterings(), self.allowed):
                _descend(self, labels)
                if self.is_spent():
                    break
        best = max(self._known.values(), key=_value)
        best.status = self._solver.interrupted or best.status
        return best

    def is_late(self) -> bool:
        return bool(self._known) and self._solver.is_late()

    def is_spent(self) -> bool:
        return len(self._known) >= self.allowed or self.is_late()

    def solve(self, labels: Indices) -> Grouping:
        """The fairest beams for a grouping in which no group is empty."""
        labels = self._canonical(labels)
        if (key := labels.tobytes()) not in self._known:
            network = self.network.replace(groups=labels)
            self._known[key] = Grouping(network, self._solver.fairest(network))
        return self._known[key]

    def all_if_few(self) -> Iterator[Indices] | None:
        """Every grouping, if there are no more than can be afforded."""
        users, orders = len(self.network.groups), math.factorial(self.count)
        most = min(self.allowed * (orders if self._interchangeable else 1), _MOST_LISTED)
        if self.count**users > most:
            return None
        every = itertools.product(range(self.count), repeat=users)
        return (np.array(labels) for labels in every if len(set(labels)) == self.count)

    def clusterings(self) -> Iterator[Indices]:
        """Users whose channels point alike go together, around centres that are drawn apart."""
        network = fixed_at_random(self.network, self._rng)  # the direct channels may be zero
        users, alike = len(network.groups), _likeness(network)
        if len(network.group_labels) == self.count:
            yield network.group_of_user
        while True:
            centres = [int(self._rng.integers(users))]
            while len(centres) < self.count:
                far = (1 + 1e-9 - alike(centres).max(axis=0)).clip(min=1e-9) ** 2
                far[centres] = 0
                centres.append(int(self._rng.choice(users, p=far / far.sum())))
            affinity = alike(centres)
            for _ in range(_CLUSTERINGS):
                labels = affinity.argmax(axis=0)
                labels[centres] = range(self.count)
                members = (np.flatnonzero(labels == group) for group in range(self.count))
                samples = (each[:: -(-len(each) // _MOST_COMPARED)] for each in members)
                affinity = np.array([alike(sample).mean(axis=0) for sample in samples])
            yield labels

    def _canonical(self, labels: Indices) -> Indices:
        """Where the groups differ only in name, they are numbered in order of their first user."""
        if not self._interchangeable:
            return labels
        return np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[labels]


def _likeness(network: Network) -> Callable[[Indices | list[int]], Reals]:
    """From some users to how alike their channels and every user's are, from 0 to 1."""
    users, c = len(network.groups), network.covariances
    h = network.channels.swapaxes(0, 1).reshape(users, -1)
    c = h[:, :0] if c is None else c.swapaxes(0, 1).reshape(users, -1)
    sizes = np.sqrt(np.vecdot(h, h).real ** 2 + np.vecdot(c, c).real) + 1e-150
    return lambda some: (
        (np.abs(h[some].conj() @ h.T) ** 2 + (c[some].conj() @ c.T).real)
        / sizes[some, None]
        / sizes
    )


def _descend(trials: _Trials, labels: Indices) -> None:
    """Make the first move that pays, until none does."""
    best = trials.solve(labels)
    while better := next(
        (t for t in map(trials.solve, _moves(trials, best)) if _value(t) > _value(best) * _GAIN),
        None,
    ):
        best = better


def _moves(trials: _Trials, tried: Grouping) -> Iterator[Indices]:
    """One user to another group; first those who hear that group best, beside their own."""
    labels, received = tried.network.group_of_user, _received(tried)
    users = np.arange(len(labels))
    appeal = received / (received[labels, users] + 1e-300)
    appeal[labels, users] = appeal[:, np.bincount(labels)[labels] == 1] = -1
    for place in np.argsort(-appeal, axis=None, kind="stable")[: np.count_nonzero(appeal >= 0)]:
        if trials.is_spent():
            return
        group, user = divmod(int(place), len(labels))
        yield np.where(users == user, group, labels)


def _received(tried: Grouping) -> Reals:
    """(groups, users) the power of each group's beam at each user."""
    model = model_of(tried.network)
    beams = model.builder.to_beams(tried.beamformers)
    found = candidate_of(tried)._replace(beams=beams)
    qp = model.quadratic_at(found) if model.is_joint else model.qp
    message = model.builder.basics.message
    alone = beams * (np.arange(message[-1] + 1)[:, None] == message)[:, :, None, None]
    sums, parts = np.array([qp.score(each).sums for each in alone]), qp.structure.parts
    return sums[:, parts.signal] * tried.network.target_of_user + sums[:, parts.interference]

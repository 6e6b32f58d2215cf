"""Rate splitting: all users first decode a common stream, which carries part of every message."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymanopt.manifolds import Euclidean

from ..arrays import Indices, Reals
from ..beamforming.function import Function
from ..beamforming.models.constraint import FIELDS, Constraint, View
from ..beamforming.network import Network, all_reachable, checked_network, has_targets, model_of
from ..beamforming.objective import Objective
from ..beamforming.optimizer import Solver
from ..beamforming.outcome import Outcome, Slopes, Terms
from ..beamforming.solution import Solution, candidate_of
from ..checks import NotApplicableError
from ..clock import now
from ..kernels.records import Goal
from ..methods import AnyMethod
from ..optimizers.results import Status
from ..quadratic.candidate import Candidate, Variables
from ..solving import Request, with_the_default


class Split(Solution):
    """The answer of ``split_rates``. No bound on ``min_rate`` is known.

    ``beamformers``, ``sinr`` and ``combiners`` are those of the groups' own streams, once the
    common one is subtracted. ``rates``, ``power_used`` and ``loads`` include the common stream.

    Attributes:
        common: The common stream's beam, (stations, antennas).
        common_sinr: Each user's SINR for it, with all groups' own streams as noise.
    """

    def __init__(self, network: Network, both: Solution) -> None:
        users, links, self._both = len(network.groups), network.num_links, both
        own = candidate_of(both)._replace(beams=both.beamformers[:links])
        super().__init__(network, own, None, both.seconds, both.sinr[:users])
        self.common, self.common_sinr = both.beamformers[links:], both.sinr[users:]

    @property
    def combiners(self) -> np.ndarray | None:
        """With receive arrays, each user's combiner for its own stream."""
        both = self._both.combiners
        return None if both is None else both[: len(self.sinr)]

    @property
    def common_combiners(self) -> np.ndarray | None:
        """With receive arrays, each user's combiner for the common stream."""
        both = self._both.combiners
        return None if both is None else both[len(self.sinr) :]

    @property
    def common_digital(self) -> np.ndarray | None:
        """With ``rf_chains``, the common stream's (stations, rf_chains) digital part."""
        return self._digital(self.common, np.arange(len(self.common)))

    @property
    def feasible(self) -> bool:
        """Whether all streams together keep every budget and limit."""
        return self._both.feasible

    @property
    def common_rate(self) -> float:
        """The common stream's rate in bit/s/Hz, which the groups with the lowest rates share."""
        return float(self._both.rates[-1])

    @property
    def min_rate(self) -> float:
        """The least of the groups' rates, in bit/s/Hz."""
        return _water_level(self._both.rates)

    @property
    def rates(self) -> np.ndarray:
        """Each group's rate in bit/s/Hz, with its share of the common stream."""
        return np.maximum(self._both.rates[:-1], self.min_rate)

    @property
    def power_used(self) -> np.ndarray:
        """The power that each station sends, in the unit of its budget."""
        return self._both.power_used

    @property
    def loads(self) -> dict[str, np.ndarray]:
        """The share in use of each budget and cap, and the share reached of each floor."""
        return self._both.loads

    def _binding_constraints(self) -> list[str]:
        return self._both._binding_constraints()

    def _summary(self) -> list[str]:
        return [
            f"min rate {self.min_rate:.4g} bit/s/Hz; the common stream has {self.common_rate:.4g}"
        ]


def split_rates(
    network: Network,
    *,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    max_time: float | None = None,
) -> Split:
    """Maximise the least group rate, with a common stream that all stations send to all users.

    Each user decodes and subtracts that stream first, and the groups share its rate. The answer is
    never worse than that of ``solve``.

    Args:
        network: The network, without targets: a message in two streams has no one SINR.
        method: As for ``max_sum_rate``. A function may add the common beam as the last rows.
        seed: As for ``solve``, and likewise ``starts`` and ``max_time``.
    """
    request = Request.of(method, seed, starts, False, max_time)
    if has_targets(checked_network(network)):
        raise NotApplicableError(
            "split_rates cannot take targets, since a message that is sent in two streams has no "
            "one SINR. Leave targets and user_targets out, or set them to None."
        )
    began, layered = now(), _layered(network)
    if isinstance(request.method, Function):
        found = _scored(request.method, network, layered)
    else:
        found = _best(network, layered, Solver(request.method))
    return Split(network, Solution(layered, found, None, now() - began))


class _LeastRate(Objective):
    """Group g gets a = z² of the common rate C, and Σ a ≤ C is kept by an exact penalty.

    Twice the least of the terms R_u + a − τ, C_v − Σ a + τ and τ is, at the best τ, the least rate
    less any excess of Σ a. That takes one term for each user.
    """

    def __init__(self, group_of_user: Indices) -> None:
        self._group, self._count = group_of_user.copy(), group_of_user[-1]
        self.variables = {"split": Euclidean(self._count + 1)}

    def goal(self, users: int) -> Goal:
        return Goal(self._group, np.full(self._count + 1, 1 / (self._count + 1)), splits=1)

    def value(self, at: Outcome) -> float:
        return _water_level(at.rates)

    def terms(self, at: Outcome) -> Terms:
        z, shift, group = at.variables["split"][:-1], at.variables["split"][-1], self._group
        offsets = np.append(z**2 - shift, shift - z @ z)

        def slopes(a: Reals) -> Slopes:
            sums = np.bincount(group, a[:-1])
            of_split = np.append(2 * z * (sums[:-1] - sums[-1]), a[-1] + sums[-1] - sums[:-1].sum())
            return {"ratios": a[:-1] / (1 + at.ratios), "split": of_split}

        return np.append(np.log1p(at.ratios) + offsets[group], shift), slopes

    def start(self, at: Outcome) -> Variables:
        rates = at.rates * np.log(2)
        level = _water_level(rates)
        lacking = np.maximum(level - rates[:-1], level / 100)  # a z of 0 has no gradient
        return {"split": np.append(np.sqrt(lacking), level / 2)}


@dataclass(frozen=True)
class _OfOwnStreams:
    """A user's constraint, which sees of the layered network what a ``Split`` has."""

    func: Callable
    users: int
    links: int

    def __call__(self, s: Any) -> Any:
        def fetch(name: str) -> Any:
            if name == "rates":
                raise NotApplicableError(
                    "split_rates cannot take a Constraint on s.rates, since the shares of the "
                    "common rate are chosen afterwards. Use s.sinr and s.common_sinr."
                )
            parts = {
                "beamformers": ("beamformers", slice(self.links)),
                "common": ("beamformers", slice(self.links, None)),
                "sinr": ("sinr", slice(self.users)),
                "common_sinr": ("sinr", slice(self.users, None)),
            }
            return getattr(s, parts[name][0])[parts[name][1]] if name in parts else getattr(s, name)

        return self.func(View(fetch, (*FIELDS, "common", "common_sinr")))


def _water_level(rates: Reals) -> float:
    """The least of the groups' rates, once the last rate is allocated to the lowest of them."""
    return float(((rates[-1] + np.sort(rates[:-1]).cumsum()) / np.arange(1, len(rates))).min())


def _layered(network: Network) -> Network:
    """Each user twice: in its group, with the common stream cancelled; and in one more group."""
    users, groups = len(network.groups), len(network.group_labels)
    cancels = np.zeros((2 * users, groups + 1), bool)
    cancels[:users, groups] = True
    if network.cancels is not None:
        cancels[:users, :groups] = network.cancels
    return network.select(np.tile(np.arange(users), 2)).replace(
        groups=np.append(network.group_of_user, np.full(users, groups)),
        serving=np.vstack([network.serving, np.ones(network.sizes[0], bool)]),
        cancels=cancels,
        limits=[
            Constraint(_OfOwnStreams(x.function, users, network.num_links))
            if isinstance(x, Constraint)
            else x
            for x in network.limits
        ],
    )


def _without_common(found: Candidate, layered: Network) -> Candidate:
    beamformers = np.zeros((layered.num_links, *found.beams.shape[1:]), complex)
    beamformers[: len(found.beams)] = found.beams
    return found._replace(beams=beamformers)


def _scored(function: Function, network: Network, layered: Network) -> Candidate:
    answer: Any
    answer, seconds = function.answer(network)
    if isinstance(answer, Split):
        beams = np.concatenate([answer.beamformers, answer.common])
        others = [getattr(answer, name) for name in model_of(network).variables]
        answer = (beams, *others) if others else beams
    beams = answer[0] if model_of(network).variables and isinstance(answer, tuple) else answer
    if np.shape(beams)[:1] == (layered.num_links,):
        return function.scored(layered, answer, seconds)
    return _without_common(function.scored(network, answer, seconds), layered)


def _best(network: Network, layered: Network, solver: Solver) -> Candidate:
    model, objective = model_of(layered), _LeastRate(layered.group_of_user)
    search = solver.local_search(model, objective, "rate splitting")
    starts = []
    if not model.constraints:  # which may need the common stream
        unsplit = _without_common(with_the_default(solver).fairest(network), layered)
        if not all_reachable(layered) and layered.unreachable.max() >= len(network.groups):
            return unsplit  # not even the common stream reaches someone
        status = Status.STALLED if unsplit.status is Status.UNREACHABLE else unsplit.status
        starts = [
            Candidate(model.builder.to_beams(unsplit.beams), status, variables=unsplit.variables)
        ]
    search.solve(search.explored())
    found = search.result(*starts)
    return found._replace(beams=model.builder.to_beamformers(found.beams), history=())

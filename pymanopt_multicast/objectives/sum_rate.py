"""The weighted sum of the groups' rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.manifolds import Euclidean

from ..arrays import Indices, Reals
from ..baselines.wmmse import WMMSE, suits_wmmse
from ..beamforming.function import Function
from ..beamforming.lift_and_round import LiftAndRound
from ..beamforming.local_search import LocalSearch
from ..beamforming.network import Network, all_reachable, checked_network, has_targets, model_of
from ..beamforming.objective import Objective
from ..beamforming.optimizer import Solver
from ..beamforming.outcome import Outcome, Terms
from ..beamforming.solution import Solution, WithTargets
from ..checks import checked_levels
from ..clock import now
from ..kernels.records import Goal
from ..methods import AnyMethod
from ..optimizers.results import Status
from ..quadratic.candidate import Candidate, Variables, unmet
from ..quadratic.problem import MET
from ..solving import Request, with_the_default
from ..text import listed

_WMMSE_STEPS = 30  # by which it has chosen whom to serve, as a start
_IDLE = 2e-4  # a group whose rate is below this share of the mean is as good as switched off


class SumRate(WithTargets):
    """The answer of ``max_sum_rate``. No bound on the sum rate is known.

    Attributes:
        weights: Each group's weight.
    """

    weights: Reals

    @property
    def sum_rate(self) -> float:
        """``weights @ rates``, in bit/s/Hz."""
        return float(self.weights @ self.rates)

    def _summary(self) -> list[str]:
        name = "sum rate" if (self.weights == 1).all() else "weighted sum rate"
        rates = zip(self.rates, self.network.group_labels, strict=True)
        each = listed(f"{rate:.3g} for group {label}" for rate, label in rates)
        return [f"{name} {self.sum_rate:.4g} bit/s/Hz", f"rates: {each}"]


def max_sum_rate(
    network: Network,
    weights: ArrayLike | Mapping[Any, float] | None = None,
    *,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    max_time: float | None = None,
) -> SumRate:
    """Maximise the weighted sum of the groups' rates, each that of its worst user.

    Targets that the network was given hold as least SINRs. Without any, groups may be switched off.

    Args:
        network: The network.
        weights: One for each group, in order or by its label; zero or more, and by default 1.
        method: The default; an optimizer for any ratio, which then solves from one start; a
            baseline, such as ``wmmse`` for one user in each group; or a function, whose
            beamformers are scored as they are.
        seed: As for ``solve``, and likewise ``starts`` and ``max_time``.
    """
    checked = checked_weights(weights, checked_network(network).group_labels)
    request, began = Request.of(method, seed, starts, False, max_time), now()
    if isinstance(request.method, Function):
        found = request.method.fairest(network)
    elif isinstance(request.method, WMMSE):
        found = request.method.for_sum_rate(network, checked)
    else:
        found = _best(network, checked / checked.sum(), Solver(request.method))
    solution = SumRate(network, found, None, now() - began)
    solution.weights = checked
    return solution


class FileWeights(dict):
    """Weights by label for all groups of a file, of which a draw may have lost some."""


def checked_weights(weights: ArrayLike | Mapping[Any, float] | None, labels: tuple) -> Reals:
    """One for each group, in order."""
    if isinstance(weights, Mapping):
        if missing := [label for label in labels if label not in weights]:
            raise ValueError(f"weights has nothing for groups {listed(missing)}")
        unknown = [label for label in weights if label not in labels]
        if unknown and not isinstance(weights, FileWeights):
            raise ValueError(
                f"weights names {listed(unknown)}, and the groups are {listed(labels)}"
            )
        weights = [weights[label] for label in labels]
    given = 1 if weights is None else weights
    checked = checked_levels("weights", given, (len(labels),), "group", zero_ok=True)
    if not checked.any():
        raise ValueError("weights must not all be zero")
    return checked


class _MeanRate(Objective):
    """With a rate r for each group, user u's term is the mean of r, plus R_u − r of its group.

    At the best r every group's worst user has the same term, which is the mean rate.
    """

    def __init__(self, group_of_user: Indices, shares: Reals, least: Reals | None = None) -> None:
        self._group, self.shares, self.least = group_of_user.copy(), shares, least

    @property
    def variables(self) -> dict[str, Euclidean]:  # type: ignore[override]
        return {"levels": Euclidean(len(self.shares))}

    def goal(self, users: int) -> Goal:
        goal = Goal(self._group, self.shares)
        return goal if self.least is None else goal._replace(least=self.least.copy())

    def value(self, at: Outcome) -> float:
        return float(self.shares @ at.rates)

    def terms(self, at: Outcome) -> Terms:
        levels, shares, group = at.variables["levels"], self.shares, self._group
        return (
            shares @ levels + np.log1p(at.ratios) - levels[group],
            lambda a: {
                "ratios": a / (1 + at.ratios),
                "levels": a.sum() * shares - np.bincount(group, a),
            },
        )

    def start(self, at: Outcome) -> Variables:
        return {"levels": at.rates * np.log(2)}


def _best(network: Network, shares: Reals, solver: Solver) -> Candidate:
    """With targets, the max-min fair beams show whether any meet them.

    They are also a start then, and with floors, which the other starts do not heed.
    """
    plain, least, starts, model = network, None, [], model_of(network)
    if len(shares) == 1 and solver.is_default and not np.ptp(network.target_of_user):  # max-min
        return _with_targets(network, solver.fairest(network))
    if has_targets(network) or (model.qp.structure.floors.count and not model.has_functions):
        fair = with_the_default(solver).fairest(network)
        starts = [Candidate(model.builder.to_beams(fair.beams), variables=fair.variables)]
    elif isinstance(solver.method, LiftAndRound) and suits_wmmse(network):
        wmmse = WMMSE(max_iterations=_WMMSE_STEPS, max_time=solver.seconds_left())
        starts = [Candidate(model.builder.to_beams(wmmse.for_sum_rate(network, shares).beams))]
    if has_targets(network):
        if not _suffices(network, fair):
            return _with_targets(network, fair)
        plain, least = network.replace(targets=None, user_targets=None), network.target_of_user
    model, useful = model_of(plain), shares > 0
    if not all_reachable(network):
        useful[network.group_of_user[network.unreachable]] = False
    objective = _MeanRate(network.group_of_user, shares * useful if useful.any() else shares, least)
    search = solver.local_search(model, objective, "the sum rate")
    search.solve(search.explored(starts))
    for start in map(search.offer, starts):
        if start is search.best:
            search.solve(start)
    found = _without_idle(search.result(*starts), search, objective)
    if not useful.any() and found.status is not Status.INFEASIBLE:
        found = found._replace(status=Status.UNREACHABLE)
    return found._replace(beams=model.builder.to_beamformers(found.beams), history=())


def _suffices(network: Network, fair: Candidate) -> bool:
    return (solution := Solution(network, fair)).feasible and solution.min_sinr >= MET


def _with_targets(network: Network, fair: Candidate) -> Candidate:
    """The max-min fair answer, with the status that any targets give it."""
    is_short = has_targets(network) and not _suffices(network, fair)
    return fair._replace(status=unmet(fair.status) if is_short else fair.status, history=())


def _without_idle(found: Candidate, search: LocalSearch, objective: _MeanRate) -> Candidate:
    """With the groups whose rate is all but zero switched off, if that is no loss."""
    model, variables = search.model, found.variables
    powers = np.vecdot(found.beams, found.beams).real.sum(axis=1)
    if objective.least is not None or not ((powers > 0) & (powers < _IDLE * powers.max())).any():
        return found
    at = Outcome(model, found.beams, variables)
    value = objective.value(at)
    off = found.beams * (at.rates > _IDLE * value)[model.builder.basics.message, None, None]
    gains = objective.value(Outcome(model, off, variables)) > value * (1 - _IDLE**2)
    return found._replace(beams=off) if gains and model.is_met(off, variables) else found

"""Weighted minimum mean-square error (WMMSE), the usual method for the sum rate of unicast."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Reals
from ..beamforming.network import Network, all_reachable, has_targets, model_of, models_of
from ..beamforming.optimizer import NetworkMethod
from ..checks import NotApplicableError
from ..clock import imported
from ..optimizers.results import Status
from ..quadratic.candidate import Candidate, TimeLimit

_LEAST_GAIN = 1e-7  # of the sum rate, in one iteration
_LEAST_MULTIPLIER = 1e-14  # of the highest that a budget can need


@dataclass(kw_only=True, eq=False)
class WMMSE(NetworkMethod):
    """From matched filters, it updates the receivers, their weights and the beams in turn."""

    max_iterations: float = 1500

    def fairest(self, network: Network, initial: Candidate | None = None) -> Candidate:
        raise NotApplicableError("wmmse is a method of max_sum_rate alone")

    def for_sum_rate(self, network: Network, weights: Reals) -> Candidate:
        """Its physical beamformers."""
        if self.starts or not suits_wmmse(network):
            raise NotApplicableError(
                "wmmse takes no starts, and only a plain network without targets: one reachable "
                "user and one station for each group, and one budget for each station"
            )
        model, station, limit = model_of(network), network.links[:, 1], TimeLimit(self.max_time)
        rows = model.qp.rows[0][:, np.argsort(network.group_of_user)]  # (beams, users, antennas)
        own = np.einsum("ggm->gm", rows)
        beams = own / np.sqrt(np.vecdot(own, own).real * np.bincount(station)[station])[:, None]
        status, rate = Status.MAX_ITERATIONS, 0.0
        for _ in range(int(self.max_iterations)):
            heard = np.vecdot(rows, beams[:, None])
            total, signal = (np.abs(heard) ** 2).sum(axis=0) + 1, heard.diagonal()
            inverse_error = total / (total - np.abs(signal) ** 2)
            before, rate = rate, weights @ np.log(inverse_error)
            if rate < before * (1 + _LEAST_GAIN) or limit.is_late():
                status = limit.interrupted or Status.FINISHED
                break
            loads = weights * inverse_error * np.abs(signal / total) ** 2
            wanted = own * (weights * inverse_error * signal / total)[:, None]
            for mine in station == np.unique(station)[:, None]:
                h = rows[mine.argmax()]
                beams[mine] = _within_budget(
                    (h.T * loads) @ h.conj(), wanted[mine], loads, mine.all()
                )
        return Candidate(model.builder.to_beamformers(beams[:, None]), status)


def suits_wmmse(network: Network) -> bool:
    """Whether it is plain, with one user and one link for each group."""
    if not len(network.groups) == len(network.group_labels) == network.num_links:
        return False
    has_more = models_of(network) or has_targets(network) or network.per_antenna
    return not has_more and all_reachable(network)


def _within_budget(matrix: Complexes, wanted: Complexes, loads: Reals, alone: bool) -> Complexes:
    """(matrix + λ I)⁻¹ wanted, for the budget's multiplier λ. For a lone station λ is known."""
    if alone:
        beams = np.linalg.solve(matrix + loads.sum() * np.eye(len(matrix)), wanted.T).T
        return beams / np.linalg.norm(beams)
    sizes, basis = np.linalg.eigh(matrix)
    along, most = wanted @ basis.conj(), float(np.linalg.norm(wanted)) + 1e-100
    powers = (np.abs(along) ** 2).sum(axis=0)
    sizes = sizes.clip(0)
    multiplier = _LEAST_MULTIPLIER * most

    def excess(x: float) -> float:
        return powers @ (sizes + x) ** -2.0 - 1

    if excess(multiplier) > 0:
        multiplier = imported("scipy.optimize").brentq(excess, multiplier, 2 * most, xtol=1e-300)
    return along / (sizes + multiplier) @ basis.T

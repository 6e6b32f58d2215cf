"""The least power at which every user meets its target."""

import enum
import math

import numpy as np

from ...units import decibels
from ..bound import certificate_for
from ..certificate import Pencil
from ..lift_and_round import LiftAndRound
from ..network import (
    Network,
    all_reachable,
    budgets_in_use,
    checked_network,
    layout_of,
    least_sinr,
    span_of,
)
from ..optimizer import design_for_reachable
from ..solution import Beams

_MOST_SOLVES = 30
_CLOSE = 2e-4  # in log scale, 0.001 dB
_STRIDE = 30.0  # the least factor on the power while no beams overcome the interference
_HOPELESS_SNR = 1e10  # once even the weakest user could hear this over its target, noise is nothing
_MARGIN = 1e-9  # on the scale, so that rounding leaves no user short
_NEGLIGIBLE_WEIGHTS = (0.0, 1e-6, 1e-4, 1e-2)


class PowerStatus(enum.StrEnum):
    """Whether some power meets every target."""

    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NOT_FOUND = "not-found"

    @property
    def message(self) -> str:
        """What that means, and what to try next."""
        return {
            "feasible": "Every target is met at this scale on the budgets.",
            "infeasible": "Proven: no power meets every target. Lower them, or use admit().",
            "not-found": (
                "No beamformers were found that meet every target, but none is proven impossible. "
                "Try another seed, lower the targets, or use admit()."
            ),
        }[self]


class PowerSolution(Beams):
    """The answer of ``min_power``. If it is not ``feasible``, the beams are the max-min fair ones.

    Attributes:
        scale: The factor on all budgets that the beamformers use; infinite if not feasible.
        lower_bound: A proven least factor; infinite if no power suffices.
        status: ``feasible``, ``infeasible`` (proven) or ``not-found``.
    """

    def __init__(
        self, network: Network, beamformers: np.ndarray, scale: float, lower_bound: float
    ) -> None:
        super().__init__(network, beamformers)
        self.scale, self.lower_bound = scale, lower_bound
        failure = PowerStatus.INFEASIBLE if lower_bound == math.inf else PowerStatus.NOT_FOUND
        self.status = PowerStatus.FEASIBLE if scale < math.inf else failure

    @property
    def feasible(self) -> bool:
        """Whether some power was found to suffice; ``scale <= 1`` says if the budgets do."""
        return self.status is PowerStatus.FEASIBLE

    @property
    def proven_infeasible(self) -> bool:
        """Whether no power can suffice."""
        return self.status is PowerStatus.INFEASIBLE

    def __str__(self) -> str:
        if not self.feasible:
            return self.status.message
        return (
            f"targets met at {self.scale:.4g} times the budgets ({decibels(self.scale):+.2f} dB); "
            f"no beamformers meet them below {self.lower_bound:.4g}"
        )


def min_power(network: Network, *, seed: int = 0) -> PowerSolution:
    """The least common factor on all budgets at which every user meets its group's target.

    The max-min value t rises with the factor, so this finds the root of log t by secants.

    Args:
        network: Its budgets give the proportions, and the factor may exceed 1.
        seed: Fixes every random choice.
    """
    optimizer = LiftAndRound(seed=seed)
    fairest = design_for_reachable(optimizer.design, checked_network(network), None).beamformers
    if not all_reachable(network):
        return PowerSolution(network, fairest, math.inf, math.inf)
    beams, scale, least, best = fairest, 1.0, math.inf, fairest
    tried: list[tuple[float, float]] = []
    for _ in range(_MOST_SOLVES):
        tried.append((math.log(scale), math.log(least_sinr(network, beams))))
        factor = _factor_needed(network, beams)
        if scale * factor < least:
            least, best = scale * factor, beams * math.sqrt(factor)
        if least < math.inf:
            following = _next_scale(tried, least)
        elif _interference_forbids(network, _scaled(network, scale), seed):
            return PowerSolution(network, fairest, math.inf, math.inf)
        elif scale * min(layout_of(network).gain / layout_of(network).target) < _HOPELESS_SNR:
            following = scale * max(_STRIDE, math.exp(-tried[-1][1]))
        else:
            following = None
        if following is None:
            break
        start, scale = beams * math.sqrt(following / scale), following
        beams = optimizer.design(_scaled(network, scale), start).beamformers
    return PowerSolution(network, best, least, _lower_bound(network, min(least, scale), seed))


def _scaled(network: Network, scale: float) -> Network:
    return network.replace(power=network.power * scale)


def _factor_needed(network: Network, beamformers: np.ndarray) -> float:
    """The factor on these beams' power that just meets every target, if any does."""
    layout = layout_of(network)
    heard = np.einsum("gun,gn->gu", layout.channels.conj(), layout.to_weights(beamformers))
    surplus = (np.abs(heard) ** 2 * np.where(layout.own, 1 / layout.target, -1 - _MARGIN)).sum(0)
    return (1 + _MARGIN) / float(surplus.min()) if surplus.min() > 0 else math.inf


def _next_scale(tried: list[tuple[float, float]], least: float) -> float | None:
    """The next scale, below the ``least`` known to suffice; None once the root is pinned down."""
    high = math.log(least)
    low = max((x for x, log_t in tried if log_t < 0 and x < high), default=-math.inf)
    x, log_t = tried[-1]
    if high - low < _CLOSE or abs(x - high) < _CLOSE:
        return None
    guess = high
    if len(tried) > 1 and (log_t - tried[-2][1]) * (x - tried[-2][0]) > 0:
        guess = x - log_t * (x - tried[-2][0]) / (log_t - tried[-2][1])
    return math.exp(guess if max(low, high - math.log(_STRIDE)) < guess < high else high)


def _lower_bound(network: Network, scale: float, seed: int) -> float:
    """From the certificate at ``scale``: prices with A_g − B_g ⪯ diag λ prove 1 / Σλ needed."""
    scaled = _scaled(network, scale)
    certificate = certificate_for(scaled, seed=seed)
    pencil = Pencil(span_of(scaled).layout, certificate.weights)
    prices = pencil.prices_for(1.0, certificate.prices[budgets_in_use(scaled)], _CLOSE / 10)
    return scale / float(prices.sum())


def _interference_forbids(network: Network, scaled: Network, seed: int) -> bool:
    """Whether the weights of ``scaled``'s certificate give A_g ⪯ B_g with no prices at all.

    Users outside the conflict keep a trace of weight that would spoil this, so it is dropped.
    """
    weights, layout = certificate_for(scaled, seed=seed).weights, span_of(network).layout
    influence = weights * (np.abs(layout.channels) ** 2).sum(axis=(0, 2))
    for negligible in _NEGLIGIBLE_WEIGHTS:
        kept = np.where(influence > negligible * influence.max(), weights, 0.0)
        signed = np.where(layout.own, -1 / layout.target, 1.0) * kept
        if all(map(_is_nonnegative, layout.channels, signed)):
            return True
    return False


def _is_nonnegative(channels: np.ndarray, signed: np.ndarray) -> bool:
    """Whether Σ signed_u h_u h_uᴴ is positive definite, with a margin, on the span of those h_u."""
    if signed.min() >= 0:
        return True
    rows = channels * np.sqrt(np.abs(signed))[:, None]
    norms = np.linalg.norm(rows, axis=1)
    heard = norms > 0
    rank = np.linalg.matrix_rank(rows[heard] / norms[heard, None])
    basis = np.linalg.svd(rows[heard], full_matrices=False)[0][:, :rank]
    form = (basis.conj().T * np.sign(signed[heard])) @ basis
    return bool(np.linalg.eigvalsh(form)[0] > _MARGIN)

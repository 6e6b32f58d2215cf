"""Upper bounds on the least SINR: the relaxation's value, and a quicker, looser one."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import kernels
from . import search
from .certificate import Certificate, Pencil
from .layout import Layout, stacked
from .lift_and_round import lifted_rank
from .network import Network, all_reachable, checked_network, layout_of, span_of
from .stopping import call_stoppable

_TOLERANCE = 1e-4  # 0.0004 dB
# Complex multiplications per interior-point iteration up to which the tight bound counts as cheap.
_CHEAP = 20_000_000
# With one user per group the relaxation is exact, and proving the optimum is worth a second.
_WORTH_AN_EXACT_BOUND = 20 * _CHEAP
_TIGHT = 1.002  # a bound within this factor, 0.01 dB, of a value that the relaxation reaches
# At very high SNR the margin for rounding outweighs a low price, so evener prices are tried too.
_EVEN_SHARES = (0.0, 1e-3, 3e-2, 0.5)
_LEAST_PRICE = 1e-3  # of an even share, before the quick bound reprices


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solved relaxation, whose value lies between ``reached`` and ``certificate.value``."""

    certificate: Certificate
    reached: float
    _network: Network = field(repr=False)
    _frame: np.ndarray = field(repr=False)
    _framed: np.ndarray = field(repr=False)

    @cached_property
    def matrices(self) -> np.ndarray:
        """The primal matrices X_g, (groups, width, width), in the units of the network's layout."""
        span, layout = span_of(self._network), layout_of(self._network)
        frame = self._frame[:, : span.layout.channels.shape[2]]
        if span.basis is not None:
            columns = [layout.to_weights(span.to_beamformers(c)) for c in np.moveaxis(frame, 2, 0)]
            frame = np.stack(columns, axis=2)
        return frame @ self._framed @ frame.conj().swapaxes(1, 2)


def upper_bound(network: Network) -> float:
    """The value of the semidefinite relaxation: a proven bound on ``min_sinr``, linear.

    ``solve(network, bound="tight").certificate`` holds the proof.
    """
    return certificate_for(checked_network(network), "tight").value


def certificate_for(
    network: Network, bound: bool | str = True, seed: int = 0, deadline: float = math.inf
) -> Certificate:
    """The tight certificate if ``bound`` is ``"tight"`` or that is cheap, or else the quick one."""
    if not all_reachable(network):
        return _zero_certificate(network)
    exact = len(network.groups) == len(network.group_labels)
    wanted = bound == "tight" or (exact and is_cheap(network, _WORTH_AN_EXACT_BOUND))
    if is_cheap(network) or (wanted and time.perf_counter() < deadline):
        return relax(network, deadline).certificate
    return quick_certificate(network, seed, deadline)


def is_cheap(network: Network, limit: int = _CHEAP) -> bool:
    """Whether the tight bound fits ``limit``, which by default is some tens of milliseconds."""
    layout = span_of(network).layout
    groups, users, width = layout.channels.shape
    rows, constraints = users + width, users + layout.budgets
    return groups * rows * width * (rows + 12 * width) + constraints**3 // 12 <= limit


def relax(network: Network, deadline: float = math.inf) -> Relaxation:
    """Solve the relaxation of a network whose users can all be reached."""
    return relax_alike([network], deadline)[0]


def relax_alike(networks: Sequence[Network], deadline: float = math.inf) -> list[Relaxation]:
    """``relax`` for networks of one shape, in a single compiled call."""
    runs, timed_out = call_stoppable(
        kernels.relaxation.relax,
        (stacked([span_of(network).layout for network in networks]), _TOLERANCE),
        long=not is_cheap(networks[0]),
        deadline=deadline,
    )
    return [_proved(network, run, timed_out) for network, run in zip(networks, runs, strict=True)]


def _proved(network: Network, run: tuple, timed_out: bool) -> Relaxation:
    """A run's own proof or, if time or precision ran out, the best among its proposals."""
    reached, proven, proposals, frame, framed = run
    users = len(network.groups)
    if proven:
        last = proposals[-1].copy()
        proof = _Proof(reached * (1 + _TOLERANCE), last[:users], last[users:])
    else:
        generous = proposals[-1:] if timed_out else proposals[::-2]  # of each pair, newest first
        tried = [np.split(row, [users]) for row in generous]
        proof = _best_proof(span_of(network).layout, tried, reached, timed_out)
    kind = "tight" if proof.value < reached * _TIGHT else "quick"
    return Relaxation(Certificate.of(network, *proof, kind), reached, network, frame, framed)


def quick_certificate(network: Network, seed: int = 0, deadline: float = math.inf) -> Certificate:
    """Weights from a lifted climb, which solves the relaxation at low rank, and prices to fit."""
    layout = span_of(network).layout
    recipe = search.Recipe(search.DUAL, rank=lifted_rank(network) + 1)
    (found,) = search.run_search([layout], recipe, seed, deadline)
    weights, prices = found.duals[1, : len(layout.group)], found.duals[2, : layout.budgets]
    weights, prices = weights / weights.sum(), prices + _LEAST_PRICE * prices.mean()
    prices, reached = prices / prices.sum(), float(found.log[-1, 0])
    if not found.timed_out:
        prices = Pencil(layout, weights).best_prices(reached, prices)
    proof = _best_proof(layout, [[weights, prices]], reached, found.timed_out)
    return Certificate.of(network, *proof, "quick")


class _Proof(NamedTuple):
    value: float
    weights: np.ndarray
    prices: np.ndarray


def _best_proof(layout: Layout, proposals: list[list], floor: float, hurried: bool) -> _Proof:
    """The least bound, down to ``floor``, that some proposed weights and prices prove."""
    best = _weakest_user_proof(layout)
    for weights, proposed in proposals:
        pencil = Pencil(layout, weights)
        for share in _EVEN_SHARES[: 1 if hurried else None]:
            prices = (1 - share) * proposed + share / len(proposed)
            value = pencil.bound(prices, floor)
            if value < best.value:
                best = _Proof(value, weights.copy(), prices)
            if best.value < floor * _TIGHT:
                return best
    return best


def _weakest_user_proof(layout: Layout) -> _Proof:
    """All weight on one user, at even prices: finite even where all else drowns in rounding."""
    alone = layout.gain * layout.budgets / layout.target
    weights = (np.arange(len(alone)) == alone.argmin()).astype(float)
    prices = np.full(layout.budgets, 1 / layout.budgets)
    return _Proof(float(alone.min()) * (1 + _TOLERANCE), weights, prices)


def _zero_certificate(network: Network) -> Certificate:
    """All weight on users who hear nothing of their group makes every A_g zero."""
    weights = (layout_of(network).gain == 0).astype(float)
    prices = np.full(network.power.shape, 1 / network.power.size)
    return Certificate(0.0, weights / weights.sum(), prices, "tight")

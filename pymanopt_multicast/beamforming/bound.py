"""Upper bounds on the least SINR: the relaxation's value, and a quicker, looser one."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from . import search
from .certificate import Certificate, Pencil
from .layout import Layout
from .lift_and_round import lifted_rank
from .network import Network, checked_network
from .stopping import call_stoppable

_TOLERANCE = 1e-4  # 0.0004 dB
# Complex multiplications per interior-point iteration up to which the tight bound counts as cheap.
_CHEAP = 20_000_000
_PROPOSALS_TRIED = 16  # the last ones of a run that ran out of precision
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
        span, layout = self._network._span, self._network._layout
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
    if not network._all_reachable:
        return _zero_certificate(network)
    if bound == "tight" or _effort(network._span.layout) <= _CHEAP:
        return relax(network, deadline).certificate
    return quick_certificate(network, seed, deadline)


def relax(network: Network, deadline: float = math.inf) -> Relaxation:
    """Solve the relaxation of a network whose users can all be reached."""
    from ..kernels.relaxation import interior_point

    layout = network._span.layout
    arguments = (layout.channels, layout.size, layout.budget, layout.budgets)
    (reached, proven, proposals, frame, framed), timed_out = call_stoppable(
        interior_point,
        (*arguments, layout.group, layout.target, _TOLERANCE),
        long=_effort(layout) > _CHEAP,
        deadline=deadline,
    )
    users = len(layout.group)
    if proven:
        value, proposal = reached * (1 + _TOLERANCE), proposals[-1].copy()
    else:
        tried = proposals[-(2 if timed_out else _PROPOSALS_TRIED) :]
        values = [Pencil(layout, row[:users]).bound(row[users:], reached) for row in tried]
        value, proposal = min(values), tried[np.argmin(values)].copy()
    kind = "quick" if timed_out and not proven else "tight"
    certificate = Certificate.of(network, value, proposal[:users], proposal[users:], kind)
    return Relaxation(certificate, reached, network, frame, framed)


def quick_certificate(network: Network, seed: int = 0, deadline: float = math.inf) -> Certificate:
    """Weights from a lifted climb, which solves the relaxation at low rank, and prices to fit."""
    layout = network._span.layout
    rank = lifted_rank(network) + 1
    found = search.run_search(layout, search.DUAL, seed=seed, rank=rank, deadline=deadline)
    weights, prices = found.duals[1, : len(layout.group)], found.duals[2, : layout.budgets]
    weights, prices = weights / weights.sum(), prices + _LEAST_PRICE * prices.mean()
    pencil, reached = Pencil(layout, weights), float(found.log[-1, 0])
    prices = prices / prices.sum()
    if not found.timed_out:
        prices = pencil.best_prices(reached, prices)
    return Certificate.of(network, pencil.bound(prices, reached), weights, prices, "quick")


def _effort(layout: Layout) -> int:
    groups, users, width = layout.channels.shape
    rows = users + width
    return groups * rows * width * (rows + 12 * width) + (users + layout.budgets) ** 3 // 12


def _zero_certificate(network: Network) -> Certificate:
    """All weight on users who hear nothing of their group makes every A_g zero."""
    weights = (network._layout.gain == 0).astype(float)
    prices = np.full(network.power.shape, 1 / network.power.size)
    return Certificate(0.0, weights / weights.sum(), prices, "tight")

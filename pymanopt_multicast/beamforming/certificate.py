"""Proofs that no beamformers do better than some value."""

import math
from dataclasses import dataclass

import numpy as np

from .. import kernels
from .layout import Layout
from .network import Network, budgets_in_use

_PRECISION = 1e-6  # of a bound found by bisection, relative
_PRICE_PRECISION = 1e-3
_LEAST_PRICE_FACTOR = 1e-5  # a price of zero would leave no room for rounding
_REPRICINGS = 6


@dataclass(frozen=True, eq=False)
class Certificate:
    r"""Weights b and prices λ, each summing to 1, that prove an upper bound.

    With channels scaled to unit noise and unit budgets, no beamformers give a least SINR over
    target above

    .. math::

        \max_g \lambda_{\max}(A_g,\; B_g + \operatorname{diag} \lambda),

    where :math:`A_g` sums :math:`b_u h h^H / \text{target}_u` over the group's own users and
    :math:`B_g` sums :math:`b_u h h^H` over all others.

    Attributes:
        value: The bound, linear: that eigenvalue, rounded up.
        weights: b, one per user. Large ones mark the users who limit the network.
        prices: λ, in the shape of ``network.power``; 0 for a budget that is empty or unused.
        kind: ``"tight"`` if it is the relaxation's own value, to 0.01 dB, or else ``"quick"``.
    """

    value: float
    weights: np.ndarray
    prices: np.ndarray
    kind: str

    @classmethod
    def of(
        cls, network: Network, value: float, weights: np.ndarray, prices: np.ndarray, kind: str
    ) -> "Certificate":
        """From ``prices`` in the layout's numbering of budgets."""
        if prices.size == network.power.size:
            return cls(value, weights, prices.reshape(network.power.shape), kind)
        all_prices = np.zeros(network.power.shape)
        all_prices[budgets_in_use(network)] = prices
        return cls(value, weights, all_prices, kind)

    def limiting_users(self, count: int = 3) -> np.ndarray:
        """The indices of the ``count`` users with most weight, heaviest first."""
        return np.argsort(-self.weights, kind="stable")[:count]


class Pencil:
    """The matrices A_g and B_g of fixed user weights, which sum to 1, and what prices prove."""

    def __init__(self, layout: Layout, weights: np.ndarray) -> None:
        self._layout, self._least_multiple = layout, kernels.certificate.least_multiple
        self._gain, self._leak = kernels.certificate.gains_and_leaks(
            layout.channels, layout.group, layout.target, np.array(weights)
        )
        self._share = 1 - kernels.certificate.margin_for(*layout.channels.shape[1:])

    def bound(self, prices: np.ndarray, floor: float) -> float:
        """The bound that ``prices`` prove, or ``floor`` if that is higher. They sum to 1."""
        for g, size in enumerate(self._layout.size.tolist()):
            cost = self._leak[g] + self._diagonal(g, prices)
            floor = self._least_multiple(-self._gain[g], cost, size, floor, _PRECISION)
        return floor

    def prices_for(self, t: float, prices: np.ndarray, precision: float) -> np.ndarray:
        """``prices``, rescaled as little as makes B_g + diag λ − A_g / t definite for every group.

        They prove that reaching t takes at least 1 / Σλ times the budgets.
        """
        layout, factor = self._layout, np.zeros(len(prices))
        for g, size in enumerate(layout.size.tolist()):
            base, direction = self._leak[g] - self._gain[g] / t, self._diagonal(g, prices)
            least = self._least_multiple(base, direction, size, _LEAST_PRICE_FACTOR, precision)
            budgets = layout.budget[g, :size]
            factor[budgets] = np.maximum(factor[budgets], least)
        return factor * prices

    def best_prices(self, t: float, prices: np.ndarray) -> np.ndarray:
        """Better prices from rough ones, by a secant on 1/t until the prices for t sum to 1."""
        tau, last_tau, last_sum = 1 / t, 0.0, 0.0
        for _ in range(_REPRICINGS):
            needed = self.prices_for(1 / tau, prices, _PRICE_PRECISION)
            total = float(needed.sum())
            if not math.isfinite(total):
                return prices
            if abs(total - 1) < 2 * _PRICE_PRECISION or (total - last_sum) * (tau - last_tau) <= 0:
                break
            slope = (total - last_sum) / (tau - last_tau)
            last_tau, last_sum, tau = tau, total, max(tau + (1 - total) / slope, tau / 4)
        return needed / total

    def _diagonal(self, group: int, prices: np.ndarray) -> np.ndarray:
        diagonal = np.zeros(self._gain.shape[1], complex)
        size = self._layout.size[group]
        diagonal[:size] = self._share * prices[self._layout.budget[group, :size]]
        return np.diag(diagonal)

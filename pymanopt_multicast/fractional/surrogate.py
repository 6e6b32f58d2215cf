"""The smooth problem that stands in for a max-min ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._upstream.problems import PlainProblem
from ..manifolds.points import negated_sum
from .evaluation import Evaluation
from .margins import Differentiated
from .smoothings import Smoothing, weight_rates

if TYPE_CHECKING:
    from .problem import MaxMinRatio


@dataclass(slots=True)
class _State:
    """What the cost, the gradient and the Hessian at one point have in common."""

    terms: Evaluation
    margins: np.ndarray
    value: float
    weights: np.ndarray
    gradient: Any = None


class Surrogate(PlainProblem):
    r"""Minimise :math:`-F`, where F is the soft minimum of the margins :math:`f(N_i, D_i)`.

    With β the weights of the soft minimum, the chain rule gives

    .. math::

        \nabla F = \sum_i a_i \nabla N_i + b_i \nabla D_i, \qquad
        a = \beta \, \partial f / \partial N, \quad b = \beta \, \partial f / \partial D,

    so the derivatives of one weighted sum serve every margin and every smoothing.
    ``MaxMinRatio.surrogate`` builds one.
    """

    def __init__(
        self,
        problem: "MaxMinRatio",
        margin: Any,
        smoothing: Smoothing,
        mu: float,
        preconditioner: Callable | None = None,
    ) -> None:
        super().__init__(problem.manifold, preconditioner)
        self._problem, self._smoothing, self.mu = problem, smoothing, mu
        self._margin = margin if hasattr(margin, "slopes") else Differentiated(margin)
        self._last: _State | None = None

    def cost(self, point: Any) -> float:
        """−F."""
        return -self._state(point).value

    def weights(self, point: Any) -> np.ndarray:
        """Each term's weight β in the soft minimum."""
        return self._state(point).weights.copy()

    def euclidean_gradient(self, point: Any) -> Any:
        """−∇F."""
        state = self._state(point)
        if state.gradient is None:
            terms, weights = state.terms, state.weights
            by_n, by_d = self._margin.slopes(terms.numerators, terms.denominators)
            state.gradient = terms.gradient(weights * by_n, weights * by_d)
            self._problem.counts.gradient += 1
        return negated_sum(state.gradient)

    def euclidean_hessian(self, point: Any, tangent_vector: Any) -> Any:
        """The change in −∇F: that of the weighted sum's gradient, plus that of a and b."""
        state, vector = self._state(point), self.manifold.embedding(point, tangent_vector)
        terms, weights = state.terms, state.weights
        by_n, by_d = self._margin.slopes(terms.numerators, terms.denominators)
        by_nn, by_nd, by_dd = self._margin.curvatures(terms.numerators, terms.denominators)
        dn, dd = terms.differential(vector)
        rates = by_n * dn + by_d * dd
        dweights = weight_rates(self._smoothing, state.margins, weights, rates, self.mu)
        da = dweights * by_n + weights * (by_nn * dn + by_nd * dd)
        db = dweights * by_d + weights * (by_nd * dn + by_dd * dd)
        self._problem.counts.hessian += 1
        fixed = terms.hessian(weights * by_n, weights * by_d, vector)
        return negated_sum(fixed, terms.gradient(da, db))

    def _state(self, point: Any) -> _State:
        terms, state = self._problem.evaluate(point), self._last
        if state is None or state.terms is not terms:
            state = self._last = _State(terms, *self._soften(terms))
        return state

    def _soften(self, terms: Evaluation) -> tuple[np.ndarray, float, np.ndarray]:
        """The margins, their soft minimum and its weights."""
        margins = self._margin(terms.numerators, terms.denominators)
        return margins, *self._smoothing(margins, self.mu)

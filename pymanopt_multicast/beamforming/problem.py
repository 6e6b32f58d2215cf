"""A network as a max-min ratio on one complex oblique manifold."""

import functools
from collections.abc import Callable
from typing import Generic, TypeVar

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Point
from ..fractional.evaluation import Evaluation
from ..fractional.margins import Linear
from ..fractional.problem import MaxMinRatio
from ..fractional.smoothings import Exponential, Smoothing
from ..fractional.squares import abs2
from ..fractional.surrogate import Surrogate
from ..manifolds.points import checked_point, flat
from .arguments import checked_beamformers
from .compiled_terms import CompiledEvaluation, CompiledOblique, CompiledSurrogate
from .layout import Layout
from .preconditioner import Whitening

Source = TypeVar("Source")

# The share of a budget, per unit of μ, that is handed back to a slack at zero. It costs less
# than the gain that a schedule counts as progress.
_LEAST_SLACK = 0.02
# A signal too weak to divide by.
_SILENT = 1e-150


class NetworkProblem(MaxMinRatio, Generic[Source]):
    r"""Maximise the least SINR over its target, within the power budgets.

    A point has one unit column per budget: the weights that draw on it, over the root of the
    budget, and then a slack that holds the power left unused. With channels scaled to match,

    .. math::

        N_u = |h_{gu}^H w_g|^2 / \Gamma_g, \qquad D_u = 1 + \sum_{j \ne g} |h_{ju}^H w_j|^2

    for user u of group g. The terms and their derivatives run compiled. ``terms`` is the same
    function in ``autograd.numpy``, so ``MaxMinRatio(problem.manifold, problem.terms)`` is the
    same problem through autograd.

    Attributes:
        network: The network.
    """

    def __init__(self, network: Source, layout: Layout) -> None:
        self.network, self._layout = network, layout
        self._index, self._shape = _places(layout)
        self._is_slack = np.ones(self._shape, bool)
        self._is_slack.flat[self._index[layout.real]] = False
        self._arrays = (layout.channels, self._index, layout.size, layout.group, layout.target)
        terms = functools.partial(_terms, layout.channels.conj(), self._index, layout)
        super().__init__(CompiledOblique(*self._shape), terms)

    def beamformers(self, point: ArrayLike) -> np.ndarray:
        """Physical beamformers, a row per link, from a point of the manifold."""
        weights = flat(checked_point(self.manifold, point, "point"))[self._index]
        return self._layout.to_beamformers(weights)

    def point(self, beamformers: ArrayLike) -> np.ndarray:
        """The point for ``beamformers``. Those that exceed a budget are scaled back to it."""
        layout = self._layout
        weights = layout.to_weights(checked_beamformers("beamformers", beamformers, layout.shape))
        point = np.zeros(self._shape, complex)
        point.flat[self._index[layout.real]] = weights[layout.real]
        point /= np.maximum(np.abs(point).max(axis=0), 1)  # so that no square overflows
        used = (np.abs(point) ** 2).sum(axis=0)
        point[-1] = np.sqrt(np.maximum(1 - used, 0))
        return point / np.sqrt(np.maximum(used, 1))

    def loosen(self, point: Point, mu: float) -> np.ndarray:
        """Keep each slack off zero, where it has no gradient and a station could never back off."""
        least = _LEAST_SLACK * min(mu, 1)
        point = np.array(point)
        full = (np.abs(point * self._is_slack) ** 2).sum(axis=0) < least
        point[-1, full] = np.sqrt(least)
        return point / np.linalg.norm(point, axis=0)

    def preconditioner_near(self, anchor: "Point | None", mu: float) -> Callable | None:
        """Whitening at the anchor, if each group draws on a single budget."""
        layout = self._layout
        if anchor is None or ((layout.budget != layout.budget[:, :1]) & layout.real).any():
            return None
        terms = self.evaluate(anchor)
        if terms.numerators.min() < _SILENT:
            return None
        return Whitening(layout, self._index, terms, mu)

    def _evaluate(self, point: Point) -> Evaluation:
        return CompiledEvaluation(self._arrays, self._shape, point)

    def _smooth(
        self, margin: Callable, smoothing: Smoothing, mu: float, preconditioner: Callable | None
    ) -> Surrogate:
        if type(margin) is Linear and type(smoothing) is Exponential:
            users = len(self._layout.group)
            return CompiledSurrogate(self, margin, smoothing, mu, preconditioner, users)
        return super()._smooth(margin, smoothing, mu, preconditioner)


def _places(layout: Layout) -> tuple[np.ndarray, tuple[int, int]]:
    """Where each weight lies in a flattened point, and a point's shape."""
    columns = max(layout.budgets, 1)
    budget = layout.budget[layout.real]
    order = np.argsort(budget, kind="stable")
    rows = np.empty_like(budget)
    rows[order] = np.arange(len(budget)) - np.searchsorted(budget[order], budget[order])
    index = np.zeros(layout.budget.shape, np.int64)
    index[layout.real] = rows * columns + budget
    return index, (int(rows.max(initial=-1)) + 2, columns)


def _terms(conjugates: np.ndarray, index: np.ndarray, layout: Layout, point: np.ndarray) -> tuple:
    """N and D in ``autograd.numpy``. Padding meets channels that are zero, and adds nothing."""
    weights = anp.ravel(point)[index]
    received, own = abs2(anp.sum(conjugates * weights[:, None, :], axis=2)), layout.own
    return anp.sum(received * own, axis=0) / layout.target, 1 + anp.sum(received * ~own, axis=0)

"""A quadratic problem as a max-min ratio on one complex oblique manifold."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from ..arrays import Complexes, Indices, Point
from ..fractional.evaluation import Evaluation
from ..fractional.margins import Linear
from ..fractional.problem import MaxMinRatio
from ..fractional.smoothings import Exponential, Smoothing
from ..fractional.surrogate import Surrogate
from ..kernels.records import Placed
from ..manifolds.points import arrays_of, checked_point, from_arrays
from ..manifolds.product import product
from . import primitives
from .compiled_terms import (
    CompiledConstraints,
    CompiledEvaluation,
    CompiledOblique,
    CompiledSurrogate,
    Setting,
)
from .preconditioner import Whitening
from .problem import QuadraticProblem

# The share of a budget, per unit of μ, that is handed back to a slack at zero. It costs less
# than the gain that a schedule counts as progress.
_LEAST_SLACK = 0.02
# A signal too weak to divide by.
_SILENT = 1e-150


class ObliqueProblem(MaxMinRatio):
    """Maximise the least ratio. Limits besides the budgets, and floors, are its ``constraints``.

    A point has one unit column per budget: the beams' entries that draw on it, and then a slack
    that holds what is left unused. The terms and their derivatives run compiled. A subclass with
    other terms may add ``factors`` to the manifold, and constraints of its own.
    """

    def __init__(self, qp: QuadraticProblem, *factors: Manifold, constrained: bool = False) -> None:
        structure, packed, self._qp = qp.structure, qp.structure.map, qp
        self._place, shape = _places(qp)
        self._real = self._place >= 0
        self._is_slack = np.ones(shape, bool)
        self._is_slack.flat[self._place[self._real]] = False
        placed = Placed(
            qp.rows[0],
            self._place,
            structure.by_sum(interference=1),
            packed.block_of,
            packed.block,
            packed.into,
            packed.factor,
        )
        self._setting = Setting(
            placed, packed.users, shape, (*qp.shape[:2], structure.blocks.shape[1])
        )
        extra = structure.limits.count - structure.budgets
        self._signs = np.repeat([1.0, -1.0], [extra, structure.floors.count])
        constraints = partial(primitives.constraints, self.evaluate_constraints)
        super().__init__(
            product(CompiledOblique(*shape), *factors) if factors else CompiledOblique(*shape),
            partial(primitives.terms, self._evaluate),
            constraints=constraints if constrained or len(self._signs) else None,
        )

    def beams_at(self, point: Point) -> Complexes:
        """The beams, from a point of the manifold."""
        return self._gathered(arrays_of(checked_point(self.manifold, point, "point"))[0])

    def _gathered(self, point: Complexes) -> Complexes:
        return np.ravel(point)[self._place] * self._real

    def _scattered(self, beams: Complexes) -> Complexes:
        """The adjoint of ``_gathered``: the beams' entries in their places, with no slack."""
        point = np.zeros(self._is_slack.shape, complex)
        point.flat[self._place[self._real]] = beams[self._real]
        return point

    def point_of(self, beams: Complexes) -> Complexes:
        """The oblique factor for some beams. Those that exceed a budget are scaled back to it."""
        point = self._scattered(beams)
        point /= np.maximum(np.abs(point).max(axis=0), 1)  # so that no square overflows
        used = (np.abs(point) ** 2).sum(axis=0)
        point[-1] = np.sqrt(np.maximum(1 - used, 0))
        return point / np.sqrt(np.maximum(used, 1))

    def loosen(self, point: Point, mu: float) -> Point:
        """Keep each slack off zero, where it has no gradient and could never grow again."""
        least = _LEAST_SLACK * min(mu, 1)
        columns, *others = map(np.array, arrays_of(point))
        full = (np.abs(columns * self._is_slack) ** 2).sum(axis=0) < least
        columns[-1, full] = np.sqrt(least)
        columns /= np.linalg.norm(columns, axis=0)
        return from_arrays(self.manifold, [columns, *others])

    def preconditioner_near(self, anchor: "Point | None", mu: float) -> Callable | None:
        """Whitening at the anchor, if each group counts in a single limit."""
        if anchor is None or not self._qp.structure.one_limit_each:
            return None
        terms = self.evaluate(anchor)
        if terms.numerators.min() < _SILENT:
            return None
        return Whitening(self._qp, self._place, terms, mu)

    def evaluate_constraints(self, point: Point) -> Evaluation:
        """The constraints and their derivatives at a point, as numerators over 1."""
        return CompiledConstraints(CompiledEvaluation(self._setting, point), self._signs)

    def _evaluate(self, point: Point) -> Evaluation:
        return CompiledEvaluation(self._setting, point)

    def _smooth(
        self, margin: Callable, smoothing: Smoothing, mu: float, preconditioner: Callable | None
    ) -> Surrogate:
        if type(margin) is Linear and type(smoothing) is Exponential:
            users = self._setting.users
            return CompiledSurrogate(self, margin, smoothing, mu, preconditioner, users)
        return super()._smooth(margin, smoothing, mu, preconditioner)


def _places(qp: QuadraticProblem) -> tuple[Indices, tuple[int, int]]:
    """Where each entry of the beams lies in a flattened point, and a point's shape."""
    columns, real = max(qp.structure.budgets, 1), np.broadcast_to(qp.structure.real, qp.shape)
    budget = np.broadcast_to(qp.structure.budget[:, None], qp.shape)[real]
    order = np.argsort(budget, kind="stable")
    rows = np.empty_like(budget)
    rows[order] = np.arange(len(budget)) - np.searchsorted(budget[order], budget[order])
    place = np.full(qp.shape, -1)
    place[real] = rows * columns + budget
    return place, (int(rows.max(initial=-1)) + 2, columns)

"""The compiled parts of a network's problem. Each gives the same numbers as its NumPy parent."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .. import kernels
from ..arrays import Complexes, Indices, Point, Reals, Tangent
from ..fractional.evaluation import Evaluation
from ..fractional.margins import Linear
from ..fractional.problem import MaxMinRatio
from ..fractional.smoothings import Smoothing
from ..fractional.surrogate import Surrogate
from ..manifolds.complex_oblique import ComplexOblique
from ..manifolds.points import shaped_like

Arrays = tuple[Complexes, Indices, Indices, Indices, Reals]


class CompiledEvaluation(Evaluation):
    """A network's terms. They and all their derivatives follow from y = hᴴw, computed once.

    Args:
        arrays: The channels, index, size, group and target that the kernels take.
        shape: The shape of a point.
        point: Where to evaluate.
    """

    def __init__(self, arrays: Arrays, shape: tuple[int, int], point: Point) -> None:
        self._arrays, self._shape = arrays, shape
        groups, users, _ = arrays[0].shape
        heard, n, d = np.empty((groups, users), complex), np.empty(users), np.empty(users)
        kernels.terms.terms(*arrays, _kernel_array(point, shape, "point"), heard, n, d)
        self._heard, self.numerators, self.denominators = heard, n, d

    def gradient(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if not len(a) == len(b) == len(self.numerators):  # kernels do not check their indices
            raise ValueError(
                f"a and b must have length {len(self.numerators)}; found {len(a)} and {len(b)}"
            )
        out = np.zeros(self._shape, complex)
        kernels.terms.gradient(*self._arrays, self._heard, a, b, out)
        return out

    def differential(self, vector: Point) -> tuple[Reals, Reals]:
        # |y|² changes at the rate 2 Re ȳz, where z = hᴴv.
        change = CompiledEvaluation(self._arrays, self._shape, vector)._heard
        dn, dd = rates = np.empty((2, len(self.numerators)))
        kernels.terms.products(*self._arrays[3:], self._heard, change, dn, dd)
        rates *= 2
        return dn, dd

    def hessian(self, a: np.ndarray, b: np.ndarray, vector: Point) -> np.ndarray:
        # The terms are quadratic, so the Hessian times v is the gradient at v.
        return CompiledEvaluation(self._arrays, self._shape, vector).gradient(a, b)


class CompiledSurrogate(Surrogate):
    """The usual surrogate, a linear margin smoothed exponentially, in few compiled calls."""

    def __init__(
        self,
        problem: MaxMinRatio,
        margin: Linear,
        smoothing: Smoothing,
        mu: float,
        preconditioner: Callable | None,
        users: int,
    ) -> None:
        self._slopes = np.array([np.full(users, margin.a), np.full(users, margin.b)], float)
        super().__init__(problem, Linear(*self._slopes), smoothing, mu, preconditioner)

    def riemannian_gradient(self, point: Point) -> Tangent:
        state = self._state(point)
        terms = cast(CompiledEvaluation, state.terms)
        if state.gradient is not None:
            return super().riemannian_gradient(point)
        self.problem.counts.gradient += 1
        point = _kernel_array(point, terms._shape, "point")
        state.gradient = np.zeros(terms._shape, complex)
        return kernels.terms.surrogate_gradient(
            terms._arrays, terms._heard, self._slopes, state.weights, point, state.gradient
        )

    def _soften(self, terms: Evaluation) -> tuple[np.ndarray, float, np.ndarray]:
        n, d = terms.numerators, terms.denominators
        margins, weights = np.empty(len(n)), np.empty(len(n))
        value = kernels.terms.soft_minimum(self._slopes, n, d, self.mu, margins, weights)
        return margins, value, weights


class CompiledOblique(ComplexOblique):
    """``ComplexOblique``, with the operations of every iteration compiled for its own arrays."""

    def inner_product(
        self, point: np.ndarray, tangent_vector_a: np.ndarray, tangent_vector_b: np.ndarray
    ) -> np.float64:
        try:
            return np.float64(kernels.oblique.inner_product(tangent_vector_a, tangent_vector_b))
        except TypeError:
            return super().inner_product(point, tangent_vector_a, tangent_vector_b)

    def norm(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.float64:
        try:
            return np.float64(kernels.oblique.inner_product(tangent_vector, tangent_vector) ** 0.5)
        except TypeError:
            return super().norm(point, tangent_vector)

    def projection(self, point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        try:
            return kernels.oblique.projection(point, vector)
        except TypeError:
            return super().projection(point, vector)

    to_tangent_space = euclidean_to_riemannian_gradient = projection

    def retraction(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.ndarray:
        try:
            return kernels.oblique.retraction(point, tangent_vector)
        except TypeError:
            return super().retraction(point, tangent_vector)


_COMPLEX = np.dtype(complex)


def _kernel_array(value: Point, shape: tuple[int, int], name: str) -> np.ndarray:
    """``value`` as the one type of array that the kernels are compiled for."""
    if type(value) is np.ndarray and (value.shape, value.dtype, value.flags.carray) == (
        shape,
        _COMPLEX,
        True,
    ):
        return value
    return np.asarray(shaped_like(np.zeros(shape, complex), value, name))

"""Derivatives of the terms from the user's own functions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from ..manifolds.points import arrays_of, from_arrays, shaped_like
from .evaluation import DIFFERENCE_STEP, Evaluation, checked_terms


class Derivatives(NamedTuple):
    """The functions that ``MaxMinRatio`` takes in place of autograd."""

    gradient: Callable[..., Any]
    hessian: Callable[..., Any] | None
    differential: Callable[..., Any] | None


class SuppliedEvaluation(Evaluation):
    """Only the gradient is needed: what else is missing is worked out from it."""

    def __init__(
        self, manifold: Manifold, terms: Callable[..., Any], point: Any, derivatives: Derivatives
    ) -> None:
        self._manifold, self._derivatives = manifold, derivatives
        self._arrays = arrays_of(point)
        self.numerators, self.denominators = checked_terms(terms(*self._arrays))

    def gradient(self, a: np.ndarray, b: np.ndarray) -> Any:
        return from_arrays(self._manifold, self._gradient_at(self._arrays, a, b))

    def differential(self, vector: Any) -> tuple[np.ndarray, np.ndarray]:
        if self._derivatives.differential is None:
            rates = (self._gradients.conj() @ _flat(arrays_of(vector))).real
            return rates[: len(self.numerators)], rates[len(self.numerators) :]
        returned = self._derivatives.differential(*self._arrays, *arrays_of(vector))
        sample = [self.numerators, self.denominators]
        return tuple(shaped_like(sample, returned, "the result of differential"))

    def hessian(self, a: np.ndarray, b: np.ndarray, vector: Any) -> Any:
        if self._derivatives.hessian is None:
            arrays = self._central_difference(a, b, arrays_of(vector))
        else:
            returned = self._derivatives.hessian(*self._arrays, *arrays_of(vector), a, b)
            arrays = self._checked("euclidean_hessian", returned)
        return from_arrays(self._manifold, arrays)

    @cached_property
    def _gradients(self) -> np.ndarray:
        """Each numerator's gradient and then each denominator's, as rows."""
        units = np.eye(2 * len(self.numerators))
        return np.array([_flat(self._gradient_at(self._arrays, *np.split(u, 2))) for u in units])

    def _central_difference(self, a: np.ndarray, b: np.ndarray, vector: list) -> list:
        size, length = (float(np.linalg.norm(_flat(x))) or 1 for x in (self._arrays, vector))
        step = DIFFERENCE_STEP * size / length
        ahead, behind = (
            self._gradient_at([x + h * v for x, v in zip(self._arrays, vector, strict=True)], a, b)
            for h in (step, -step)
        )
        return [(x - y) / (2 * step) for x, y in zip(ahead, behind, strict=True)]

    def _gradient_at(self, arrays: list, a: np.ndarray, b: np.ndarray) -> list:
        return self._checked("euclidean_gradient", self._derivatives.gradient(*arrays, a, b))

    def _checked(self, name: str, returned: Any) -> list:
        alone = len(self._arrays) == 1 and not isinstance(self._manifold.point_layout, tuple)
        sample = self._arrays[0] if alone else self._arrays
        return arrays_of(shaped_like(sample, returned, f"the result of {name}"))


def _flat(arrays: list) -> np.ndarray:
    return np.concatenate([np.ravel(array) for array in arrays])

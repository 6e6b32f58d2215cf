"""Derivatives of the terms by autograd."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.builtins import tuple as traced_tuple
from pymanopt.manifolds.manifold import Manifold

from ..manifolds.points import arrays_of, from_arrays
from .evaluation import Evaluation, checked_terms


def abs2(z: Any) -> Any:
    """The squared modulus, entry by entry, in a form that autograd differentiates correctly.

    Autograd gets the Hessian of ``abs(z) ** 2`` wrong at zero, and rejects ``z.conj()``,
    ``z.real`` and ``vdot``.
    """
    return anp.real(z * anp.conj(z))


class AutogradEvaluation(Evaluation):
    """Terms are computed on plain arrays, and traced only once a derivative is asked for.

    Autograd's derivative of a real function is the conjugate of the gradient, hence each ``conj``.
    """

    def __init__(self, manifold: Manifold, terms: Callable[..., Any], point: Any) -> None:
        self._manifold, self._terms = manifold, terms
        self._arrays = tuple(arrays_of(point))
        self._second_trace: tuple[bytes, Any] = (b"", None)
        self.numerators, self.denominators = checked_terms(terms(*self._arrays))

    def gradient(self, a: np.ndarray, b: np.ndarray) -> Any:
        with _explained():
            return self._conjugated(self._pull_back(np.concatenate([a, b])))

    def differential(self, vector: Any) -> tuple[np.ndarray, np.ndarray]:
        with _explained():
            rates = self._push_forward(tuple(arrays_of(vector)))
        return rates[: len(self.numerators)], rates[len(self.numerators) :]

    def hessian(self, a: np.ndarray, b: np.ndarray, vector: Any) -> Any:
        weights = np.concatenate([a, b])

        def gradient(arrays: Any) -> Any:
            return _tied(make_vjp(self._stacked)(arrays)[0](weights), arrays[0])

        with _explained():
            key, trace = self._second_trace  # trust regions ask for many products with one Hessian
            if key != weights.tobytes():
                trace = make_vjp(gradient)(self._arrays)[0]
                self._second_trace = (weights.tobytes(), trace)
            return self._conjugated(trace(tuple(arrays_of(vector))))

    @cached_property
    def _pull_back(self) -> Callable[..., Any]:
        return make_vjp(self._stacked)(self._arrays)[0]

    @cached_property
    def _push_forward(self) -> Callable[..., Any]:
        """The transpose of the pull-back. Autograd's own forward mode lacks many operations."""
        weights = np.zeros(2 * len(self.numerators))
        return make_vjp(lambda weights: _tied(self._pull_back(weights), weights))(weights)[0]

    def _stacked(self, arrays: Any) -> Any:
        zeros = np.zeros(len(self.numerators))  # gives a scalar its length
        return anp.concatenate([_traced(part) + zeros for part in self._terms(*arrays)])

    def _conjugated(self, arrays: Sequence[np.ndarray]) -> Any:
        return from_arrays(self._manifold, [np.conj(array) for array in arrays])


def _traced(part: Any) -> Any:
    """N or D as one traced array. Plain ``numpy.array`` would hide its entries from autograd."""
    if isinstance(part, np.ndarray) and part.dtype == object:
        part = list(part.flat)
    if isinstance(part, list | tuple):
        part = anp.array(part)
    if getattr(part, "dtype", None) == np.dtype(object):
        raise TypeError("a plain NumPy array holds traced numbers")
    return part


def _tied(arrays: Any, source: Any) -> Any:
    """``arrays`` plus 0 × ``source``: autograd warns of a constant, as a linear term's slope is."""
    zero = 0 * anp.real(anp.sum(source))
    return traced_tuple([array + zero for array in arrays])


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """The terms ran on plain arrays, so what fails on traced ones is a limit of autograd."""
    try:
        yield
    except (TypeError, AttributeError, NotImplementedError, ValueError) as error:
        raise ValueError(
            f"autograd cannot differentiate terms ({type(error).__name__}: {error}). Write them "
            "with autograd.numpy, not numpy: use its conj(z) and real(z) for z.conj() and z.real, "
            "sum(conj(x) * y) for vdot, and abs2(z) for |z|²; do not assign into arrays or call "
            "float(). Or give MaxMinRatio your own euclidean_gradient."
        ) from error

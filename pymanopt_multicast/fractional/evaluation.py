"""A problem's terms at one point, with the derivatives that every surrogate is built from."""

import abc
from dataclasses import dataclass
from typing import Any

import numpy as np

# Balances rounding against truncation in a central difference: about the cube root of 2⁻⁵².
DIFFERENCE_STEP = 6e-6


class NonFiniteError(ValueError):
    """The terms, or their derivatives, are NaN or infinite at some point."""


class DenominatorError(ValueError):
    """A denominator is zero or negative at some point."""


@dataclass
class Counts:
    """The work done on a problem.

    Attributes:
        cost: Points at which the terms were evaluated.
        gradient: Gradients computed.
        hessian: Hessian-vector products computed.
    """

    cost: int = 0
    gradient: int = 0
    hessian: int = 0


class Evaluation(abc.ABC):
    """The vectors N and D at one point, and the derivatives of S = Σ aᵢNᵢ + bᵢDᵢ there.

    Vectors are Euclidean, and laid out like a point. For complex points the gradient is
    2 ∂S/∂z̄, so that S changes along v at the rate Re⟨gradient, v⟩.
    """

    numerators: np.ndarray
    denominators: np.ndarray

    @abc.abstractmethod
    def gradient(self, a: np.ndarray, b: np.ndarray) -> Any:
        """The gradient of S."""

    @abc.abstractmethod
    def differential(self, vector: Any) -> tuple[np.ndarray, np.ndarray]:
        """The rates at which N and D change along ``vector``."""

    @abc.abstractmethod
    def hessian(self, a: np.ndarray, b: np.ndarray, vector: Any) -> Any:
        """The rate at which the gradient of S changes along ``vector``, for fixed weights."""


def checked_terms(returned: Any) -> tuple[np.ndarray, np.ndarray]:
    """What ``terms`` returned, as two equally long vectors with positive denominators."""
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        found = type(returned).__name__
        found += f" of {len(returned)}" if isinstance(returned, tuple | list) else ""
        raise ValueError(f"terms must return a pair (numerators, denominators); found {found}")
    numerators = _real_vector("numerators", returned[0])
    denominators = _real_vector("denominators", returned[1])
    if np.ndim(returned[1]) == 0:
        denominators = denominators.repeat(len(numerators))
    if len(numerators) != len(denominators):
        raise ValueError(
            "terms must return numerators and denominators of equal length; found "
            f"{len(numerators)} and {len(denominators)}"
        )
    if denominators.min() <= 0:
        index = denominators.argmin()
        raise DenominatorError(
            "terms must return denominators that are positive all over the manifold; found "
            f"denominators[{index}] = {denominators[index]:.3g}"
        )
    return numerators, denominators


def _real_vector(name: str, value: Any) -> np.ndarray:
    vector = np.array(value, ndmin=1)
    if vector.dtype.kind == "c":
        raise ValueError(
            f"terms must return real {name}; found complex ones. For |z|² use abs2(z), and for a "
            "value that is real in theory, autograd.numpy.real."
        )
    if vector.dtype.kind not in "iuf" or vector.ndim != 1 or not vector.size:
        raise ValueError(
            f"terms must return {name} as a vector of one or more numbers; found shape "
            f"{vector.shape} and type {vector.dtype}"
        )
    if not np.isfinite(vector).all():
        index = np.isfinite(vector).argmin()
        found = "NaN" if np.isnan(vector[index]) else vector[index]
        raise NonFiniteError(f"terms must return finite {name}; found {name}[{index}] = {found}")
    return vector.astype(float, copy=False)

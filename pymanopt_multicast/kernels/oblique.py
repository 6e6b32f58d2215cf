"""The complex oblique manifold's operations, for C-ordered complex128 matrices of one shape.

Anything else raises ``TypeError`` rather than compiling again, so callers need no checks.
"""

import numpy as np

from .jit import inline, typed_entry

_PAIR = "(complex128[:, ::1], complex128[:, ::1])"


@inline
def _column_dot(a: np.ndarray, b: np.ndarray, k: int) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i, k].real * b[i, k].real + a[i, k].imag * b[i, k].imag
    return total


@inline
def _check_shapes(a: np.ndarray, b: np.ndarray) -> None:
    if a.shape != b.shape:
        raise TypeError("the shapes differ")


@typed_entry(_PAIR)
def inner_product(a: np.ndarray, b: np.ndarray) -> float:
    """Re tr(AᴴB)."""
    _check_shapes(a, b)
    total = 0.0
    for k in range(a.shape[1]):
        total += _column_dot(a, b, k)
    return total


@typed_entry(_PAIR)
def projection(point: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """U − X ddiag(Re XᴴU)."""
    _check_shapes(point, vector)
    tangent = np.empty(point.shape, np.complex128)
    for k in range(point.shape[1]):
        radial = _column_dot(point, vector, k)
        for i in range(len(point)):
            tangent[i, k] = vector[i, k] - point[i, k] * radial
    return tangent


@typed_entry(_PAIR)
def retraction(point: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """X + U, with each column scaled to unit length."""
    _check_shapes(point, vector)
    moved = np.empty(point.shape, np.complex128)
    for k in range(point.shape[1]):
        for i in range(len(point)):
            moved[i, k] = point[i, k] + vector[i, k]
        scale = 1 / np.sqrt(_column_dot(moved, moved, k))
        for i in range(len(point)):
            moved[i, k] *= scale
    return moved

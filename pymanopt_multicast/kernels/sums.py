"""Inner products of ordinary arrays."""

import numpy as np

from .jit import reordered


@reordered
def dot(a: np.ndarray, b: np.ndarray, count: int) -> complex:
    """aᴴb over the first ``count`` entries. It is real if they are."""
    total = a.dtype.type(0)
    for i in range(count):
        total += a[i].conjugate() * b[i]
    return total


@reordered
def squared_norm(a: np.ndarray) -> float:
    """aᴴa."""
    total = 0.0
    for i in range(len(a)):
        total += a[i].real * a[i].real + a[i].imag * a[i].imag
    return total

"""The types of points, vectors and arrays."""

from collections.abc import Callable, Sequence
from typing import Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# An array, or on a product a list with an entry per factor. Euclidean gradients look the same.
Point: TypeAlias = "np.ndarray | Sequence[Point]"
# The arrays of a point, in the order that a cost takes them.
Arrays: TypeAlias = Sequence[np.ndarray]


class Tangent(Protocol):
    """A tangent vector: whatever a manifold makes of it, it can be added and scaled."""

    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, factor: float, /) -> Self: ...
    def __rmul__(self, factor: float, /) -> Self: ...
    def __truediv__(self, factor: float, /) -> Self: ...
    def __neg__(self) -> Self: ...


Preconditioner: TypeAlias = Callable[[Point, Tangent], Tangent]
Seed: TypeAlias = int | np.random.Generator

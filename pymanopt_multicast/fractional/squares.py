"""The squared modulus, for terms in any back end."""

from typing import TypeVar

import autograd.numpy as anp
import numpy as np

Array = TypeVar("Array")


def abs2(z: Array) -> Array:
    """The squared modulus, entry by entry, in a form that every back end differentiates correctly.

    Autograd gets the Hessian of ``abs(z) ** 2`` wrong at zero, and rejects ``z.conj()``,
    ``z.real`` and ``vdot``.
    """
    if not isinstance(z, np.ndarray) and type(z).__module__.startswith(("jax", "torch")):
        return (z * z.conj()).real  # type: ignore[attr-defined]
    return anp.real(z * anp.conj(z))

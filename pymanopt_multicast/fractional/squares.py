"""The squared modulus, for terms in any back end."""

from typing import TypeVar

import autograd.numpy as anp
import numpy as np
from autograd.extend import defjvp, defvjp, primitive

Array = TypeVar("Array")


def abs2(z: Array) -> Array:
    """The squared modulus, entry by entry, in a form that every back end differentiates correctly.

    Autograd gets the Hessian of ``abs(z) ** 2`` wrong at zero, and rejects ``z.conj()``,
    ``z.real`` and ``vdot``.
    """
    if type(z).__module__.startswith(("jax", "torch")):
        return (z * z.conj()).real  # type: ignore[attr-defined]
    return traced_abs2(anp.array(z) if isinstance(z, list | tuple) else z)


@primitive
def traced_abs2(z: np.ndarray) -> np.ndarray:
    """One operation to autograd, which spends its time on each and not on the arithmetic."""
    return np.real(z * np.conj(z))


# Autograd's derivatives are conjugated.
defvjp(traced_abs2, lambda _, z: lambda g: 2 * g * anp.conj(z))
defjvp(traced_abs2, lambda g, _, z: 2 * anp.real(g * anp.conj(z)))

"""Whether a user's function takes what it will be given."""

import inspect

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._upstream.manifolds import factors_of


def check_arguments(name: str, function: object, manifold: Manifold, data: int) -> None:
    """``function`` must take each array of a point, and then ``data`` more arguments."""
    if not callable(function):
        raise ValueError(f"{name} must be a function of the point; found {function!r}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may not say what it takes
        return
    count = int(np.sum(manifold.point_layout)) + data
    try:
        signature.bind(*range(count))
    except TypeError:
        each = [
            f"{'one' if factor.point_layout == 1 else factor.point_layout} for {factor}"
            for factor in factors_of(manifold)
        ]
        raise ValueError(
            f"{name} must take {count} argument{'s' * (count > 1)}: "
            f"{', '.join(each + ['one for data'] * data)}; found a function of {signature}"
        ) from None

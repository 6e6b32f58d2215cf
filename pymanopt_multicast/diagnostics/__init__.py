"""Numerical checks of manifolds and derivatives, each of which returns a ``Verdict``."""

from .derivatives import check_gradient, check_hessian
from .geometry import check_manifold
from .verdict import Verdict

__all__ = ["Verdict", "check_gradient", "check_hessian", "check_manifold"]

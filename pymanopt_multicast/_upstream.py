"""Every workaround for Pymanopt 2.2, in one place. Nothing here patches Pymanopt itself."""

import contextlib
import copy
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymanopt
from pymanopt import manifolds, optimizers
from pymanopt.manifolds.manifold import Manifold
from pymanopt.optimizers.line_search import AdaptiveLineSearcher, BackTrackingLineSearcher
from pymanopt.optimizers.optimizer import Optimizer
from pymanopt.tools.multi import multihconj, multiskewh

# Enough to go from a step of length 1 to the rounding error of a point.
MAX_HALVINGS = 50

_STOCK_SEARCHERS: tuple[Any, ...] = (AdaptiveLineSearcher, BackTrackingLineSearcher)
_DEFAULT_ITERATIONS = 1000
_DEFAULT_TOLERANCE = 1e-6
_DEFAULT_VERBOSITY = 2
_RANDOM_STATE_LOCK = threading.RLock()


@contextlib.contextmanager
def seeded(seed: int | np.random.Generator) -> Iterator[None]:
    """Seed NumPy's global random state, which manifolds draw from, and restore it afterwards."""
    entropy = int(np.random.default_rng(seed).integers(2**32))
    with _RANDOM_STATE_LOCK:
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(entropy)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


class UnitaryGroup(manifolds.UnitaryGroup):
    """The original projects onto skew matrices, not skew-Hermitian ones, in a complex metric."""

    def projection(self, point: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return multiskewh(multihconj(point) @ vector)

    def inner_product(
        self, point: np.ndarray, tangent_vector_a: np.ndarray, tangent_vector_b: np.ndarray
    ) -> np.float64:
        return np.vdot(tangent_vector_a, tangent_vector_b).real

    def zero_vector(self, point: np.ndarray) -> np.ndarray:
        return super().zero_vector(point).astype(complex)


class ComplexCircle(manifolds.ComplexCircle):
    """The original's ``exp`` and ``zero_vector`` are real, and its ``dist`` can be NaN."""

    def exp(self, point: np.ndarray, tangent_vector: np.ndarray) -> np.ndarray:
        return point * np.exp(1j * (point.conj() * tangent_vector).imag)

    def log(self, point_a: np.ndarray, point_b: np.ndarray) -> np.ndarray:
        return 1j * point_a * np.angle(point_a.conj() * point_b)

    def dist(self, point_a: np.ndarray, point_b: np.ndarray) -> np.floating:
        return np.linalg.norm(self.log(point_a, point_b))

    def zero_vector(self, point: np.ndarray) -> np.ndarray:
        return np.zeros(self.dim, complex)


class PoincareBall(manifolds.PoincareBall):
    """The original has no transport. All its tangent spaces are the same, so none is needed."""

    def transport(
        self, point_a: np.ndarray, point_b: np.ndarray, tangent_vector_a: np.ndarray
    ) -> np.ndarray:
        return tangent_vector_a


class Product(manifolds.Product):
    """The original does not embed its factors' tangent vectors, which spoils Hessians on groups."""

    def embedding(self, point: list, tangent_vector: list) -> list:
        factors = zip(self.manifolds, point, tangent_vector, strict=True)
        return [factor.embedding(x, vector) for factor, x, vector in factors]


_REPLACEMENTS = {
    manifolds.UnitaryGroup: UnitaryGroup,
    manifolds.ComplexCircle: ComplexCircle,
    manifolds.PoincareBall: PoincareBall,
}


def mended(manifold: Manifold) -> Manifold:
    """The manifold itself or, if it is one of Pymanopt's faulty ones, a corrected copy."""
    if type(manifold) is manifolds.Product:
        return Product([mended(factor) for factor in manifold.manifolds])
    if type(manifold) in _REPLACEMENTS:
        replacement = copy.copy(manifold)
        replacement.__class__ = _REPLACEMENTS[type(manifold)]
        return replacement
    return manifold


def factors_of(manifold: Manifold) -> tuple[Manifold, ...]:
    """A product's factors, or any other manifold alone."""
    return manifold.manifolds if isinstance(manifold, manifolds.Product) else (manifold,)


def gradient_of(problem: pymanopt.Problem) -> tuple[Manifold, Callable[[Any], Any]]:
    """Any problem's manifold and Riemannian gradient, both safe to compute with."""
    manifold, gradient = mended(problem.manifold), problem.riemannian_gradient
    if manifold is problem.manifold:
        return manifold, gradient
    if getattr(gradient, "__qualname__", "").startswith("Problem.riemannian_gradient"):
        # Pymanopt derived it, through the faulty manifold.
        convert, euclidean = manifold.euclidean_to_riemannian_gradient, problem.euclidean_gradient
        return manifold, lambda point: convert(point, euclidean(point))
    # A gradient given on a product arrives as a bare list, which has no arithmetic.
    return manifold, lambda point: manifold.zero_vector(point) + gradient(point)


class PlainProblem(pymanopt.Problem):
    """A problem whose cost and derivatives are methods that take whole points.

    Pymanopt's constructor accepts decorated functions only, and those cannot share their work.
    Subclasses define ``cost``, ``euclidean_gradient`` and ``euclidean_hessian``.
    """

    # Pymanopt guards two attributes by checking every assignment, and caches assign at each point.
    __setattr__ = object.__setattr__

    def __init__(self, manifold: Manifold, preconditioner: Callable | None = None) -> None:
        super().__init__(manifold, None, preconditioner=preconditioner)

    def riemannian_gradient(self, point: Any) -> Any:
        """The gradient of ``cost`` on the manifold."""
        return self.manifold.euclidean_to_riemannian_gradient(point, self.euclidean_gradient(point))

    def riemannian_hessian(self, point: Any, tangent_vector: Any) -> Any:
        """The Hessian of ``cost`` on the manifold, applied to a tangent vector."""
        gradient = self.euclidean_gradient(point)
        hessian = self.euclidean_hessian(point, tangent_vector)
        return self.manifold.euclidean_to_riemannian_hessian(
            point, gradient, hessian, tangent_vector
        )


def is_derivative_free(optimizer: Optimizer) -> bool:
    """Whether an optimizer keeps a population, and so cannot go on from a single point."""
    return isinstance(optimizer, optimizers.NelderMead | optimizers.ParticleSwarm)


def is_dead_end(error: ZeroDivisionError) -> bool:
    """Whether this is ``ConjugateGradient`` dividing 0 by 0 after a step of length zero.

    It expects NaN and would stop next, but ``Euclidean`` gives it Python floats, which raise.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__") == optimizers.ConjugateGradient.__module__


def for_warm_starts(optimizer: Optimizer, tolerance: float, iterations: float) -> Optimizer:
    """A copy of one of Pymanopt's optimizers that is fit to run many times; any other, as it is.

    They print by default and keep their log on themselves. Their line searches give up after 10
    or 25 halvings, too soon near the optimum of a sharp cost. Only defaults are changed, among
    them the two limits, which are eased to ``tolerance`` and ``iterations``.
    """
    stock = optimizers.ConjugateGradient | optimizers.SteepestDescent | optimizers.TrustRegions
    if not isinstance(optimizer, stock):
        return optimizer
    optimizer = copy.copy(optimizer)
    if optimizer._verbosity == _DEFAULT_VERBOSITY:
        optimizer._verbosity = 0
    if optimizer._min_gradient_norm == _DEFAULT_TOLERANCE:
        optimizer._min_gradient_norm = max(tolerance, _DEFAULT_TOLERANCE)
    if optimizer._max_iterations == _DEFAULT_ITERATIONS:
        optimizer._max_iterations = min(iterations, _DEFAULT_ITERATIONS)
    searcher = getattr(optimizer, "_line_searcher", None)
    for kind in _STOCK_SEARCHERS:
        if searcher.__class__ == kind and vars(searcher) == vars(kind()):
            optimizer._line_searcher = kind(max_iterations=MAX_HALVINGS)
    return optimizer

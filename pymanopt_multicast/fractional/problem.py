"""The problem of maximising the least of several ratios."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._upstream.manifolds import mended
from .._upstream.problems import PlainProblem
from ..checks import chosen, number, optional_function
from ..manifolds import points
from .automatic import AutogradEvaluation
from .evaluation import Counts, Evaluation
from .margins import KINDS, Kind, Quotient
from .smoothings import SMOOTHINGS, Smoothing, minimum
from .supplied import Derivatives, SuppliedEvaluation
from .surrogate import Surrogate


class MaxMinRatio(PlainProblem):
    r"""Maximise :math:`\min_i N_i(x) / D_i(x)` over a manifold, where every :math:`D_i > 0`.

    As a ``pymanopt.Problem`` its cost is the negative of that ratio, and its gradient is that of
    the worst term. The cost has kinks, so solve it with ``Dinkelbach``.

    Derivatives come from autograd, unless you give those of :math:`S = \sum_i a_i N_i + b_i D_i`.
    As in Pymanopt, each function takes one argument per factor of a product.

    Args:
        manifold: Any Pymanopt manifold.
        terms: ``terms(*point)`` returns the vectors N and D. One number may stand for all of D.
        euclidean_gradient: ``f(*point, a, b)`` returns the gradient of S, which for complex
            arguments is :math:`2\, \partial S / \partial \bar z`.
        euclidean_hessian: ``f(*point, *vector, a, b)`` returns the Hessian of S times ``vector``.
            Left out, it is a central difference of ``euclidean_gradient``.
        differential: ``f(*point, *vector)`` returns the rates of change of N and D along
            ``vector``. Left out, Hessians take one ``euclidean_gradient`` per entry of N and D.
        preconditioner: ``f(point, tangent_vector)``, as in Pymanopt. Surrogates inherit it.

    Attributes:
        terms: The function given.
        counts: The evaluations so far, surrogates' included: ``cost``, ``gradient``, ``hessian``.
    """

    def __init__(
        self,
        manifold: Manifold,
        terms: Callable[..., Any],
        *,
        euclidean_gradient: Callable[..., Any] | None = None,
        euclidean_hessian: Callable[..., Any] | None = None,
        differential: Callable[..., Any] | None = None,
        preconditioner: Callable[[Any, Any], Any] | None = None,
    ) -> None:
        if not isinstance(manifold, Manifold):
            raise ValueError(f"manifold must be a Pymanopt manifold; found {manifold!r}")
        _check_arguments(terms, manifold)
        super().__init__(mended(manifold), optional_function("preconditioner", preconditioner))
        self._derivatives = Derivatives(
            optional_function("euclidean_gradient", euclidean_gradient),
            optional_function("euclidean_hessian", euclidean_hessian),
            optional_function("differential", differential),
        )
        if euclidean_gradient is None and (euclidean_hessian or differential):
            raise ValueError("euclidean_hessian and differential need euclidean_gradient too")
        self.terms = terms
        self.counts = Counts()
        self._last: tuple[Any, Any] = (None, None)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.manifold}>"

    def ratios(self, point: Any) -> np.ndarray:
        """Every ratio Nᵢ / Dᵢ."""
        terms = self.evaluate(point)
        return terms.numerators / terms.denominators

    def ratio(self, point: Any) -> float:
        """The least ratio."""
        return float(self.ratios(point).min())

    def cost(self, point: Any) -> float:
        """The negative of the least ratio, since Pymanopt minimises."""
        return -self.ratio(point)

    def euclidean_gradient(self, point: Any) -> Any:
        """The gradient of the worst term's cost: a subgradient where several tie."""
        return Surrogate(self, Quotient(), minimum, 0).euclidean_gradient(point)

    def euclidean_hessian(self, point: Any, tangent_vector: Any) -> Any:
        """The Hessian of the worst term's cost, applied to a tangent vector."""
        return Surrogate(self, Quotient(), minimum, 0).euclidean_hessian(point, tangent_vector)

    def surrogate(
        self,
        t: float,
        mu: float,
        *,
        kind: str | Kind = "normalized",
        smoothing: str | Smoothing = "exponential",
        anchor: Any = None,
        precondition: bool = True,
    ) -> Surrogate:
        """A smooth ``pymanopt.Problem`` whose cost is minus the soft minimum of the margins.

        Args:
            t: The ratio to beat.
            mu: How much to smooth; the soft minimum tends to the minimum as it falls to 0.
            kind: The margin: ``"difference"`` for N − tD, ``"normalized"`` for
                ``(N − tD) / (D₀ |t|)``, ``"log"`` for log N − log D, or a function
                ``(t, N₀, D₀)`` that returns a function ``(N, D)``.
            smoothing: ``"exponential"``, ``"quadratic"``, or a function
                ``(margins, mu) -> (value, weights)``.
            anchor: The point at which N₀ and D₀ are taken. Without one, both are 1.
            precondition: Whether the surrogate gets the problem's preconditioner.
        """
        t, mu = number("t", t), number("mu", mu, above=0)
        kind, smoothing = chosen("kind", kind, KINDS), chosen("smoothing", smoothing, SMOOTHINGS)
        if anchor is None:
            margin = kind(t, np.ones(1), np.ones(1))
        else:
            terms = self.evaluate(anchor)
            margin = kind(t, terms.numerators, terms.denominators)
        if not callable(margin):
            raise ValueError(f"kind must return a function of (N, D); found {margin!r}")
        preconditioner = self.preconditioner_near(anchor, mu) if precondition else None
        return self._smooth(margin, smoothing, mu, preconditioner)

    def evaluate(self, point: Any) -> Evaluation:
        """The terms and their derivatives at a point. The last point's are kept, and shared."""
        # By content, not identity: a caller may change an array in place.
        key = _fingerprint(point)
        last_key, terms = self._last
        if key != last_key:
            self.counts.cost += 1
            terms = self._evaluate(point)
            self._last = (key, terms)
        return terms

    def start(self, initial_point: Any = None, seed: int | np.random.Generator = 0) -> Any:
        """A checked copy of ``initial_point`` or, without one, a seeded random point."""
        if initial_point is None:
            return points.random_point(self.manifold, seed)
        return points.checked_point(self.manifold, initial_point)

    def counted(self) -> Self:
        """The same problem with ``counts`` of its own, at zero."""
        twin = copy.copy(self)
        twin.counts, twin._last = Counts(), (None, None)
        return twin

    def loosen(self, point: Any, mu: float) -> Any:
        """A hook, called at each new μ: move ``point`` off any trap that this problem knows of."""
        return point

    def preconditioner_near(self, anchor: Any, mu: float) -> Callable[[Any, Any], Any] | None:
        """A hook: the preconditioner for a surrogate with this anchor, which may be ``None``."""
        return self.preconditioner

    def _evaluate(self, point: Any) -> Evaluation:
        point = points.shaped_like(points.sample_point(self.manifold), point, "point")
        if self._derivatives.gradient is None:
            return AutogradEvaluation(self.manifold, self.terms, point)
        return SuppliedEvaluation(self.manifold, self.terms, point, self._derivatives)

    def _smooth(
        self, margin: Any, smoothing: Smoothing, mu: float, preconditioner: Any
    ) -> Surrogate:
        return Surrogate(self, margin, smoothing, mu, preconditioner)


def _check_arguments(terms: Any, manifold: Manifold) -> None:
    """``terms`` must take one argument for each array of a point."""
    if not callable(terms):
        raise ValueError(f"terms must be a function of the point; found {terms!r}")
    try:
        signature = inspect.signature(terms, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may not say what it takes
        return
    count = int(np.sum(manifold.point_layout))
    try:
        signature.bind(*range(count))
    except TypeError:
        raise ValueError(
            f"terms must take {count} argument{'s' * (count > 1)}, one per factor of the manifold "
            f"({manifold}); found a function of {signature}"
        ) from None


def _fingerprint(point: Any) -> Any:
    if isinstance(point, np.ndarray):
        return point.tobytes(), point.shape, point.dtype
    if isinstance(point, list | tuple):
        return [_fingerprint(part) for part in point]
    return _fingerprint(np.asarray(point))

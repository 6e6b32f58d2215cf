"""Limited-memory BFGS on a manifold."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from pymanopt.manifolds.manifold import Manifold

from ..checks import whole_number
from .descent import Descent, Iterate
from .line_search import ArmijoLineSearcher

# A pair whose s and y are nearer than this to a right angle would make H all but singular.
_LEAST_COSINE = 1e-10


class LBFGS(Descent):
    r"""Limited-memory BFGS for any smooth Pymanopt problem, on any manifold.

    The direction is −Hg, where H is built from the last few steps s and changes of gradient y:

    .. math::

        H \leftarrow (I - \rho s y^T) H (I - \rho y s^T) + \rho s s^T,
        \qquad \rho = 1 / \langle s, y \rangle.

    It starts from the problem's preconditioner P, times ⟨s, y⟩ / ⟨y, Py⟩. The pairs are
    transported to each new point, and those without positive curvature are skipped.

    Args:
        memory: How many pairs to keep.
        line_searcher: The default is ``ArmijoLineSearcher(unit_step=True)``.
        **options: ``callback``, ``record``, ``seed``, and Pymanopt's limits such as
            ``max_iterations`` and ``min_gradient_norm``. It is silent by default.
    """

    def __init__(self, memory: int = 10, line_searcher: Any = None, **options: Any) -> None:
        super().__init__(line_searcher or ArmijoLineSearcher(unit_step=True), **options)
        self.memory = whole_number("memory", memory, least=1)

    def _directions(self, manifold: Manifold, preconditioner: Callable) -> "_QuasiNewton":
        return _QuasiNewton(manifold, preconditioner, self.memory)


class _QuasiNewton:
    """Remembers the pairs (s, y, ρ), and the last direction."""

    def __init__(self, manifold: Manifold, preconditioner: Callable, memory: int) -> None:
        self.manifold, self.preconditioner = manifold, preconditioner
        self.pairs: deque[tuple[Any, Any, float]] = deque(maxlen=memory)
        self.last: tuple[Iterate, Any] | None = None
        self.scale = 1.0

    def at(self, here: Iterate) -> tuple[Any, float]:
        if self.last is not None:
            self._learn(*self.last, here)
        direction = -self._inverse_hessian_times(here.point, here.gradient)
        if not self.pairs:  # nothing is known of the curvature, so try a step of length 1
            direction = direction / float(self.manifold.norm(here.point, direction))
        self.last = (here, direction)
        return direction, self.manifold.inner_product(here.point, here.gradient, direction)

    def _learn(self, last: Iterate, direction: Any, here: Iterate) -> None:
        manifold, point = self.manifold, here.point
        carry = partial(manifold.transport, last.point, point)
        self.pairs = deque(
            [(carry(s), carry(y), rho) for s, y, rho in self.pairs], self.pairs.maxlen
        )
        s = carry(float(here.step_size / manifold.norm(last.point, direction)) * direction)
        y = here.gradient - carry(last.gradient)
        curvature = float(manifold.inner_product(point, s, y))
        if curvature > _LEAST_COSINE * manifold.norm(point, s) * manifold.norm(point, y):
            self.pairs.append((s, y, 1 / curvature))
            self.scale = curvature / float(
                manifold.inner_product(point, y, self.preconditioner(point, y))
            )
        else:  # the cost bends down here, so the steps were too timid
            self.scale *= 2

    def _inverse_hessian_times(self, point: Any, vector: Any) -> Any:
        """The two-loop recursion."""
        dot = partial(self.manifold.inner_product, point)
        shares = []
        for s, y, rho in reversed(self.pairs):
            shares.append(rho * float(dot(s, vector)))
            vector = vector - shares[-1] * y
        vector = self.scale * self.preconditioner(point, vector)
        for (s, y, rho), share in zip(self.pairs, reversed(shares), strict=True):
            vector = vector + (share - rho * float(dot(y, vector))) * s
        return vector

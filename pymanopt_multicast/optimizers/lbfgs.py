"""Limited-memory BFGS on a manifold."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pymanopt.manifolds.manifold import Manifold

from ..arrays import Preconditioner, Tangent
from ..checks import whole_number
from .curvature import Carried
from .descent import Descent, Iterate, LineSearcher
from .line_search import ArmijoLineSearcher

# A pair whose s and y are nearer than this to a right angle would make H all but singular.
_LEAST_COSINE = 1e-10


@dataclass(eq=False, init=False)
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

    It also takes ``callback``, ``record``, Pymanopt's ``min_gradient_norm`` and ``min_step_size``,
    and the settings of every ``Method``. Without a ``seed``, each run has another start.
    """

    memory: int = 10

    def __init__(
        self, memory: int = 10, line_searcher: LineSearcher | None = None, **settings: Any
    ) -> None:
        self.memory = memory
        super().__init__(line_searcher=line_searcher, **settings)

    def __post_init__(self) -> None:
        self.line_searcher = self.line_searcher or ArmijoLineSearcher(unit_step=True)
        super().__post_init__()
        self.memory = whole_number("memory", self.memory, least=1)

    def _directions(self, manifold: Manifold, preconditioner: Preconditioner) -> "_QuasiNewton":
        return _QuasiNewton(Carried(manifold, preconditioner, self.memory, point=[]))


class _QuasiNewton:
    """Remembers H, and the last direction."""

    def __init__(self, inverse: Carried) -> None:
        self.manifold, self.inverse = inverse.manifold, inverse
        self.last: tuple[Iterate, Tangent] | None = None

    def at(self, here: Iterate) -> tuple[Tangent, float]:
        self.inverse = self.inverse.moved(here.point)
        if self.last is not None:
            self._learn(*self.last, here)
        direction = -self.inverse.times(here.gradient)
        if not self.inverse.pairs:  # nothing is known of the curvature, so try a step of length 1
            direction = direction / float(self.manifold.norm(here.point, direction))
        self.last = (here, direction)
        return direction, self.manifold.inner_product(here.point, here.gradient, direction)

    def _learn(self, last: Iterate, direction: Tangent, here: Iterate) -> None:
        manifold, point = self.manifold, here.point
        carry = partial(manifold.transport, last.point, point)
        s = carry(float(here.step_size / manifold.norm(last.point, direction)) * direction)
        y = here.gradient - carry(last.gradient)
        curvature = float(manifold.inner_product(point, s, y))
        if curvature > _LEAST_COSINE * manifold.norm(point, s) * manifold.norm(point, y):
            self.inverse = self.inverse.updated(s, y)
        else:  # the cost bends down here, so the steps were too timid
            self.inverse = self.inverse._replace(scale=2 * self.inverse.scale)

"""Riemannian conjugate gradient: Algorithm 2 of the paper."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from pymanopt.manifolds.manifold import Manifold

from ..arrays import Tangent
from ..checks import chosen
from .beta_rules import BETA_RULES, Turn
from .descent import Descent, Iterate, LineSearcher
from .line_search import ArmijoLineSearcher


@dataclass(eq=False, init=False)
class RiemannianConjugateGradient(Descent):
    r"""Conjugate gradient for any smooth Pymanopt problem, on any manifold.

    With g the gradient, P the problem's preconditioner and y the last direction, transported,

    .. math::

        d = -Pg + \beta y, \qquad x \leftarrow R_x(\alpha d).

    The first direction is −Pg, and so is any that would not descend.

    Args:
        beta_rule: ``"hestenes-stiefel"``, ``"polak-ribiere"``, ``"fletcher-reeves"``,
            ``"liu-storey"``, ``"hager-zhang"``, Pymanopt's spelling of any of those,
            ``"as-printed"`` (the paper's, with its wrong sign), or a function of a ``Turn``.
        line_searcher: Chooses α. The default is ``ArmijoLineSearcher(refine=True)``.

    It also takes ``callback``, ``record``, Pymanopt's ``min_gradient_norm`` and ``min_step_size``,
    and the settings of every ``Method``. Without a ``seed``, each run has another start.
    """

    beta_rule: str | Callable[[Turn], float] = "hestenes-stiefel"

    def __init__(
        self,
        beta_rule: str | Callable[[Turn], float] = "hestenes-stiefel",
        line_searcher: LineSearcher | None = None,
        **settings: Any,
    ) -> None:
        self.beta_rule = beta_rule
        super().__init__(line_searcher=line_searcher, **settings)

    def __post_init__(self) -> None:
        self.line_searcher = self.line_searcher or ArmijoLineSearcher(refine=True)
        super().__post_init__()
        self.beta_rule = chosen("beta_rule", self.beta_rule, BETA_RULES)

    def _directions(self, manifold: Manifold, preconditioner: Callable) -> "_Conjugate":
        return _Conjugate(manifold, preconditioner, chosen("beta_rule", self.beta_rule, BETA_RULES))


class _Conjugate:
    """Remembers the last gradient and the last direction."""

    def __init__(self, manifold: Manifold, preconditioner: Callable, beta_rule: Callable) -> None:
        self.manifold, self.preconditioner, self.beta_rule = manifold, preconditioner, beta_rule
        self.last: tuple[Iterate, Tangent, float] | None = None

    def at(self, here: Iterate) -> tuple[Tangent, float]:
        manifold, point, gradient = self.manifold, here.point, here.gradient
        dot = partial(manifold.inner_product, point)
        preconditioned = self.preconditioner(point, gradient)
        square = dot(gradient, preconditioned)
        slope = math.nan
        if self.last is not None:
            last, direction, last_square = self.last
            carried = manifold.transport(last.point, point, direction)
            change = gradient - manifold.transport(last.point, point, last.gradient)
            beta = self.beta_rule(Turn(dot, gradient, preconditioned, change, carried, last_square))
            direction = float(beta) * carried - preconditioned
            slope = dot(gradient, direction)
        if not -math.inf < slope < 0:
            direction, slope = -preconditioned, -square
        self.last = (here, direction, square)
        return direction, slope

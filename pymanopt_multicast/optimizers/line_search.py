"""Backtracking line search: Algorithm 3 of the paper."""

from collections.abc import Callable
from dataclasses import dataclass

from pymanopt.manifolds.manifold import Manifold

from .._upstream.optimizers import MAX_HALVINGS
from ..arrays import Point, Tangent
from ..checks import check_switches, number, whole_number

# A guessed step shorter than this says nothing, and gives way to one of length 1.
_SHORTEST_GUESS = 1e-10
# A step within this share of the parabola's minimiser is not worth another evaluation.
_NEAR_ENOUGH = 0.05
# A parabola is trusted up to this many times the step that it was fitted to.
_LONGEST_STRETCH = 10.0
# A decrease of less than this share of the cost cannot be seen.
_ROUNDING = 1e-16


@dataclass(kw_only=True, eq=False)
class ArmijoLineSearcher:
    r"""Halve a step α until the cost falls by a share of what its slope promises:

    .. math::

        f(R_x(\alpha d)) - f(x) \le c \, \alpha \langle \operatorname{grad} f(x), d \rangle.

    The first α tried is the minimiser of a parabola that would repeat the last decrease. It fits
    Pymanopt's optimizers too. It remembers the last cost, so optimizers run on a copy of it.

    Args:
        sufficient_decrease: The share c.
        contraction_factor: What α is multiplied by after each failure.
        max_halvings: After this many contractions it gives up, and stays where it is. It
            gives up sooner if the decrease that a step promises is lost in rounding.
        unit_step: Try α = 1 first, as suits a direction that has its own length, like Newton's.
        refine: Then also try the minimiser of the parabola through f(x), its slope and the
            accepted cost. Conjugate directions are only as good as the steps are exact.
    """

    sufficient_decrease: float = 1e-4
    contraction_factor: float = 0.5
    max_halvings: int = MAX_HALVINGS
    unit_step: bool = False
    refine: bool = False

    def __post_init__(self) -> None:
        for name in ("sufficient_decrease", "contraction_factor"):
            setattr(self, name, number(name, getattr(self, name), above=0, below=1))
        check_switches(unit_step=self.unit_step, refine=self.refine)
        self.max_halvings = whole_number("max_halvings", self.max_halvings, least=0)
        self._last_cost: float | None = None

    def search(
        self,
        objective: Callable[[Point], float],
        manifold: Manifold,
        x: Point,
        d: Tangent,
        f0: float,
        df0: float,
    ) -> tuple[float, Point]:
        """Step from ``x`` along ``d``, where the cost is ``f0`` and its slope ``df0``.

        Returns:
            The length of the step and the new point; ``(0, x)`` if no step lowers the cost.
        """
        length = float(manifold.norm(x, d))
        if not (df0 < 0 and length > 0):
            return 0.0, x
        alpha = self._first_step(float(f0), float(df0), length)
        self._last_cost = float(f0)
        for _ in range(self.max_halvings + 1):
            trial = manifold.retraction(x, alpha * d)
            change = objective(trial) - f0
            if change <= self.sufficient_decrease * alpha * df0:  # never true of NaN
                break
            alpha *= self.contraction_factor
            if -alpha * df0 < _ROUNDING * abs(f0):
                return 0.0, x
        else:
            return 0.0, x
        if self.refine and abs((stretch := _stretch(change, alpha * df0)) - 1) > _NEAR_ENOUGH:
            refined = manifold.retraction(x, stretch * alpha * d)
            if objective(refined) - f0 < change:
                return stretch * alpha * length, refined
        return alpha * length, trial

    def _first_step(self, cost: float, slope: float, length: float) -> float:
        if self.unit_step:
            return 1.0
        alpha = 0.0 if self._last_cost is None else 2 * (cost - self._last_cost) / slope
        return alpha if alpha * length > _SHORTEST_GUESS else 1 / length


def _stretch(change: float, promised: float) -> float:
    """Where a parabola is least that starts with slope ``promised`` and is ``change`` at 1."""
    bend = 2 * (change - promised)
    return float(-promised / bend) if bend * _LONGEST_STRETCH > -promised else _LONGEST_STRETCH

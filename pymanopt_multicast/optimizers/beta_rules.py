"""How much of the last direction conjugate gradient keeps: d = −Pg + β y.

A rule is a function of a ``Turn``. All are written for descent, as Pymanopt minimises.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Tangent


class Turn(NamedTuple):
    """What a β rule may use. Every vector is tangent at the new point.

    Attributes:
        dot: The inner product of two such vectors.
        gradient: g, the new gradient.
        preconditioned: Pg, which is g without a preconditioner.
        change: g − z, where z is the last gradient, transported.
        direction: y, the last direction, transported.
        last_square: ⟨g, Pg⟩ at the last point.
    """

    dot: Callable[[Tangent, Tangent], float]
    gradient: Tangent
    preconditioned: Tangent
    change: Tangent
    direction: Tangent
    last_square: float


def hestenes_stiefel(turn: Turn) -> float:
    """max(0, ⟨g − z, Pg⟩ / ⟨g − z, y⟩)."""
    return max(0.0, _conjugacy(turn))


def as_printed(turn: Turn) -> float:
    """The paper's rule, whose sign suits descent although the paper ascends.

    It is nearly always 0, so it is steepest ascent in all but name. It is here for teaching.
    """
    return max(0.0, -_conjugacy(turn))


def polak_ribiere(turn: Turn) -> float:
    """max(0, ⟨g − z, Pg⟩ / ⟨g, Pg⟩ at the last point)."""
    return max(0.0, turn.dot(turn.change, turn.preconditioned) / turn.last_square)


def fletcher_reeves(turn: Turn) -> float:
    """⟨g, Pg⟩ over its value at the last point."""
    return turn.dot(turn.gradient, turn.preconditioned) / turn.last_square


def liu_storey(turn: Turn) -> float:
    """The lesser of ⟨g − z, Pg⟩ and ⟨g, Pg⟩, over −⟨z, y⟩; and at least 0."""
    descent = turn.dot(turn.change - turn.gradient, turn.direction)
    least = min(turn.dot(v, turn.preconditioned) for v in (turn.change, turn.gradient))
    return max(0.0, least / descent) if descent else 0.0


def hager_zhang(turn: Turn) -> float:
    """Hestenes and Stiefel's quotient, less a term that keeps the direction descending."""
    curvature = turn.dot(turn.change, turn.direction)
    if not curvature:
        return 0.0
    slope, square = turn.dot(turn.gradient, turn.direction), turn.dot(turn.change, turn.change)
    return max(0.0, _conjugacy(turn) - 2 * square * slope / curvature**2)


def _conjugacy(turn: Turn) -> float:
    """The β that makes the new direction orthogonal to the change in the gradient."""
    curvature = turn.dot(turn.change, turn.direction)
    return turn.dot(turn.change, turn.preconditioned) / curvature if curvature else 0.0


BETA_RULES: dict[str, Callable[[Turn], float]] = {
    "hestenes-stiefel": hestenes_stiefel,
    "polak-ribiere": polak_ribiere,
    "fletcher-reeves": fletcher_reeves,
    "liu-storey": liu_storey,
    "hager-zhang": hager_zhang,
    "as-printed": as_printed,
}
# Pymanopt's spellings, such as "PolakRibiere".
BETA_RULES |= {n.title().replace("-", ""): r for n, r in BETA_RULES.items() if r is not as_printed}

"""How much of the last direction conjugate gradient keeps: d = −Pg + β y.

A rule is a function of a ``Turn``. All are written for descent, as Pymanopt minimises.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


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

    dot: Callable[[Any, Any], float]
    gradient: Any
    preconditioned: Any
    change: Any
    direction: Any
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


def _conjugacy(turn: Turn) -> float:
    """The β that makes the new direction orthogonal to the change in the gradient."""
    curvature = turn.dot(turn.change, turn.direction)
    return turn.dot(turn.change, turn.preconditioned) / curvature if curvature else 0.0


BETA_RULES: dict[str, Callable[[Turn], float]] = {
    "hestenes-stiefel": hestenes_stiefel,
    "polak-ribiere": polak_ribiere,
    "fletcher-reeves": fletcher_reeves,
    "as-printed": as_printed,
}

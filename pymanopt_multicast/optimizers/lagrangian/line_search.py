"""The engine's line search, which forgives what rounding hides."""

from typing import NamedTuple

from ...arrays import Point
from .landscape import Landscape, Values
from .merit import Merit
from .state import Climb, noise_of

_SUFFICIENT_RISE = 1e-4


class Trial(NamedTuple):
    """A share of the direction, and where it leads."""

    length: float
    point: Point
    values: Values
    merit: Merit


def search(land: Landscape, climb: Climb) -> tuple[Trial, int, bool]:
    """Shorten a step by parabolas until the merit rises, or else stay.

    Returns the step, how many were tried, and whether any met NaN.
    """
    xp, noise, here = land.xp, noise_of(climb), climb.merit.value

    def attempt(length: float) -> Trial:
        point = land.space.retraction(climb.point, climb.direction * length)
        return Trial(length, point, values := land.values(point), climb.stage(values))

    def rises(trial: Trial) -> bool:
        return trial.merit.value - here >= _SUFFICIENT_RISE * trial.length * climb.promise - noise

    def is_too_long(state: tuple) -> bool:
        return xp.logical_not(rises(state[0])) & (state[0].length * climb.promise > noise)

    def shortened(state: tuple) -> tuple:
        trial, count, blocked = state
        promised = trial.length * climb.promise
        share = promised / (2 * (promised + here - trial.merit.value))
        shorter = attempt(trial.length * xp.where(share > 0.1, xp.minimum(share, 0.5), 0.1))
        return shorter, count + 1, blocked | xp.isnan(trial.merit.value)

    # No step is tried that promises more than a unit of margin, or than the merit already has.
    first = attempt(xp.minimum((1 + abs(here)) / climb.promise, 1.0))
    trial, count, blocked = land.loop(is_too_long, shortened, (first, 1, False))
    stay = Trial(0.0, climb.point, climb.values, climb.merit)
    return land.branch(rises(trial), lambda: trial, lambda: stay), count, blocked

"""The state of one climb, and the measures of how far it has come."""

from typing import NamedTuple

from ...arrays import Point, Tangent
from ..curvature import Curvature
from .landscape import Landscape, Values
from .merit import Merit, Stage

RUNNING, CONVERGED, STALLED, NOT_FINITE = range(4)

GOOD_FALL = 0.25  # of the error from one stage to the next
ROUGH = 1e-6  # an error that will do where no further step can be taken
_ROUNDING = 1e-15
_LEAST_RATIO = 1e-17  # in units of the scale: how far an optimum of 0 is chased


class Climb(NamedTuple):
    """All that is known of one start. Margins, and so μ and every error, have no units."""

    point: Point
    values: Values
    stage: Stage
    merit: Merit
    gradient: Tangent
    curvature: Curvature
    direction: Tangent
    promise: float  # the merit's slope along the direction: twice what BFGS expects to gain
    tolerance: float
    goal: float = 0.0  # the error to reach, in this stage's units
    is_open: bool = True  # whether this stage deserves another step
    stuck: bool = False  # whether rounding, or the edge of the domain, has closed it
    blocked: bool = False  # whether the last line search met NaN
    failures: int = 0  # stages in a row that got stuck
    last_error: float = float("inf")
    stationarity: float = float("inf")
    stages: int = 0
    iterations: int = 0
    evaluations: int = 0
    ending: int = RUNNING


def is_short_of(climb: Climb, error: float) -> bool:
    """Whether a climb is running, with an error still above this share of its scale or of t."""
    size = abs(climb.stage.t) / climb.stage.scale + ROUGH
    return (climb.ending == RUNNING) & (climb.last_error >= error / (1 + 1 / size))


def error_of(climb: Climb) -> float:
    """About how much is left to gain."""
    return climb.merit.gap + abs(climb.promise)


def goal_of(land: Landscape, climb: Climb) -> float:
    """The error to reach: small beside the scale and beside t, but no less than rounding."""
    xp, size = land.xp, 10 * abs(climb.values.ratios.min()) / climb.stage.scale
    return xp.maximum(climb.tolerance * xp.minimum(size + _LEAST_RATIO, 1.0), noise_of(climb))


def noise_of(climb: Climb) -> float:
    """The rounding error of the merit."""
    stage = climb.stage
    return _ROUNDING * (abs(stage.t) / stage.scale + abs(climb.merit.value) + stage.penalty.mu)

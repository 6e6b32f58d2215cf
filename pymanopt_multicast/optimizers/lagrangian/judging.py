"""Whether a climb has ended: it is solved, or it can get no further."""

from .landscape import Landscape, Relief
from .state import (
    CONVERGED,
    GOOD_FALL,
    NOT_FINITE,
    ROUGH,
    RUNNING,
    STALLED,
    Climb,
    error_of,
    goal_of,
    noise_of,
)

_STATIONARY, _EXACT = 1e-3, 1e-8  # the slope and the error, in the units of the ratios nearby
_RESOLVED = 1e-4  # of the scale on which the ratios disagree
_MOST_FAILURES = 3  # stages in a row that end in a failed line search
_MOST_STAGES = 300  # 10 to 20 are usual
_HOPELESS_MULTIPLIER = 1e9


def judged(land: Landscape, climb: Climb) -> Climb:
    """The climb at the end of a stage, with its ``ending`` if this stage was the last."""
    xp, error, goal = land.xp, error_of(climb), goal_of(land, climb)
    failures = (climb.failures + 1) * climb.stuck
    spent = (failures >= _MOST_FAILURES) | (climb.stages >= _MOST_STAGES)
    spent |= climb.stage.penalty.mu < goal / 1e3
    spent |= (climb.merit.multipliers > _HOPELESS_MULTIPLIER).any() | ~xp.isfinite(error)
    failure = xp.where(climb.blocked | ~xp.isfinite(error), NOT_FINITE, STALLED)
    # The terms' own rounding is unknown, and a goal near t = 0 may lie below it.
    slow = climb.stuck | (error > GOOD_FALL * climb.last_error)
    solved = (error <= goal) | (slow & (error <= climb.tolerance)) | (spent & (error <= ROUGH))
    climb = climb._replace(failures=failures, ending=spent * failure, stages=climb.stages + 1)
    return land.branch(solved, lambda: _confirm(land, climb), lambda: climb)


def _confirm(land: Landscape, climb: Climb) -> Climb:
    """Judge a small error by the landscape here, since its units came from the start."""
    xp, merit, scale = land.xp, climb.merit, climb.stage.scale
    relief = Relief.at(land, climb.point, climb.values)
    unit = (merit.weights * relief.units(climb.values).ratios).sum() / scale
    stationarity = (land.space.typical_slope(climb.point, climb.gradient) + merit.gap) / unit
    resolved = merit.spread <= xp.maximum(
        _RESOLVED * relief.conflict(merit.weights) / scale, noise_of(climb)
    )
    exact = error_of(climb) <= xp.maximum((100 * climb.tolerance + _EXACT) * unit, noise_of(climb))
    converged = (stationarity <= _STATIONARY) & ((resolved & exact) | (climb.ending != RUNNING))
    return climb._replace(
        stationarity=stationarity,
        ending=xp.where(converged, CONVERGED, climb.ending),
        tolerance=xp.where(converged, climb.tolerance, climb.tolerance / 100),
    )

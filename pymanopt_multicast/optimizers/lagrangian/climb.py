"""The method of multipliers for a max-min ratio, from one start.

    repeat
        climb the stage's merit by BFGS, as exactly as the prices deserve      (_step)
        take its weights as the next prices, and lower μ if the gap fell slowly  (_reprice)
    until the gap and the gain that BFGS still promises are both tiny           (_confirm)

The right prices make the solution stationary at any μ, so μ stays moderate and one BFGS matrix
serves every stage. Each function returns a new ``Climb`` and changes nothing, and its control flow
comes from the landscape. So the same code runs in NumPy, and compiles whole in JAX.
"""

from functools import partial
from typing import NamedTuple, cast

from ...arrays import Point, Tangent
from ...fractional.penalty import Penalty
from ..curvature import Curvature
from .landscape import Landscape, Relief, Values
from .merit import Merit, Stage

RUNNING, CONVERGED, STALLED, NOT_FINITE = range(4)

_ROUNDING = 1e-15
_SUFFICIENT_RISE = 1e-4
# A stage ends once BFGS promises less than this share of what the change of prices is worth. The
# first one picks the basin, so it is climbed further: to this share of μ.
_STAGE_SHARE, _FIRST_STAGE_SHARE = 0.03, 5e-4
_GOOD_FALL = 0.25  # of the gap from one stage to the next, for μ to stay
_SHRINK = 3.0
_WIDE_SPREAD = 0.06  # weights that leave more than this would overshoot as prices
_LEAST_PRICE = 0.02  # of an even price, while the gap is wide: an idle term may matter soon
_MOST_FAILURES = 3  # stages in a row that end in a failed line search
_MOST_STAGES = 300  # 10 to 20 are usual
_OUTGROWN = 10.0
_HOPELESS_MULTIPLIER = 1e9
_ROUGH = 1e-6  # an error that will do where no further step can be taken
_STATIONARY = 1e-3
_RESOLVED = 1e-4  # of the scale on which the ratios disagree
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


class _Trial(NamedTuple):
    length: float
    point: Point
    values: Values
    merit: Merit


def begin(
    land: Landscape, start: Point, nudge: float, mu: float, tolerance: float, units: Values | None
) -> tuple[Climb, Values]:
    """A climb with an even price on every term; and the ``units``, measured if none are given."""
    xp, space = land.xp, land.space
    point = land.branch(
        nudge > 0, lambda: space.retraction(start, space.direction(start, 0) * nudge), lambda: start
    )
    values = land.values(point)
    if units is None:
        units = Relief.at(land, point, values).units(values)
    count, worst = len(values.ratios), values.ratios.argmin()
    penalty = Penalty(0 * units.constraints, units.constraints, mu)
    # On a scale far above positive ratios, it would pay to give one of them up altogether.
    t, unit = values.ratios[worst], units.ratios[worst]
    scale = xp.where(t > 0, values.ratios.mean().clip(_ROUGH * unit, unit), unit)[()]
    stage = Stage(t, scale, xp.full(count, 1 / count), penalty)
    merit = stage(values)
    defined = xp.isfinite(merit.value)
    gradient = land.branch(
        defined,
        lambda: land.gradient(point, merit.slopes),
        lambda: space.direction(start, 0) * xp.nan,
    )
    curvature = space.first_curvature(point, gradient)
    climb = Climb(point, values, stage, merit, gradient, curvature, gradient, 0.0, tolerance)
    return _opened(land, climb._replace(ending=xp.where(defined, RUNNING, NOT_FINITE))), units


def advance(land: Landscape, climb: Climb, error: float, stages: int, iterations: int) -> Climb:
    """Go to the end, or to a stage that ends within ``error``, or to so many stages or steps."""

    def may_go_on(climb: Climb) -> bool:
        within = (climb.stages < stages) & (climb.iterations < iterations)
        return is_short_of(climb, error) & within

    def may_step(climb: Climb) -> bool:
        return climb.is_open & (climb.iterations < iterations) & land.has_time()

    def one_stage(climb: Climb) -> Climb:
        climb = land.loop(may_step, partial(_step, land), climb)
        return land.branch(climb.is_open, lambda: climb, lambda: _close(land, climb))

    return land.loop(lambda climb: may_go_on(climb) & land.has_time(), one_stage, climb)


def is_short_of(climb: Climb, error: float) -> bool:
    """Whether a climb is running, with an error still above this share of its scale or of t."""
    size = abs(climb.stage.t) / climb.stage.scale + _ROUGH
    return (climb.ending == RUNNING) & (climb.last_error >= error / (1 + 1 / size))


def _step(land: Landscape, climb: Climb) -> Climb:
    """One BFGS step."""
    (length, point, values, merit), evaluations, blocked = _search(land, climb)
    gradient = land.gradient(point, merit.slopes)
    curvature, step, before = land.space.carried(
        climb.curvature, climb.point, point, climb.direction * length, climb.gradient
    )
    curvature = curvature.updated(step, before - gradient, length == 1)
    direction, promise = _aim(land, point, curvature, gradient)
    # Below rounding the merit tells nothing, and only a falling promise shows progress.
    moved = (length > 0) & (
        (length * climb.promise > _noise(climb)) | (promise < 0.9 * climb.promise)
    )
    return climb._replace(
        point=point,
        values=values,
        merit=merit,
        gradient=gradient,
        curvature=curvature,
        direction=direction,
        promise=promise,
        is_open=moved & _deserves_more(climb, merit, promise),
        stuck=land.xp.logical_not(moved),
        blocked=blocked,
        iterations=climb.iterations + 1,
        evaluations=climb.evaluations + evaluations,
    )


def _search(land: Landscape, climb: Climb) -> tuple[_Trial, int, bool]:
    """Shorten a step by parabolas until the merit rises, or else stay.

    Returns the step, how many were tried, and whether any met NaN.
    """
    xp, noise, here = land.xp, _noise(climb), climb.merit.value

    def attempt(length: float) -> _Trial:
        point = land.space.retraction(climb.point, climb.direction * length)
        return _Trial(length, point, values := land.values(point), climb.stage(values))

    def rises(trial: _Trial) -> bool:
        return trial.merit.value - here >= _SUFFICIENT_RISE * trial.length * climb.promise - noise

    def is_too_long(search: tuple) -> bool:
        return xp.logical_not(rises(search[0])) & (search[0].length * climb.promise > noise)

    def shortened(search: tuple) -> tuple:
        trial, count, blocked = search
        promised = trial.length * climb.promise
        share = promised / (2 * (promised + here - trial.merit.value))
        shorter = attempt(trial.length * xp.where(share > 0.1, xp.minimum(share, 0.5), 0.1))
        return shorter, count + 1, blocked | xp.isnan(trial.merit.value)

    # No step is tried that promises more than a unit of margin, or than the merit already has.
    first = attempt(xp.minimum((1 + abs(here)) / climb.promise, 1.0))
    trial, count, blocked = land.loop(is_too_long, shortened, (first, 1, False))
    stay = _Trial(0.0, climb.point, climb.values, climb.merit)
    return land.branch(rises(trial), lambda: trial, lambda: stay), count, blocked


def _aim(
    land: Landscape, point: Point, curvature: Curvature, gradient: Tangent
) -> tuple[Tangent, float]:
    """The direction H g, and the slope along it."""
    direction = land.space.tangent(point, curvature.times(gradient))
    return direction, land.space.dot(point, gradient, direction)


def _deserves_more(climb: Climb, merit: Merit, promise: float) -> bool:
    """Whether BFGS promises much, beside what the stage's change of prices is worth."""
    _, _, prices, penalty = climb.stage
    moved = merit.weights - prices
    change = cast(float, moved.dot(moved / (merit.weights + prices)))
    if len(penalty.prices):
        change += ((merit.multipliers - penalty.prices) ** 2).sum()
    later = climb.stages > 0
    much = (climb.stages == 0) & (promise > _FIRST_STAGE_SHARE * penalty.mu)
    much |= later & (
        (promise > _STAGE_SHARE * penalty.mu * change) | (promise > _STAGE_SHARE * penalty.mu)
    )
    return much & ((merit.gap > climb.goal) | (promise > climb.goal / 100))


def _close(land: Landscape, climb: Climb) -> Climb:
    """End a stage, and with it the climb if that is solved or can get no further."""
    xp, error, goal = land.xp, _error(climb), _goal(land, climb)
    failures = (climb.failures + 1) * climb.stuck
    spent = (failures >= _MOST_FAILURES) | (climb.stages >= _MOST_STAGES)
    spent |= climb.stage.penalty.mu < goal / 1e3
    spent |= (climb.merit.multipliers > _HOPELESS_MULTIPLIER).any() | ~xp.isfinite(error)
    failure = xp.where(climb.blocked | ~xp.isfinite(error), NOT_FINITE, STALLED)
    # The terms' own rounding is unknown, and a goal near t = 0 may lie below it.
    slow = climb.stuck | (error > _GOOD_FALL * climb.last_error)
    solved = (error <= goal) | (slow & (error <= climb.tolerance)) | (spent & (error <= _ROUGH))
    climb = climb._replace(failures=failures, ending=spent * failure, stages=climb.stages + 1)
    climb = land.branch(solved, lambda: _confirm(land, climb), lambda: climb)
    return land.branch(climb.ending == RUNNING, lambda: _reprice(land, climb), lambda: climb)


def _confirm(land: Landscape, climb: Climb) -> Climb:
    """Judge a small error by the landscape here, since its units came from the start."""
    xp, merit, scale = land.xp, climb.merit, climb.stage.scale
    relief = Relief.at(land, climb.point, climb.values)
    unit = (merit.weights * relief.units(climb.values).ratios).sum() / scale
    stationarity = (land.space.typical_slope(climb.point, climb.gradient) + merit.gap) / unit
    resolved = merit.spread <= xp.maximum(
        _RESOLVED * relief.conflict(merit.weights) / scale, _noise(climb)
    )
    flat = stationarity <= _STATIONARY
    converged = flat & (resolved | (climb.ending != RUNNING))
    return climb._replace(
        stationarity=stationarity,
        ending=xp.where(converged, CONVERGED, climb.ending),
        tolerance=xp.where(converged, climb.tolerance, climb.tolerance / 100),
    )


def _reprice(land: Landscape, climb: Climb) -> Climb:
    """Open the next stage, with this one's weights as prices."""
    xp, merit, ratios = land.xp, climb.merit, climb.values.ratios
    t, scale, _, (_, units, mu) = climb.stage
    wide = merit.spread > _WIDE_SPREAD
    least = _LEAST_PRICE / len(ratios) * xp.minimum(merit.gap / mu + 1e-8, 1.0)
    prices = xp.where(wide, 1.0, xp.maximum(merit.weights, least))
    # A μ above the range of the margins tells none of them apart, so it may fall further.
    span = (ratios.max() - ratios.min()) / scale + merit.gap
    slow = (climb.stages == 1) | wide | (merit.gap >= _GOOD_FALL * climb.last_error)
    next_mu = xp.where(slow, span.clip(mu / 100, mu / _SHRINK), mu)[()]
    # The scale rises with t, which leaves the margins as they were, up to a constant. It never
    # falls, or constraints that bring t down would meet ever steeper margins.
    scale = scale + xp.maximum(ratios.min() - t, 0.0)
    # Variables may grow by orders of magnitude too, and the constraints' units with them.
    grown = units
    if len(units):
        measured = Relief.at(land, climb.point, climb.values).units(climb.values).constraints
        grown = xp.where(measured > _OUTGROWN * units, measured, units)
    penalty = Penalty(merit.multipliers * grown / units, grown, next_mu)
    stage = Stage(ratios.min(), scale, prices / prices.sum(), penalty)
    climb = climb._replace(stage=stage, merit=stage(climb.values), last_error=_error(climb))
    gradient = land.gradient(climb.point, climb.merit.slopes)
    curvature = land.branch(
        climb.promise > 0,
        lambda: climb.curvature.scaled(next_mu / mu),  # across the kinks, curvature is 1 / μ
        lambda: land.space.first_curvature(climb.point, gradient),  # rounding has spoilt H
    )
    return _opened(land, climb._replace(gradient=gradient, curvature=curvature))


def _opened(land: Landscape, climb: Climb) -> Climb:
    """Ready for a stage's first step."""
    goal = _goal(land, climb)
    direction, promise = _aim(land, climb.point, climb.curvature, climb.gradient)
    return climb._replace(
        direction=direction, promise=promise, goal=goal, is_open=promise > 0, stuck=False
    )


def _error(climb: Climb) -> float:
    """About how much is left to gain."""
    return climb.merit.gap + abs(climb.promise)


def _goal(land: Landscape, climb: Climb) -> float:
    """The error to reach: small beside the scale and beside t, but no less than rounding."""
    xp, size = land.xp, 10 * abs(climb.values.ratios.min()) / climb.stage.scale
    return xp.maximum(climb.tolerance * xp.minimum(size + _LEAST_RATIO, 1.0), _noise(climb))


def _noise(climb: Climb) -> float:
    """The rounding error of the merit."""
    stage = climb.stage
    return _ROUNDING * (abs(stage.t) / stage.scale + abs(climb.merit.value) + stage.penalty.mu)

"""The method of multipliers for a max-min ratio, from one start.

    repeat
        climb the stage's merit by BFGS, as exactly as the prices deserve      (_step)
        take its weights as the next prices, and lower μ if the gap fell slowly  (_reprice)
    until the gap and the gain that BFGS still promises are both tiny           (judging.py)

The right prices make the solution stationary at any μ, so μ stays moderate and one BFGS matrix
serves every stage. Each function returns a new ``Climb`` and changes nothing, and its control flow
comes from the landscape. So the same code runs in NumPy, and compiles whole in JAX.
"""

from functools import partial
from typing import cast

from ...arrays import Point, Tangent
from ...fractional.penalty import Penalty
from ..curvature import Curvature
from .judging import judged
from .landscape import Landscape, Relief, Values
from .line_search import search
from .merit import Merit, Stage
from .state import GOOD_FALL, NOT_FINITE, RUNNING, Climb, error_of, goal_of, is_short_of, noise_of

# A stage ends once BFGS promises less than this share of what the change of prices is worth. The
# first one picks the basin, so it is climbed further: to this share of μ.
_STAGE_SHARE, _FIRST_STAGE_SHARE = 0.03, 5e-4
_SHRINK = 3.0
_LEAST_SCALE = 1e-6  # of the worst ratio's unit
_WIDE_SPREAD = 0.06  # weights that leave more than this would overshoot as prices
_LEAST_PRICE = 0.02  # of an even price, while the gap is wide: an idle term may matter soon
_OUTGROWN = 10.0  # a constraint that varies this much more than it did gets a new unit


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
    scale = xp.where(t > 0, values.ratios.mean().clip(_LEAST_SCALE * unit, unit), unit)[()]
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

    def next_stage(climb: Climb) -> Climb:
        climb = judged(land, climb)
        return land.branch(climb.ending == RUNNING, lambda: _reprice(land, climb), lambda: climb)

    def one_stage(climb: Climb) -> Climb:
        climb = land.loop(may_step, partial(_step, land), climb)
        return land.branch(climb.is_open, lambda: climb, lambda: next_stage(climb))

    return land.loop(lambda climb: may_go_on(climb) & land.has_time(), one_stage, climb)


def _step(land: Landscape, climb: Climb) -> Climb:
    """One BFGS step."""
    (length, point, values, merit), evaluations, blocked = search(land, climb)
    gradient = land.gradient(point, merit.slopes)
    curvature, step, before = land.space.carried(
        climb.curvature, climb.point, point, climb.direction * length, climb.gradient
    )
    curvature = curvature.updated(step, before - gradient, length == 1)
    direction, promise = _aim(land, point, curvature, gradient)
    # Below rounding the merit tells nothing, and only a falling promise shows progress.
    moved = (length > 0) & (
        (length * climb.promise > noise_of(climb)) | (promise < 0.9 * climb.promise)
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


def _reprice(land: Landscape, climb: Climb) -> Climb:
    """Open the next stage, with this one's weights as prices."""
    xp, merit, ratios = land.xp, climb.merit, climb.values.ratios
    t, scale, _, (_, units, mu) = climb.stage
    wide = merit.spread > _WIDE_SPREAD
    least = _LEAST_PRICE / len(ratios) * xp.minimum(merit.gap / mu + 1e-8, 1.0)
    prices = xp.where(wide, 1.0, xp.maximum(merit.weights, least))
    # A μ above the range of the margins tells none of them apart, so it may fall further.
    span = (ratios.max() - ratios.min()) / scale + merit.gap
    slow = (climb.stages == 1) | wide | (merit.gap >= GOOD_FALL * climb.last_error)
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
    climb = climb._replace(stage=stage, merit=stage(climb.values), last_error=error_of(climb))
    gradient = land.gradient(climb.point, climb.merit.slopes)
    curvature = land.branch(
        climb.promise > 0,
        lambda: climb.curvature.scaled(next_mu / mu),  # across the kinks, curvature is 1 / μ
        lambda: land.space.first_curvature(climb.point, gradient),  # rounding has spoilt H
    )
    return _opened(land, climb._replace(gradient=gradient, curvature=curvature))


def _opened(land: Landscape, climb: Climb) -> Climb:
    """Ready for a stage's first step."""
    goal = goal_of(land, climb)
    direction, promise = _aim(land, climb.point, climb.curvature, climb.gradient)
    return climb._replace(
        direction=direction, promise=promise, goal=goal, is_open=promise > 0, stuck=False
    )

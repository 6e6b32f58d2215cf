"""Several climbs at once, of which only the most hopeful go on; and the books of the run."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from ...arrays import Point
from ...fractional.problem import MaxMinRatio, MinMaxRatio
from ...manifolds.points import NUDGE
from ..ending import vanished
from ..results import Result, Status, Step
from ..stopping import Progress, Rule
from ..tracker import Tracker
from .climb import advance, begin
from .feasibility import SLACK, restored
from .landscape import Landscape, Values
from .state import CONVERGED, NOT_FINITE, RUNNING, STALLED, Climb, is_short_of
from .stationarity import diagnose

# Unless told, starts are added until enough of them agree to this share of the scale.
_USUAL_STARTS, _AGREEMENT, _STEPS_PER_VOTE = 6, 0.03, 20
# A large μ finds a good basin, but the same few from every start. So later starts get less.
_MU_SHARES = (1.0, 0.25, 0.5, 0.125)
# Starts are first compared once their errors are this small, and each round narrows that.
_HEAT_ERROR, _NEXT_ERROR = 0.2, 0.2
_FINALISTS = 8
_STAGES_PER_CALL = 1000
_SHARP = 1e-3  # a μ this much smaller stays in the basin where it begins
# The steps in one call of compiled code, which sees neither Ctrl-C nor the clock.
_STRIDE, _WATCHFUL_STRIDE = 500, 20
_ENDINGS = {
    RUNNING: Status.MAX_ITERATIONS,
    CONVERGED: Status.CONVERGED,
    STALLED: Status.STALLED,
    NOT_FINITE: Status.NOT_FINITE,
}


class Settings(Protocol):
    """Those of ``AugmentedLagrangian``."""

    tolerance: float
    mu: float
    callback: Callable[[Step], object] | None
    record: bool
    seed: int
    starts: int | None
    max_time: float
    max_iterations: float
    max_cost_evaluations: float
    stop: Sequence[Rule]
    verbosity: int
    log_verbosity: int

    def reason_to_stop(self, progress: Progress) -> Status | None: ...
    def spent(self, evaluations: int, seconds: float) -> Status | None: ...


def race(method: Settings, problem: MaxMinRatio | MinMaxRatio, initial_point: object) -> Result:
    """Add starts until there are enough, or enough agree, and then hold the final."""
    rng, given = np.random.default_rng(method.seed), initial_point is not None
    start = problem.start(initial_point, rng)
    count = method.starts or (1 if given else _USUAL_STARTS)
    run = _Race(method, problem, start, given)
    shares = itertools.islice(itertools.cycle(_MU_SHARES), 1, count)
    others = (run.begun(problem.start(None, rng), method.mu * share) for share in shares)
    try:
        field = [run.begun(start, method.mu, NUDGE * given)]
        for _ in range(count - 1):
            field = run.ranked(field, _HEAT_ERROR)[:_FINALISTS]
            if method.starts is None and _is_settled(field):
                break
            field.append(next(others))
        return run.final(field, others)
    except _Interrupted as interruption:
        run.offer(interruption.climb)
        return run.result(interruption.climb, interruption.status)


class _Interrupted(Exception):
    def __init__(self, climb: Climb, status: Status) -> None:
        self.climb, self.status = climb, status


class _Race:
    """One run. Every start climbs to a rough answer; then, round by round, the worse half stops."""

    def __init__(
        self,
        method: Settings,
        problem: MaxMinRatio | MinMaxRatio,
        start: Point,
        given: bool,
    ) -> None:
        self.method = method
        self.tracker = Tracker(problem, start if given else None, record=method.record)
        self.problem, self.start = self.tracker.problem, start
        self.problem.expects_derivatives = True
        self.land = _landscape(self.problem, start, self.has_time)
        self.starts: list[Climb] = []
        self.units: Values | None = None
        watched = method.record or method.callback or method.verbosity >= 2 or method.log_verbosity
        self.stages_per_call = 1 if watched else _STAGES_PER_CALL
        limited = min(method.max_time, method.max_cost_evaluations) < math.inf
        self.stride = 1 if method.stop else _WATCHFUL_STRIDE if limited else _STRIDE
        self.iterations = self.reported = 0

    def has_time(self) -> bool:
        """Whether neither time nor evaluations are used up."""
        return not self.method.spent(self.problem.counts.cost, self.tracker.elapsed)

    def begun(self, start: Point, mu: float, nudge: float = 0.0) -> Climb:
        """A new climb. A nudge takes it off any saddle or symmetry that ``start`` lies on."""
        point = self.problem.loosen(start, mu)
        # Compiled code measures the units again, which is quicker than to compile it twice.
        known = None if self.land.compiled else self.units
        climb, units = self.land.call(begin, point, nudge, mu, self.method.tolerance, known)
        if nudge and climb.ending != RUNNING:  # that led out of the domain
            return self.begun(start, mu)
        if start is self.start and climb.ending != RUNNING:
            self.tracker.meet(start)  # which raises, and names the cause
        if len(self.starts) < _FINALISTS:
            self.starts.append(climb)
        if self.units is None:
            self.units = units
            self.tracker.measure_in(units.constraints)
        return climb

    def ranked(self, field: list[Climb], error: float) -> list[Climb]:
        """The climbs once they are within ``error``, best first."""
        return sorted((self.advanced(climb, error) for climb in field), key=_hope, reverse=True)

    def final(self, field: list[Climb], others: Iterable[Climb]) -> Result:
        """Halve the field, and take the winner to its end. Others follow only if that fails."""
        reserves: list[Climb] = []
        error = _HEAT_ERROR
        if len(field) > 1:
            field = self.ranked(field, error)
        while len(field) > 2:
            half, error = (len(field) + 1) // 2, error * _NEXT_ERROR
            field, reserves = self.ranked(field[:half], error), field[half:] + reserves
        for climb in itertools.chain(field, reserves, others):
            climb = self.finished(climb)
            if not self.tracker.violation and climb.ending in (CONVERGED, RUNNING):
                break
        if self.tracker.violation:  # the ratio may have drawn every climb away from the constraints
            for start in self.starts:
                self.offer(start)
        if self.falls_short(climb):  # or a large μ from a better point
            sharp = self.begun(self.tracker.point, self.method.mu * _SHARP, NUDGE * _SHARP)
            climb = self.finished(sharp)
        if self.falls_short(climb):
            return self.result(climb, Status.STALLED)
        return self.result(climb, _ENDINGS[int(climb.ending)])

    def advanced(self, climb: Climb, error: float = 0.0) -> Climb:
        """The climb once a stage has ended within ``error``, unless it ends sooner."""
        while is_short_of(climb, error):
            status = self.method.reason_to_stop(self.tracker.progress(climb.iterations))
            if status is Status.MAX_ITERATIONS:
                break
            if status:
                raise _Interrupted(climb, status)
            stages = climb.stages + (self.stages_per_call if self.land.compiled else 1)
            iterations = min(climb.iterations + self.stride, self.method.max_iterations)
            before, climb = (
                climb,
                self.land.call(advance, climb, error, stages, math.ceil(iterations)),
            )
            self.report(before, climb)
        return climb

    def report(self, before: Climb, climb: Climb) -> None:
        """Count the work between two states of a climb, and record any stage that has ended."""
        steps, stages = int(climb.iterations - before.iterations), int(climb.stages - before.stages)
        self.iterations += steps
        if self.land.compiled:
            self.problem.counts.cost += int(climb.evaluations - before.evaluations)
            self.problem.counts.gradient += steps + stages
        if not stages:
            return
        # Once a stage has been repriced, its last weights are the next one's prices.
        weights = climb.merit.weights if climb.ending else climb.stage.prices
        steps, self.reported, method = self.iterations - self.reported, self.iterations, self.method
        mu = float(before.stage.penalty.mu)
        self.tracker.step(climb.point, mu=mu, inner_iterations=steps, weights=weights)
        if self.tracker.announce(climb.point, weights, method.callback, method.verbosity >= 2):
            raise _Interrupted(climb, Status.STOPPED)

    def finished(self, climb: Climb) -> Climb:
        """The climb at its end, which the tracker has met."""
        self.offer(climb := self.advanced(climb))
        return climb

    def offer(self, climb: Climb) -> None:
        """Let the tracker meet the climb's point, moved onto the constraints."""
        point = climb.point
        if np.isfinite(climb.merit.value):
            if self.problem.is_constrained:
                self.tracker.measure_in(climb.stage.penalty.units)
                point = self.land.call(restored, point, self.tracker.units)
            self.tracker.meet(point, slack=SLACK)

    def falls_short(self, climb: Climb) -> bool:
        """Whether the best point met is clearly better than where a climb has ended by itself."""
        if self.tracker.violation or climb.ending == RUNNING:
            return False
        if climb.ending != CONVERGED:
            return (climb.values.constraints / self.tracker.units).max(initial=0) > _SHARP
        shortfall = (self.tracker.t - climb.values.ratios.min()) / climb.stage.scale
        return shortfall > 100 * self.method.tolerance

    def result(self, climb: Climb, status: Status) -> Result:
        """The best point met, with the climb's weights if it converged there."""
        tracker, detail = self.tracker, ""
        if unreported := self.iterations - self.reported:
            tracker.step(
                tracker.point, mu=float(climb.stage.penalty.mu), inner_iterations=unreported
            )
        terms = self.problem.evaluate(tracker.point)
        if status is not Status.CONVERGED and (
            detail := vanished(self.problem.evaluate(self.start).denominators, terms.denominators)
        ):
            status = Status.BAD_DENOMINATOR
        result = tracker.result(status, detail)
        result.iterations = self.iterations
        distance = abs(terms.numerators / terms.denominators - climb.values.ratios).max()
        if result.status is not Status.CONVERGED or distance > _SHARP * climb.stage.scale:
            return diagnosed(result, self.problem, self.start)
        by_ratio, by_constraint = climb.merit.slopes
        result.weights, result.multipliers = (
            by_ratio / by_ratio.sum(),
            abs(by_constraint) / by_ratio.sum(),
        )
        result.stationarity = float(climb.stationarity)
        return result


def diagnosed(result: Result, problem: MaxMinRatio | MinMaxRatio, start: Point) -> Result:
    """``result`` with its weights, multipliers and stationarity, if the terms have derivatives."""
    with contextlib.suppress(ValueError):
        land = Landscape(problem.max_min().counted(), start)
        result.weights, result.multipliers, result.stationarity = land.call(diagnose, result.point)
    return result


def _landscape(problem: MaxMinRatio, start: Point, has_time: Callable[[], bool]) -> Landscape:
    if problem.backends[0].compiles:
        from .compiled import compiled_landscape

        if compiled := compiled_landscape(problem, start):
            return compiled
    return Landscape(problem, start, has_time)


def _hope(climb: Climb) -> float:
    """Where a climb's ratio is heading."""
    lead = min(float(climb.merit.lead), 700.0)
    t = climb.stage.t + climb.stage.scale * (math.expm1(lead) if lead > 0 else lead)
    return -math.inf if math.isnan(t) else t


def _is_settled(field: list[Climb]) -> bool:
    """Whether enough starts agree with the leader. Long climbs mean a rugged problem, so more."""
    leader = field[0]
    near = _AGREEMENT * min(leader.stage.scale, abs(_hope(leader)))
    agreeing = sum(_hope(leader) - _hope(climb) <= near for climb in field)
    return agreeing >= 1 + leader.iterations // _STEPS_PER_VOTE

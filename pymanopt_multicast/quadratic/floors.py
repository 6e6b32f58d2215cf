"""Floors, by making each a user whose ratio is some level d when the floor is just met.

The best least ratio t(d) of that problem rises more slowly than d. Where t(d) = d the floors are
just met, and t is the optimum. So the search, the bound and every other method need know nothing of
floors: what remains is one root, in one unknown x = log d.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals
from ..optimizers.results import Status
from .bound import TOLERANCE, Proving, prove, weakest_user_proof
from .candidate import INTERRUPTED, Candidate, Improve, Runs, Scope, unmet
from .problem import MET, QuadraticProblem
from .proof import TIGHT, Proof
from .secant import Secant, log
from .sums import Sums

_MOST_RUNS = 24
_HOPELESS = math.log(1e-9)  # the users have given up all but this share, and floors are still short
_GUESS = 0.3  # the users lose about this power of the share that the floors reach unaided
_NEAR = 0.3  # a step in log d below this stays in one basin, so that refining will do
_ALIKE = 0.03  # over such a step in log d, the secant errs by less than the next
_CLOSE = 2e-3  # in log d, 0.01 dB
_FLAT = 0.05  # the slope below which an error of the usual search would move the root too far
_ASIDE = 6e-4  # in log d: the bound is proven this far above the root, and shown reached below it
# Places on a segment, and what gives a quadratic there from its values at 0, 1/2 and 1.
_PLACES = np.linspace(0, 1, 257)
_PARABOLA = np.linalg.solve(np.vander([0, 0.5, 1]).T, np.vander(_PLACES, 3).T)


class _Point(NamedTuple):
    beams: Complexes
    ratio: float
    share: float  # of the lowest floor, that is reached

    @classmethod
    def of(cls, qp: QuadraticProblem, beams: Complexes) -> "_Point":
        score = qp.score_draws(filled := beams[None].copy(), fill=True)
        return cls(filled[0], score.least.item(), score.sums[0, qp.structure.parts.floors].min())

    def merit(self) -> tuple[float, float]:
        return min(self.share, MET), self.ratio

    def at(self, level: float) -> float:
        return min(self.ratio, level * self.share)


def meet_floors(
    improve: Improve, qp: QuadraticProblem, start: Complexes | None, scope: Scope
) -> Candidate:
    """``improve`` for any problem. If no beams are found that meet the floors, it says so."""
    if not qp.structure.floors.count:
        return improve(qp, start, scope)
    runs, points = Runs(), [] if start is None else [_Point.of(qp, start)]

    def solve(changed: QuadraticProblem, start: Complexes | None, scope: Scope) -> Status:
        run = improve(changed, start, scope)
        points.append(_Point.of(qp, run.beams))
        met = max((p.ratio for p in points if p.share >= MET), default=0.0)
        runs.add(run, met, points[-1].ratio * min(points[-1].share, 1) ** 2)
        return run.status

    status, located, reachable = Status.CONVERGED, False, qp.reaches_floors
    if scope is Scope.SEARCH or not (reachable and points and points[0].ratio > 0):
        status = solve(qp.with_structure(qp.structure.without_floors), start, scope)
        located = points[-1].share >= MET or not reachable or not points[-1].ratio > 0
    best = max(points, key=_Point.merit)
    x = math.log(points[-1].ratio or 1.0) + _GUESS * log(min(max(points[-1].share, 0.1), 1))
    root, step, near, lowest = Secant(), math.inf, Scope.POLISH, min(x, 0) + _HOPELESS
    for _ in range(_MOST_RUNS):
        if located or status in INTERRUPTED or x < lowest:
            break
        level, is_far = math.exp(x), scope is Scope.SEARCH and abs(step) > _NEAR
        nearest = max(points, key=lambda p: p.at(level)).beams
        status = solve(qp.with_floors_as_users(level), nearest, Scope.SEARCH if is_far else near)
        x += (step := root.step(x, log(max(p.at(level) for p in points)) - x))
        best = _landed(qp, points) if abs(step) < _ALIKE else max(points, key=_Point.merit)
        if near is Scope.POLISH and root.slope < _FLAT:
            near = Scope.PERFECT
        elif best.share >= MET and x < log(best.ratio) + _CLOSE:
            located = abs(step) < _ALIKE
        elif best.share < MET or abs(step) < _CLOSE:  # so aim well to the floors' side of the root
            x -= max(_CLOSE, abs(step) / 4)
    best = best if located else _landed(qp, points)
    if best.share < MET:
        status = unmet(status)
    elif not located and status is Status.CONVERGED:
        status = Status.STALLED
    return runs.result(Candidate(best.beams), status, best.ratio * (best.share >= MET))


def _landed(qp: QuadraticProblem, points: list[_Point]) -> _Point:
    """The best beams between the best that meet the floors and those that only just fail."""
    good = max(points, key=_Point.merit)
    short = max(points, key=lambda p: p.share * (p.share < MET and p.ratio > good.ratio))
    if good.share < MET or short.ratio <= good.ratio:
        return good
    overlap = np.vecdot(good.beams, short.beams)[..., None]
    inside = good.beams * np.exp(1j * np.angle(overlap))  # in like phases
    way = short.beams - inside
    sums = np.transpose([qp.score(inside + place * way).sums for place in (0, 0.5, 1)]) @ _PARABOLA
    signal, interference, loads, floors = (sums[part] for part in qp.structure.parts)
    fullest = loads.max(axis=0)
    is_met = (floors >= fullest).all(axis=0)
    ratios = (signal / (np.abs(interference) + fullest)).min(axis=0) * is_met
    return max(good, _Point.of(qp, inside + _PLACES[ratios.argmax()] * way), key=_Point.merit)


def floors_alone(qp: QuadraticProblem) -> QuadraticProblem:
    """The problem of the highest share of every floor, with no users."""
    floors = qp.structure.floors
    return qp.replace(signal=floors, interference=Sums.zeros(floors.count), floors=Sums.zeros())


def prove_with_floors(qp: QuadraticProblem, how: Proving) -> Proof:
    """``prove`` for one draw. Floors that cannot be met give the value 0, and zero duals.

    Any d with t(d) ≤ d shows that t(d) is a bound, so this closes in on the root.
    """

    def proof_of(changed: QuadraticProblem, tolerance: float = TOLERANCE) -> Proof:
        return prove(changed, how, tolerance)[0]

    users, floors = qp.structure.signal.count, qp.structure.floors
    if not floors.count:
        return prove(qp, how)[0]
    alone = floors_alone(qp)
    at_most = proof_of(alone) if alone.weakest > 0 else weakest_user_proof(alone)
    if at_most.value < 1:
        multipliers = at_most.multipliers * at_most.value
        return Proof(0.0, np.zeros(users), multipliers, tight=True, floor_multipliers=at_most.duals)
    best = proof_of(qp.with_structure(qp.structure.without_floors))
    best = best._replace(floor_multipliers=np.zeros(floors.count))
    x, root, reached = math.log(best.value) - _ASIDE, Secant(), 0.0
    for _ in range(_MOST_RUNS):
        proof = proof_of(qp.with_floors_as_users(level := math.exp(x)), TOLERANCE * root.slope)
        if proof.tight and proof.reached >= level:
            reached = max(reached, proof.reached)
        if proof.duals[:users].any():
            other = _with_floor_multipliers(proof, users, level)
            best = other if other.value < best.value else best
        x += root.step(x, log(proof.value) - x)
        is_near = math.log(best.value) < x + 2 * _ASIDE
        if best.value < reached * TIGHT or how.is_late() or (is_near and not proof.tight):
            break
        x += -_ASIDE if is_near else _ASIDE
    return best._replace(reached=reached, tight=best.value < reached * TIGHT)


def _with_floor_multipliers(proof: Proof, users: int, level: float) -> Proof:
    """The duals of the floors' users, as multipliers of the floors."""
    duals = proof.duals[:users]
    share = duals.sum()
    floor_multipliers: Reals = proof.duals[users:] * level / proof.value
    # Multipliers that sum to too little are raised, and those that sum to too much cost a factor.
    multipliers = proof.multipliers * max(share + floor_multipliers.sum(), 1)
    net = multipliers.sum() - floor_multipliers.sum()
    value = proof.value * (net / share + 1e-14 / share)
    return Proof(value, duals / share, multipliers / net, floor_multipliers=floor_multipliers / net)

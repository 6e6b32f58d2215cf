"""The local search with a user's own functions or solver, whose solves run a ``Method``.

The compiled search still makes and ranks the starts, on the network without those functions.
"""

import heapq
import math
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pymanopt.manifolds import Euclidean, Positive

from .._upstream.manifolds import factors_of
from ..clock import now
from ..fractional.evaluation import NonFiniteError
from ..optimizers.lagrangian.optimizer import AugmentedLagrangian
from ..optimizers.method import Method
from ..optimizers.results import Status, Step
from ..quadratic.candidate import Candidate, Scope, TimeLimit, Variables
from ..quadratic.problem import MET
from .compiled_search import CompiledSearch
from .local_search import LocalSearch, merit
from .objective import LEAST_RATIO, Objective
from .outcome import Outcome
from .problem import NetworkProblem, needs_rates
from .random_search import promising
from .sinr import SinrModel

_MARGIN = 1e-7  # by which the solves aim inside the limits and floors
_STARTS, _KEPT, _MOST_SAMPLES = 8, 2, 2000
# Below this load, a solve gets budgets of so many times the load. It is repeated if those fill.
_LITTLE, _ROOM, _FULL, _MOST_RESCALINGS = 3e-3, 30.0, 0.98, 8
_AMPLITUDES = 10 ** -np.arange(1.5, 10, 0.5)
_FEW_ANGLES, _FEW_POSITIONS = 4, 32  # with more dimensions, gradients do better than annealing
# The engine's tolerance is its own estimate of its error, which in fact ends far below that. A wide
# soft minimum finds a better basin, and a narrow one stays.
_SETTINGS: dict[Scope, dict[str, float]] = {
    Scope.TRACK: {"max_iterations": 100},
    Scope.PERFECT: {"tolerance": 1e-7},
}
_SCREENING = {"mu": 1.0, "max_iterations": 30}
# With a weak penalty, a variable for the rates would run away from them.
_USUAL, _WITH_RATES = {"tolerance": 1e-3, "mu": 0.1}, {"tolerance": 1e-5, "mu": 3e-3}
_ROUGH, _FINE = 8.0, 64.0  # the sharpness of smoothed rates, in the two rounds of screening


class _Engine(AugmentedLagrangian):
    diagnoses = False  # which costs more than a short solve, and nothing here reads it


class GeneralSearch(LocalSearch):
    """Its ``method`` runs each local solve, or else the general engine, if ``is_default``.

    Attributes:
        frozen: As for a ``NetworkProblem``.
        finished: What ``explored`` gave, if that is solved already.
    """

    def __init__(
        self,
        model: SinrModel,
        objective: Objective,
        method: Method,
        limit: TimeLimit,
        is_default: bool,
        network: Any = None,
    ) -> None:
        super().__init__(model, objective, method, limit)
        self._network, self._is_default = network, is_default
        self.frozen: Container[str] = ()
        self._trace = list[Step]()
        self.finished: Candidate | None = None
        # The settings of compiled searches.
        self._plain = AugmentedLagrangian(seed=method.seed or 0, log_verbosity=method.log_verbosity)

    def on(self, model: SinrModel) -> LocalSearch:
        if self.objective.is_compiled and not model.has_functions:
            return CompiledSearch(model, self.objective, self._plain, self.limit)
        return GeneralSearch(model, self.objective, self.method, self.limit, self._is_default)

    def offer(self, candidate: Candidate) -> Candidate:
        model, objective, variables = self.model, self.objective, candidate.variables
        try:
            beams = model.within_limits(candidate.beams, variables)
            if objective.is_compiled and not model.constraints:  # then more power never hurts
                beams = model.qp_at(variables).filled(beams)
            at = Outcome(model, beams, variables)
            value, violation = objective.value(at), self._violation(at)
        except NonFiniteError:  # outside the domain of a user's function
            return self.keep(candidate._replace(value=-np.inf, violation=np.inf))
        variables = {**variables, **model.held, **objective.start(at), "rates": at.rates}
        scored = candidate._replace(beams=beams, variables=variables, violation=violation)
        return self.keep(scored._replace(value=-np.inf if violation else value))

    def _violation(self, at: Outcome) -> float:
        least, limits = self.objective.least, self.model.qp.structure.limits.count
        shares = np.append(at.shares[limits:], [] if least is None else at.ratios / least)
        return float(np.append(self.model.excess(at), MET - shares).max(initial=0))

    def _note(self, at: Outcome) -> None:
        """Trace the least ratio, lowered by any violation."""
        fullest = at.shares[: self.model.qp.structure.limits.count].max(initial=1)
        t = float(at.ratios.min() / (fullest + self._violation(at)))
        self._trace.append(Step(t, 0.0, 1, now() - self.began, self.evaluations + len(self._trace)))

    def solve(self, start: Candidate, scope: Scope = Scope.POLISH) -> Candidate:
        if start is self.finished:
            return start
        method = self.method if scope is Scope.SEARCH else self.method.replace(starts=1)
        if self._is_default:
            method = self._engine(_SETTINGS.get(scope, {}))
        found = self.offer(start)
        for _ in range(_MOST_RESCALINGS):
            share = self._share(found)
            found = self._run(method, found, share)
            load = self._load(found) / share
            if self.limit.is_late() or not (0 < load < _LITTLE or (share < 1 and load > _FULL)):
                return found
        return found._replace(status=Status.STALLED)

    def _screened(self, start: Candidate, settings: dict, sharpness: float) -> Candidate:
        """After a few steps. Smoothed rates need far fewer than a variable for them does."""
        start = self.offer(start)
        return self._run(self._engine(settings, sharpness), start, self._share(start), sharpness)

    def _engine(self, settings: dict[str, float], sharpness: float = math.inf) -> Method:
        has_rates = sharpness == math.inf and needs_rates(self.model, self.objective)
        settings = (_WITH_RATES if has_rates else _USUAL) | settings
        settings["mu"] = min(settings["mu"], self.objective.most_mu)
        if self.method.max_iterations != type(self.method).max_iterations:
            settings["max_iterations"] = self.method.max_iterations
        return _Engine(seed=self.method.seed).replace(**settings)

    def _share(self, start: Candidate) -> float:
        """Of the budgets, to solve within. Beams that use little would be badly scaled unknowns."""
        load = self._load(start)
        return _ROOM * load if 0 < load < _LITTLE else 1.0

    def _load(self, found: Candidate) -> float:
        """The largest share in use of any budget."""
        structure = self.model.qp.structure
        sums = self.model.qp.score(found.beams).sums
        return float(sums[structure.parts.limits][: structure.budgets].max(initial=0))

    def _run(
        self, method: Method, start: Candidate | None, share: float, sharpness: float = math.inf
    ) -> Candidate:
        """One run within a ``share`` of the budgets. With no start, the method takes its own."""
        if start and (self.limit.is_late() or start.violation == np.inf):
            return start
        problem = NetworkProblem(self._network, self.model, self.objective, _MARGIN, sharpness)
        problem.scale, problem.frozen = math.sqrt(share), self.frozen
        if self._is_default and self.method.log_verbosity:
            problem.watch = self._note
        began, self._trace = now() - self.began, []
        method = method.replace(max_time=self.limit.seconds_left())
        result = method.run(problem, start and problem.point_at(start))
        self.limit.note(result.status)
        path = self._trace or [
            replace(step, time=began + step.time, evaluations=self.evaluations + step.evaluations)
            for step in result.history
        ]
        self.iterations += result.iterations
        self.evaluations += result.cost_evaluations or 0
        status = Status.STALLED if result.status is Status.INFEASIBLE else result.status
        history = (*(start.history if start else ()), *path)
        found = problem.candidate_at(result.point)
        if share < 1 and self._load(found) > _FULL * share:
            status = self.limit.interrupted or Status.STALLED
        return self.offer(found._replace(status=status, history=history))

    def explored(self, others: Sequence[Candidate] = ()) -> Candidate:
        if not (self._is_default or self.model.has_functions or self.objective is not LEAST_RATIO):
            self.finished = self._run(self.method, None, 1.0)
            return self.finished
        starts = [*others]
        for number, held in enumerate(self._variables()):
            if not (starts and self.limit.is_late()):
                starts.append(self.offer(self._start(held, number)))
            # An optimum without the constraints that keeps them needs nothing more.
            if not (number or starts[-1].violation) and starts[-1].history:
                self.finished = starts[-1]
                return self.finished
            starts[-1] = starts[-1]._replace(history=())  # a path that broke the constraints
        if len(starts) > 1 and len(set(map(merit, starts))) == 1:
            starts += self._off_the_plateau()
        best = self.offer(max(starts, key=merit))
        if self._is_default or not best.violation:  # or it would win just by being feasible
            starts += self._turned_down(best)
        if len(starts) == 1 or not self._is_default:
            return max(map(self.offer, starts), key=merit)
        rough = [self._screened(start, _SCREENING, _ROUGH) for start in starts]
        kept = heapq.nlargest(_KEPT, rough, key=merit)
        return max((self._screened(x, _SETTINGS[Scope.TRACK], _FINE) for x in kept), key=merit)

    def _off_the_plateau(self) -> list[Candidate]:
        """Random points that are better, for a function that is flat at all the usual starts."""
        model, level, points = self.model, merit(self.best), list[Candidate]()
        for _ in range(_MOST_SAMPLES):
            if len(points) == _KEPT or self.limit.is_late():
                break
            variables = model.random_variables(self.rng)
            beams = model.random_beams(self.rng, variables)
            if merit(point := self.offer(Candidate(beams, variables=variables))) > level:
                points.append(point)
        return points

    def _turned_down(self, start: Candidate) -> list[Candidate]:
        """One more start, if this one is better at a tiny share of its power."""
        best = start
        for amplitude in _AMPLITUDES:
            lower = self.offer(start._replace(beams=start.beams * amplitude))
            if not merit(lower) > merit(best):
                break
            best = lower
        return [] if best is start else [best]

    def _start(self, held: Variables, number: int) -> Candidate:
        """The compiled search's answer at these variables, or later on a rough random one."""
        powers, model = self.objective.powers, self.model.fixed(held).under({})
        power = powers[number % len(powers)]
        structure = model.qp.structure.scaled(power, power)
        # At random variables a floor may be out of reach, and would take all the power.
        qp = model.qp.with_structure(structure.without_floors if held else structure)
        method = self._plain.replace(seed=self._plain.seed + number)
        search = CompiledSearch(model.changed(qp=qp), self.objective, method, self.limit)
        found = search.explored() if number < len(powers) or held else search.random()
        if self.objective.is_compiled and self._is_default and not (number or held):
            return search.solve(found)
        return Candidate(found.beams * math.sqrt(power), variables=found.variables)

    def _variables(self) -> list[Variables]:
        """For each start, any values of the user's variables."""
        own, count = self.model.own, self.method.starts or _STARTS if self._is_default else 1
        if own is None:
            return [{}] * count
        is_bounded = not any(
            isinstance(each, Euclidean | Positive) for each in factors_of(own.manifold)
        )
        if count == 1 or own.manifold.dim > (_FEW_ANGLES if is_bounded else _FEW_POSITIONS):
            return [{"variables": own.random(self.rng)} for _ in range(count)]
        return [{"variables": x} for x in promising(self.model, self.rng, self.limit, count)]

"""The search of a model that is not quadratic, or for an objective that is not max-min.

Many starts take a few steps each, and the best is solved to the end. Alternating between the beams
and the other variables converges slowly, so each local solve moves them all together.
"""

import abc
import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Complexes
from ..clock import now
from ..optimizers.method import Method
from ..optimizers.results import Step
from ..quadratic.candidate import Candidate, Scope, TimeLimit, unmet
from .objective import Objective
from .sinr import SinrModel

_SAME = 1e-6
_MOST_SWEEPS, _WORTH_A_SWEEP = 4, 1.005
_NOTHING = Candidate(np.zeros(0, complex), violation=np.inf)


def merit(candidate: Candidate) -> tuple[float, float]:
    """Scored candidates rank by their value or, short of the constraints, by how near they come."""
    return candidate.value, -candidate.violation


class LocalSearch(abc.ABC):
    """Local solves until a deadline, of which it keeps the best.

    A candidate's ``history`` is the path of the solves that led to it.

    Args:
        method: Whose seed, starts and limits it heeds.
    """

    def __init__(
        self, model: SinrModel, objective: Objective, method: Method, limit: TimeLimit
    ) -> None:
        self.model, self.objective, self.method, self.limit = model, objective, method, limit
        self.best, self.began, self.iterations, self.evaluations = _NOTHING, now(), 0, 0

    @cached_property
    def rng(self) -> np.random.Generator:
        """Made when first used, since that takes as long as several steps."""
        return np.random.default_rng(self.method.seed or 0)

    @abc.abstractmethod
    def offer(self, candidate: Candidate) -> Candidate:
        """Fit it to the limits, score it, and keep it if it is the best."""

    @abc.abstractmethod
    def explored(self, others: Sequence[Candidate] = ()) -> Candidate:
        """The most promising of its own starts and any ``others``, after a few steps from each."""

    @abc.abstractmethod
    def solve(self, start: Candidate, scope: Scope = Scope.POLISH) -> Candidate:
        """A local solve to its end, which is offered."""

    @abc.abstractmethod
    def on(self, model: SinrModel) -> "LocalSearch":
        """A new search like this one, of another model."""

    def keep(self, found: Candidate, tolerance: float = _SAME) -> Candidate:
        """Take a scored candidate as the best if it is; if it is as good, take its status."""
        if merit(found) > merit(self.best) or self.best is _NOTHING:
            self.best = found
        elif found.history and found.value > self.best.value - tolerance * abs(self.best.value):
            self.best = self.best._replace(status=found.status)
        return found

    def result(self, *others: Candidate) -> Candidate:
        """The best candidate, quantised if it must be, unless one of some ``others`` is better."""
        if self.model.surface and self.model.surface.bits:
            self._quantise()
        for other in others:
            if self.model.allows(other.variables):
                self.offer(other)
        best, status, steps, t = self.best, self.limit.interrupted or self.best.status, [], 0.0
        last = Step(max(best.value, 0), 0.0, 0, now() - self.began, self.evaluations)
        for step in best.history:
            if step.t <= last.t * (1 + _SAME):  # or it broke a constraint
                steps.append(replace(step, t=(t := max(min(step.t, last.t), t))))
        variables = {name: best.variables[name] for name in self.model.variables}
        variables |= self.model.held
        status = status if best.value > -np.inf else unmet(status)
        work = (*steps, last), self.iterations, self.evaluations
        return Candidate(best.beams, status, *work, variables, best.value)

    def _quantise(self) -> None:
        """Round the phases. Then step single ones and fit the rest again, while that pays."""
        surface, ideal, self.best = self.model.surface, self.best, _NOTHING
        assert surface is not None
        roundings = surface.roundings(ideal.variables["phases"])
        path = [self._refit(ideal, phases, Scope.TRACK) for phases in roundings]
        for _ in range(0 if self.model.has_functions or self.objective.function else _MOST_SWEEPS):
            before = self.best.value
            for move in itertools.takewhile(lambda _: not self.limit.is_late(), surface.moves()):
                moved = surface.moved(self.best.variables["phases"], *move)
                path.append(self._refit(self.best, moved, Scope.TRACK))
            if not self.best.value > before * _WORTH_A_SWEEP:
                break
        self._refit(self.best, self.best.variables["phases"], Scope.POLISH)
        self.best = self.best._replace(history=path)

    def _refit(self, near: Candidate, phases: Complexes, scope: Scope) -> Step:
        held = {"phases": phases}
        search = self.on(self.model.fixed(held))
        found = search.solve(near._replace(variables={**near.variables, **held}), scope)
        self.offer(found._replace(variables={**found.variables, **held}))
        self.iterations += search.iterations
        self.evaluations += search.evaluations
        seconds = now() - self.began
        return Step(max(self.best.value, 0), 0.0, search.iterations, seconds, self.evaluations)

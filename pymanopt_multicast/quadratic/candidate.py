"""What a method returns, and the record of several runs that make one answer."""

import enum
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..arrays import Complexes
from ..clock import now
from ..optimizers.results import Status, Step
from .problem import QuadraticProblem

ROUNDING = 1e-12  # a relative gain below this is no gain

Variables = Mapping[str, Any]


class Candidate(NamedTuple):
    """Beams within their limits, and the run that found them.

    Attributes:
        variables: The auxiliary variables by name, such as a surface's ``"phases"``.
        value: The objective's value, where a caller has scored it and it is feasible.
        violation: If it is not, its worst relative shortfall.
        holds_phases: Whether the method set the phases, and did not optimise them.
    """

    beams: Complexes
    status: Status = Status.STALLED
    history: Sequence[Step] = ()
    iterations: int = 0
    evaluations: int = 0
    variables: Variables = {}  # noqa: RUF012
    value: float = -math.inf
    violation: float = 0.0
    holds_phases: bool = False


class Scope(enum.Enum):
    """How far a method looks."""

    SEARCH = "everywhere, and near any start"
    POLISH = "only near the start, to full accuracy"
    PERFECT = "only near the start, and to all the digits that the method can give"
    TRACK = "only near the start, and briefly, since the rows will move again"


# A method, on a problem of one draw and from any start.
Improve = Callable[[QuadraticProblem, Complexes | None, Scope], Candidate]
# After one of these, no other run is begun.
INTERRUPTED = (Status.MAX_TIME, Status.STOPPED, Status.MAX_EVALUATIONS)


def unmet(status: Status) -> Status:
    """The status of a run that ends short of a constraint. An interrupted one has shown nothing."""
    return status if status in INTERRUPTED else Status.INFEASIBLE


class TimeLimit:
    """The deadline that several runs share, so many seconds from now.

    Attributes:
        interrupted: The status of a run that it, or another of a method's limits, has ended.
    """

    def __init__(self, seconds: float) -> None:
        self.deadline = now() + seconds
        self.interrupted: Status | None = None

    def seconds_left(self) -> float:
        """Zero or more."""
        return max(self.deadline - now(), 0)

    def note(self, status: Status) -> None:
        """How a run has ended."""
        if status in INTERRUPTED:
            self.interrupted = status

    def is_late(self) -> bool:
        """Whether no other run should begin."""
        if not (self.interrupted or self.seconds_left()):
            self.interrupted = Status.MAX_TIME
        return self.interrupted is not None


class Runs:
    """Adds up the work of several runs. Each is one step of the history."""

    def __init__(self) -> None:
        self._began, self._iterations, self.evaluations = now(), 0, 0
        self._history: list[Step] = []

    def add(self, run: Candidate, best: float, near: float = 0.0) -> None:
        """Record a run, and the ``best`` value so far of the true problem.

        The steps of a traced run are kept too, up to that or to the value of an answer ``near`` it.
        """
        before, seconds = self._history[-1] if self._history else Step(0, 0), now() - self._began
        for step in run.history if getattr(run.history, "is_traced", False) else ():
            t, work = min(step.t, max(best, near)), before.evaluations + step.evaluations
            if not self._history or t > self._history[-1].t:
                time = min(before.time + step.time, seconds)
                self._history.append(replace(step, t=t, time=time, evaluations=work))
        self._iterations += run.iterations
        self.evaluations += run.evaluations
        t = max(best, self._history[-1].t) if self._history else best
        self._history.append(Step(t, 0.0, run.iterations, seconds, self.evaluations))

    def result(self, best: Candidate, status: Status, value: float | None = None) -> Candidate:
        """``best``, with the work of all runs. The steps end at its ``value``, if that is given."""
        steps = tuple(self._history)
        if value is not None and steps:
            steps = (
                *(x if x.t <= value else replace(x, t=value) for x in steps[:-1]),
                replace(steps[-1], t=value),
            )
        return Candidate(
            best.beams, status, steps, self._iterations, self.evaluations, best.variables
        )

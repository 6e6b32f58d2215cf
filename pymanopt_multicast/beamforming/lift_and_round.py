"""The compiled default optimizer."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from ..arrays import Complexes
from ..clock import now
from ..kernels.records import RATIO, SUMMARY
from ..optimizers.results import Status
from ..quadratic import plans
from ..quadratic.candidate import Candidate, Scope
from ..quadratic.problem import QuadraticProblem
from ..quadratic.restarts import needs_restarts, rounds
from ..quadratic.runs import Run, best_of, status_of
from ..quadratic.search import run_search, usual_effort
from ..quadratic.searcher import Effort
from ..quadratic.stopping import is_stopped
from .optimizer import NetworkOptimizer

_NEAR = {
    Scope.SEARCH: Effort(plans.TRACK),
    Scope.POLISH: Effort(plans.POLISH),
    Scope.PERFECT: Effort(plans.PERFECT, precise=True),
    Scope.TRACK: Effort(plans.TRACK),
}


@dataclass(kw_only=True, eq=False)
class LiftAndRound(NetworkOptimizer):
    """Solve a low-rank relaxation, round it to candidates, and polish the best, in Numba.

    A given start is one more candidate, so the answer is never worse than it.

    Args:
        seed: Fixes the relaxation's start and the rounding.
        starts: The least number of candidates to try; more never give less. Unasked, there
            are a few, and up to some hundreds where rounding loses much.
        max_time: Seconds after which the best point so far is returned.
        max_iterations: The most stages of polish in each round; there are up to four.
        verbosity: 1 or more prints why the run ended.
        log_verbosity: 1 gives ``history`` a step for each iterate that is the best so far. The
            answer stays the same.
    """

    is_default: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop or self.max_cost_evaluations < math.inf:
            raise ValueError(
                "LiftAndRound runs compiled, so it cannot heed stop or max_cost_evaluations. "
                "Use max_time or max_iterations."
            )

    def improve(
        self, qp: QuadraticProblem, start: Complexes | None, scope: Scope, deadline: float
    ) -> Candidate:
        """The best of a fresh search, if that is in ``scope``, and of ``start`` and its polish."""
        if start is None:
            return best_of(self._fresh_runs(qp, deadline))
        runs = [self._run(qp, _NEAR[scope], self.seed, start, deadline)]
        if scope is Scope.SEARCH:
            runs += self._fresh_runs(qp, deadline)
        return best_of(runs, start, qp.ratio(start))

    def _fresh_runs(self, qp: QuadraticProblem, deadline: float) -> list[Run]:
        """The first search, and any random restarts."""
        usual = usual_effort(qp.structure)
        runs = [first := self._run(qp, usual, self.seed, None, deadline)]
        best = first.summary[RATIO]
        if best > 0 and (self.starts or needs_restarts(first.summary)):
            for effort, seed in rounds(qp, usual, first.summary, self.starts, self.seed):
                if runs[-1].status is Status.MAX_TIME or is_stopped():
                    break
                runs.append(self._run(qp, effort._replace(to_beat=best), seed, None, deadline))
                best = max(best, runs[-1].summary[RATIO])
        return runs

    def _run(
        self,
        qp: QuadraticProblem,
        effort: Effort,
        seed: int,
        start: Complexes | None,
        deadline: float,
    ) -> Run:
        began, plan = now(), effort.plan
        stages = plan.relaxed_stages + plan.screening_stages + self.max_iterations
        if cut := stages < len(plan.table):
            effort = effort._replace(plan=replace(plan, table=plan.table[: int(stages)]))
        if self.log_verbosity:
            effort = effort._replace(traced=True)
        search = run_search(qp, effort, seed, start, deadline)
        summary = search.report[0, :SUMMARY].tolist()
        status = status_of(summary, search.timed_out, cut)
        return Run(search, 0, summary, status, effort, now() - began)

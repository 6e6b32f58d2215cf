"""The compiled default optimizer."""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..optimizers.results import Status, Step
from . import search
from .network import Network
from .optimizer import Design, NetworkOptimizer

_FEW_ANTENNAS = 16
_LEAST_CANDIDATES = 4
# Unless told, the search takes more candidates where rounding loses more: up to this many, and
# fewer on a network of so many channel entries that each one is dear.
_MOST_CANDIDATES = 48
_CANDIDATE_EFFORT = 2_000_000


class LiftAndRound(NetworkOptimizer):
    """Solve the relaxation at low rank, round it to candidates, and polish the best, in Numba.

    A given start is one more candidate, so the answer is never worse than it.

    Args:
        seed: Fixes the lifted start and the rounding.
        starts: How many candidates to round. By default 4, and more where rounding loses much.
        max_time: Seconds after which the best point so far is returned.
        max_iterations: The most stages of polish; there are four in all.
        verbosity: 1 or more prints why the run ended.
    """

    uses_gradients = True

    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """The best of a fresh search, unless ``refine_only``, and of ``initial`` and its polish."""
        began = time.perf_counter()
        deadline = began + self._max_time
        span, stages = network._span, _Stages()
        beamformers, status = initial, Status.CONVERGED
        if initial is not None:
            stages.ratio = network._ratio(initial)
        runs = [] if initial is None else [(search.REFINE, {"start": span.to_weights(initial)})]
        if not refine_only:
            runs.append(self._fresh_search(network))
        for plan, options in runs:
            found = search.run_search(
                span.layout, self._shortened(plan), seed=self.seed, deadline=deadline, **options
            )
            candidate = span.to_beamformers(found.weights)
            ratio = network._ratio(candidate)
            if ratio > stages.ratio:
                beamformers, status = candidate, _status(found, plan, ratio)
            if found.timed_out:
                status = Status.MAX_TIME
            stages.add(plan, found.log, ratio, time.perf_counter() - began)
        assert beamformers is not None
        return Design(beamformers, status, stages, stages.iterations, stages.evaluations)

    def _fresh_search(self, network: Network) -> tuple[search.Plan, dict[str, Any]]:
        groups, users, width = network._span.layout.channels.shape
        if self.starts is None:
            affordable = _CANDIDATE_EFFORT // (groups * users * width)
            most = min(max(affordable, 2), _MOST_CANDIDATES)
            candidates = (min(_LEAST_CANDIDATES, most), most)
        else:
            candidates = (self.starts, self.starts)
        one_budget_each = network.num_links == groups and not network.per_antenna
        plan = search.BRISK if one_budget_each and width <= _FEW_ANTENNAS else search.PATIENT
        return plan, {"rank": lifted_rank(network), "candidates": candidates}

    def _shortened(self, plan: search.Plan) -> search.Plan:
        rows = plan.lifts + bool(plan.lifts) + self._max_iterations
        return plan if rows >= len(plan.table) else search.Plan(plan.table[:rows], plan.lifts)


def lifted_rank(network: Network) -> int:
    """Vectors per group in the lift. The relaxed rank grows as the root of a group's size."""
    largest = int(np.bincount(network.group_of_user).max())
    return min(max(round(0.75 * math.sqrt(largest)), 3), 8)


def _status(found: search.Search, plan: search.Plan, ratio: float) -> Status:
    if not ratio > 0:
        return Status.SOLVER_FAILED
    if len(found.log) < len(plan.table):
        return Status.MAX_ITERATIONS
    return Status.CONVERGED if found.log[-1, 3] else Status.STALLED


class _Stages(Sequence[Step]):
    """The history, whose records are made only if someone reads them."""

    def __init__(self) -> None:
        self.ratio, self.iterations, self.evaluations = -math.inf, 0, 0
        self._runs: list[tuple] = []

    def add(self, plan: search.Plan, log: np.ndarray, ratio: float, seconds: float) -> None:
        """Note one call of the search, which ended on ``ratio`` after ``seconds``."""
        self._runs.append((plan, log, self.ratio, ratio, self.evaluations, seconds))
        _, iterations, evaluations, _ = log[-1].tolist()
        self.ratio = max(self.ratio, ratio)
        self.iterations += int(iterations)
        self.evaluations += int(evaluations)

    @cached_property
    def _steps(self) -> list[Step]:
        steps = []
        for plan, log, before, reached, earlier, seconds in self._runs:
            done = 0  # the lift has no beamformers to score, so it counts towards the next step
            for row in range(plan.lifts, len(log)):
                estimate, iterations, evaluations, _ = log[row].tolist()
                t = max(before, reached if row == len(log) - 1 else min(estimate, reached))
                mu = 0.5 ** float(plan.table[row, 0])
                steps.append(
                    Step(t, mu, int(iterations) - done, seconds, earlier + int(evaluations))
                )
                done = int(iterations)
        return steps

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

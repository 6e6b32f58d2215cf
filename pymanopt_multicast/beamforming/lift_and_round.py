"""The compiled default optimizer."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..optimizers.results import Status, Step
from . import search
from .layout import Layout
from .network import Network, least_sinr, span_of
from .optimizer import Design, NetworkOptimizer

_FEW_ANTENNAS = 16
_LEAST_CANDIDATES = 4
# Unless told, the search takes more candidates where rounding loses more: up to this many, and
# fewer on a network of so many channel entries that each one is dear.
_MOST_CANDIDATES = 48
_CANDIDATE_EFFORT = 2_000_000


@dataclass(kw_only=True, eq=False)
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

    uses_gradients: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop or self.max_cost_evaluations < math.inf:
            raise ValueError(
                "LiftAndRound runs compiled, so it cannot heed stop or max_cost_evaluations. "
                "Use max_time or max_iterations."
            )

    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """The best of a fresh search, unless ``refine_only``, and of ``initial`` and its polish."""
        began, span, progress = time.perf_counter(), span_of(network), _Progress(network, initial)
        recipes = [] if refine_only else [self._recipe(network)]
        if initial is not None:
            recipes.insert(0, search.Recipe(search.REFINE, start=span.to_weights(initial)))
        for recipe in recipes:
            (found,) = self._search([span.layout], recipe, began + self.max_time)
            progress.add(recipe.plan, found, time.perf_counter() - began)
        return progress.design()

    def design_alike(self, networks: Sequence[Network]) -> list[Design]:
        """``design`` for networks of one shape and one recipe, in a single compiled call."""
        began, recipe = time.perf_counter(), self._recipe(networks[0])
        searches = self._search([span_of(network).layout for network in networks], recipe, math.inf)
        seconds, designs = (time.perf_counter() - began) / len(networks), []
        for network, found in zip(networks, searches, strict=True):
            progress = _Progress(network, None)
            progress.add(recipe.plan, found, seconds)
            designs.append(progress.design())
        return designs

    def _recipe(self, network: Network) -> search.Recipe:
        """The plan, rank and number of candidates for a fresh search of ``network``."""
        groups, users, width = span_of(network).layout.channels.shape
        if self.starts is None:
            affordable = _CANDIDATE_EFFORT // (groups * users * width)
            most = min(max(affordable, 2), _MOST_CANDIDATES)
            candidates = (min(_LEAST_CANDIDATES, most), most)
        else:
            candidates = (self.starts, self.starts)
        one_budget_each = network.num_links == groups and not network.per_antenna
        plan = search.BRISK if one_budget_each and width <= _FEW_ANTENNAS else search.PATIENT
        return search.Recipe(plan, lifted_rank(network), candidates)

    def _search(
        self, layouts: list[Layout], recipe: search.Recipe, deadline: float
    ) -> list[search.Search]:
        table, lifts = recipe.plan
        rows = lifts + bool(lifts) + int(self.max_iterations)
        if rows < len(table):
            recipe = recipe._replace(plan=search.Plan(table[:rows], lifts))
        return search.run_search(layouts, recipe, self.seed, deadline)


def lifted_rank(network: Network) -> int:
    """Vectors per group in the lift. The relaxed rank grows as the root of a group's size."""
    largest = max(np.bincount(network.group_of_user).tolist())
    return min(max(round(0.75 * math.sqrt(largest)), 3), 8)


def _status(ratio: float, finished: bool, converged: bool) -> Status:
    if not ratio > 0:
        return Status.SOLVER_FAILED
    if not finished:
        return Status.MAX_ITERATIONS
    return Status.CONVERGED if converged else Status.STALLED


class _Progress(Sequence[Step]):
    """The best beamformers so far, and the history, whose records are made only on demand."""

    def __init__(self, network: Network, initial: np.ndarray | None) -> None:
        self._network, self._beamformers, self._status = network, initial, Status.CONVERGED
        self._ratio = -math.inf if initial is None else least_sinr(network, initial)
        self._iterations = self._evaluations = 0
        self._runs: list[tuple] = []

    def add(self, plan: search.Plan, found: search.Search, seconds: float) -> None:
        """Note one call of the search, which ended after ``seconds``."""
        beamformers = span_of(self._network).to_beamformers(found.weights)
        ratio = least_sinr(self._network, beamformers)
        self._runs.append((plan, found.log, self._ratio, ratio, self._evaluations, seconds))
        _, iterations, evaluations, converged = found.log[-1].tolist()
        self._iterations += int(iterations)
        self._evaluations += int(evaluations)
        if ratio > self._ratio:
            self._beamformers, self._ratio = beamformers, ratio
            self._status = _status(ratio, len(found.log) == len(plan.table), converged)
        if found.timed_out:
            self._status = Status.MAX_TIME

    def design(self) -> Design:
        """The outcome."""
        assert self._beamformers is not None
        return Design(self._beamformers, self._status, self, self._iterations, self._evaluations)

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

    def __getitem__(self, index: int) -> Step:  # type: ignore[override]
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

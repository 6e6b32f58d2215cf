"""The plans that the compiled search follows, and the call into it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import kernels
from .layout import Layout, stacked
from .stopping import call_stoppable


class Stage(NamedTuple):
    """One climb of the search.

    Attributes:
        sharpness: k in μ = 2⁻ᵏ.
        iterations: The most L-BFGS iterations in one pass.
        tolerance: A pass ends when its next step promises less than this times μ.
        least_share: If not 0, the multipliers λ first take the weights that the last climb found,
            but at least this share of an even weight.
        whiten: Whether the unknowns are first whitened again.
        passes: The most passes. They go on while they pay, and each further one whitens.
    """

    sharpness: int
    iterations: int
    tolerance: float
    least_share: float = 0.0
    whiten: bool = False
    passes: int = 1


class Plan(NamedTuple):
    """Stages as a table: ``lifts`` of them for the lifted point, one for the race, then polish."""

    table: np.ndarray
    lifts: int

    @classmethod
    def of(cls, lift: list[Stage], rest: list[Stage]) -> "Plan":
        """The plan that runs ``lift`` and then ``rest``."""
        return cls(np.array(lift + rest, dtype=float), len(lift))


# For a few antennas per group, all on one budget.
BRISK = Plan.of(
    [Stage(1, 8, 1e-2), Stage(3, 30, 3e-3, whiten=True)],
    [
        Stage(2, 30, 1e-2, 0.2),
        Stage(3, 30, 1e-3, 0.05),
        Stage(4, 30, 1e-3, 0.01),
        Stage(6, 30, 1e-3, 0.01, whiten=True),
        Stage(9, 30, 2e-3, 0.02, passes=8),
    ],
)
# More antennas, or several budgets for one group, make long flat valleys.
PATIENT = Plan.of(
    [Stage(1, 12, 1e-2), Stage(3, 60, 1e-3, whiten=True)],
    [
        Stage(2, 30, 3e-3, 0.2),
        Stage(3, 60, 2e-4, 0.01),
        Stage(4, 60, 1e-4, 0.001, whiten=True, passes=3),
        Stage(6, 60, 3e-4, 0.01),
        Stage(9, 60, 2e-3, 0.05, passes=8),
    ],
)
# From a start that is already near: looser, since the channels will have moved again.
REFINE = Plan.of(
    [], [Stage(3, 15, 1e-2), Stage(5, 30, 5e-3, 0.05), Stage(8, 30, 4e-2, 0.05, passes=8)]
)
# Only the lift, climbed closely enough that its weights make a good certificate.
DUAL = Plan.of(
    [
        Stage(1, 12, 1e-2),
        Stage(3, 60, 1e-3, whiten=True),
        Stage(3, 60, 1e-4, 1e-2, whiten=True),
        Stage(4, 60, 1e-5, 1e-4, whiten=True),
        Stage(4, 150, 1e-6, 1e-6, whiten=True),
    ],
    [],
)

_NO_START = np.zeros((0, 0), complex)
_LONG = 100_000  # channel entries from which a search may take a noticeable time


class Search(NamedTuple):
    """What the compiled search found.

    Attributes:
        weights: The best weights met, in the layout's units.
        duals: Rows of the soft minimum's weights, the certificate's user weights, and its prices.
        log: A row per stage: the ratio, iterations and evaluations so far, and 1 if it converged.
        timed_out: Whether the deadline cut it short.
    """

    weights: np.ndarray
    duals: np.ndarray
    log: np.ndarray
    timed_out: bool


class Recipe(NamedTuple):
    """A plan, the lift's rank, the least and most candidates, and weights if it only polishes."""

    plan: Plan
    rank: int = 1
    candidates: tuple[int, int] = (1, 1)
    start: np.ndarray = _NO_START


def run_search(
    layouts: Sequence[Layout], recipe: Recipe, seed: int, deadline: float = math.inf
) -> list[Search]:
    """Follow ``recipe`` on each of some layouts that can be ``stacked``."""
    settings = (*recipe.plan, recipe.rank, *recipe.candidates, _scrambled(seed))
    (weights, duals, log), timed_out = call_stoppable(
        kernels.search.search,
        (stacked(layouts), recipe.start, settings),
        long=layouts[0].channels.size * recipe.candidates[0] > _LONG,
        deadline=deadline,
    )
    return [Search(weights[n], duals[n], log[n], timed_out) for n in range(len(layouts))]


def _scrambled(seed: int) -> int:
    """63 bits that differ widely between neighbouring seeds, by the golden ratio's multiplier."""
    return (seed + 1) * 0x9E3779B97F4A7C15 % (2**63 - 25)

"""Pymanopt's own optimizers, made fit to run quietly, many times, and from warm starts."""

import copy
import traceback
from typing import Any

from pymanopt import optimizers
from pymanopt.optimizers.line_search import AdaptiveLineSearcher, BackTrackingLineSearcher
from pymanopt.optimizers.optimizer import Optimizer

# Enough to go from a step of length 1 to the rounding error of a point.
MAX_HALVINGS = 50

_STOCK_SEARCHERS: tuple[Any, ...] = (AdaptiveLineSearcher, BackTrackingLineSearcher)
_DEFAULT_ITERATIONS = 1000
_DEFAULT_TOLERANCE = 1e-6
_DEFAULT_VERBOSITY = 2


def is_derivative_free(optimizer: Optimizer) -> bool:
    """Whether an optimizer keeps a population, and so cannot go on from a single point."""
    return isinstance(optimizer, optimizers.NelderMead | optimizers.ParticleSwarm)


def is_dead_end(error: ZeroDivisionError) -> bool:
    """Whether this is ``ConjugateGradient`` dividing 0 by 0 after a step of length zero.

    It expects NaN and would stop next, but ``Euclidean`` gives it Python floats, which raise.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__") == optimizers.ConjugateGradient.__module__


def for_warm_starts(optimizer: Optimizer, tolerance: float, iterations: float) -> Optimizer:
    """A copy of one of Pymanopt's optimizers that is fit to run many times; any other, as it is.

    They print by default and keep their log on themselves. Their line searches give up after 10
    or 25 halvings, too soon near the optimum of a sharp cost. Only defaults are changed, among
    them the two limits, which are eased to ``tolerance`` and ``iterations``.
    """
    stock = optimizers.ConjugateGradient | optimizers.SteepestDescent | optimizers.TrustRegions
    if not isinstance(optimizer, stock):
        return optimizer
    optimizer = copy.copy(optimizer)
    if optimizer._verbosity == _DEFAULT_VERBOSITY:
        optimizer._verbosity = 0
    if optimizer._min_gradient_norm == _DEFAULT_TOLERANCE:
        optimizer._min_gradient_norm = max(tolerance, _DEFAULT_TOLERANCE)
    if optimizer._max_iterations == _DEFAULT_ITERATIONS:
        optimizer._max_iterations = min(iterations, _DEFAULT_ITERATIONS)
    searcher = getattr(optimizer, "_line_searcher", None)
    for kind in _STOCK_SEARCHERS:
        if searcher.__class__ == kind and vars(searcher) == vars(kind()):
            optimizer._line_searcher = kind(max_iterations=MAX_HALVINGS)
    return optimizer

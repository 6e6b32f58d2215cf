"""``solve``."""

import math
import time
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.optimizers.optimizer import Optimizer

from .beamforming.bound import certificate_for
from .beamforming.lift_and_round import LiftAndRound
from .beamforming.network import Network, checked_network, fitted_to_budgets, least_sinr
from .beamforming.optimizer import Design, NetworkOptimizer, design_for_reachable
from .beamforming.solution import Solution
from .methods import as_optimizer
from .optimizers.method import Method

# Seconds past max_time, so that a search that used it all still gets a good bound.
_BOUND_GRACE = 0.1


def solve(
    network: Network,
    method: str | Optimizer = "auto",
    *,
    seed: int = 0,
    starts: int | None = None,
    initial: ArrayLike | None = None,
    refine_only: bool = False,
    bound: bool | str = True,
    max_time: float | None = None,
) -> Solution:
    """Find beamformers that make the least SINR over target as high as possible.

    Args:
        network: The network.
        method: An ``Optimizer``, or one of ``auto``, ``paper``, ``dinkelbach``, ``dca``, ``sdr-g``,
            ``augmented-lagrangian``, ``subgradient``, ``nelder-mead``, ``particle-swarm`` and, in
            ``Dinkelbach``, ``conjugate-gradient``, ``steepest-descent``, ``trust-regions`` and
            ``lbfgs``. A smooth optimizer is wrapped in ``Dinkelbach``.
        seed: Fixes every random choice. An ``Optimizer`` keeps its own seed if this is 0.
        starts: How many starts or candidates to try, if not the method's own number.
        initial: Beamformers to start from; any that exceed a budget are scaled back to it. The
            answer is never worse than they are.
        refine_only: Only improve ``initial``, with no search elsewhere: for tracking.
        bound: True for the tight bound where that is cheap and a quick one elsewhere,
            ``"tight"`` for the tight one at any size, unless time runs out; False for none.
        max_time: Seconds after which the best point, and the best bound, so far are returned.
    """
    checked_network(network)
    if not isinstance(bound, bool | np.bool_) and bound != "tight":
        raise ValueError(f"bound must be True, False or 'tight'; found {bound!r}")
    if initial is not None:
        initial = fitted_to_budgets(network, "initial", initial)
    elif refine_only:
        raise ValueError("refine_only needs initial beamformers to refine")
    optimizer = as_optimizer(method, seed=seed, starts=starts, max_time=max_time)
    if max_time is not None:
        _load_kernels(isinstance(optimizer, LiftAndRound), bool(bound))
    began = time.perf_counter()
    if isinstance(optimizer, NetworkOptimizer):
        method_of_design = optimizer.design
    else:
        method_of_design = partial(_design_on_manifold, optimizer)
    design = design_for_reachable(method_of_design, network, initial, refine_only=refine_only)
    deadline = math.inf if max_time is None else began + max_time + _BOUND_GRACE
    certificate = certificate_for(network, bound, seed, deadline) if bound else None
    return Solution(network, design, certificate, time.perf_counter() - began)


@cache
def _load_kernels(search: bool, bound: bool) -> None:
    """Compile or load the kernels now, or that would use up the first solve's time limit."""
    tiny = Network([[[1.0]]], [0], power=1)
    tiny.problem().ratio(tiny.point([[1.0]]))
    if search:
        LiftAndRound().design(tiny, None)
    if bound:
        certificate_for(tiny)


def _design_on_manifold(
    optimizer: Method, network: Network, initial: np.ndarray | None, *, refine_only: bool
) -> Design:
    """Run an optimizer of any max-min ratio on the network's own."""
    problem = network.problem()
    if refine_only:
        optimizer = optimizer.replace(starts=1)
    result = optimizer.run(
        problem, initial_point=None if initial is None else problem.point(initial)
    )
    beamformers = problem.beamformers(result.point)
    if initial is not None and least_sinr(network, initial) > least_sinr(network, beamformers):
        beamformers = initial
    return Design(beamformers, result.status, result.history)

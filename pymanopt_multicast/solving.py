"""``solve``, and the table of named methods."""

import copy
import math
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions
from pymanopt.optimizers.optimizer import Optimizer

from .baselines.dca import DCA
from .baselines.sdr_g import SDRG
from .beamforming.bound import certificate_for
from .beamforming.lift_and_round import LiftAndRound
from .beamforming.network import Network, checked_network
from .beamforming.optimizer import Design, NetworkOptimizer, design_for_reachable
from .beamforming.solution import Solution
from .checks import limit, whole_number
from .optimizers.dinkelbach import Dinkelbach
from .optimizers.lbfgs import LBFGS
from .optimizers.results import Status
from .text import unknown_name

METHODS: dict[str, Callable[..., Optimizer]] = {
    "auto": LiftAndRound,
    "paper": Dinkelbach.paper,
    "dinkelbach": Dinkelbach,
    "dca": DCA,
    "sdr-g": SDRG,
    "conjugate-gradient": lambda: Dinkelbach(ConjugateGradient()),
    "steepest-descent": lambda: Dinkelbach(SteepestDescent()),
    "trust-regions": lambda: Dinkelbach(TrustRegions()),
    "lbfgs": lambda: Dinkelbach(LBFGS()),
}
_DEFAULT = LiftAndRound()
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
        method: An ``Optimizer``, or one of ``auto``, ``paper``, ``dinkelbach``, ``dca``, ``sdr-g``
            and, inside ``Dinkelbach``, ``conjugate-gradient``, ``steepest-descent``,
            ``trust-regions`` and ``lbfgs``. A smooth optimizer is wrapped in ``Dinkelbach``.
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
        initial = network._within_budgets("initial", initial)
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
        _DEFAULT.design(tiny, None)
    if bound:
        certificate_for(tiny)


def as_optimizer(
    method: str | Optimizer,
    *,
    seed: int = 0,
    starts: int | None = None,
    max_time: float | None = None,
    surrogate: str | None = None,
) -> Optimizer:
    """The optimizer of max-min ratios that ``method`` stands for, with these settings.

    A given optimizer is left as it is: the settings go to a copy.
    """
    settings: dict[str, Any] = {}
    if whole_number("seed", seed, least=0):
        settings["seed"] = int(seed)
    if starts is not None:
        settings["starts"] = whole_number("starts", starts, least=1)
    if max_time is not None:
        settings["_max_time"] = limit("max_time", max_time)
    optimizer = _unconfigured(method)
    if surrogate is not None and isinstance(optimizer, Dinkelbach) and method != "paper":
        settings["surrogate"] = Dinkelbach(surrogate=surrogate).surrogate
    if settings:
        optimizer = copy.copy(optimizer)
        vars(optimizer).update(settings)
    return optimizer


def _unconfigured(method: str | Optimizer) -> Optimizer:
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(unknown_name("method", method, METHODS))
        return _DEFAULT if method == "auto" else METHODS[method]()
    if not isinstance(method, Optimizer):
        raise ValueError(
            f"method must be a name or an Optimizer, such as TrustRegions(); found {method!r}"
        )
    return method if getattr(method, "solves_max_min", False) else Dinkelbach(method)


def _design_on_manifold(
    optimizer: Optimizer, network: Network, initial: np.ndarray | None, *, refine_only: bool
) -> Design:
    """Run an optimizer of any max-min ratio on the network's own."""
    problem = network.problem()
    if refine_only and getattr(optimizer, "starts", 1) != 1:
        optimizer = as_optimizer(optimizer, starts=1)
    result = optimizer.run(
        problem, initial_point=None if initial is None else problem.point(initial)
    )
    beamformers = problem.beamformers(result.point)
    if initial is not None and network._ratio(initial) > network._ratio(beamformers):
        beamformers = initial
    status = getattr(result, "status", Status.STOPPED)
    return Design(beamformers, status, getattr(result, "history", ()))

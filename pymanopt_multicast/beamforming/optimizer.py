"""The base of optimizers that work on a network itself, not through its cost and gradient."""

import abc
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from ..checks import NotApplicableError, limit, whole_number
from ..optimizers.results import Result, Status, Step
from .network import Network


class Design(NamedTuple):
    """Beamformers within their budgets, and how the method came by them."""

    beamformers: np.ndarray
    status: Status
    history: Sequence[Step] = ()
    iterations: int = 0
    evaluations: int = 0


class NetworkOptimizer(Optimizer):
    """An optimizer for ``network.problem()`` only. A subclass writes ``design``.

    Args:
        seed: Fixes every random choice.
        starts: How many starts or candidates to try; None leaves that to the method.
        max_time: Seconds after which the best point so far is returned.
        max_iterations: The most outer steps.
        verbosity: 1 or more prints why the run ended.
    """

    solves_max_min = True
    uses_gradients = False

    def __init__(
        self,
        *,
        seed: int = 0,
        starts: int | None = None,
        max_time: float = math.inf,
        max_iterations: int = 1000,
        verbosity: int = 0,
    ) -> None:
        super().__init__(
            max_time=limit("max_time", max_time),
            max_iterations=whole_number("max_iterations", max_iterations, least=1),
            verbosity=verbosity,
        )
        self.seed = whole_number("seed", seed, least=0)
        self.starts = None if starts is None else whole_number("starts", starts, least=1)

    @abc.abstractmethod
    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """Beamformers for a network whose users can all be reached, given any ``initial`` ones."""

    def run(self, problem: Any, *, initial_point: Any = None) -> Result:
        """Solve a ``network.problem()``, and raise ``NotApplicableError`` on any other."""
        began = time.perf_counter()
        network = getattr(problem, "network", None)
        if not isinstance(network, Network):
            raise NotApplicableError(
                f"{self} solves only a network.problem(); for other problems use Dinkelbach"
            )
        initial = None
        if initial_point is not None:
            initial = problem.beamformers(problem.start(initial_point))
        design = design_for_reachable(self.design, network, initial)
        point = problem.point(design.beamformers)
        if self._verbosity >= 1:
            print(design.status.message)
        return Result(
            point=point,
            cost=-problem.ratio(point),
            iterations=design.iterations,
            stopping_criterion=design.status.message,
            time=time.perf_counter() - began,
            cost_evaluations=design.evaluations,
            gradient_evaluations=design.evaluations if self.uses_gradients else 0,
            status=design.status,
            history=tuple(design.history),
        )


def design_for_reachable(
    design: Callable[..., Design], network: Network, initial: np.ndarray | None, **options: Any
) -> Design:
    """Call ``design`` on the users that can be reached, which is nearly always all of them."""
    if network._all_reachable:
        return design(network, initial, **options)
    users = network._layout.gain > 0
    beamformers = np.zeros(network._layout.shape, complex)
    if users.any():
        links = network._links_of(users)
        initial = None if initial is None else initial[links]
        beamformers[links] = design(network.select(users), initial, **options).beamformers
    return Design(beamformers, Status.UNREACHABLE)

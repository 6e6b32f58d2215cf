"""The base of optimizers that work on a network itself, not through its cost and gradient."""

import abc
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..checks import NotApplicableError, whole_number
from ..optimizers.method import Method
from ..optimizers.results import Result, Status, Step
from .network import Network, all_reachable, layout_of, links_of
from .problem import NetworkProblem


class Design(NamedTuple):
    """Beamformers within their budgets, and how the method came by them."""

    beamformers: np.ndarray
    status: Status
    history: Sequence[Step] = ()
    iterations: int = 0
    evaluations: int = 0


@dataclass(kw_only=True, eq=False)
class NetworkOptimizer(Method):
    """An optimizer for ``network.problem()`` only. A subclass writes ``design``."""

    solves_max_min: ClassVar[bool] = True
    uses_gradients: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("max_iterations", self.max_iterations, least=1)

    @abc.abstractmethod
    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """Beamformers for a network whose users can all be reached, given any ``initial`` ones."""

    def run(self, problem: NetworkProblem[Network], initial_point: object = None) -> Result:
        """Solve a ``network.problem()``, and raise ``NotApplicableError`` on any other."""
        began = time.perf_counter()
        if not isinstance(problem, NetworkProblem):
            raise NotApplicableError(
                f"{self} solves only a network.problem(); for other problems use optimize"
            )
        self.check_applies(problem)
        initial = None
        if initial_point is not None:
            initial = problem.beamformers(problem.start(initial_point))
        design = design_for_reachable(self.design, problem.network, initial)
        point = problem.point(design.beamformers)
        result = Result(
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
        return self._reported(result)


def design_for_reachable(
    design: Callable[..., Design], network: Network, initial: np.ndarray | None, **options: bool
) -> Design:
    """Call ``design`` on the users that can be reached, which is nearly always all of them."""
    if all_reachable(network):
        return design(network, initial, **options)
    users = layout_of(network).gain > 0
    beamformers = np.zeros(layout_of(network).shape, complex)
    if users.any():
        links = links_of(network, users)
        initial = None if initial is None else initial[links]
        beamformers[links] = design(network.select(users), initial, **options).beamformers
    return Design(beamformers, Status.UNREACHABLE)

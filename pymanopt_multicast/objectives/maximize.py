"""An objective of the user's own."""

from collections.abc import Callable
from typing import Any

from ..beamforming.function import Function
from ..beamforming.network import Network, checked_network, has_targets, model_of
from ..beamforming.objective import Objective
from ..beamforming.optimizer import Solver
from ..beamforming.outcome import Outcome, OwnFunction, Terms
from ..beamforming.solution import Solution, WithTargets, candidate_of
from ..clock import now
from ..methods import AnyMethod
from ..solving import Request
from ..text import name_of


class Maximum(WithTargets):
    """The answer of ``maximize``. No bound on its value is known.

    Attributes:
        objective: The function that was maximised.
    """

    objective: Callable

    @property
    def value(self) -> float:
        """The least entry of ``objective(solution)``."""
        at = Outcome(model_of(self.network), self._beams, candidate_of(self).variables)
        return _Own(self.network, self.objective).value(at)

    def _summary(self) -> list[str]:
        return [f"{name_of(self.objective)} reaches {self.value:.6g}"]


def maximize(
    network: Network,
    objective: Callable[[Solution], Any],
    *,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    max_time: float | None = None,
) -> Maximum:
    """Maximise the least entry of ``objective(s)``, within all of the network's limits.

    Targets that the network was given hold as least SINRs. The budgets need not be used up.

    Args:
        network: The network.
        objective: It returns a number or a vector, and is written in the network's ``backend``.
            ``s`` has ``beamformers``, ``sinr``, ``rates``, ``power_used``, ``phases`` and
            ``variables``, as a solution does. The minimum within each group's rate needs no
            smoothing.
        method: As for ``max_sum_rate``.
        seed: As for ``solve``, and likewise ``starts`` and ``max_time``.
    """
    if not callable(objective):
        raise ValueError(f"objective must be a function of s; found {objective!r:.80}")
    request, began = Request.of(method, seed, starts, False, max_time), now()
    model = model_of(checked_network(network))
    if isinstance(request.method, Function):
        found = request.method.fairest(network)
    else:
        own = _Own(network, objective)
        search = Solver(request.method).local_search(model, own, "an objective of your own")
        search.solve(search.explored())
        found = search.result()
        found = found._replace(beams=model.builder.to_beamformers(found.beams), history=())
    solution = Maximum(network, found, None, now() - began)
    solution.objective = objective
    return solution


class _Own(Objective):
    is_compiled, powers = False, (1.0, 0.1, 0.01)

    def __init__(self, network: Network, function: Callable) -> None:
        super().__init__()
        name = f"the objective ({name_of(function)})"
        self.function: OwnFunction = OwnFunction(name, function, model_of(network), 1)
        self.least = 0 * network.target_of_user + 1 if has_targets(network) else None

    def value(self, at: Outcome) -> float:
        return float(self.function(at)[0].min())

    def terms(self, at: Outcome) -> Terms:
        return self.function(at, exact=False)

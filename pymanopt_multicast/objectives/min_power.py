"""The least power at which every user meets its target."""

import math

from ..beamforming.function import ROUNDING, Function
from ..beamforming.network import Network, all_reachable, checked_network, model_of
from ..beamforming.optimizer import Solver
from ..beamforming.solution import Solution
from ..checks import check_switches
from ..clock import now
from ..methods import AnyMethod
from ..optimizers.results import Status
from ..quadratic.candidate import Candidate
from ..solving import Request
from ..units import decibels
from .power_search import BUDGETS, least_power, power_bound


class PowerSolution(Solution):
    """The answer of ``min_power``. If it is not ``feasible``, the beams are the max-min fair ones.

    Attributes:
        scale: The factor on all budgets that the beamformers use; infinite if not feasible.
        lower_bound: A proven least ``scale`` or, if ``total``, least ``total_power``. It is
            infinite if no power suffices, and None if no bound was asked for or is known.
        status: ``feasible``, ``infeasible`` (proven), ``not-found`` or, if time ran out before any
            power was found to suffice, ``max-time``.
        total: Whether the total power was minimised, and not the scale.
        timed_out: Whether ``max_time``, or another of the method's limits, cut the search short.
    """

    total = timed_out = False
    lower_bound: float | None = None

    @property
    def scale(self) -> float:
        loads = self.loads
        return (
            max(loads[name].max() for name in self._limits("budget")) if self.feasible else math.inf
        )

    @property
    def total_power(self) -> float:
        """All the power sent, in the unit of ``power``; infinite if not feasible."""
        return float(self.power_used.sum()) if self.feasible else math.inf

    @property
    def feasible(self) -> bool:
        """Whether some power was found to suffice; ``scale <= 1`` says if the budgets do."""
        return self.status is Status.FEASIBLE

    @property
    def proven_infeasible(self) -> bool:
        """Whether no power can suffice."""
        return self.status is Status.INFEASIBLE

    def __str__(self) -> str:
        if self.feasible:
            needed = f"{self.scale:.4g} times the budgets ({decibels(self.scale):+.2f} dB)"
            if self.total:
                needed = f"a total power of {self.total_power:.4g}"
            if self.lower_bound is not None:
                needed += f"; no beamformers meet them below {self.lower_bound:.4g}"
            lines = [f"targets met at {needed}", *self._binding()]
        elif self.proven_infeasible:
            needs = "target and floor" if self._limits("floor") else "target"
            lines = [f"Proven: no power meets every {needs}. Lower them, or use admit()."]
        else:
            lines = [self.status.message]
        if self.timed_out and self.feasible:
            lines.append("The search was cut short; raise max_time to go on.")
        return "\n".join(lines)

    def _budget_scales(self) -> dict[str, float]:
        if not self.feasible:
            return {}
        return {"power": math.inf} if self.total else dict.fromkeys(BUDGETS, self.scale)


def min_power(
    network: Network,
    *,
    total: bool = False,
    method: AnyMethod = "auto",
    seed: int = 0,
    starts: int | None = None,
    bound: bool | str = True,
    max_time: float | None = None,
) -> PowerSolution:
    """The least power at which every user meets its target, with all caps and floors kept.

    Args:
        network: Its budgets give the proportions, and the common factor on them may exceed 1.
            Budgets that do not set that factor are then spent no more than they need be.
        total: Minimise the sum of all power instead, with no limit from ``power``. Any
            ``antenna_power`` and ``total_power`` still hold, and a budget of zero stays zero.
        method: What solves the max-min problem at each power that is tried, as for ``solve``; or a
            function, whose beamformers are scored as they are.
        seed: As for ``solve``, and likewise ``starts``, ``bound`` and ``max_time``.
    """
    request = Request.of(method, seed, starts, bound, max_time).relaxed("min_power")
    check_switches(total=total)
    began, how = now(), request.proving(checked_network(network))
    model, solver = model_of(network), Solver(request.method)
    posed, unit = _with_one_budget(network) if total else (network, 1.0)
    lower: float | None
    if isinstance(request.method, Function):
        found = _scored(request.method, network, total)
        is_met = found.status is Status.FEASIBLE
        used = PowerSolution(network, found)
        factor = used.total_power / unit if total else used.scale
        lower = power_bound(posed, total, how, factor if is_met else 1.0)
    elif not (all_reachable(network) and model.typical_qp.reaches_floors):
        found, lower = solver.fairest(network)._replace(status=Status.INFEASIBLE), math.inf
    else:
        least, tried = least_power(posed, solver, total, how)
        beams, variables = least.found.beams, least.found.variables
        is_met = least.factor < math.inf and model_of(posed).is_met(beams, variables)
        lower = power_bound(posed, total, how, least.factor if is_met else tried)
        beams = model_of(posed).builder.to_beamformers(beams)
        found = Candidate(beams, Status.FEASIBLE, variables=variables)
        if not is_met:
            found = solver.fairest(network) if total or network.limits else found
            fair, unmet = Solution(network, found), solver.interrupted or Status.NOT_FOUND
            suffices = network.limits and fair.feasible and fair.min_sinr >= 1
            found = found._replace(status=Status.FEASIBLE if suffices else unmet)
    if lower == math.inf and found.status is not Status.FEASIBLE:
        found = found._replace(status=Status.INFEASIBLE)
    solution = PowerSolution(network, found, None, now() - began)
    solution.total, solution.timed_out = bool(total), solver.interrupted is not None
    solution.lower_bound = lower and lower * unit
    return solution


def _scored(function: Function, network: Network, total: bool) -> Candidate:
    found = function.scored(network, *function.answer(network), BUDGETS[:1] if total else BUDGETS)
    if found.status is Status.OVER_BUDGET:
        return found
    is_met = found.status is Status.SCORED and Solution(network, found).min_sinr >= 1 - ROUNDING
    return found._replace(status=Status.FEASIBLE if is_met else Status.NOT_FOUND)


def _with_one_budget(network: Network) -> tuple[Network, float]:
    """The network with every budget of ``power`` at one level, and that level. Zeros stay so."""
    unit, sending = float(network.power.sum()), (network.power > 0).reshape(network.sizes[0], -1)
    if (sending == sending[:, :1]).all():
        return network.replace(power=unit * sending[:, 0], per_antenna=False), unit
    return network.replace(power=unit * sending), unit

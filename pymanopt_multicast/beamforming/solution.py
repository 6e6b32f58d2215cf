"""The answer of ``solve``, which those of the other objectives extend."""

import html
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import NotApplicableError
from ..optimizers.results import Status, Step
from ..quadratic.candidate import INTERRUPTED, Candidate
from ..text import listed
from ..units import decibels
from .binding import binding
from .certificate import Certificate
from .gradient import sensitivity
from .network import Network, has_targets, model_of, paired_by_default, unreachable_at
from .outcome import Outcome

ROUNDING = 1e-6  # of a limit or a target: what single precision or a conic solver leaves over
_BINDS = 1e-5  # of a constraint's typical size


class Solution:
    """Beamformers for a network, with the proof of how good they are.

    Every figure is computed from the beamformers, in float64.

    Attributes:
        network: The network that they are for.
        beamformers: (links, antennas), a row per link in ``np.argwhere(serving)`` order. With
            ``rank=2`` there is a last axis of 2.
        phases: With a surface, one of modulus 1 for each element; otherwise None.
        variables: With ``variables``, their point; otherwise None.
        sinr: Each user's SINR, linear and not divided by its target.
        certificate: The proof of ``upper_bound``, or None if none was asked for or is known.
        status: Why the method stopped.
        seconds: Wall time of the solve, with its bound, but not compiling or loading kernels.
    """

    def __init__(
        self,
        network: Network,
        found: Candidate,
        certificate: Certificate | None = None,
        seconds: float = 0.0,
        sinr: np.ndarray | None = None,
    ) -> None:
        self.certificate, self.seconds = certificate, seconds
        self.network, self._found, self.status = network, found, found.status
        self.beamformers, self.phases = found.beams, found.variables.get("phases")
        self.variables = found.variables.get("variables")
        if sinr is None:
            sinr = model_of(network).ratios(self._beams, found.variables) * network.target_of_user
        self.sinr = sinr

    @property
    def combiners(self) -> np.ndarray | None:
        """With receive arrays, (users, receive antennas) c of unit norm: a user takes cᴴy.

        On a band, each subcarrier has its own, on an axis after the users.
        """
        model = model_of(self.network)
        if not (each := model.builder.basics.receive_antennas):
            return None
        combiners = Outcome(model, self._beams, self._found.variables).combiners
        shape = (len(self.sinr), -1) if model.builder.basics.subcarriers else (-1,)
        return combiners.reshape(*shape, each)

    @property
    def analog(self) -> np.ndarray | None:
        """With ``rf_chains``, each station's (antennas, rf_chains) matrix of unit modulus."""
        hybrid = model_of(self.network).hybrid
        return self._found.variables["analog"].reshape(hybrid.shape) if hybrid else None

    @property
    def digital(self) -> np.ndarray | None:
        """With ``rf_chains``, (links, rf_chains): a beamformer is ``analog[station] @`` its row."""
        return self._digital(self.beamformers, self.network.links[:, 1])

    def _digital(self, beamformers: np.ndarray, stations: np.ndarray) -> np.ndarray | None:
        if self.analog is None:
            return None
        return np.einsum("lcm,lm...->lc...", np.linalg.pinv(self.analog)[stations], beamformers)

    @property
    def feasible(self) -> bool:
        """Whether the beamformers keep every budget and limit. If not, they are no answer."""
        if self.status in INTERRUPTED:
            return model_of(self.network).is_met(self._beams, self._found.variables)
        return self.status not in (Status.INFEASIBLE, Status.OVER_BUDGET)

    @property
    def min_sinr(self) -> float:
        """The least SINR over its target, linear."""
        ratios = (self.sinr / self.network.target_of_user)[self._served()]
        return float(ratios.min()) if ratios.size else 0.0

    @property
    def min_sinr_db(self) -> float:
        """``min_sinr`` in dB."""
        return decibels(self.min_sinr)

    @property
    def rates(self) -> np.ndarray:
        """Each group's rate in bit/s/Hz: log₂(1 + SINR) of its worst user."""
        worst = np.full(len(self.network.group_labels), np.inf)
        np.minimum.at(worst, self.network.group_of_user[self._served()], self.sinr[self._served()])
        return np.log1p(np.where(worst < np.inf, worst, 0.0)) / math.log(2)

    @property
    def power_used(self) -> np.ndarray:
        """The power that each station sends, in the unit of its budget."""
        used = self.network.power_used(self.beamformers)
        return used.sum(axis=1) if self.network.per_antenna else used

    @property
    def loads(self) -> dict[str, np.ndarray]:
        """The share in use of each budget and cap, and the share reached of each floor.

        The keys are ``"power"``, ``"antenna_power"``, ``"total_power"``, ``"limits[0]"`` and so on.
        """
        model = model_of(self.network)
        sums = model.qp_at(self._found.variables).score(self._beams).sums
        parts = model.qp.structure.parts
        return model.builder.by_name(sums[parts.limits], sums[parts.floors])

    @property
    def binding(self) -> str:
        """The budgets and limits that bind, in words."""
        model = model_of(self.network)
        parts = [binding(self.loads, model.builder.limits, self._budget_scales())]
        return "; ".join(filter(None, parts + self._binding_constraints()))

    def _binding_constraints(self) -> list[str]:
        if not (constraints := model_of(self.network).constraints):
            return []
        at = Outcome(model_of(self.network), self._beams, self._found.variables)
        return [x.name for x in constraints if (x(at)[0] > -_BINDS * x.size).any()]

    @property
    def excess(self) -> str:
        """The budget or cap that is exceeded most, in words; empty unless ``over-budget``."""
        if self.status is not Status.OVER_BUDGET:
            return ""
        load, name = max((self.loads[name].max(), name) for name in self._limits("budget", "cap"))
        over = f"at {load:.7g} times the limit {name}"
        return over if load > 1 + 1e-9 else "with power on an antenna whose budget is 0"

    @property
    def upper_bound(self) -> float | None:
        """A value that no beamformers' ``min_sinr`` exceeds, linear."""
        return None if self.certificate is None else self.certificate.value

    @property
    def upper_bound_db(self) -> float | None:
        """``upper_bound`` in dB."""
        return None if self.certificate is None else decibels(self.certificate.value)

    @property
    def bound_kind(self) -> str | None:
        """``"tight"``, ``"quick"``, ``"global"`` or ``"partial"``: see ``Certificate``."""
        return None if self.certificate is None else self.certificate.kind

    @property
    def gap_db(self) -> float | None:
        """The most that any beamformers could gain. It includes the relaxation's own looseness."""
        bound, reached = self.upper_bound_db, self.min_sinr_db
        if bound is None or not self.feasible:
            return None
        return 0.0 if bound == reached else bound - reached

    @property
    def proven_infeasible(self) -> bool:
        """Whether the certificate shows that no beamformers meet the floors."""
        return self.certificate is not None and not self.certificate.weights.any()

    @cached_property
    def gradient(self) -> np.ndarray:
        """That of the optimal ``min_sinr`` in the channels, as 2 ∂/∂h̄, in their shape.

        It is for the answer of ``solve``, and is computed when first read.
        """
        if type(self) is not Solution:
            raise NotApplicableError(
                "only the max-min optimum has a gradient; use solve(solution.network).gradient"
            )
        return sensitivity(self.network, self._found, self.min_sinr).gradient[0]

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """A record per outer step of the method, or many with ``solve(history=True)``."""
        best = self.min_sinr  # which the method's own score, in other units, may miss by rounding
        return tuple(
            replace(step, t=best) if math.isclose(step.t, best, rel_tol=1e-9) else step
            for step in self._found.history
        )

    def __str__(self) -> str:
        first, *lines = self._summary()
        if self.status is Status.OVER_BUDGET:
            first += f", but {self.excess}"
        else:
            lines += self._binding()
        if self.status is Status.UNREACHABLE:
            users = unreachable_at(self.network, self.phases)
            lines.insert(0, f"unreachable users: {listed(users)}")
        if paired_by_default(self.network):
            lines.append(
                'by default each station serves one group; serving="all" lets them send jointly'
            )
        if self.status is Status.INFEASIBLE:
            return "\n".join([self._shortfall(), first, *lines])
        if self.status in INTERRUPTED and not self.feasible:
            first += ", but it stopped before it met the " + self._constraints()
        if self.status not in (Status.CONVERGED, Status.SCORED):
            lines.append(f"{self.status}: {self.status.message}")
        return "\n".join([first, *lines])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {str(self).splitlines()[0]}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _summary(self) -> list[str]:
        """The first printed lines, which differ by objective."""
        over = "" if (self.network.target_of_user == 1).all() else " over target"
        first, model = f"min SINR{over} {self.min_sinr_db:.2f} dB", model_of(self.network)
        if not model.has_bound:
            return [first, f"no bound is known for a network with {model.name}"]
        if self.certificate is None or self.gap_db is None or self.status is Status.UNREACHABLE:
            return [first]
        gap = np.ceil(100 * np.float64(self.gap_db)) / 100  # "at most" must not round down
        weights = self.certificate.weights
        limiting = ", ".join(f"{u} ({weights[u]:.0%})" for u in self.certificate.limiting_users())
        without = f", of the network without {model.relaxed}" if model.relaxed else ""
        return [
            f"{first}, at most {gap:.2f} dB below the optimum",
            f"{self.bound_kind} bound {self.upper_bound_db:.2f} dB{without}; "
            f"limited most by users {limiting}",
        ]

    def _shortfall(self) -> str:
        if self.proven_infeasible:
            return "infeasible: it is proven that no beamformers meet the floors. Lower them."
        return (
            f"infeasible: no beamformers were found that meet the {self._constraints()}, "
            "though some may. Ease them, or try another method, more starts or more time."
        )

    def _binding(self) -> list[str]:
        return [f"binding: {self.binding}"] if self.binding else []

    def _constraints(self) -> str:
        return "constraints" if model_of(self.network).constraints else "floors"

    def _served(self) -> np.ndarray | slice:
        return slice(None)

    def _budget_scales(self) -> dict[str, float]:
        """The factors on any budgets that the objective has scaled."""
        return {}

    def _limits(self, *kinds: str) -> list[str]:
        return [each.name for each in model_of(self.network).builder.limits if each.kind in kinds]

    @property
    def _beams(self) -> np.ndarray:
        return model_of(self.network).builder.to_beams(self.beamformers)


class WithTargets(Solution):
    """The answer for an objective that keeps any targets of the network's as least SINRs."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.status is Status.SCORED and not self.feasible:
            self.status = Status.INFEASIBLE

    @property
    def feasible(self) -> bool:
        """Whether the beamformers keep every budget and limit, and any targets."""
        return super().feasible and not (has_targets(self.network) and self.min_sinr < 1 - ROUNDING)

    def _constraints(self) -> str:
        others = super()._constraints()
        return f"targets and any {others}" if has_targets(self.network) else others


def candidate_of(solution: Solution) -> Candidate:
    """What a solution was made from: its beamformers, with its variables by name."""
    return solution._found

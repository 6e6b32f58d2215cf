"""A plain function from a network to beamformers, as a method."""

import inspect
import math
from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np

from .._upstream.seeding import seeded
from ..clock import now
from ..optimizers.results import Status, Step
from ..quadratic.candidate import Candidate
from ..text import name_of
from .network import Network, checked_start, model_of, powered
from .optimizer import NetworkMethod
from .solution import ROUNDING, Solution


@dataclass(eq=False)
class Function(NetworkMethod):
    """Calls ``function(network)``, and changes nothing that it gives.

    It gets whichever of ``seed``, ``starts`` and ``max_time`` it takes, if they are set.
    """

    function: Callable

    def __str__(self) -> str:
        return name_of(self.function)

    def check_heeds(self) -> None:
        """Raise if ``starts`` or ``max_time`` is set, and the function has no such parameter."""
        if unheeded := sorted(self._options().keys() - _parameters(self.function).keys()):
            raise ValueError(
                f"{self} is a function with no parameter {' or '.join(unheeded)}, so that cannot "
                "be heeded. Leave it out."
            )

    def answer(self, network: Network) -> tuple[object, float]:
        """What the function returns, and the seconds that it took."""
        given, taken = self._options() | {"seed": self.seed}, _parameters(self.function)
        options = {name: value for name, value in given.items() if name in taken}
        with seeded(self.seed):
            began = now()
            return self.function(network, **options), now() - began

    def scored(
        self, network: Network, answer: object, seconds: float, waived: Container[str] = ()
    ) -> Candidate:
        """The answer, with a status that says if it keeps the floors, and the limits not waived."""
        if isinstance(answer, Solution):
            is_regrouped = not np.array_equal(answer.network.group_of_user, network.group_of_user)
            if is_regrouped or hasattr(answer, "common"):
                raise ValueError(
                    f"the answer of {self} has other groups or a common stream, which this "
                    "objective would ignore. Use it with assign_groups or split_rates."
                )
        found = checked_start(network, answer, f"the answer of {self}")
        solution, model = Solution(network, found), model_of(network)
        beams, variables = model.builder.to_beams(found.beams), found.variables
        if np.any(variables.get("phases", 0)) and not model.allows(variables):
            raise ValueError(f"the phases of {self} must be quantised as the surface's bits say")
        if model.hybrid:
            outside = beams - model.hybrid.projected(beams, variables["analog"])[0]
            if np.linalg.norm(outside) > ROUNDING * np.linalg.norm(beams):
                raise ValueError(
                    f"the beamformers of {self} must be mixtures of its analog columns"
                )
        loads, status = solution.loads, Status.SCORED
        limits = [each for each in model.builder.limits if each.name not in waived]
        if not model.is_met(beams, variables, ROUNDING):
            status = Status.INFEASIBLE
        over = any(loads[name].max() > 1 + ROUNDING for name, kind, _ in limits if kind != "floor")
        if over or found.beams[~powered(network)[network.links[:, 1]]].any():  # or a budget of 0
            status = Status.OVER_BUDGET
        return found._replace(status=status, history=(Step(solution.min_sinr, 0.0, time=seconds),))

    def fairest(self, network: Network, initial: Candidate | None = None) -> Candidate:
        """Its scored answer."""
        return self.scored(network, *self.answer(network))

    def _options(self) -> dict[str, float]:
        options = {"starts": self.starts or math.inf, "max_time": self.max_time}
        return {name: value for name, value in options.items() if value < math.inf}


def takes_a_network(function: object) -> bool:
    """Whether it must be given an argument, which a maker of optimizers need not."""
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return not inspect.isclass(function) and any(
        each.kind in positional and each.default is each.empty
        for each in _parameters(function).values()
    )


def _parameters(function: object) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters) if callable(function) else {}
    except ValueError:  # compiled, with no signature
        return {}

"""What a study is to compute, checked once, in a form that can be sent to workers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np

from ..beamforming.function import takes_a_network
from ..beamforming.network import Network
from ..beamforming.solution import Solution
from ..methods import AnyMethod, as_optimizer
from ..objectives.sum_rate import FileWeights
from ..objectives.table import Objective
from . import sources
from .metrics import Metric, by_name

Methods: TypeAlias = AnyMethod | Iterable[AnyMethod] | Mapping[str, AnyMethod]
# A draw of a sequence of networks, or why it could not be read; None if there is no sequence.
Given: TypeAlias = Network | ValueError | None

BOUND_LABEL = "upper bound"
# Scenarios get seeds below this and methods seeds above it. With one seed for both, a random start
# would repeat the very numbers that made the channels.
_SEEDS = 2**31
# Over the golden ratio, so that the draws of nearby study seeds lie far apart.
_SEED_STRIDE = 1_327_217_885
TRIAL_SECONDS = 1e-3
_MOST_TRIED = 100  # draws of a sequence, for one that suits every setting


@dataclass(frozen=True)
class Plan:
    """The checked arguments of ``study``, under the same names but for these.

    Attributes:
        units: For each swept parameter that is a linear level, the decibels to show it in.
        settings: The swept values of each setting, which records refer to by their index.
        history: Whether records hold each run's outer steps.
        has_targets: Whether the first networks have targets other than 1.
        weighted: The labels of the groups that the ``weights`` are for, if they are a file's.
        editions: For each label, the version of its method that new records are marked with.
    """

    scenario: sources.Scenario
    draws: int
    fixed: dict[str, Any]
    sweep: dict[str, list]
    units: dict[str, str]
    settings: list[dict[str, Any]]
    methods: dict[str, AnyMethod]
    objective: Objective
    bound: bool | str = False
    seed: int = 0
    history: bool = False
    has_targets: bool = False
    weights: list[float] | float | None = None
    weighted: tuple = ()
    metrics: dict[str, Metric] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    editions: dict[str, int] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        """What is computed on each network: the methods, and then any bound."""
        return (*self.methods, BOUND_LABEL) if self.bound else tuple(self.methods)

    @property
    def networks(self) -> Sequence[Network] | None:
        """The scenario, if that is a sequence of networks."""
        scenario = self.scenario
        return None if isinstance(scenario, str) or callable(scenario) else scenario

    def given(self, draw: int) -> Given:
        """A draw of a sequence of networks, or why there is none."""
        try:
            return None if self.networks is None else self.networks[draw]
        except (ValueError, IndexError) as error:
            return ValueError(str(error))

    def seeds(self, draw: int) -> tuple[int, int]:
        """The seed of a draw's scenario, and that of every method on it."""
        seed = (self.seed * _SEED_STRIDE + draw) % _SEEDS
        return seed, seed + _SEEDS

    def solve(self, network: Network, method: AnyMethod, **options: Any) -> Solution:
        """The solution of the study's objective, without a bound."""
        if self.weighted and self.weights:
            options["weights"] = FileWeights(
                zip(self.weighted, np.ravel(self.weights), strict=True)
            )
        elif self.weights is not None:  # equal ones fit any number of groups
            options["weights"] = self.weights if np.ptp(self.weights) else np.max(self.weights)
        return self.objective.solve(network, method=method, bound=False, **options)

    def drawn(self, draw: int, setting: int, given: Given) -> tuple[Network, Network]:
        """The network to design on, and the one to score on. Usually they are the same."""
        if isinstance(given, ValueError):
            raise given
        values = self.fixed | self.settings[setting]
        found: object = given
        if isinstance(self.scenario, str):
            found = sources.built_in(self.scenario, self.seeds(draw)[0], values)
        elif callable(self.scenario):
            found = self.scenario(self.seeds(draw)[0], **values)
        if isinstance(found, Network):
            network = found if given is None else sources.adjusted(found, values)
            return network, network
        pair = found if isinstance(found, tuple) and given is None else ()
        if [type(each) for each in pair] != [Network, Network]:
            raise ValueError(
                "the scenario must give a Network or, if it is a function, a pair (estimate, "
                f"truth) of them; found {type(found).__name__}"
            )
        estimate, truth = pair
        if _layout(estimate) != _layout(truth):
            raise ValueError("estimate and truth must have the same sizes, groups and budgets")
        if not self.objective.fixed_streams:
            raise ValueError(f"{self.objective.name} cannot be scored on another network")
        return estimate, truth


def _layout(network: Network) -> tuple:
    names = ("sizes", "rank", "group_of_user", "serving", "power", "antenna_power", "total_power")
    return tuple(np.asarray(getattr(network, name)).tolist() for name in names)


def first_networks(plan: Plan, start: int = 0) -> list[tuple[Network, Network]]:
    """At each setting, the first draw from ``start`` that can be read and has enough users."""
    readable = (n for n in range(start, plan.draws) if not isinstance(plan.given(n), ValueError))
    errors = []
    for draw in islice(chain(readable, [start]), _MOST_TRIED if plan.networks else 1):
        try:
            return [plan.drawn(draw, n, plan.given(draw)) for n in range(len(plan.settings))]
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def check_possible(plan: Plan, label: str) -> None:
    """Start a method briefly, and raise if it is refused on two draws at every setting."""
    # Any objective takes a function, whose own errors are failures of single draws.
    method = "auto" if takes_a_network(plan.methods[label]) else plan.methods[label]
    if method == "auto" and plan.objective.name == "max-min":
        return
    for start in (0, plan.draws // 2):
        for network, _ in first_networks(plan, start):
            try:
                plan.solve(network, method, max_time=TRIAL_SECONDS)
            except ValueError as error:
                refusal = error
                continue
            except ImportError:
                raise
            except Exception:
                pass  # no refusal, and the study records it for this draw
            return
    raise ValueError(f"{label!r} cannot run in this study: {refusal}") from refusal


def labelled(methods: Methods) -> dict[str, AnyMethod]:
    """Each method under its key, its name or its class's name."""
    named = by_name("methods", methods)
    if not named:
        raise ValueError("methods must hold at least one name or optimizer; found none")
    for label, method in named.items():
        if not isinstance(label, str) or label in ("", BOUND_LABEL):
            raise ValueError(f"a method's label must be text, not {BOUND_LABEL!r}; found {label!r}")
        as_optimizer(method)
    return named

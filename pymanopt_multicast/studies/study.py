"""Average several methods over many draws while parameters sweep, without ever losing work."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import check_switches, checked_levels, whole_number
from ..files.networks import NetworkFile
from ..objectives.table import objective_named
from ..solving import solve
from .digest import ROUNDING, digest
from .dispatch import Resources
from .figures import write_figures
from .folder import locked
from .means import checked_average
from .metrics import Metrics, checked_keep, checked_metrics
from .plan import TRIAL_SECONDS, Methods, Plan, check_possible, first_networks, labelled
from .report import Study
from .running import update
from .sources import Scenario, checked_parameters, settings_of
from .tables import write_tables

_USUAL_DRAWS = 100


def study(
    out: str | os.PathLike,
    scenario: Scenario = "paper",
    *,
    draws: int | None = None,
    methods: Methods = ("auto",),
    sweep: Mapping[str, Iterable] | None = None,
    fixed: Mapping[str, Any] | None = None,
    objective: str | Callable = "max-min",
    weights: ArrayLike | None = None,
    metrics: Metrics | None = None,
    keep: Iterable[str] | None = None,
    bound: bool | str = True,
    seed: int = 0,
    average: str = "db",
    retry_failed: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: object = None,
    progress: bool | None = None,
) -> Study:
    """Run every method on every draw at every setting, and write tables and figures to ``out``.

    Results go to disk as they come, so the same call resumes after any interruption, and a call
    with more draws, methods, metrics or swept values extends the study. They do not depend on the
    workers or their order. Stored results are checked first, and a function that no longer gives
    them is run again.

    Args:
        out: The study's folder.
        scenario: A built-in one's name, a function ``scenario(seed, **parameters)`` that returns
            a ``Network`` or a pair ``(estimate, truth)``, or a sequence of networks, such as
            ``load_networks`` gives. Methods see the estimate, and are scored on the truth.
        draws: How many draws: by default 100, or all of a sequence.
        methods: Names, optimizers and functions, as for ``solve``; a dict gives each a label.
        sweep: A list of values for each parameter that varies. Every combination is run. Built-in
            scenarios and sequences take power, noise, targets, antennas, users and cells. A
            function gets levels such as ``"10dB"`` as linear numbers, unless it reads the text.
        fixed: A value for other parameters.
        objective: ``"max-min"``, ``"sum-rate"``, ``"split-rates"``, ``"min-power"``,
            ``"min-total-power"``, ``"admit"``, or ``"assign-groups"`` into as many groups as each
            network has. Or a function, as for ``maximize``.
        weights: Each group's, in the sum rate.
        metrics: Functions ``f(network, solution)`` by name, each of which gives a number.
        keep: ``"sinr"``, ``"beamformers"`` or both. With those a later metric needs no solving.
        bound: As for ``solve``. It is computed once for each draw and setting, if one is known.
        seed: Picks another set of draws.
        average: Whether the means are of ``"db"`` or ``"linear"`` values.
        retry_failed: Whether to run again what failed before.
        jobs: Processes on this machine, by default one per core; 1 works in this process. With
            ``executor``, how many workers that has.
        executor: Any ``concurrent.futures.Executor`` to run on. It is left running.
        scheduler: The address of a Dask scheduler to run on; or a Dask cluster object, which
            brings its TLS keys with it.
        progress: Whether to show a progress bar; by default, if stderr is a terminal.

    Returns:
        All that the folder holds, earlier runs' draws and methods included.

    Raises:
        ValueError: If a method cannot serve the objective or the networks, the folder holds a
            study with other settings or networks, or another run is using it.
    """
    check_switches(retry_failed=retry_failed)
    folder, average = Path(out).expanduser(), checked_average(average)
    resources = Resources(jobs, executor, scheduler, progress)
    fixed, swept, units = checked_parameters(scenario, fixed or {}, sweep or {})
    count = _draw_count(draws, scenario)
    aim, settings = objective_named(objective), settings_of(swept)
    plan = Plan(scenario, count, fixed, swept, units, settings, labelled(methods), aim, bound)
    plan = replace(plan, metrics=checked_metrics(metrics), keep=checked_keep(keep))
    plan = _fitted(replace(plan, seed=whole_number("seed", seed, least=0)), weights)
    with locked(folder):
        try:
            usage = update(folder, plan, resources, retry_failed)
        except KeyboardInterrupt:
            with contextlib.suppress(OSError, ValueError):
                write_tables(Study(folder, average))
            raise
        results = Study(folder, average)
        results.usage = usage
        write_tables(results)
        write_figures(results)
    if results.metric_errors:
        count, first = len(results.metric_errors), next(iter(results.metric_errors.values()))
        warnings.warn(f"{count} answers lack a metric, such as {first}", stacklevel=2)
    return results


def _fitted(plan: Plan, weights: ArrayLike | None) -> Plan:
    """``plan`` with its bound and weights, once all is checked on the first networks."""
    pairs, objective = first_networks(plan), plan.objective
    if abs(digest(*pairs[0]) - digest(*first_networks(plan)[0])) > ROUNDING:
        raise ValueError(
            "the scenario gave two different networks for one seed, so the study could not be "
            "resumed or repeated. Draw everything from numpy.random.default_rng(seed)."
        )
    firsts = [estimate for estimate, _ in pairs]
    if not (isinstance(plan.bound, bool) or plan.bound in ("tight", "global")):
        raise ValueError(f'bound must be True, False, "tight" or "global"; found {plan.bound!r}')
    # A study's bound is on the least SINR, and so of use only where that is what it averages.
    if objective.metric != "min_sinr" or not all(objective.bounds_on(t) for _, t in pairs):
        if isinstance(plan.bound, str):
            raise ValueError("no bound is known to a study for this objective or these networks")
        plan = replace(plan, bound=False)
    if weights is not None:
        if not objective.takes_weights:
            raise ValueError(f"the objective {objective.name} takes no weights")
        shapes = {(len(network.group_labels),) for network in firsts}
        labels = (
            plan.scenario.template.group_labels if isinstance(plan.scenario, NetworkFile) else ()
        )
        if labels and np.shape(weights) == (len(labels),):
            plan, shapes = replace(plan, weighted=labels), {(len(labels),)}
        for shape in shapes:
            each = checked_levels("weights", weights, shape, "group", zero_ok=True)
        plan = replace(plan, weights=each.tolist() if len(shapes) == 1 else each.item(0))
    if plan.bound == "global":
        solve(firsts[0], bound="global", max_time=TRIAL_SECONDS)  # raises unless it applies
    for label in plan.methods:
        check_possible(plan, label)
    return replace(plan, has_targets=any((each.target_of_user != 1).any() for each in firsts))


def _draw_count(draws: int | None, scenario: Scenario) -> int:
    available = None if isinstance(scenario, str) or callable(scenario) else len(scenario)
    if draws is None:
        return available or _USUAL_DRAWS
    draws = whole_number("draws", draws, least=1)
    if available is not None and draws > available:
        raise ValueError(f"draws can be at most {available}, the networks given; found {draws}")
    return draws

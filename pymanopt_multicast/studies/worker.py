"""What a worker does: build each network, solve it, and time the solves."""

import contextlib
import copy
import functools
import itertools
import math
import os
import platform
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..beamforming.bound import certificate_for
from ..beamforming.function import takes_a_network
from ..beamforming.network import Network
from ..beamforming.optimum import GlobalBound
from ..clock import now
from ..optimizers.results import Status
from ..quadratic.bound import Proving
from ..solving import solve
from ..text import name_of
from .digest import digest
from .folder import Record
from .metrics import kept, measured, unpacked
from .plan import BOUND_LABEL, Given, Plan

CRASHED = "its worker crashed or ran out of memory, twice"
# Long enough for a method to load all that it needs, and short enough not to be noticed.
_WARM_UP_SECONDS = 0.05
_LONGEST_ERROR = 500
# The kinds of method that this process has run, and the time that each thread took to load them.
_warmed: set[object] = set()
_loading: dict[int, float] = defaultdict(float)


class Task(NamedTuple):
    """A record that is blank, or only lacks a metric or a kept array; and any network given."""

    record: Record
    given: Given


def blank(plan: Plan, draw: int, setting: int, label: str) -> Record:
    """The record of a solve that has no answer yet."""
    method, edition = None if label == BOUND_LABEL else label, plan.editions.get(label, 0)
    return Record(draw, setting, method, None, 0.0, Status.FAILED.value, edition=edition)


def failure(record: Record, error: BaseException, seconds: float = 0.0) -> Record:
    """``record`` with an error. An earlier answer stays, and so does its time."""
    reason = _one_line(f"{type(error).__name__}: {error}")
    return record._replace(error=reason, seconds=record.seconds or seconds)


def _one_line(error: str) -> str:
    return " ".join(error.split())[:_LONGEST_ERROR]


def work_clock() -> float:
    """This thread's time in seconds, which stands still while it loads a method's code."""
    return time.perf_counter() - _loading[threading.get_ident()]


def run_batch(plan: Plan, tasks: list[Task], seconds: float) -> tuple[list, tuple, float, float]:
    """Work through ``tasks`` for about ``seconds``, so that nothing finished waits for long.

    Returns the records of the first so many, the worker's name, and when it began and ended.
    """
    with one_thread():
        began, records = work_clock(), []
        for record in solve_tasks(plan, tasks):
            records.append(record)
            if work_clock() - began > seconds:
                break
    return records, (platform.node(), os.getpid(), threading.get_ident()), began, work_clock()


def solve_tasks(plan: Plan, tasks: Iterable[Task]) -> Iterator[Record]:
    """A record for each task. A failure is a record too."""
    for at, group in itertools.groupby(tasks, lambda task: (task.record.draw, task.record.setting)):
        records, given = zip(*group, strict=True)
        try:
            network, truth = plan.drawn(*at, given[0])
            number = digest(network, truth, plan.objective.own)
        except Exception as error:
            yield from [failure(record, error) for record in records]
            continue
        for record in records:
            warm_up(plan, record.label, network)
            began = now()
            try:
                record = _solved(plan, record, network, truth)
            except Exception as error:
                record = failure(record, error, now() - began)
            yield record._replace(network=number)


def warm_up(plan: Plan, label: str, network: Network) -> None:
    """Load a method's code, once per process, on a user per group."""
    method = plan.methods.get(label, plan.bound)
    kind = method if isinstance(method, str | bool) else name_of(method)
    if kind in _warmed:
        return
    began = time.perf_counter()
    # Whatever fails here fails again in the solve proper, which records it.
    with contextlib.suppress(Exception):
        small = network.select(np.unique(network.group_of_user, return_index=True)[1])
        if label == BOUND_LABEL:
            _bound(small, plan.bound, 0)
        else:
            limit = None if takes_a_network(method) else _WARM_UP_SECONDS
            solve(small, plan.methods[label], bound=False, max_time=limit)
    _warmed.add(kind)
    _loading[threading.get_ident()] += time.perf_counter() - began


def one_thread() -> contextlib.AbstractContextManager:
    """Keep BLAS to one thread, so that workers neither fight for cores nor round differently."""
    return _thread_pools(len(_warmed)).limit(limits=1)


@functools.cache
def _thread_pools(methods_loaded: int) -> Any:
    """Finding the libraries takes milliseconds, so it is done only when there may be a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _solved(plan: Plan, known: Record, network: Network, truth: Network) -> Record:
    seed, began = plan.seeds(known.draw)[1], now()
    if known.method is None:
        value, kind = _bound(truth, plan.bound, seed)
        return known._replace(value=_checked(value), seconds=now() - began, status=kind)
    if known.kept and (record := _from_kept(plan, known, truth)):
        return record
    method, began = plan.methods[known.method], now()
    answer = plan.solve(network, method, seed=seed)
    # A function's one step has its own time, of which our checks of its answer are no part.
    seconds = answer.history[0].time if takes_a_network(method) else now() - began
    record = known._replace(seconds=seconds, status=str(answer.status))
    if not answer.feasible:
        return record._replace(value=None, metrics=None, kept=None, error=_one_line(str(answer)))
    if truth is not network:
        answer = copy.copy(answer)
        answer.network = truth.replace(rf_chains=network.rf_chains)  # they are the design's
        answer.sinr = truth.sinr(answer.beamformers, answer.phases, answer.variables)
    return _described(plan, record, answer)


class _Rescored:
    """The solution of kept beamformers. It lacks what only the original run could tell."""

    def __init__(self, solution: object) -> None:
        self._solution = solution

    def __getattr__(self, name: str) -> object:
        if name in ("history", "seconds", "status"):
            raise LookupError(name)  # a metric that reads it then has the network solved again
        return getattr(self._solution, name)


def _from_kept(plan: Plan, known: Record, network: Network) -> Record | None:
    """``known`` with all that it lacks, if its beamformers tell that."""
    arrays = {name: unpacked(packed) for name, packed in (known.kept or {}).items()}
    if "beamformers" not in arrays or plan.objective.name != "max-min" or network.variables:
        return None
    beams = SimpleNamespace(**arrays)
    record = _described(plan, known, _Rescored(solve(network, lambda _: beams, bound=False)))
    return None if record.error else record


def _described(plan: Plan, record: Record, answer: Any) -> Record:
    """``record`` with the answer's value, metrics, kept arrays and history."""
    metrics, error = measured(answer, plan.metrics)
    steps = answer.history if plan.history else ()
    return record._replace(
        value=_checked(float(metrics[plan.objective.metric]), bool(plan.objective.own)),
        error=error and _one_line(error),
        history=[(float(step.t), int(step.inner_iterations)) for step in steps],
        metrics=(record.metrics or {}) | metrics,
        kept=(record.kept or {}) | kept(answer, plan.keep, plan.objective.decisions),
    )


def _checked(value: float, is_signed: bool = False) -> float:
    if not (math.isfinite(value) and (is_signed or value >= 0)):
        raise FloatingPointError(f"the answer is {value}")
    return float(value)


def _bound(network: Network, bound: bool | str, seed: int) -> tuple[float, str]:
    if bound == "global":
        certificate = solve(network, seed=seed, bound=GlobalBound(progress=False)).certificate
        assert certificate
    else:
        certificate = certificate_for(network, Proving(bound == "tight", seed))
    return certificate.value, certificate.kind

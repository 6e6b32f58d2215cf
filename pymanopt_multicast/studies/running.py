"""Run whatever a study's folder still lacks, and keep count."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..beamforming.network import Network
from ..checks import whole_number
from . import pools
from .feeding import Feeder
from .folder import FAILED, Journal, Record
from .identity import first_network
from .plan import BOUND_LABEL, Plan
from .results import Usage, read_study
from .worker import Shift, Task, one_thread, solve_tasks, warm_up


@dataclass(frozen=True)
class Resources:
    """Where a run computes and what it shows, none of which changes a result. See ``study``."""

    jobs: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, least=1)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            found = type(self.executor).__name__
            raise ValueError(f"executor must be a concurrent.futures.Executor; found {found}")
        if self.scheduler is not None and (self.jobs or self.executor):
            raise ValueError("a scheduler uses all its workers, so give neither jobs nor executor")


def run_missing(
    folder: Path,
    plan: Plan,
    networks: Sequence[Network] | None,
    draws: int,
    resources: Resources,
    *,
    retry_failed: bool = False,
) -> Usage | None:
    """Compute the first ``draws`` of ``plan`` that ``folder`` lacks. The caller holds its lock."""
    from tqdm import tqdm

    done = _finished(folder, plan, retry_failed)[:draws]
    total, finished = draws * len(plan.settings) * len(plan.labels), int(done.sum())
    if finished == total:
        return None
    tasks = _tasks(plan, networks, draws, done)
    hidden = None if resources.progress is None else not resources.progress
    bar = tqdm(total=total, initial=finished, unit="solve", disable=hidden, file=sys.stderr)
    # Also here for an executor of threads, which share this process's BLAS.
    with bar, Journal(folder) as journal, one_thread(Shift()):
        tally = _Tally(journal, bar)
        opening = _pool(resources, total - finished)
        if opening is None:
            shift = Shift()
            for record in solve_tasks(plan, tasks, shift):
                tally.add([record], None)
            tally.add([], shift)
        else:
            if resources.scheduler is None:
                _compile(plan, first_network(plan, networks, draws, 0))
            with opening as pool:
                Feeder(plan, tasks, total - finished, tally.add).run(pool)
    return tally.usage()


def _finished(folder: Path, plan: Plan, retry_failed: bool) -> np.ndarray:
    """(draws, settings, labels) mask of what needs no computing."""
    status = read_study(folder, warn=True).status
    statuses = np.stack([status[label or BOUND_LABEL] for label in plan.labels], axis=-1)
    return (statuses != "") & ~(retry_failed & (statuses == FAILED))


def _tasks(
    plan: Plan, networks: Sequence[Network] | None, draws: int, done: np.ndarray
) -> Iterator[Task]:
    """The missing work, draw by draw, so that a study cut short still covers every setting."""
    every = plan.labels
    for draw in range(draws):
        missing = [every] * len(plan.settings)
        if draw < len(done):
            missing = [tuple(every[i] for i in np.flatnonzero(~row)) for row in done[draw]]
        given: Network | ValueError | None = None
        if networks is not None and any(missing):
            try:
                given = networks[draw]
            except ValueError as error:
                given = ValueError(str(error))
        for setting, labels in enumerate(missing):
            if labels:
                yield Task(draw, setting, labels, given)


def _pool(
    resources: Resources, solves: int
) -> contextlib.AbstractContextManager[pools.Pool] | None:
    """The pool to open, or None to work in this process."""
    if resources.scheduler is not None:
        return pools.dask_pool(resources.scheduler)
    if resources.executor is not None:
        return pools.given_pool(resources.executor, resources.jobs)
    jobs = resources.jobs or pools.core_quota()
    return pools.local_pool(min(jobs, solves)) if jobs > 1 else None


def _compile(plan: Plan, network: Network) -> None:
    """Fill the cache of compiled code here, or after an install every worker would compile it."""
    for label in plan.labels:
        if label is None or plan.methods[label] == "auto":
            warm_up(plan, label, network)


class _Tally:
    """Writes records as they come, and adds up where the workers' time went."""

    def __init__(self, journal: Journal, bar: Any) -> None:
        self._journal, self._bar = journal, bar
        self._shifts: dict[tuple, Shift] = {}
        self._in_methods = self._in_bounds = 0.0

    def add(self, records: list[Record], shift: Shift | None) -> None:
        self._journal.append(records)
        self._bar.update(len(records))
        for record in records:
            if record.method is None:
                self._in_bounds += record.seconds
            else:
                self._in_methods += record.seconds
        if shift is not None:
            whole = self._shifts.setdefault(shift.worker, replace(shift, warming=0.0))
            whole.began, whole.ended = min(whole.began, shift.began), max(whole.ended, shift.ended)
            whole.warming += shift.warming

    def usage(self) -> Usage | None:
        seconds = sum(shift.seconds for shift in self._shifts.values())
        if seconds <= 0:
            return None
        return Usage(len(self._shifts), seconds, self._in_methods, self._in_bounds)

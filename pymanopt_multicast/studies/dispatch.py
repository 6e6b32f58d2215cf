"""Run tasks in this process, on this machine's cores, on a Dask cluster or on any executor."""

import contextlib
import functools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..beamforming.network import Network
from ..checks import whole_number
from ..extras import required
from ..processes import process_pool
from .folder import Record
from .plan import Plan
from .worker import CRASHED, Task, failure, one_thread, run_batch, solve_tasks, warm_up, work_clock

Deliver = Callable[[list[Record]], None]

# A batch lasts about this long: a hundred times the cost of sending it, and little to lose.
_BATCH_SECONDS = 0.25
# Each worker has one batch running and one waiting, so that it never waits for the writer.
_BATCHES_PER_WORKER = 2
_LARGEST_BATCH = 2000
_POLL_SECONDS = 5.0
_CONNECT_SECONDS = 15
# Anything can kill a worker once. A solve is blamed when it has done so twice, running alone.
_DEATHS_TO_BLAME = 2
# After so many solves in a row are blamed, the fault is taken to lie with the workers.
_BLAMED_TO_GIVE_UP = 3
_RESUME = "Finished work is on disk, and the same command resumes."


class Usage(NamedTuple):
    """Where the workers' time went in one run.

    Attributes:
        workers: How many workers took part.
        seconds: Their time, summed: each from the start of its first batch to the end of its last,
            waits included, less the first call of each method, which loads its code.
        in_methods: The part spent in ``solve``: the sum of the ``seconds`` column.
        in_bounds: The part spent on the bounds, which a default ``solve`` includes.
    """

    workers: int
    seconds: float
    in_methods: float
    in_bounds: float

    @property
    def share(self) -> float:
        """The share of the workers' time that went into solves and their bounds."""
        return (self.in_methods + self.in_bounds) / self.seconds


@dataclass(frozen=True)
class Resources:
    """Where a run computes and what it shows, none of which changes a result. See ``study``."""

    jobs: int | None = None
    executor: Executor | None = None
    scheduler: object = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, least=1)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            found = type(self.executor).__name__
            raise ValueError(f"executor must be a concurrent.futures.Executor; found {found}")
        if self.scheduler is not None and (self.jobs or self.executor):
            raise ValueError("a scheduler uses all its workers, so give neither jobs nor executor")

    def compute(
        self, plan: Plan, records: Iterable[Record], count: int, deliver: Deliver
    ) -> list[float]:
        """Complete ``count`` records, and ``deliver`` them as they come. Return workers' times."""
        from joblib import cpu_count  # which heeds a container's or a batch system's limits

        jobs = self.jobs or getattr(self.executor, "_max_workers", None) or cpu_count()
        read = functools.lru_cache(1)(plan.given)
        tasks = (Task(record, read(record.draw)) for record in records)
        opening: contextlib.AbstractContextManager[_Pool]
        # Also for an executor of threads, which share this process's BLAS.
        with one_thread():
            if self.scheduler is not None:
                opening = _dask_pool(self.scheduler)
            elif self.executor is not None:
                opening = contextlib.nullcontext(_Pool(self.executor, lambda: jobs))
            elif jobs > 1:
                # Fill the cache of compiled code, or after an install every worker would compile.
                for label in plan.labels:
                    if plan.methods.get(label, "auto") == "auto":
                        warm_up(plan, label, Network([[[1, 1]]], [0], power=1))
                opening = local_pool(min(jobs, count))
            else:
                began = work_clock()
                for record in solve_tasks(plan, tasks):
                    deliver([record])
                return [work_clock() - began]
            with opening as pool:
                # Each task brings its own network, so a sequence of them is not sent.
                sent = plan if plan.networks is None else replace(plan, scenario=())
                pool.run(sent, tasks, count, deliver)
        return [max(times) - min(times) for times in pool.times.values()]


@dataclass
class _Pool:
    """An executor, which is given a bounded number of batches at a time.

    Attributes:
        workers: How many workers it has now.
        rebuild: Replaces it once a worker's death has broken it, if it is ours.
        times: For each worker, when its batches began and ended, on its own clock.
        blamed: How many solves in a row have killed their workers.
    """

    executor: Executor
    workers: Callable[[], int]
    rebuild: Callable[[], Executor] | None = None
    times: dict[tuple, list[float]] = field(default_factory=dict)
    blamed: int = 0

    def run(self, plan: Plan, tasks: Iterator[Task], unsent: int, deliver: Deliver) -> None:
        """Deliver a record for each of the ``unsent`` tasks."""
        pending: dict[Future, list[Task]] = {}
        unfinished: deque[Task] = deque()
        lost: deque[Task] = deque()
        size = per_network = len(plan.labels)
        try:
            while pending or unsent:
                room = _BATCHES_PER_WORKER * max(self.workers(), 1)
                while unsent and not lost and len(pending) < room:
                    # Batches shrink towards the end, so that the workers finish together.
                    places = range(min(size, max(unsent // room, 1)))
                    batch = [unfinished.popleft() if unfinished else next(tasks) for _ in places]
                    pending[self._submit(plan, batch)] = batch
                    unsent -= len(batch)
                for future in self._wait(pending):
                    batch = pending.pop(future)
                    if not (outcome := self._collect(future, deliver)):
                        lost += batch
                        continue
                    done, seconds = outcome
                    unfinished += batch[done:]
                    unsent += len(batch) - done
                    fitting = min(int(done * _BATCH_SECONDS / max(seconds, 1e-6)), _LARGEST_BATCH)
                    size = max(fitting // per_network, 1) * per_network
                while lost and not pending:
                    self._run_alone(plan, lost.popleft(), deliver)
        finally:
            if self.rebuild is None:  # a pool of our own is stopped instead
                for future in pending:
                    future.cancel()

    def _run_alone(self, plan: Plan, task: Task, deliver: Deliver) -> None:
        """Run a task that was lost with its worker, alone, which shows whether it is to blame."""
        for _ in range(_DEATHS_TO_BLAME):
            future = self._submit(plan, [task])
            while not self._wait([future]):
                pass
            if self._collect(future, deliver):
                return
        self.blamed += 1
        if self.blamed == _BLAMED_TO_GIVE_UP:
            error = future.exception()
            raise ChildProcessError(f"workers die whatever they run ({error}). {_RESUME}")
        deliver([failure(task.record, ChildProcessError(CRASHED))])

    def _submit(self, plan: Plan, batch: list[Task]) -> Future:
        while True:
            try:
                return self.executor.submit(run_batch, plan, batch, 2 * _BATCH_SECONDS)
            except BrokenExecutor as error:
                if self.rebuild is None:
                    reason = f"the executor is broken ({error})"
                    raise ChildProcessError(f"{reason}. {_RESUME}") from error
                self.executor = self.rebuild()

    def _wait(self, futures: Iterable[Future]) -> set[Future]:
        done, _ = wait(futures, _POLL_SECONDS, FIRST_COMPLETED)
        if not done and not self.workers():
            warnings.warn("the cluster has no workers; waiting for one", stacklevel=1)
        return done

    def _collect(self, future: Future, deliver: Deliver) -> tuple[int, float] | None:
        """Deliver a batch's records. Give their number and time, or None if its worker died."""
        try:
            records, worker, began, ended = future.result()
        except Exception as error:
            is_killed = type(error).__name__ == "KilledWorker"  # Dask's, after several deaths
            if is_killed or (self.rebuild and isinstance(error, BrokenExecutor)):
                return None
            reason = f"{type(error).__name__}: {error}"
            raise ChildProcessError(f"a worker could not run ({reason}). {_RESUME}") from error
        deliver(records)
        self.times.setdefault(worker, []).extend((began, ended))
        self.blamed = 0
        return len(records), ended - began


@contextlib.contextmanager
def local_pool(jobs: int) -> Iterator[_Pool]:
    """Processes on this machine."""
    with contextlib.ExitStack() as running:

        def rebuild() -> Executor:
            running.close()
            return running.enter_context(process_pool(jobs))

        yield _Pool(rebuild(), lambda: jobs, rebuild)


@contextlib.contextmanager
def _dask_pool(address: object) -> Iterator[_Pool]:
    """The workers of the Dask scheduler or cluster at ``address``, however many come and go."""
    distributed = required("distributed", "a scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield _Pool(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))

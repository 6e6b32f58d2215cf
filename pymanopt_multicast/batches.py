"""Many networks at once, on threads: the kernels run without the GIL."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from .beamforming.admission import admit
from .beamforming.lift_and_round import LiftAndRound
from .beamforming.min_power import min_power
from .beamforming.network import Network
from .beamforming.stopping import share_flag
from .errors import unknown_name, whole_number
from .solving import as_optimizer, solve

OBJECTIVES: dict[str, Callable[..., Any]] = {
    "max-min": solve,
    "min-power": min_power,
    "admit": admit,
}
# Threads take networks in batches of about this many channel entries, or some milliseconds of work.
_BATCH_ENTRIES = 16_000
_LARGEST_BATCH = 32
_BATCHES_AHEAD = 2  # per thread


def solve_many(
    networks: Iterable[Network],
    method: str | Optimizer = "auto",
    *,
    seed: int = 0,
    jobs: int | None = None,
    return_errors: bool = False,
    **options: Any,
) -> list[Any]:
    """Solve many networks. Each answer equals ``solve(network, method, seed=seed, **options)``.

    Args:
        networks: Any iterable of networks.
        method: As for ``solve``.
        seed: As for ``solve``.
        jobs: Threads to use; by default one per core. Only the compiled default gains from
            threads, so other methods run on one; ``study`` spreads those over processes.
        return_errors: Put a failed draw's exception in its place, rather than raise it.
        **options: Other arguments of ``solve``.
    """
    settings = {"seed": seed, "jobs": jobs, "return_errors": return_errors}
    return list(iter_solutions(networks, method, **settings, **options))


def iter_solutions(
    networks: Iterable[Network],
    method: str | Optimizer = "auto",
    *,
    seed: int = 0,
    jobs: int | None = None,
    return_errors: bool = False,
    objective: str = "max-min",
    **options: Any,
) -> Iterator[Any]:
    """``solve_many``, lazily and in order, reading only a few batches of ``networks`` ahead."""
    if isinstance(networks, Network) or not isinstance(networks, Iterable):
        raise ValueError(f"networks must be an iterable of networks; found {networks!r}")
    if objective not in OBJECTIVES:
        raise ValueError(unknown_name("objective", objective, OBJECTIVES))
    threads = available_cores() if jobs is None else whole_number("jobs", jobs, least=1)
    compiled = isinstance(as_optimizer(method, seed=seed), LiftAndRound)
    if objective == "max-min":
        options["method"] = method
    elif method != "auto":
        raise ValueError(
            f"the objective {objective} runs on the method auto only; found {method!r}"
        )

    def solve_one(network: Network) -> Any:
        try:
            return OBJECTIVES[objective](network, seed=seed, **options)
        except (ValueError, ArithmeticError, MemoryError) as error:
            if return_errors:
                return error
            raise

    if threads == 1 or not compiled:
        return map(solve_one, networks)
    return _in_threads(solve_one, networks, threads)


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(
    solve_one: Callable[[Network], Any], networks: Iterable[Network], threads: int
) -> Iterator[Any]:
    batches = _batches(iter(networks))
    first = next(batches, [])
    yield from map(solve_one, first[:1])  # here, so that Ctrl-C can interrupt a first compilation
    stop = np.zeros(1, np.int64)
    pool = ThreadPoolExecutor(threads, initializer=share_flag, initargs=(stop,))
    pending: deque[Future] = deque()
    try:
        for batch in itertools.chain([first[1:]], batches):
            pending.append(pool.submit(list, map(solve_one, batch)))
            if len(pending) > _BATCHES_AHEAD * threads:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)


def _batches(networks: Iterator[Network]) -> Iterator[list[Network]]:
    for first in networks:
        entries = first.channels.size if isinstance(first, Network) else 1
        count = min(_BATCH_ENTRIES // entries, _LARGEST_BATCH - 1)
        yield [first, *itertools.islice(networks, count)]

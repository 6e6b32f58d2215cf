"""Many networks at once, on threads: the kernels run without the GIL."""

import itertools
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from pymanopt.optimizers.optimizer import Optimizer

from .beamforming.bound import is_cheap, relax_alike
from .beamforming.lift_and_round import LiftAndRound
from .beamforming.network import Network, all_reachable, checked_network, span_of
from .beamforming.objectives.admission import admit
from .beamforming.objectives.min_power import min_power
from .beamforming.solution import Solution
from .beamforming.stopping import share_flag
from .checks import whole_number
from .methods import as_optimizer
from .solving import solve
from .text import unknown_name

OBJECTIVES: dict[str, Callable[..., Any]] = {
    "max-min": solve,
    "min-power": min_power,
    "admit": admit,
}
# Threads take networks in batches of about this many channel entries, or some milliseconds of work.
_BATCH_ENTRIES = 24_000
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
    options.update(seed=seed, jobs=jobs, return_errors=return_errors)
    return list(iter_solutions(networks, method, **options))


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
    optimizer = as_optimizer(method, seed=seed, starts=options.get("starts"))
    if objective == "max-min":
        options["method"] = method
    elif method != "auto":
        raise ValueError(f"the objective {objective} needs the method auto; found {method!r}")

    if return_errors and isinstance(networks, Sequence):
        networks = _or_errors(networks)

    def solve_one(network: Network) -> Any:
        try:
            if isinstance(network, ValueError):
                raise network
            return OBJECTIVES[objective](network, seed=seed, **options)
        except (ValueError, ArithmeticError, MemoryError) as error:
            if return_errors:
                return error
            raise

    if type(optimizer) is not LiftAndRound:
        return map(solve_one, networks)
    bound = options.get("bound", True)
    plain = objective == "max-min" and bound in (True, False, "tight")
    plain &= optimizer.max_time == math.inf
    plain &= all(options[name] is None for name in options.keys() - {"method", "starts", "bound"})

    def solve_some(batch: list[Network]) -> list[Any]:
        if plain and _are_alike(batch):
            return _solve_alike(batch, optimizer, bool(bound))
        return list(map(solve_one, batch))

    return _in_threads(solve_some, _batches(iter(networks)), threads)


def _or_errors(networks: Sequence[Network]) -> Iterator[Any]:
    """Each network or, where a file's draw cannot be read, the error."""
    for index in range(len(networks)):
        try:
            yield networks[index]
        except ValueError as error:
            yield error


def _are_alike(batch: list[Network]) -> bool:
    """Whether these are small, sound networks that differ only in their channels and levels."""
    try:
        forms = {_form(checked_network(network)) for network in batch}
    except ValueError:
        return False
    return len(forms) == 1 and is_cheap(batch[0]) and all(all_reachable(each) for each in batch)


def _form(network: Network) -> tuple:
    layout = span_of(network).layout
    counts = (layout.budgets, network.num_links, network.per_antenna)
    return layout.channels.shape, counts, layout.group.tobytes()


def _solve_alike(batch: list[Network], optimizer: LiftAndRound, bound: bool) -> list[Solution]:
    """What ``solve`` does, in two compiled calls: threads that trade the GIL for every one of
    these brief solves lose a quarter of their time to it.
    """
    began = time.perf_counter()
    designs = optimizer.design_alike(batch)
    proofs = [found.certificate for found in relax_alike(batch)] if bound else [None] * len(batch)
    seconds = (time.perf_counter() - began) / len(batch)
    return list(map(Solution, batch, designs, proofs, itertools.repeat(seconds)))


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(
    solve_batch: Callable[[list[Network]], list], batches: Iterator[list[Network]], threads: int
) -> Iterator[Any]:
    # The first stays in this thread, so that Ctrl-C can interrupt a first compilation.
    for batch in itertools.islice(batches, None if threads == 1 else 1):
        yield from solve_batch(batch)
    stop = np.zeros(1, np.int64)
    pool = ThreadPoolExecutor(threads, initializer=share_flag, initargs=(stop,))
    pending: deque[Future] = deque()
    try:
        for batch in batches:
            pending.append(pool.submit(solve_batch, batch))
            if len(pending) > _BATCHES_AHEAD * threads:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)


def _batches(networks: Iterator[Network]) -> Iterator[list[Network]]:
    """Batches that start with one network and grow, so that even a few draws use every thread."""
    for number, first in enumerate(networks):
        entries = first.channels.size if isinstance(first, Network) else 1
        count = min(_BATCH_ENTRIES // entries, _LARGEST_BATCH - 1, number)
        yield [first, *itertools.islice(networks, count)]

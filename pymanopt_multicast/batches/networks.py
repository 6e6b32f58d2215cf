"""``solve_many``: networks in, solutions out."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..beamforming.lift_and_round import LiftAndRound
from ..beamforming.network import Network, fast_path_of
from ..beamforming.optimum import GlobalBound
from ..checks import check_switches
from ..methods import AnyMethod
from ..objectives.table import objective_named
from ..solving import Request, first_stage, second_stage
from .threads import chunks, in_threads, thread_count

DRAW_ERRORS = (ValueError, ArithmeticError, MemoryError)


def solve_many(
    networks: Iterable[Network],
    method: AnyMethod = "auto",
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
        **options: Other arguments of ``solve``; or an ``objective``, as for ``solve_batch``, and
            its arguments.
    """
    check_switches(return_errors=return_errors)
    options.update(seed=seed, jobs=jobs, return_errors=return_errors)
    return list(iter_solutions(networks, method, **options))


def iter_solutions(
    networks: Iterable[Network],
    method: AnyMethod = "auto",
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
    function, threads = objective_named(objective).solve, thread_count(jobs)
    shared = {name: options[name] for name in ("starts", "bound", "max_time") if name in options}
    request = Request.of(method, seed, **shared)
    if return_errors and isinstance(networks, Sequence):
        networks = _or_errors(networks)

    whole = partial(function, method=method, seed=seed, **options)

    def solve_one(network: Network, solve: Callable = whole) -> Any:
        try:
            if isinstance(network, ValueError):
                raise network
            return solve(network)
        except DRAW_ERRORS as error:
            if return_errors:
                return error
            raise

    if type(request.method) is not LiftAndRound:
        return map(solve_one, networks)
    only_shared = all(options[name] is None for name in options.keys() - shared.keys())
    stacks = request.is_usual and objective == "max-min" and only_shared

    def solve_some(chunk: list[Network]) -> list[Any]:
        channels = _stacked(chunk) if stacks else None
        if channels is None or not (settled := first_stage(request, chunk[0], channels)):
            return list(map(solve_one, chunk))
        rest = partial(second_stage, request)
        return [settled.solution(n, each) or solve_one(each, rest) for n, each in enumerate(chunk)]

    # Other draws take long, so each goes alone, and Ctrl-C loses none that has finished.
    work = chunks(networks, lambda each: each) if stacks else ([each] for each in networks)
    keeps_stopped = isinstance(request.bound, GlobalBound)
    return itertools.chain.from_iterable(in_threads(solve_some, work, threads, keeps_stopped))


def _or_errors(networks: Sequence[Network]) -> Iterator[Any]:
    """Each network or, where a file's draw cannot be read, the error."""
    for index in range(len(networks)):
        try:
            yield networks[index]
        except ValueError as error:
            yield error


def _stacked(networks: list[Network]) -> np.ndarray | None:
    """Their channels, if the networks differ in nothing else and have a fast path."""
    first, *others = (isinstance(each, Network) and fast_path_of(each) for each in networks)
    if not (first and others and all(each is first for each in others)):
        return None
    # np.stack would give up the GIL, and wait for it, at each array.
    joined = np.frombuffer(bytearray().join(each.channels.data for each in networks), complex)
    return joined.reshape(len(networks), *networks[0].channels.shape)

"""Compile every kernel now, so that no later run waits: for containers and clusters."""

import argparse
import time

import numpy as np

from .. import kernels
from ..beamforming.network import Network, model_of
from ..quadratic.bound import quick_proof
from ..solving import solve
from ..text import duration
from .printing import say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """``compile`` has no options. NUMBA_CACHE_DIR and NUMBA_CPU_NAME are Numba's."""
    parser.epilog = (
        "The code is for this processor. It goes to NUMBA_CACHE_DIR, if that is set, and may be "
        "made read-only afterwards."
    )


def run(arguments: argparse.Namespace) -> int:
    """Solve tiny networks in every way that has compiled code. Exits with 1 unless all is saved."""
    # The users are the corners of an octahedron, so the relaxation is loose and branching begins.
    corners = [[1.4, 0], [0, 1.4], [1, 1], [1, -1], [1, 1j], [1, -1j]]
    began, network = time.perf_counter(), Network(np.array([corners]), [0] * 6, power=1)
    solve(network, bound="global")
    quick_proof(model_of(network).qp)
    solve(Network([[[1, 0], [1, 1]]], [0, 1], power=1e12), bound=False)  # which needs float64
    solve(network.replace(channels=network.channels[:, :, None], reception="subcarriers"))
    for method in ("paper", "trust-regions"):
        solve(network, method, bound=False)
    network.problem().evaluate(network.point(np.ones((1, 2)) / 2)).gradient(*np.ones((2, 6)))
    if not kernels.jit.Caches.all_saved:
        warn("the cache could not be written, so each run compiles again. Set NUMBA_CACHE_DIR.")
        return 1
    say(f"All kernels are ready, after {duration(time.perf_counter() - began)}.")
    return 0

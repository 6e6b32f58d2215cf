"""Solve the paper's scenario with the default method and with the paper's own."""

import argparse
import statistics

from ..beamforming import scenarios
from ..beamforming.bound import upper_bound
from ..checks import whole_number
from ..solving import solve
from ..text import duration, table
from ..units import decibels
from .printing import progress, say

_METHODS = {"default": "auto", "the paper's DT-RCG": "paper"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``demo``."""
    parser.add_argument("--draws", type=int, default=10, metavar="N", help="default: 10")
    parser.add_argument("--seed", type=int, default=0, help="of the first draw (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Print each method's mean result and time."""
    draws = whole_number("--draws", arguments.draws, least=1)
    networks = [scenarios.paper(arguments.seed + draw) for draw in range(draws)]
    bound = statistics.mean(decibels(upper_bound(network)) for network in networks)
    rows = [["method", "min SINR", "below the bound", "time per draw"]]
    for name, method in _METHODS.items():
        solve(networks[0], method, bound=False)  # compiles or loads the kernels, outside the timing
        solutions = [solve(network, method, bound=False) for network in progress(networks, draws)]
        reached = statistics.mean(solution.min_sinr_db for solution in solutions)
        seconds = statistics.mean(solution.seconds for solution in solutions)
        rows.append([name, f"{reached:.2f} dB", f"{bound - reached:.2f} dB", duration(seconds)])
    rows.append(["proven upper bound", f"{bound:.2f} dB", "", ""])
    say(f"The paper's scenario: 3 cells × 10 users × 8 antennas at 10 dB, mean of {draws} draws.\n")
    say(table(rows))
    say("\nFor your own channels, start with: pymanopt-multicast inspect FILE")
    return 0

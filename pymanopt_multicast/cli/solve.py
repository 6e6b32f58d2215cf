"""Find beamformers for the channels in a file."""

import argparse
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..batches.networks import iter_solutions
from ..beamforming.network import Network
from ..beamforming.optimum import GlobalBound, check_branchable
from ..checks import NotApplicableError, number, whole_number
from ..comparing.plugins import method_named
from ..files.levels import parse_levels
from ..files.networks import Draw, NetworkFile
from ..files.results.contents import (
    SavedResult,
    blank_result,
    record,
)
from ..files.results.storage import RESULT_SUFFIXES, check_fits, save_result
from ..files.settings import check_count
from ..files.writing import atomic_write, check_destination, unused_name
from ..methods import METHODS
from ..objectives.sum_rate import FileWeights
from ..objectives.table import OBJECTIVES, Objective, objective_named
from ..optimizers.results import Status
from ..text import unknown_name
from .printing import note, print_json, progress, say, warn, worded
from .reading import add_channel_arguments, networks_from
from .summary import json_report, summary

SOME_DRAWS_FAILED = 1
BOUNDS: dict[str, bool | str] = {"auto": True, "tight": "tight", "global": "global", "none": False}
_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg")
# Every faulty draw is in the JSON and the result file; the terminal gets only the first few.
_MOST_WARNINGS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``solve``."""
    add_channel_arguments(parser)
    add = parser.add_argument_group("solving").add_argument
    add_objective_arguments(add)
    add(
        "--method",
        default="auto",
        metavar="NAME",
        help=f"{', '.join(METHODS)}; or a .py file with method(network)",
    )
    add("--seed", type=int, default=0, metavar="N", help="the seed of every draw (default: 0)")
    add("--starts", type=int, metavar="N", help="how many starting points to try")
    add(
        "--bound",
        default="auto",
        metavar="|".join(BOUNDS),
        help="the upper bound to prove; global finds and proves the optimum of one group",
    )
    add("--gap-db", type=float, metavar="DB", help="with --bound global (default: 0.01)")
    add("--max-time", type=float, metavar="SECONDS", help="the time limit of each draw")
    add("--jobs", type=int, metavar="N", help="draws solved at once (default: one per core)")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="FILE", help="save the beamformers and results as .npz, .mat or .csv")
    add("--plot", metavar="FILE", help="plot each user's SINR, or its distribution over draws")
    add("--json", action="store_true", help="print the results as JSON")


def add_objective_arguments(add: Any) -> None:
    """Add the options that ``solve`` and ``study`` share, through ``add_argument``."""
    purposes = "; ".join(f"{name}: {each.purpose}" for name, each in OBJECTIVES.items())
    add("--objective", default="max-min", metavar="NAME", help=f"{purposes} (default: max-min)")
    add("--weights", metavar="NUMBERS", help="each group's weight in the sum rate (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    """Solve every draw; the exit status is 1 if some could not be solved."""

    def show(result: SavedResult) -> None:
        if arguments.json:
            print_json(json_report(result))
        else:
            say(summary(result))

    return 0 if solve_file(arguments, show).solved.all() else SOME_DRAWS_FAILED


def solve_file(
    arguments: argparse.Namespace,
    show: Callable[[SavedResult], None],
    *,
    kind: Callable[..., NetworkFile] = NetworkFile,
    beamformers: bool = False,
) -> SavedResult:
    """Solve, save and ``show``, even after Ctrl-C. ``--out`` keeps the ``beamformers`` too."""
    objective = objective_named(arguments.objective)
    options = _solve_options(arguments, objective)
    networks = networks_from(arguments, kind)
    out, plot = arguments.out, arguments.plot
    if out is not None:
        out = check_destination(out, "--out", RESULT_SUFFIXES, networks.inputs)
    if beamformers := beamformers or out is not None:
        networks.check_convention()
    if plot is not None:
        plot = check_destination(plot, "--plot", _PLOT_SUFFIXES, networks.inputs)
    settings = _settings(arguments, objective, networks.template, options)
    result = blank_result(networks, objective, settings, beamformers=beamformers)
    if out:
        check_fits(out, result)
    try:
        _solve_into(result, networks, options, objective.serves_all)
    except KeyboardInterrupt:
        result.status[result.status == ""] = Status.INTERRUPTED.value
        if result.solved.any():  # a part of the work must not replace an earlier, whole result
            out, plot = (path and unused_name(path, Status.INTERRUPTED) for path in (out, plot))
            _report(result, out, plot, show)
        raise
    _report(result, out, plot, show)
    return result


def _solve_options(arguments: argparse.Namespace, objective: Objective) -> dict[str, Any]:
    """The arguments of ``iter_solutions``, checked before a slow file is opened."""
    if arguments.method not in METHODS and not arguments.method.endswith(".py"):
        raise ValueError(unknown_name("method", arguments.method, METHODS))
    if arguments.bound not in BOUNDS:
        raise ValueError(unknown_name("bound", arguments.bound, BOUNDS))
    for name, least in {"seed": 0, "starts": 1, "jobs": 1}.items():
        if getattr(arguments, name) is not None:
            whole_number(f"--{name}", getattr(arguments, name), least=least)
    if arguments.max_time is not None:
        number("--max-time", arguments.max_time, above=0)
    if objective.needs_targets and arguments.targets is arguments.user_targets is None:
        warn("no --targets were given, so every group's target is 0 dB")
    if arguments.weights is not None and not objective.takes_weights:
        raise ValueError(f"--objective {objective.name} takes no --weights")
    if arguments.gap_db is not None and arguments.bound != "global":
        raise ValueError("--gap-db needs --bound global")
    bound = BOUNDS[arguments.bound] if arguments.gap_db is None else GlobalBound(arguments.gap_db)
    if arguments.bound == "auto" and not objective.bounds:
        bound = False
    given = {n: getattr(arguments, n) for n in ("objective", "seed", "jobs", "starts", "max_time")}
    return given | {"bound": bound, "method": method_named(arguments.method)}


def _settings(
    arguments: argparse.Namespace, objective: Objective, network: Network, options: dict
) -> dict[str, Any]:
    """What a result records of the options, once they are checked against the network."""
    names = ("objective", "method", "seed", "starts", "bound", "max_time")
    settings = {name: getattr(arguments, name) for name in names}
    labels = network.group_labels
    if arguments.weights is not None:
        weights = settings["weights"] = parse_levels(arguments.weights, "weights", ratio=True)
        check_count("weights", weights, len(labels), "group")
        options["weights"] = FileWeights(
            zip(labels, np.broadcast_to(weights, len(labels)), strict=True)
        )
    if "groups" in objective.decisions and len(labels) == 1:
        raise ValueError(f"--objective {objective.name} needs --group-count, or --groups")
    if arguments.bound not in ("auto", "none", *objective.bounds_on(network)):
        raise ValueError(
            f"no {arguments.bound} bound is known for {objective.name} on this network"
        )
    if arguments.bound == "global":
        check_branchable(network)
        settings["gap_db"] = arguments.gap_db or GlobalBound.gap_db
    settings["command"] = ["pymanopt-multicast", *arguments.words]
    return settings


def _solve_into(
    result: SavedResult, networks: NetworkFile, options: dict, serves_all: bool
) -> None:
    """Stream the draws through the solver. A bad draw gets a status, and the rest go on."""
    waiting: deque[tuple[int, Draw]] = deque()

    def solvable() -> Iterator[Network]:
        for row, draw in enumerate(map(networks.draw, networks.numbers)):
            result.message[row] = draw.fault
            if draw.network is None:
                result.status[row] = Status.BAD_CHANNELS.value
            elif draw.fault and serves_all and not networks.options["drop_missing"]:
                result.status[row] = Status.UNREACHABLE.value
            else:
                waiting.append((row, draw))
                yield draw.network

    try:
        solutions = iter_solutions(solvable(), return_errors=True, **options)
        for solution in progress(solutions, len(networks)):
            row, draw = waiting.popleft()
            if isinstance(solution, NotApplicableError) and row == 0 and not draw.fault:
                raise solution  # the options are at fault, so every draw would fail
            if isinstance(solution, Exception):
                result.status[row] = Status.FAILED.value
                result.message[row] = f"{draw.name}: {str(solution) or repr(solution)}"
            else:
                record(result, row, draw, solution)
            if getattr(solution, "timed_out", False) and solution.feasible:
                late = f"{draw.name} was cut short by --max-time"
                result.message[row] = f"{result.message[row]} {late}".strip()
    except KeyboardInterrupt as interrupt:
        best = getattr(interrupt, "solution", None)  # the global bound's best so far
        for row, draw in waiting:
            if best is not None and best.network is draw.network:
                record(result, row, draw, best)
        raise


def _report(result: SavedResult, out: Path | None, plot: Path | None, show: Callable) -> None:
    """Warn of faulty draws, save the files and print the figures. Raise if no draw was solved."""
    messages = [message for message in result.message if message]
    if not result.solved.any():
        others = f"\nNone of the {len(messages)} draws could be solved." if messages[1:] else ""
        raise ValueError(messages[0] + others)
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if messages[_MOST_WARNINGS:]:
        warn(f"{len(messages) - _MOST_WARNINGS} more draws have faults; --json lists them all")
    unsaved = []
    try:
        for path, save in ((out, save_result), (plot, _save_plot)):
            try:
                if path:
                    save(path, result)
                    note(f"Saved {path}")
            except OSError as error:  # one file that is in use must not cost the other
                unsaved.append(error)
    finally:  # whatever became of the files, the figures are not lost
        show(result)
    if unsaved:
        raise OSError("\n".join(map(worded, unsaved)))


def _save_plot(path: Path, result: SavedResult) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    from ..plots.sinr import plot_sinr, plot_sinr_distribution

    figure = Figure(figsize=(7, 4), layout="constrained")
    (plot_sinr if len(result.draw) == 1 else plot_sinr_distribution)(result, figure.subplots())
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)

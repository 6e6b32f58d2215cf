"""Average methods over many draws while parameters sweep; the same command resumes."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..comparing.plugins import method_named
from ..files.levels import parse_levels
from ..methods import AnyMethod
from ..studies.means import AVERAGES
from ..studies.sources import LEVELS, SCENARIOS, SIZES
from ..studies.study import study
from .printing import note, say, warn
from .reading import add_channel_arguments, channel_options, networks_from
from .solve import BOUNDS, add_objective_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``study``."""
    add_running_arguments(parser)
    add = parser.add_argument
    add("--scenario", choices=SCENARIOS, help="used without a FILE (default: paper)")
    add("--draws", type=int, metavar="N", help="how many (default: 100, or all of a FILE's)")
    add(
        "--methods",
        default="auto",
        metavar="NAMES",
        help="such as auto,rzf,mine.py (default: auto)",
    )
    add("--keep", metavar="sinr,beamformers", help="arrays to keep of each answer")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help=f"such as power=0dB,5dB,10dB; NAME is one of {', '.join(LEVELS + SIZES)}; "
        "repeat it for every combination",
    )
    for name, what in zip(SIZES, ("per station", "per group", "in all"), strict=True):
        add(f"--{name}", type=int, metavar="N", help=f"{name} {what}; of a FILE's, the first N")
    add_objective_arguments(add)
    add("--bound", choices=BOUNDS, default="auto", help="the upper bound of each draw")
    add("--seed", type=int, default=0, help="picks another set of draws (default: 0)")
    add("--retry-failed", action="store_true", help="run again what failed before")
    add_channel_arguments(parser, optional=True)


def add_running_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that ``study`` and ``reproduce`` share."""
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="the folder for all results")
    add("--jobs", type=int, metavar="N", help="processes on this machine (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add(
        "--average",
        type=str.lower,
        choices=AVERAGES,
        default="db",
        help="whether means are of dB or of linear values (default: db)",
    )
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def run_resumably(function: Callable, arguments: argparse.Namespace, **options: Any) -> Any:
    """Call ``study`` or ``reproduce`` with those options. On Ctrl-C, say that nothing is lost."""
    names = ("out", "jobs", "scheduler", "average", "progress")
    try:
        return function(**{name: getattr(arguments, name) for name in names}, **options)
    except KeyboardInterrupt:
        note(f"Finished work is in {arguments.out}; the same command resumes.")
        raise


def run(arguments: argparse.Namespace) -> int:
    """Run or resume the study, and print its means."""
    sweep = _sweep(arguments.sweep)
    scenario, fixed = _scenario(arguments, sweep)
    results = run_resumably(
        study,
        arguments,
        scenario=scenario,
        draws=arguments.draws,
        methods=_methods(arguments.methods),
        keep=arguments.keep and [name.strip() for name in arguments.keep.split(",")],
        sweep=sweep,
        fixed=fixed,
        objective=arguments.objective,
        weights=arguments.weights and parse_levels(arguments.weights, "weights", ratio=True),
        bound=BOUNDS[arguments.bound],
        seed=arguments.seed,
        retry_failed=arguments.retry_failed,
    )
    say(results)
    if results.errors:
        warn(f"{len(results.errors)} solve(s) failed; see the error column, and --retry-failed")
    if usage := results.usage:
        note(
            f"{usage.workers} worker(s) spent {usage.share:.0%} of their {usage.seconds:.1f} s "
            f"in solves: {usage.in_methods / usage.seconds:.0%} in the methods and "
            f"{usage.in_bounds / usage.seconds:.0%} in their bounds. Start-up is not counted."
        )
    else:
        note("Nothing was left to compute.")
    note(f"Tables and figures are in {results.folder}")
    return 0


def _methods(text: str) -> dict[str, AnyMethod]:
    """Each under its name, or under that of its file."""
    names = [name.strip() for name in text.split(",")]
    labels = [Path(name).stem if name.endswith(".py") else name for name in names]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"--methods holds {twice[0]!r} twice; each needs a label of its own")
    return {label: method_named(name) for label, name in zip(labels, names, strict=True)}


def _sweep(options: list[str]) -> dict[str, list]:
    """The values of each ``--sweep``. Levels stay text, which ``study`` reads."""
    sweep: dict[str, list] = {}
    for option in options:
        name, _, text = (part.strip() for part in option.partition("="))
        if not text:
            raise ValueError(f"--sweep takes NAME=VALUES, such as power=0dB,5dB; found {option!r}")
        if name in sweep:
            raise ValueError(f"--sweep names {name} twice; list its values in one option")
        values = [value.strip() for value in text.split(",")]
        sweep[name] = [int(v) if name in SIZES and v.isdecimal() else v for v in values]
    return sweep


def _scenario(arguments: argparse.Namespace, sweep: dict[str, list]) -> tuple[Any, dict[str, Any]]:
    """The scenario's name or the file's networks, and the parameters that are fixed."""
    given = {name: getattr(arguments, name) for name in LEVELS + SIZES}
    fixed = {name: value for name, value in given.items() if value is not None}
    if arguments.file is None:
        if name := min(channel_options(arguments).keys() - {*LEVELS}, default=None):
            raise ValueError(f"--{name.replace('_', '-')} is for reading a FILE, and none is given")
        return arguments.scenario or "paper", fixed
    if arguments.scenario is not None:
        raise ValueError("give a FILE or --scenario, not both")
    # A file is read with its fixed levels, and with the first value of each swept one.
    first = {name: values[0] for name, values in sweep.items() if name in LEVELS}
    fixed = {name: value for name, value in fixed.items() if name in SIZES or name in sweep}
    networks = networks_from(arguments, **first)
    if "beamformers" in (arguments.keep or ""):
        networks.check_convention()
    for fault in networks.faults():
        warn(fault)
    return networks, fixed

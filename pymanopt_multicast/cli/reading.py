"""The options that say how to read a channel file, shared by every command that takes one."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from ..files.networks import NetworkFile
from ..files.options import COUNT, OPTIONS, REPEATABLE, SWITCH
from .printing import note, warn


def add_channel_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add ``FILE``, which may be ``optional``, and its options. One not given is ``None``."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="channels: .mat, .npy, .npz, HDF5, NetCDF, Octave, CSV or text",
    )
    add_reading_options(parser.add_argument_group("reading the channels"), *OPTIONS)


def add_reading_options(parser: Any, *names: str) -> None:
    """Add some of the reading options, by their names in ``load_networks``."""
    for name in names:
        form, meaning, _ = OPTIONS[name]
        add = partial(parser.add_argument, f"--{name.replace('_', '-')}", default=None)
        if form == SWITCH:
            add(action="store_true", help=meaning)
        elif form == "yes|no":
            add(choices=("yes", "no"), help=meaning)
        elif name in REPEATABLE:
            add(action="append", metavar=form, help=f"{meaning}; may be repeated")
        else:
            add(type=int if form == COUNT else str, metavar=form, help=meaning)


def channel_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The reading options that were given, as keywords of ``load_networks``."""
    values = {name: getattr(arguments, name, None) for name in OPTIONS}
    return {name: value for name, value in values.items() if value is not None}


def networks_from(
    arguments: argparse.Namespace, kind: Callable[..., NetworkFile] = NetworkFile, **overrides: Any
) -> NetworkFile:
    """Open the file that ``arguments`` name, and say on stderr how it was read."""
    networks = kind(arguments.file, **{**channel_options(arguments), **overrides})
    networks.regrouped = getattr(arguments, "objective", None) == "assign-groups"
    note(networks.describe())
    for text in networks.doubts():
        warn(text)
    return networks

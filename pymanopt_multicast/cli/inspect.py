"""List the arrays in a channel file, and suggest a `solve` line."""

import argparse
import contextlib
import math
import shlex
from typing import Any

import numpy as np

from ..files.levels import parse_size
from ..files.readers.cell_arrays import real_users
from ..files.readers.formats import (
    candidates,
    existing_file,
    format_of,
    imaginary_twin,
    list_arrays,
    naming,
    type_text,
)
from ..files.readers.stored import BYTES_PER_NUMBER, DEFAULT_MAX_SIZE, Members, Stored
from ..text import table
from ..units import decibels
from .printing import print_json, say
from .reading import add_reading_options

# Levels come from a corner of the array with at most this many numbers, so that a look is quick.
_SAMPLED_NUMBERS = 2**20
# An array that can only be read whole is left unread above this many.
_LOADED_NUMBERS = 2**24
# Normalised channels lie near 0 dB; below this they surely include path loss.
_RAW_BELOW_DB = -35


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``inspect``."""
    parser.add_argument("file", metavar="FILE", help="a file of any format that `solve` reads")
    add_reading_options(parser, "header", "index_column", "max_size")
    parser.add_argument("--json", action="store_true", help="print the listing as JSON")


def run(arguments: argparse.Namespace) -> int:
    """Print each array's name, shape, type and level."""
    path, limit = existing_file(arguments.file), parse_size(arguments.max_size or DEFAULT_MAX_SIZE)
    labels = [answer and answer == "yes" for answer in (arguments.header, arguments.index_column)]
    with naming(arguments.file):
        kind, arrays = format_of(path), list_arrays(path, limit, *labels)
        # Each array is let go once measured, as it may hold all that it has read.
        fresh = list_arrays(path, limit, *labels) if len(arrays) > 1 else dict(arrays)
        entries = {name: _entry(name, fresh.pop(name), limit) for name in arrays}
        if not candidates(arrays):
            found = "".join(f"\n  {name}  {entry['type']}" for name, entry in entries.items())
            raise ValueError(f"it holds no array of numbers.{found}")
    line = _suggestion(arguments, arrays, entries)
    if arguments.json:
        listing = {"format": kind, "variables": list(entries.values()), "suggestion": line}
        print_json({"format_version": 1, **listing})
        return 0
    rows = [[e["name"] or "(array)", e["shape"], e["type"], e["level"]] for e in entries.values()]
    say(f"{arguments.file}: {kind}\n\n{table([['variable', 'shape', 'type', 'level'], *rows])}\n")
    for remark in (remark for array in arrays.values() for remark in array.remarks):
        say(f"The reader {remark}.")
    say(f"A line to start from:\n\n  {line}\n")
    say(
        "It is a guess from the shape and the level. Check the order of --axes and the levels,\n"
        "add --groups if there are several, and --convention transpose if a user hears h^T w."
    )
    return 0


def _entry(name: str, array: Stored, limit: float) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name, "shape": array.shape, "type": type_text(array)}
    entry |= {"mean_power_db": None, "level": ""}
    if array.dtype.kind not in "iufcb" or array.size == 0:
        return entry
    most = limit / BYTES_PER_NUMBER
    if not array.streams and array.size > min(most, _LOADED_NUMBERS):
        return entry | {"level": "large, so not read"}
    corner = list(array.shape)
    while math.prod(corner) > max(1, min(most, _SAMPLED_NUMBERS)):
        corner[corner.index(max(corner))] //= 2
    values = array.read(tuple(slice(0, length, 1) for length in corner))
    if array.size == 1:
        return entry | {"level": f"= {values.item():.6g}"}
    finite = values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        level = decibels((np.abs(finite.astype(complex)) ** 2).sum() / np.float64(finite.size))
    counts = {"zero": (finite == 0).sum(), "NaN or Inf": values.size - finite.size}
    words = [f"mean |h|² {level:.1f} dB"] if np.isfinite(level) else []
    words += [f"{count} {what}" for what, count in counts.items() if count]
    part = f" (in {values.size} entries)" if values.size < array.size else ""
    return entry | {"mean_power_db": level, "level": ", ".join(words) + part}


def _suggestion(arguments: argparse.Namespace, arrays: Members, entries: dict[str, Any]) -> str:
    """A ``solve`` line for the likeliest array: complex or with an imaginary twin, then largest."""
    names = candidates(arrays)
    twins = {n: imaginary_twin(n, arrays) for n in names if arrays[n].dtype.kind != "c"}
    name = max(names, key=lambda n: (bool(twins.get(n, True)), arrays[n].size))
    twin = twins.get(name)
    level = entries[name]["mean_power_db"]
    words = ["pymanopt-multicast", "solve", arguments.file]
    if len(arrays) > 1:
        words += ["--variable", f"{name},{twin}" if twin else name]
    for option in ("header", "index_column", "max_size"):
        if getattr(arguments, option):
            words += [f"--{option.replace('_', '-')}", getattr(arguments, option)]
    words += _guessed_axes(
        arrays[name], real=name in twins and not twin, measured=level is not None
    )
    if level is None or not math.isfinite(level) or abs(level) < -_RAW_BELOW_DB:
        words += ["--power", "10dB"]
    elif level < 0:
        words += ["--power", "30dBm", "--noise", "-94dBm"]
    else:  # such as a testbed's converter counts
        words += ["--power", f"{10 - level:.0f}dB"]
    return shlex.join(words)


def _guessed_axes(array: Stored, *, real: bool, measured: bool) -> list[str]:
    """MATLAB users tend to put antennas first and draws last, and NumPy users the reverse."""
    shape = array.shape
    if len(shape) in (6, 7) and not array.matlab and not real:
        if shape[-5] > shape[-3]:  # more antennas receive than send: an uplink, used in reverse
            axes = ["draw", "station", "antenna", "user", "user", "draw", "draw"][-len(shape) :]
            shared = ["--serving", "all"] if shape[-6] > 1 else []
            return ["--axes", ",".join(axes), "--convention", "transpose", *shared]
        one = ["--select", "rx-antenna=0,time=0,subcarrier=0"]
        return ["--layout", "sionna", *one, *(["--serving", "all"] if shape[-4] > 1 else [])]
    names = ["draw"] * len(shape)
    free = [axis for axis, length in enumerate(shape) if length > 1]
    paired = real and not array.cell_axes and len(free) > 2 and 2 in (shape[0], shape[-1])
    if array.has_parts or paired:
        part = len(shape) - 1 if shape[-1] == 2 else 0
        names[part] = "part"
        free.remove(part)
    inner = [axis for axis in free if axis >= array.cell_axes]
    order = inner + free[: len(free) - len(inner)] if array.matlab else free[::-1]
    for axis, name in zip(order, ("antenna", "user"), strict=False):
        names[axis] = name
    if array.padding and measured:  # else it may be too large to look at
        return _unequal_cell_axes(array, names, inner)
    named = [name for name, length in zip(names, shape, strict=True) if length > 1]
    return ["--axes", ",".join(named or ["antenna"])]


def _unequal_cell_axes(array: Stored, names: list[str], inner: list[int]) -> list[str]:
    """Cells of unequal size are groups if their users differ, and stations if their antennas do."""
    names = ["group", *names[1:]]
    if len(inner) == 1 and array.cell_axes == 1:  # a vector each: the gains of a group's users
        names[inner[0]] = "user"
    with contextlib.suppress(ValueError):
        real_users(array, names)
        return ["--axes", ",".join(names)]
    return ["--axes", ",".join(["station", *names[1:]]), "--serving", "all"]

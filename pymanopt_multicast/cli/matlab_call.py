"""One call of ``pm_solve.m``: the ``solve`` command, on the MAT-file of the call's arguments."""

import argparse
import contextlib
import io
import re
import traceback
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..files.layouts.axes import parse_axes
from ..files.networks import NetworkFile
from ..files.options import OPTIONS, SWITCH, yes_or_no
from ..files.readers.formats import list_arrays
from ..files.readers.stored import Members, Stored
from ..files.reading import Reading
from ..files.results.contents import FIELDS, SavedResult, field_axes
from ..files.results.matlab import write_mat
from ..text import listed, unknown_name
from .main import INPUT_ERRORS, build_parser
from .printing import printed_warnings, warn, worded
from .solve import solve_file

_PARSER = build_parser(["solve"])
# What only a file needs, what has an argument of its own, and the parser's own entries.
_NO_OPTIONS = {"file", "variable", "select", "header", "index_column", "json", "groups"}
_NO_OPTIONS |= {"handler", "subparser"}
_NAMES = [name for name in vars(_PARSER.parse_args(["solve", ""])) if name not in _NO_OPTIONS]
_AXES = ("antenna", "user", "station", "draw")
_AXIS_ORDER = {"antennas": -2, "receive": -2, "chains": -1, "draws": 1}


class _Channels(NetworkFile):
    first_index = 1

    def __init__(self, members: Members, path: str, **options: object) -> None:
        self._members = members
        super().__init__(path, **options)

    def _read(self) -> Reading:
        return Reading(self.path, self.options, _AXES, self._members)


def answer(request: Path, reply: Path) -> None:
    """Save the fields of the result or the error, with what was printed and the warnings."""
    printed, notes = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(notes):
            fields = _info(_solved(request))
    except INPUT_ERRORS as error:
        message = worded(error).removeprefix(f"{request}: ").replace(str(request), "H")
        fields = {"identifier": "pm_solve:input", "error": _reworded(message)}
    except (Exception, SystemExit):
        fields = {"identifier": "pm_solve:python", "error": traceback.format_exc()}
    warned = map(_reworded, re.findall(r"(?m)^warning: (.*)", notes.getvalue()))
    fields |= {"warnings": np.array([*warned], str), "printed": printed.getvalue()}
    with open(reply, "wb") as file:
        write_mat(file, **{name: np.asarray(value) for name, value in fields.items()})


def _solved(request: Path) -> SavedResult:
    given = list_arrays(request, np.inf)
    if missing := {"H", "groups", "varargin"} - given.keys():
        raise ValueError(f"{min(missing)} must be no struct, and below 2 GiB")
    words = ["solve", str(request), "--variable=H", *_options(given)]
    arguments = _PARSER.parse_args(words, argparse.Namespace(words=words))
    if (groups := given["groups"]).size:
        labels = _entries("groups", groups)  # a list, since a label may hold a comma
        arguments.groups = labels[0] if groups.dtype.kind == "U" and not groups.cells else labels
    if arguments.incident:
        axes = parse_axes(arguments.axes or _AXES)
        others = [axis for axis in axes if axis in ("station", "subcarrier", "time", "draw")]
        arguments.incident += f"({','.join(['element', 'antenna', *others])})"
    with contextlib.chdir(given["folder"].whole().item()), printed_warnings():
        kind = partial(_Channels, given)
        return solve_file(arguments, _warn_of_infeasible, kind=kind, beamformers=True)


def _warn_of_infeasible(result: SavedResult) -> None:
    """The command's summary would tell of them, and their beams are finite."""
    if len(draws := result["draw"][result.solved & ~result.averaged] + 1):
        warn(f"draws {listed(draws)} are infeasible, so their beams are no answer; see info.status")


def _options(given: Members) -> Iterator[str]:
    """The command's words for pairs of a name and a value. An array is named as a source."""
    cells = given["varargin"].cells
    pairs = cells.arrays if cells else []
    for place in range(2, len(pairs) + 1, 2):
        key, value, source = pairs[place - 2], pairs[place - 1], f"varargin{{{place}}}"
        name = _text("an option's name", key).lower().replace("-", "_")
        if name not in _NAMES:
            raise ValueError(unknown_name("option", name, _NAMES))
        flag = f"--{name.replace('_', '-')}"
        form = OPTIONS[name].form if name in OPTIONS else "TEXT"
        if value.size == 0:
            continue  # [] asks for the default
        if name in ("cap", "floor"):
            yield f"{flag}={_limit(name, value, source)}"
        elif form == SWITCH:
            if yes_or_no(flag, _text(flag, value)):
                yield flag
        elif "SOURCE" in form and value.dtype.kind != "U":
            yield f"{flag}={source}"
        else:
            yield f"{flag}={_text(flag, value)}"


def _limit(name: str, value: Stored, source: str) -> str:
    if not value.cells or len(value.cells.arrays) not in (2, 3):
        raise ValueError(
            f"--{name} takes {{G, levels}}, with G like H; with a surface, {{Gd, Gr, levels}}"
        )
    *channels, levels = value.cells.arrays
    paths = [f"{source}{{{n}}}" if each.size else "0" for n, each in enumerate(channels, start=1)]
    return f"{'+'.join(paths)}={_text(f'the level of --{name}', levels)}"


def _entries(name: str, value: Stored) -> list[object]:
    """Those of text, a vector or a cell array. MATLAB's whole numbers are doubles."""
    if value.cells:
        if any(cell.size != 1 for cell in value.cells.arrays):  # such as each group's members
            raise ValueError(f"{name} must have one number or one text in each cell")
        return [entry for cell in value.cells.arrays for entry in _entries(name, cell)]
    if value.refusal or sum(length > 1 for length in value.shape) > 1:
        raise ValueError(f"{name} must be text, a number, a vector or a cell array of those")
    entries = np.ravel(value.whole()).tolist()
    return [int(x) if isinstance(x, float | bool) and x % 1 == 0 else x for x in entries]


def _text(name: str, value: Stored) -> str:
    return ",".join(map(str, _entries(name, value)))


def _info(result: SavedResult) -> dict[str, object]:
    """The fields, with antennas first, draws last and indices from 1."""
    fields: dict[str, object] = {}
    for name in (name for name in result if name not in ("format_version", "settings")):
        value, kind = np.asarray(result[name]), FIELDS[name].kind
        axes = field_axes(name, result.get("rank", 1), result.per_antenna)
        if name in ("binding", "limit_names"):  # our own words, and indices
            value = np.array([re.sub(r"\d+\b(?! more)", _next, text) for text in value])
        elif name == "message":
            value = np.array([text and _reworded(text) for text in value])
        elif kind is int and name != "rank":
            value = value + 1
        if kind is str:
            fields[name] = (
                value.item() if axes == ["draws"] and value.size == 1 else value.astype(str)
            )
        else:
            order = sorted(range(len(axes)), key=lambda axis: _AXIS_ORDER.get(axes[axis], 0))
            fields[name] = value[None] if axes == ["draws"] else value.transpose(order)
    return fields


def _next(index: re.Match[str]) -> str:
    return str(int(index[0]) + 1)


def _reworded(message: str) -> str:
    """With the options as MATLAB spells them: ``'per_antenna'`` for ``--per-antenna``."""
    spelled = {f"--{name.replace('_', '-')}": f"'{name}'" for name in _NAMES}
    spelled |= {"--groups": "groups", "--json": "info.message"}
    message = message.removesuffix(". See `pymanopt-multicast solve --help`.")
    return re.sub(r"(?<!\S)--[a-z-]+", lambda flag: spelled.get(flag[0], flag[0]), message)

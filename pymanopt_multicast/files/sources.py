"""The arrays that options name, among them the channels of caps, floors and a surface.

A *source* is a variable of the channel file, another file, or ``FILE:VARIABLE``.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..text import listed
from .layouts.axes import EXTRA_AXES, fit_axes, parse_axes
from .layouts.channels import Channels
from .layouts.tools import Chosen, with_links_joined
from .readers.formats import MissingFileError, existing_file, list_arrays, naming, text_of
from .readers.stored import Members, Stored, Window, in_memory
from .readers.tables import parse_table
from .readers.variables import choose_array, listed_names, member_name

Source = str | os.PathLike
_SOURCE = re.compile(r"(conj\()?(.*?)(?:\(([A-Za-z][A-Za-z_, -]*)\))?(?(1)\))", re.DOTALL)
_OPTIONAL = ("draw", *EXTRA_AXES)
_ANTENNAS_FIRST = re.compile(r"(?<!-)antenna.*element")
_SWAPPED = {"user": "antenna", "antenna": "user"}


class Sources:
    """A channel file, and the other files that its options name.

    Attributes:
        arrays: Every array of the channel file.
        inputs: Every file that was read.
    """

    def __init__(
        self, path: Path, max_size: float, *labels: bool | None, arrays: Members | None = None
    ) -> None:
        self.path, self.max_size, self.inputs, self._stamp = path, max_size, [path], _stamp(path)
        self.arrays = with_links_joined(arrays or list_arrays(path, max_size, *labels))

    def chosen(self, variable: str | None) -> Chosen:
        """An array of the channel file. The others of ``a.npy`` are the ``tau.npy`` beside it."""
        name, found = choose_array(self.arrays, variable)

        def read(window: Window) -> np.ndarray:
            if _stamp(self.path) != self._stamp:
                raise ValueError("the file has changed since it was opened; load it again")
            return found.read(window)

        path, array = self.path, replace(found, read=read)
        if name:
            return Chosen(name, array, self.arrays)
        beside = path.with_stem(re.sub(r"(?<![A-Za-z])a(?![A-Za-z])", "tau", path.stem))
        if path.suffix == ".npy" and beside != path and beside.is_file():
            return Chosen(path.stem, array, {beside.stem: self.array("delays", beside)})
        return Chosen(path.stem, array, {})

    def array(self, option: str, source: Source) -> Stored:
        """The array, unread. Of several in a file, it is the one named like the option."""
        path, variable = self._located(option, source)
        if path == self.path and variable:
            return self.chosen(variable).array
        with naming(source):
            other = Sources(path, self.max_size)
            try:
                return other.chosen(variable or (option if option in other.arrays else None)).array
            except ValueError as error:  # --variable is for the users' channels
                error.args = (str(error).replace("with --variable", "as FILE:VARIABLE"),)
                raise

    def values(self, option: str, source: Source) -> np.ndarray:
        """The array, read whole."""
        array = self.array(option, source)
        if array.padding:
            raise ValueError(f"{source} must be a plain array; found cells of unequal size")
        with naming(source):
            return array.whole(self.max_size)

    def mask(self, option: str, source: Source) -> np.ndarray:
        """An array of 0 and 1, which text may also spell as words."""
        if (text := self._text(option, source)) is None:
            return self.values(option, source)
        text = re.sub(r"(?i)\bfalse\b", "0", re.sub(r"(?i)\btrue\b", "1", text))
        # A mask holds only 0 and 1, which tells it from a header or an index that counts higher.
        for header, index_column in itertools.product((None, False, True), repeat=2):
            with contextlib.suppress(ValueError):
                values = parse_table(text, header, index_column).whole()
                if np.isin(values, (0, 1)).all():
                    return values
        with naming(source):
            return parse_table(text, False, False).whole()

    def words(self, option: str, source: Source) -> list[str]:
        """A list in text, or a vector in any other format."""
        if (text := self._text(option, source)) is not None:
            text = re.sub(r"\r\n?", "\n", text).strip()
            return re.split(r"[,;\t\n]" if re.search(r"[,;\t\n]", text) else r" +", text)
        values = self.values(option, source)
        if values.size not in values.shape:
            raise ValueError(f"{source} must be a vector; found the shape {values.shape}")
        return [str(value) for value in values.ravel()]

    def _text(self, option: str, source: Source) -> str | None:
        path, _ = self._located(option, source)
        with naming(source):
            return text_of(path, self.max_size)

    def _located(self, option: str, source: Source) -> tuple[Path, str | None]:
        """The file of a source and, if it is named, the variable."""
        source = os.fspath(source)
        if all(member_name(self.arrays, name) for name in listed_names(source)):
            return self.path, source
        for file, _, variable in ((source, "", ""), source.rpartition(":")):
            if os.path.isfile(os.path.expanduser(file)):
                self.inputs.append(existing_file(file))
                return self.inputs[-1], variable or None
        known = sorted(name.replace("/", ".") for name in self.arrays if name)
        others = f", which has {listed(known)}" if known else ""
        raise MissingFileError(
            f"--{option.replace('_', '-')}: {source!r} is no file, nor a variable of the channel "
            f"file{others}"
        )


def _stamp(path: Path) -> tuple[int, int]:
    """What changes when a file is written again."""
    return path.stat().st_size, path.stat().st_mtime_ns


def source_parts(source: str) -> tuple[bool, str, str | None]:
    """Whether a source is within ``conj(...)``, the source proper, and any axes that it names."""
    match = _SOURCE.fullmatch(os.fspath(source))
    assert match  # all but the source proper is optional
    return bool(match[1]), match[2], match[3]


@dataclass(frozen=True)
class OtherChannels:
    """Reads channels as the users' are read, and checks them against those, once they are known.

    They have the users' axes, unless their source names its own, as ``G(element,antenna)`` does.
    A surface's elements are the users of its incident channels, and the antennas of the others.
    """

    sources: Sources
    axes: Sequence[str]
    select: Mapping[str, slice]
    whole: str | None
    transposed: bool
    users: Channels | None = None

    def surface(self, incident: str, reflected: str) -> tuple[Channels, Channels]:
        """A surface's incident and reflected channels."""
        to_users = self.from_surface("reflected", reflected, self.users)
        return self.from_stations("incident", incident, to_users), to_users

    def no_direct_path(self, incident: str, reflected: str) -> tuple[Stored, list[str | None]]:
        """Zero channels to the users whom a surface reaches, and the names of their axes."""
        select = {a: kept for a, kept in self.select.items() if a not in ("station", "antenna")}
        g, r = replace(self, select=select).surface(incident, reflected)
        lengths = {axis: max(g.lengths[axis], r.lengths[axis]) for axis in _OPTIONAL}
        lengths |= {axis: r.lengths[axis] for axis in ("group", "user")}
        lengths |= {axis: g.lengths[axis] for axis in ("station", "antenna")}
        names = [
            a for a in dict.fromkeys([*self.axes, "station", "antenna", "draw"]) if a != "part"
        ]
        return in_memory(np.broadcast_to(0j, [lengths[name] for name in names])), [*names]

    def from_stations(self, option: str, source: str, onward: Channels | None = None) -> Channels:
        """The channels to the receivers of a cap or a floor, or to the elements of ``onward``."""
        found = list(self._readings(option, source, "user"))
        if onward:
            found = [f for f in found if f.shape[1] == onward.shape[-1]]
            known = [axis for axis in _OPTIONAL if onward.lengths[axis] > 1]
            found = [f for f in found if all(_fits(f, onward, axis) for axis in known)]
        if users := self.users:  # with all of the users' subcarriers, or with none
            shapes = users.shape[2:], users.shape[-1:]
            found = [f for f in found if f.shape[0] == users.shape[0] and f.shape[2:] in shapes]
        return self._only(option, source, found, "user")

    def from_surface(self, option: str, source: str, direct: Channels | None) -> Channels:
        """The channels from a surface to the receivers that have these direct ones."""
        found = [f for f in self._readings(option, source, "antenna") if f.shape[0] == 1]
        found = [f for f in found if not direct or f.shape[1:-1] == direct.shape[1:-1]]
        if not self.users:  # with no direct path, the axes were named for these
            found = [f for f in found if {*self.axes} <= {*f.names, "station", "part"}] or found
        return self._only(option, source, found, "antenna")

    def _readings(self, option: str, source: str, free: str) -> Iterator[Channels]:
        """Those in each form of the users' axes. The axis ``free`` has a length of its own."""
        if "path" in self.axes:
            raise ValueError(f"--{option} needs frequency responses; the channels have a path axis")
        conjugate, name, named = source_parts(source)
        conjugate ^= self.transposed and option != "incident"
        stored = self.sources.array(option, name)
        lacking = {"station"} if free == "antenna" else set()
        if option != "reflected":  # only the users have groups, and combine receive antennas
            lacking |= {"group", "rx-antenna"} & {"group", self.whole}
        if stored.dtype.kind == "c":
            lacking.add("part")
        axes = [axis for axis in self.axes if axis not in lacking]
        if axes.count("antenna") == 2:  # the users have covariances
            axes.remove("antenna")
        optional = [axis for axis in _OPTIONAL if axis in axes]
        subsets = (itertools.combinations(optional, count) for count in range(len(optional) + 1))
        forms = [[a for a in axes if a not in left_out] for left_out in itertools.chain(*subsets)]
        if named:
            forms = [[*parse_axes(named.replace("element", free))]]
        elif option == "incident":
            forms += [[_SWAPPED.get(axis, axis) for axis in form] for form in forms]
        unselected = {free, "draw", *lacking} | (set() if option == "reflected" else {"user"})
        for form in forms:
            select = {a: self.select[a] for a in {*form} & self.select.keys() - unselected}
            whole = self.whole if self.whole in {*form} - lacking else None
            with contextlib.suppress(ValueError):
                array, names = fit_axes(form, stored)
                found = Channels(array, names, select, self.sources.max_size, whole, conjugate)
                if not self.users or all(
                    _fits(found, self.users, a) for a in {*select, *found.varying}
                ):
                    yield found

    def _only(self, option: str, source: str, found: list[Channels], free: str) -> Channels:
        """The one reading, or an error that gives the choices."""
        _, name, named = source_parts(source)
        if not found and named:
            raise ValueError(
                f"--{option} has the shape {self.sources.array(option, name).shape}, which with "
                f"the axes {named} does not fit the other channels"
            )
        if not found:
            raise ValueError(
                f"--{option} needs channels with the users' axes, {','.join(self.axes)}, or with "
                f"one draw's for all draws alike, and of sizes that fit theirs; {name} has the "
                f"shape {self.sources.array(option, name).shape}. Other axes can be named, as in "
                '"G(element,antenna)".'
            )
        # A form that names every axis comes before one that skips an axis of length one.
        found = [f for f in found if all(f.names)] or found
        choices = {}
        for each in reversed(found):
            longer = tuple(a for a, n in zip(each.names, each.array.shape, strict=True) if n > 1)
            axes = ",".join(filter(None, each.names))
            axes = axes.replace(free, "element") if option in ("incident", "reflected") else axes
            choices[longer, False] = f"{name}({axes})"
            # Papers that store G as (antennas, elements) use G^H as often as G^T.
            if option == "incident" and not self.transposed and _ANTENNAS_FIRST.search(axes):
                choices[longer, True] = f"conj({name}({axes}))"
        if len(choices) > 1 and not named:
            lines = "".join(f'\n  --{option} "{each}"' for each in choices.values())
            hint = " Element n gets sum_m G_nm w_m." if option == "incident" else ""
            raise ValueError(f"{name} has two readings or more.{hint} Choose one:{lines}")
        return found[0]


def _fits(other: Channels, users: Channels, axis: str) -> bool:
    """Whether an axis is the users' own, is just what is selected of it, or is one for all."""
    length = other.lengths[axis]
    is_selection = axis != "draw" and length == len(other.kept[axis]) == len(users.kept[axis])
    return is_selection or length in (1, users.lengths[axis])

"""From a file and the reading options to draws of channels, with an account of each choice made."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..beamforming.arguments import CONVENTIONS
from ..text import unknown_name
from .layouts.axes import AXES, WHOLE, fit_axes, parse_axes, parse_select
from .layouts.channels import Channels
from .layouts.paths import delay_shape, start_at_zero, summed
from .layouts.tools import LAYOUTS, Chosen, default_variable, layout_axes, own_delays
from .levels import parse_frequencies, parse_size
from .options import yes_or_no
from .readers.stored import Members, Stored
from .readers.variables import candidates, check_parts, listed_names, member_name
from .sources import OtherChannels, Sources, source_parts


class Reading:
    """How the users' channels are read, with any ``default_axes`` and ``arrays`` already listed.

    Attributes:
        sources: The file, and the others that the options name.
        variable: The array that holds the channels, or ``"0"`` if there is no direct path.
        axes: The names of its axes.
        channels: The draws, in the hermitian convention. Beams then fit the file's as they are.
        others: Reads other receivers' channels in the same way.
        layout: The tool, if one was named.
        convention: ``"hermitian"`` or ``"transpose"``.
        account: The choices that were made, in one line.
    """

    def __init__(
        self,
        path: Path,
        options: Mapping[str, Any],
        default_axes: tuple[str, ...] = (),
        arrays: Members | None = None,
    ) -> None:
        self._options, self.layout = options, _one_of("layout", options["layout"], LAYOUTS)
        convention = _one_of("convention", options["convention"], CONVENTIONS)
        self.convention = convention or ("transpose" if self.layout else "hermitian")
        labels = [yes_or_no(name, options[name]) for name in ("header", "index_column")]
        self.sources = Sources(path, parse_size(options["max_size"]), *labels, arrays=arrays)
        self._select, self._remarks = parse_select(options["select"] or []), list[str]()
        self._whole = options["whole"] and ",".join(parse_axes(options["whole"]))
        offsets = options["frequency_offset"]
        self._offsets = parse_frequencies(0 if offsets is None else offsets, "frequency-offset")
        self.variable, chosen = self._choose()
        self.axes = self._name_axes(chosen, default_axes)
        transposed = self.convention == "transpose"
        others = OtherChannels(self.sources, self.axes, self._select, self._whole, transposed)
        if self._is_blocked:
            array, names = others.no_direct_path(options["incident"], options["reflected"])
            read = f"no direct path; the axes are ({', '.join(self.axes)})"
        else:
            check_parts(self.variable, chosen.array, self.sources.arrays, self.axes)
            array, names = fit_axes(self.axes, chosen.array, typed=options["axes"] is not None)
            axes = ", ".join(name or "-" for name in names)
            real = "" if array.dtype.kind == "c" else ", real,"
            read = f"{self.variable or 'the array'} {array.shape}{real} as ({axes})"
        self._gains, self._names = chosen._replace(array=array), names
        self._read_draws(array, names)
        self.others = replace(others, users=self.channels)
        self.account = "; ".join([read, *self._remarks, *self.channels.remarks])

    def check_joint_transmission(self) -> None:
        """Raise if the delays show that the phases between stations were lost."""
        # QuaDRiGa's gains keep each link's phase at the carrier, whatever its delays.
        if "path" not in self.axes or (self.layout == "quadriga" and not self._offsets.any()):
            return
        if (delays := self._delays()) is not None and start_at_zero(delays, self._names):
            raise ValueError(
                "the delays start at 0 on every link, so the phases between stations are lost, and "
                "joint transmission needs them. Save the channels again with Sionna's "
                "normalize_delays=False or QuaDRiGa's use_absolute_delays = 1, or serve each group "
                "from one station."
            )

    def _choose(self) -> tuple[str, Chosen]:
        """The variable and its array. With no direct path, the surface's stands in for it."""
        variable, arrays = self._options["variable"], self.sources.arrays
        if isinstance(variable, list | tuple):
            variable = ",".join(variable)
        if variable is None:
            variable = default_variable(self.layout, arrays)
        sources = filter(None, (self._options["incident"], self._options["reflected"]))
        surface = [source_parts(source)[1] for source in sources]
        if variable is None and surface:
            taken = {member_name(arrays, name) for each in surface for name in listed_names(each)}
            # Between single antennas, the direct path is one complex number.
            others = {*candidates(arrays), *(n for n in arrays if arrays[n].dtype.kind == "c")}
            left = [*others - taken] or ["0"]
            variable = left[0] or None if len(left) == 1 else None
        self._is_blocked = bool(surface) and str(variable) == "0"
        if self._is_blocked:
            return "0", Chosen(surface[1], self.sources.array("reflected", surface[1]), {})
        chosen = self.sources.chosen(variable)
        return "" if "" in arrays else chosen.name, chosen

    def _name_axes(self, chosen: Chosen, default: tuple[str, ...]) -> tuple[str, ...]:
        has_paths = any(self._options[n] is not None for n in ("delays", "frequency_offset"))
        if self._options["axes"] is not None:
            axes = parse_axes(self._options["axes"])
        elif self.layout:
            named = {*self._select, self._whole or "draw", "path" if has_paths else "draw"}
            axes = layout_axes(self.layout, chosen, named)
        elif chosen.array.axes and all(chosen.array.axes):
            axes = chosen.array.axes
        elif default and len(chosen.array.shape) <= len(default) and not chosen.array.cell_axes:
            axes = default
        else:
            raise ValueError(
                f"name the axes of its shape {chosen.array.shape} in order with --axes, from "
                f"{', '.join(AXES)}; or give --layout. The `inspect` command suggests a line."
            )
        if has_paths and "path" not in axes:
            raise ValueError(
                "--delays and --frequency-offset are for an impulse response, with an axis named "
                f"path; the axes are {','.join(axes)}"
            )
        return axes

    def _read_draws(self, array: Stored, names: list[str | None]) -> None:
        whole, covariances, axes = self._whole, self._options["covariances"], ",".join(self.axes)
        if "path" in names:
            array = self._sum_paths()
            names = ["subcarrier" if name == "path" else name for name in names]
        if unknown := self._select.keys() - {*names, "draw"}:
            raise ValueError(f"--select names {min(unknown)}, but the axes are {axes}")
        if whole and (whole not in WHOLE or whole not in names or covariances):
            raise ValueError(
                f"--whole takes {' or '.join(WHOLE)}, if that is one of the axes of channels, and "
                f"never both; found {whole}, with the axes {axes}"
            )
        if covariances and "antenna" in names:
            whole = names[names.index("antenna")] = "row"
        max_size, transposed = self.sources.max_size, self.convention == "transpose"
        self.channels = Channels(array, names, self._select, max_size, whole, transposed)
        rows, columns = self.channels.shape[-2:]
        if covariances and (not whole or rows != columns or "antenna" in self._select):
            raise ValueError(
                "--covariances needs two axes named antenna, of one length, and all of both, as in "
                "--axes antenna,antenna,user"
            )
        kept = self.channels.kept | {"draw": self.channels.numbers}
        self._remarks += [f"kept {name} {_range_text(kept[name])}" for name in self._select]
        if self._whole:
            self._remarks.append(f"each draw has {rows} along {whole}")

    def _sum_paths(self) -> Stored:
        """The frequency response, whose subcarriers are the offsets that were asked for."""
        if self.axes.count("path") > 1 or "subcarrier" in self.axes:
            raise ValueError("an impulse response has one path axis, and no subcarrier axis")
        gains, offsets = self._gains.array, self._offsets
        gains.check_size(gains.size, self.sources.max_size)
        delays = self._delays() if offsets.any() or self._options["delays"] is not None else None
        if offsets.any() and delays is None:
            raise ValueError("--frequency-offset needs the paths' delays: give --delays SOURCE")
        where = f"{offsets[0]:.10g} Hz" if len(offsets) == 1 else f"{len(offsets)} offsets"
        self._remarks.append(f"summed the paths at {where} from the carrier (--frequency-offset)")
        return summed(gains, self._names.index("path"), 0 if delays is None else delays, offsets)

    def _delays(self) -> np.ndarray | None:
        """The paths' delays, if there are any, in a shape that broadcasts against the gains."""
        gains = self._gains.array
        if self._options["delays"] is not None:
            delays = self.sources.array("delays", self._options["delays"])
        elif found := own_delays(self._gains, tuple(name or "" for name in self._names)):
            delays = self._gains.arrays[found]
            self._remarks.append(f"took {found} for the delays")
        else:
            return None
        shape = delay_shape(gains.shape, self._names, delays)
        if shape is None or delays.dtype.kind == "c":
            raise ValueError(
                f"the delays must be real, and have the shape {gains.shape} of the paths, "
                f"perhaps without time and antennas; found {delays.shape} of {delays.dtype}"
            )
        return delays.whole(self.sources.max_size).astype(float).reshape(shape)


def _range_text(kept: range) -> str:
    step = f" in steps of {kept.step}" if kept.step > 1 else ""
    return str(kept[0]) if len(kept) == 1 else f"{kept[0]} to {kept[-1]}{step}"


def _one_of(name: str, value: object, choices: Collection[str]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise ValueError(unknown_name(name, value, choices))
    return None if value is None else str(value).lower()

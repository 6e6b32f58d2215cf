"""A network's arguments besides the users' channels, from options as people type them."""

import os
import re
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from ..beamforming.arguments import PAIRED, checked_groups
from ..beamforming.models.bounded_error import BoundedError
from ..beamforming.models.gaussian_error import GaussianError
from ..beamforming.models.limits import Cap, Floor
from ..beamforming.models.surface import Surface
from ..beamforming.network import Network
from ..checks import whole_number
from ..text import counted
from .layouts.axes import WHOLE
from .layouts.channels import Channels
from .levels import check_one_unit, parse_levels
from .reading import Reading

_LIMITS: dict[str, type[Cap | Floor]] = {"cap": Cap, "floor": Floor}
_PER = {"power": "station", "noise": "user", "targets": "group", "user_targets": "user"}
_HEADER = re.compile(r'(?i)"?(groups?|cells?)"?\s*')
# A byte that is not UTF-8 is shown by its code, after a sign that sorts as such letters do: last.
_UNDECODED = {0xDC00 + byte: f"~{byte:02X}" for byte in range(128, 256)}


class Settings:
    """What a file's networks have besides their users' channels.

    Attributes:
        template: A network with all that the draws share, and ones for any channels that vary.
    """

    def __init__(self, options: Mapping[str, Any], reading: Reading) -> None:
        self._options, self._reading, self._sources = options, reading, reading.sources
        shape, whole = reading.channels.shape, reading.channels.whole
        self._sizes = shape[0], shape[1], shape[-1]
        groups, cancels = self._groups(), options["cancels"]
        count = len(checked_groups(groups, len(groups))[1])
        shared = {**self._levels(count), "serving": self._serving(count), "error": self._error()}
        lists = {n: [options[n]] if isinstance(options[n], str) else options[n] for n in _LIMITS}
        self._limits = [self._limit(n, text) for n in _LIMITS for text in lists[n] or ()]
        sources = options["incident"], options["reflected"]
        self._surface = reading.others.surface(*sources) if all(sources) else ()
        paths = (each for _, direct, path, _ in self._limits for each in (direct, path))
        self._vary = any(each and each.count > 1 for each in (*self._surface, *paths))
        self.template = Network(
            np.ones(shape if whole in WHOLE else self._sizes),
            groups,
            rank=options["rank"],
            rf_chains=options["rf_chains"],
            cancels=self._sources.mask("cancels", cancels) if _is_source(cancels) else cancels,
            reception=WHOLE.get(whole or ""),
            convention="hermitian",
            **shared,
            **self._other_channels(None if self._vary else 0),
        )

    def of_draw(self, number: int) -> dict[str, Any]:
        """The keywords of ``Network`` that this draw of the file has to itself."""
        return self._other_channels(number) if self._vary else {}

    def is_finite(self, number: int) -> np.ndarray | bool:
        """Whether each user's channel from any surface is. One that is not is read as zero."""
        if not self._surface:
            return True
        reflected = self._surface[1].beside(self._reading.channels, number)
        return np.isfinite(reflected).all(axis=(0, *range(2, reflected.ndim)))

    def _other_channels(self, number: int | None) -> dict[str, Any]:
        def read(each: Channels) -> np.ndarray:
            users = self._reading.channels
            return np.ones(each.shape) if number is None else each.beside(users, number)

        surface, no_path = None, None
        if self._surface:
            incident, reflected = map(read, self._surface)
            reflected[~np.isfinite(reflected)] = 0
            surface = Surface(np.moveaxis(incident, 1, -2), reflected[0], self._options["bits"])
            no_path = 0
        limits = [
            kind(read(direct), levels, reflected=read(path)[0] if path else no_path)
            for kind, direct, path, levels in self._limits
        ]
        return {"limits": limits, "surface": surface}

    def _levels(self, groups: int) -> dict[str, Any]:
        stations, users, antennas = self._sizes
        counts = {"station": stations, "user": users, "group": groups}
        levels: dict[str, Any] = {"per_antenna": self._options["per_antenna"]}
        for name in (*_PER, "antenna_power", "total_power"):
            if self._options[name] is None:
                continue
            option = name.replace("_", "-")
            levels[name] = parse_levels(self._options[name], option, ratio=name.endswith("targets"))
            if name == "antenna_power" or (name == "power" and levels["per_antenna"]):
                levels[name] = _each_antenna(option, levels[name], stations, antennas)
            elif name in _PER:
                check_count(option, levels[name], counts[_PER[name]], _PER[name])
            if not name.endswith("targets"):
                check_one_unit(self._options["power"], option, self._options[name])
        return levels

    def _groups(self) -> Any:
        value, dealt = self._options["groups"], self._options["group_count"]
        channels, users = self._reading.channels, self._sizes[1]
        if (value is not None) + (dealt is not None) + (len(channels.kept["group"]) > 1) > 1:
            raise ValueError("give the groups by a group axis, --groups or --group-count, not both")
        if dealt is not None:
            if whole_number("--group-count", dealt, least=1) > users:
                raise ValueError(f"--group-count is {dealt}, but there are only {users} users")
            return np.arange(users) % dealt
        if value is None:
            column = channels.array.groups
            return _labels([column[user] for user in channels.users]) if column else channels.groups
        if isinstance(value, str) and ("," in value or users == 1) and not os.path.isfile(value):
            value = _labels(value.split(","))
        elif _is_source(value):
            words = self._sources.words("groups", value)
            headed = len(words) == users + 1 and _HEADER.fullmatch(words[0])
            value = _labels(words[1:] if headed else words)
        if not isinstance(value, Sized) or len(value) != users:
            found = counted(len(value), "label") if isinstance(value, Sized) else repr(value)
            raise ValueError(
                f"--groups has {found}, but the channels have {counted(users, 'user')}: give each "
                "user's group, as in 1,1,2,2, or a file of them. If the users are miscounted, "
                "check --axes."
            )
        return value

    def _serving(self, groups: int) -> Any:
        value, shape = self._options["serving"], (groups, self._sizes[0])
        if value is None and shape[1] not in (1, groups):
            raise ValueError(
                f"with {counted(shape[1], 'station')} and {counted(groups, 'group')}, say which "
                "stations send each group's message: --serving all, or --serving FILE with a "
                f"(groups, stations) mask of shape {shape}. If those counts are wrong, check "
                "--axes and --groups."
            )
        if value is None and len(self._reading.channels.kept["group"]) > 1:
            return PAIRED  # an axis of cells, as in from_cells
        if not _is_source(value):
            return value
        mask = np.ones(shape, bool) if value == "all" else self._sources.mask("serving", value)
        return mask.reshape(shape) if 1 in shape and mask.shape == (max(shape),) else mask

    def _error(self) -> GaussianError | BoundedError | None:
        variance, radius = self._options["error_variance"], self._options["error_radius"]
        if variance is not None and radius is not None:
            raise ValueError("give either --error-variance or --error-radius, not both")
        name, value = ("error_variance", variance) if radius is None else ("error_radius", radius)
        if value is None:
            return None
        if isinstance(value, str) and re.match(r"[+.-]*\d", value) and not os.path.exists(value):
            if radius is not None and value.strip()[-1].isalpha():
                raise ValueError(f"--error-radius is an amplitude, with no unit; found {value!r}")
            value = parse_levels(value, name.replace("_", "-"), ratio=True)
        size = np.asarray(self._sources.values(name, value) if _is_source(value) else value)
        if size.size == 1:
            size = size.reshape(())
        elif (1, size.size) == self._sizes[:2] and size.size in size.shape:
            size = size.reshape(1, -1)
        return GaussianError(size) if radius is None else BoundedError(size)

    def _limit(self, name: str, text: object) -> tuple[type, Channels, Channels | None, Any]:
        """A cap's or floor's class, direct and reflected channels, and levels."""
        source, _, level = str(text).rpartition("=")
        if not source or not isinstance(text, str):
            raise ValueError(f"--{name} takes SOURCE=LEVELS, such as G=-100dBm; found {text!r}")
        others, path = self._reading.others, "0"
        if self._options["incident"]:
            source, _, path = source.rpartition("+")
            if not source:
                raise ValueError(
                    f"with a surface, --{name} takes DIRECT+REFLECTED=LEVELS, such as Ed+Er=1, or "
                    f"Ed+0=1 if the surface does not reach its receivers; found {text!r}"
                )
        direct, levels = others.from_stations(name, source), parse_levels(level, name)
        check_count(name, levels, direct.shape[1], "receiver")
        check_one_unit(self._options["power"], name, level)
        reflected = None if path == "0" else others.from_surface(name, path, direct)
        return _LIMITS[name], direct, reflected, levels


def check_count(name: str, levels: Any, count: int, each: str) -> None:
    """Raise if a list of levels has not one for ``each`` thing."""
    if np.ndim(levels) == 1 and len(levels) != count:
        raise ValueError(
            f"--{name} has {counted(len(levels), 'level')}, but the channels have "
            f"{counted(count, each)}: give one level, or one per {each}"
        )


def _each_antenna(name: str, power: Any, stations: int, antennas: int) -> Any:
    """Budgets of shape (stations, antennas), from a list per station or per antenna."""
    if np.ndim(power) != 1:
        return power
    if len(power) == stations * antennas:
        return power.reshape(stations, antennas)
    if len(power) == stations:
        return np.repeat(power[:, None], antennas, axis=1)
    raise ValueError(
        f"--{name} has {counted(len(power), 'level')}. For each antenna give one, one per station "
        f"({stations}), or one per antenna, station by station ({stations * antennas})"
    )


def _is_source(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _labels(words: list[str]) -> list:
    """Whole numbers if all are, so that 1 and 1.0 are one group; otherwise the text."""
    labels = [word.strip().strip('"').translate(_UNDECODED) for word in words]
    if empty := [n for n, label in enumerate(labels, start=1) if label in ("", "nan", "NaN")]:
        raise ValueError(f"--groups has an empty label, number {empty[0]} of the list")
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return labels
    whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers)
    return [int(number) for number in numbers] if whole else labels

"""The rest of a network, from options as people type them: groups, levels and the serving mask."""

import os
import re
from collections.abc import Sized
from pathlib import Path
from typing import Any

import numpy as np

from ..beamforming.arguments import checked_groups
from ..beamforming.network import Network
from .cells import decoded
from .channels import Channels
from .formats import candidates, choose_array, existing_file, list_arrays, naming
from .levels import parse_levels
from .stored import check_size


def template_network(
    channels: Channels, options: dict[str, Any], max_size: float
) -> tuple[Network, list[Path]]:
    """A checked network with everything but the channels, and the files that it came from."""
    stations, _, antennas = channels.shape
    inputs: list[Path] = []
    groups = _groups(options["groups"], channels, inputs)
    count = len(checked_groups(groups, len(groups))[1])
    power = parse_levels(options["power"], "power")
    if options["per_antenna"]:
        power = _per_antenna(power, stations, antennas)
    else:
        _check_count("power", power, stations, "station")
    noise = parse_levels(options["noise"], "noise")
    _check_count("noise", noise, len(groups), "user")
    targets = parse_levels(options["targets"], "targets", ratio=True)
    _check_count("targets", targets, count, "group")
    network = Network(
        np.broadcast_to(1.0, channels.shape),
        groups,
        power=power,
        noise=noise,
        targets=targets,
        serving=_serving(options["serving"], (count, stations), max_size, inputs),
        per_antenna=options["per_antenna"],
    )
    return network, inputs


def counted(count: int, noun: str) -> str:
    """``1 user``, ``2 users``."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _check_count(name: str, levels: Any, count: int, each: str) -> None:
    if np.ndim(levels) == 1 and len(levels) != count:
        raise ValueError(
            f"--{name} has {counted(len(levels), 'level')}, but the channels have "
            f"{counted(count, each)}: give one level, or one per {each}"
        )


def _per_antenna(power: Any, stations: int, antennas: int) -> Any:
    """Budgets of shape (stations, antennas), from a list per station or per antenna."""
    if np.ndim(power) != 1:
        return power
    if len(power) == stations * antennas:
        return power.reshape(stations, antennas)
    if len(power) == stations:
        return np.repeat(power[:, None], antennas, axis=1)
    raise ValueError(
        f"--power has {counted(len(power), 'level')}. With --per-antenna give one, one per station "
        f"({stations}), or one per antenna, station by station ({stations * antennas})"
    )


def _groups(value: Any, channels: Channels, inputs: list[Path]) -> Any:
    groups, users = channels.kept["group"], channels.shape[1]
    if value is None:
        return np.repeat(groups, users // len(groups))
    if len(groups) > 1:
        raise ValueError("give the groups either by a group axis or by --groups, not both")
    if isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.isfile(value)):
        inputs.append(existing_file(value))
        with naming(value):
            text = decoded(inputs[-1].read_bytes()).strip()
        value = _labels(re.split(r"[,;\t\n]" if re.search(r"[,;\t\n]", text) else r" +", text))
    elif isinstance(value, str):
        value = _labels(value.split(","))
    if not isinstance(value, Sized) or len(value) != users:
        found = counted(len(value), "label") if isinstance(value, Sized) else repr(value)
        raise ValueError(
            f"--groups has {found}, but the channels have {counted(users, 'user')}: give each "
            "user's group, as in 1,1,2,2, or a file of them. If the users are miscounted, check "
            "--axes."
        )
    return value


def _labels(words: list[str]) -> list:
    """Whole numbers if all are, so that 1 and 1.0 are one group; otherwise the text."""
    labels = [word.strip() for word in words]
    if "" in labels:
        raise ValueError(f"--groups has an empty label, number {labels.index('') + 1} of the list")
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return labels
    whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers)
    return [int(number) for number in numbers] if whole else labels


def _serving(value: Any, shape: tuple[int, int], max_size: float, inputs: list[Path]) -> Any:
    groups, stations = shape
    if value is None and stations not in (1, groups):
        raise ValueError(
            f"with {counted(stations, 'station')} and {counted(groups, 'group')}, say which "
            "stations send each group's message: --serving all, or --serving FILE with a "
            f"(groups, stations) mask of shape {shape}. If those counts are wrong, check --axes "
            "and --groups."
        )
    if not isinstance(value, str | os.PathLike):
        return value
    if value == "all":
        return np.ones(shape, bool)
    inputs.append(existing_file(value))
    with naming(value):
        return _read_mask(inputs[-1], shape, max_size)


def _read_mask(path: Path, shape: tuple[int, int], max_size: float) -> np.ndarray:
    arrays = list_arrays(path, max_size)
    if "serving" not in arrays and len(candidates(arrays)) > 1:
        raise ValueError("it holds several arrays; name the mask `serving`, or save it alone")
    _, mask = choose_array(arrays, "serving" if "serving" in arrays else None)
    check_size("the serving mask", mask.size * mask.dtype.itemsize, max_size)
    values = mask.whole()
    return values.reshape(shape) if 1 in shape and values.shape == (max(shape),) else values

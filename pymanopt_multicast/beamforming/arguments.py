"""Checks of a network's arguments. Each returns a private array."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import frozen, numbers
from ..text import listed


def checked_channels(value: ArrayLike) -> np.ndarray:
    """Finite channels of shape (stations, users, antennas)."""
    channels = numbers("channels", value, real=False)
    if channels.ndim != 3 or channels.size == 0:
        raise ValueError(
            "channels must have shape (stations, users, antennas), none of them 0; found "
            f"{channels.shape}. For one station pass channels[None]; for the paper's "
            "h[station, cell, user, antenna] use Network.from_cells."
        )
    finite = np.isfinite(channels)
    if np.count_nonzero(finite) < finite.size:
        users = np.flatnonzero(~finite.all(axis=(0, 2)))
        raise ValueError(f"channels must be finite; found NaN or Inf for users {listed(users)}")
    return frozen(channels)


def checked_groups(value: ArrayLike, users: int) -> tuple[np.ndarray, tuple, np.ndarray]:
    """Each user's label, the distinct labels in order, and each user's group number."""
    try:
        groups = np.array(value)
    except ValueError:
        raise ValueError("groups must be a flat list with one label per user") from None
    if groups.shape != (users,):
        raise ValueError(
            f"groups must have one label for each of the {users} users; found shape {groups.shape}"
        )
    labels = groups.tolist()
    if groups.dtype.kind in "iub":
        distinct = sorted(set(labels))
    else:
        distinct = sorted(set(labels), key=_label_order)
    if groups.dtype == np.int64 and distinct[0] == 0 and distinct[-1] == len(distinct) - 1:
        return frozen(groups), tuple(distinct), groups
    number = {label: index for index, label in enumerate(distinct)}
    numbered = np.array([number[label] for label in labels], dtype=np.int64)
    return frozen(groups), tuple(distinct), frozen(numbered)


def _label_order(label: object) -> tuple[int, float, str]:
    """Numbers first and as numbers, even when written as text; then other text."""
    if not isinstance(label, str | bytes | int | float | np.integer) or label != label:
        raise ValueError(f"groups must hold numbers or text; found {label!r}")
    try:
        number = float(label)
    except ValueError:
        number = math.nan
    return (1, 0.0, str(label)) if math.isnan(number) else (0, number, str(label))


def checked_serving(value: ArrayLike | None, labels: tuple, stations: int) -> np.ndarray:
    """A (groups, stations) mask in which every group has a station."""
    shape = (len(labels), stations)
    if value is None:
        if stations == 1:
            return frozen(np.ones(shape, bool))
        if stations == len(labels):
            return frozen(np.eye(stations, dtype=bool))
        raise ValueError(
            f"serving is needed with {stations} stations and {len(labels)} groups: give a mask of "
            f"shape {shape} that says which stations send each group's message"
        )
    serving = np.array(value, order="C")
    if serving.shape != shape:
        raise ValueError(
            f"serving must be a (groups, stations) mask of shape {shape}; found {serving.shape}"
        )
    if serving.dtype != bool:
        if serving.dtype.kind not in "iuf" or not np.isin(serving, (0, 1)).all():
            found = listed(dict.fromkeys(serving.ravel().tolist()))
            raise ValueError(f"serving must hold only True and False, or 1 and 0; found {found}")
        serving = serving.astype(bool)
    if not all(map(any, serving.tolist())):
        unserved = [label for label, row in zip(labels, serving, strict=True) if not row.any()]
        raise ValueError(f"serving gives no station to groups {listed(unserved)}")
    return frozen(serving)


def checked_beamformers(name: str, value: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    """Finite beamformers of ``shape``, which is (links, antennas)."""
    beamformers = numbers(name, value, real=False)
    if beamformers.shape != shape:
        raise ValueError(
            f"{name} must have shape (links, antennas) = {shape}; found {beamformers.shape}"
        )
    if np.count_nonzero(np.isfinite(beamformers)) < beamformers.size:
        raise ValueError(f"{name} must be finite; found NaN or Inf")
    return beamformers

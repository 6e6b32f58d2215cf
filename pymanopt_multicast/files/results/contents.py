"""What a result holds, whichever kind of file stores it. The manual's format 1 is this table.

Later releases may add fields. Changing the meaning or shape of one takes a new format version.
"""

import json
import math
import platform
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ..draws import Draw
from ..networks import NetworkFile
from ..readers.stored import BYTES_PER_NUMBER, check_size

FORMAT_VERSION = 1
# The statuses of draws that were never solved, beside those that the solvers give.
BAD_CHANNELS, UNREACHABLE, FAILED = "bad-channels", "unreachable", "failed"
MOST_LIMITING = 3
_LIBRARIES = ("pymanopt", "numpy", "scipy", "numba")


class Field(NamedTuple):
    """A field's axes and type. ``budgets`` is (stations,), or (stations, antennas) per antenna."""

    axes: tuple[str, ...]
    kind: type
    objective: str | None = None


FIELDS = {
    "format_version": Field((), int),
    "draw": Field(("draws",), int),
    "status": Field(("draws",), str),
    "min_sinr_db": Field(("draws",), float),
    "upper_bound_db": Field(("draws",), float),
    "gap_db": Field(("draws",), float),
    "bound_kind": Field(("draws",), str),
    "scale": Field(("draws",), float, "min-power"),
    "scale_lower_bound": Field(("draws",), float, "min-power"),
    "feasible": Field(("draws",), bool, "min-power"),
    "admitted": Field(("draws", "users"), bool, "admit"),
    "sinr": Field(("draws", "users"), float),
    "rates": Field(("draws", "groups"), float),
    "power_used": Field(("draws", "stations"), float),
    "beamformers": Field(("draws", "links", "antennas"), complex),
    "dropped": Field(("draws", "users"), bool),
    "limiting_users": Field(("draws", "limiting"), int),
    "certificate_weights": Field(("draws", "users"), float),
    "certificate_prices": Field(("draws", "budgets"), float),
    "message": Field(("draws",), str),
    "users": Field(("users",), int),
    "group_of_user": Field(("users",), int),
    "group_labels": Field(("groups",), str),
    "links": Field(("links", "pair"), int),
    "power": Field(("budgets",), float),
    "per_antenna": Field((), bool),
    "noise": Field(("users",), float),
    "targets": Field(("groups",), float),
    "convention": Field((), str),
    "objective": Field((), str),
    "settings": Field((), str),
}
_BLANKS = {int: -1, float: math.nan, complex: complex(math.nan, math.nan), bool: False, str: ""}


def field_shape(name: str, sizes: Mapping[str, int], per_antenna: bool) -> tuple[int, ...]:
    """The shape of a field, given how many draws, users, stations and so on there are."""
    budgets = (sizes["stations"], sizes["antennas"])[: 1 + per_antenna]
    lengths = {axis: (size,) for axis, size in sizes.items()}
    lengths |= {"pair": (2,), "limiting": (MOST_LIMITING,)}
    return sum((budgets if axis == "budgets" else lengths[axis] for axis in FIELDS[name].axes), ())


class SavedResult(Mapping[str, Any]):
    """The fields of a result, as ``result.sinr`` or ``result["sinr"]``.

    Arrays have draws along their first axis, and ``settings`` is a dict.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"a result has no field {name!r}")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __repr__(self) -> str:
        draws, users = self.sinr.shape
        return f"SavedResult({draws=}, {users=}, objective={self.objective!r})"

    @property
    def solved(self) -> np.ndarray:
        """A mask of the draws that were solved."""
        return ~np.isin(self.status, (BAD_CHANNELS, UNREACHABLE, FAILED))


def blank_result(
    networks: NetworkFile, objective: str, settings: dict[str, Any], *, beamformers: bool = True
) -> SavedResult:
    """A result with room for every draw, which ``record`` fills in."""
    network = networks.template
    stations, users, antennas = network.channels.shape
    sizes = {"draws": len(networks), "users": users, "groups": len(network.group_labels)}
    sizes |= {"stations": stations, "links": network.num_links, "antennas": antennas}
    shapes = {
        name: field_shape(name, sizes, network.per_antenna)
        for name, field in FIELDS.items()
        if field.objective in (None, objective) and (beamformers or name != "beamformers")
    }
    size = BYTES_PER_NUMBER * sum(map(math.prod, shapes.values()))
    check_size(f"the results of {len(networks)} draws", size, networks.max_size)
    kinds = {name: FIELDS[name].kind for name in shapes}
    fields: dict[str, Any] = {
        name: np.full(shapes[name], _BLANKS[kind], object if kind is str else kind)
        for name, kind in kinds.items()
    }
    fields.update(
        {name: getattr(network, name) for name in ("power", "per_antenna", "noise", "targets")},
        format_version=FORMAT_VERSION,
        draw=np.array(networks.numbers),
        users=networks.users,
        group_of_user=network.group_of_user,
        group_labels=np.array([str(label) for label in network.group_labels]),
        links=network.links,
        convention=networks.convention,
        objective=objective,
        settings=_settings(networks, settings),
    )
    return SavedResult(fields)


def record(result: SavedResult, row: int, draw: Draw, solution: Any) -> None:
    """Enter a draw's solution, putting its users and groups back among any that were dropped."""
    groups = np.unique(result.group_of_user[draw.kept])
    result.status[row] = str(solution.status)
    result.dropped[row] = ~draw.kept
    result.min_sinr_db[row] = solution.min_sinr_db
    result.sinr[row, draw.kept] = solution.sinr
    result.rates[row, groups] = solution.rates
    result.power_used[row] = solution.power_used
    if "beamformers" in result:
        result.beamformers[row] = 0
        result.beamformers[row, np.isin(result.links[:, 0], groups)] = solution.beamformers
    if result.objective == "min-power":
        result.scale[row], result.scale_lower_bound[row] = solution.scale, solution.lower_bound
        result.feasible[row] = solution.feasible
    elif result.objective == "admit":
        result.admitted[row, draw.kept] = solution.admitted
    elif solution.certificate is not None:
        result.upper_bound_db[row], result.gap_db[row] = solution.upper_bound_db, solution.gap_db
        result.bound_kind[row] = solution.bound_kind
        result.certificate_weights[row] = 0
        result.certificate_weights[row, draw.kept] = solution.certificate.weights
        result.certificate_prices[row] = solution.certificate.prices
        limiting = result.users[draw.kept][solution.certificate.limiting_users(MOST_LIMITING)]
        result.limiting_users[row, : len(limiting)] = limiting


def _settings(networks: NetworkFile, solving: dict[str, Any]) -> dict[str, Any]:
    """All that it takes to get the same result again, in JSON's types."""
    versions = {"pymanopt-multicast": __version__, "python": platform.python_version()}
    versions |= {name: import_module(name).__version__ for name in _LIBRARIES}
    reading = networks.options | {"variable": networks.variable or None}
    settings = {"file": networks.name, "reading": reading, **solving, "versions": versions}
    return json.loads(json.dumps(settings, default=_as_json))


def _as_json(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

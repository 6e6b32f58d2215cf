"""What a result holds, whichever kind of file stores it. The manual's formats are this table.

Later releases may add fields. Changing the meaning or shape of one takes a new format version. A
plain network's result is format 1, and only one that needs format 2 is written in it.
"""

import json
import math
import platform
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...beamforming.network import Network, models_of
from ...objectives.table import OBJECTIVES, Objective
from ...optimizers.results import Status
from ..networks import Draw, NetworkFile
from ..readers.stored import BYTES_PER_NUMBER, check_size

FORMAT_VERSIONS = (1, 2)
_NEVER_SOLVED = (Status.BAD_CHANNELS, Status.UNREACHABLE, Status.FAILED, Status.INTERRUPTED)
MOST_LIMITING = 3
_WHERE_THEY_APPLY = math.inf  # no format needs these of every result
_OF_SOME_OBJECTIVES = {name for each in OBJECTIVES.values() for name in each.fields}
_LIBRARIES = ("pymanopt", "numpy", "scipy", "numba")
# The statuses of beamformers that break a floor or a limit, for files without ``feasible``.
INFEASIBLE_STATUSES = (Status.INFEASIBLE, Status.OVER_BUDGET)


class Field(NamedTuple):
    """A field's axes and type, and the first format in which every result has it.

    ``budgets`` is (stations,), or (stations, antennas) per antenna. ``beams`` is no axis at rank 1.
    """

    axes: tuple[str, ...]
    kind: type
    since: float = 1


FIELDS = {
    "format_version": Field((), int),
    "draw": Field(("draws",), int),
    "status": Field(("draws",), str),
    "min_sinr_db": Field(("draws",), float),
    "upper_bound_db": Field(("draws",), float),
    "gap_db": Field(("draws",), float),
    "bound_kind": Field(("draws",), str),
    "scale": Field(("draws",), float),
    "scale_lower_bound": Field(("draws",), float),
    "feasible": Field(("draws",), bool, since=_WHERE_THEY_APPLY),
    "admitted": Field(("draws", "users"), bool),
    "sinr": Field(("draws", "users"), float),
    "rates": Field(("draws", "groups"), float),
    "power_used": Field(("draws", "stations"), float),
    "beamformers": Field(("draws", "links", "antennas", "beams"), complex),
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
    "binding": Field(("draws",), str, since=2),
    "total_power": Field(("draws",), float, since=2),
    "total_power_lower_bound": Field(("draws",), float, since=2),
    "limit_shares": Field(("draws", "limits"), float, since=2),
    "limit_prices": Field(("draws", "limits"), float, since=2),
    "limit_names": Field(("limits",), str, since=2),
    "user_targets": Field(("users",), float, since=2),
    "rank": Field((), int, since=2),
    "sum_rate": Field(("draws",), float, since=2),
    "min_rate": Field(("draws",), float, since=2),
    "common_rate": Field(("draws",), float, since=2),
    "common": Field(("draws", "stations", "antennas", "beams"), complex, since=2),
    "assigned_groups": Field(("draws", "users"), int, since=2),
    "phases": Field(("draws", "elements"), complex, since=_WHERE_THEY_APPLY),
    "combiners": Field(("draws", "users", "receive"), complex, since=_WHERE_THEY_APPLY),
    "common_combiners": Field(("draws", "users", "receive"), complex, since=_WHERE_THEY_APPLY),
    "analog": Field(("draws", "stations", "antennas", "chains"), complex, since=_WHERE_THEY_APPLY),
    "digital": Field(("draws", "links", "chains", "beams"), complex, since=_WHERE_THEY_APPLY),
    "common_digital": Field(("draws", "stations", "chains", "beams"), complex, _WHERE_THEY_APPLY),
}
# A result has those of these whose axes its network has.
_OF_SOME_MODELS = ("phases", "combiners", "analog", "digital")
_BLANKS = {int: -1, float: math.nan, complex: complex(math.nan, math.nan), bool: False, str: ""}


def required_fields(objective: Objective, version: int) -> list[str]:
    """The fields that every result of this objective and format has."""
    others = _OF_SOME_OBJECTIVES - set(objective.fields)
    return [name for name, field in FIELDS.items() if field.since <= version and name not in others]


def field_axes(name: str, rank: int, per_antenna: bool) -> list[str]:
    """The axes of a field in a result of this rank, and with such budgets."""
    varying = {
        "budgets": ["stations", "antennas"][: 1 + per_antenna],
        "beams": ["beams"][: rank - 1],
    }
    return [each for axis in FIELDS[name].axes for each in varying.get(axis, [axis])]


class SavedResult(dict[str, Any]):
    """The fields of a result, as ``result.sinr`` or ``result["sinr"]``.

    Arrays have draws along their first axis, and ``settings`` is a dict.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a result has no field {name!r}")
        return self[name]

    def __repr__(self) -> str:
        draws, users = self.sinr.shape
        return f"SavedResult({draws=}, {users=}, objective={self.objective!r})"

    @property
    def solved(self) -> np.ndarray:
        """A mask of the draws that were solved."""
        return ~np.isin(self.status, _NEVER_SOLVED)

    @property
    def averaged(self) -> np.ndarray:
        """A mask of the draws that enter a mean: those solved within all their constraints."""
        # Older files have that field only for the least power.
        return self.solved & self.get("feasible", ~np.isin(self.status, INFEASIBLE_STATUSES))


def blank_result(
    networks: NetworkFile, objective: Objective, settings: dict[str, Any], *, beamformers: bool
) -> SavedResult:
    """A result with room for every draw, which ``record`` fills in."""
    network = networks.template
    stations, users, antennas = network.sizes
    is_plain = not (models_of(network) or networks.options["covariances"])
    version, limits = objective.result_format if is_plain else 2, _limit_names(network)
    sizes = {"draws": len(networks), "users": users, "groups": len(network.group_labels)}
    sizes |= {"stations": stations, "links": network.num_links, "antennas": antennas, "pair": 2}
    sizes |= {"beams": network.rank, "limits": len(limits), "limiting": MOST_LIMITING}
    sizes["elements"] = network.surface.elements if network.surface else 0
    sizes["receive"] = network.channels.shape[2] if network.reception == "mmse" else 0
    sizes["chains"] = network.rf_chains or 0
    wanted = {*required_fields(objective, version), "binding", "feasible", *_OF_SOME_MODELS}
    wanted |= {f"common_{name}" for name in _OF_SOME_MODELS} & {*objective.figures}
    wanted -= set() if beamformers else {"beamformers", "analog", "digital"}
    axes = {n: field_axes(n, network.rank, network.per_antenna) for n in FIELDS if n in wanted}
    shapes = {n: [sizes[a] for a in each] for n, each in axes.items() if all(map(sizes.get, each))}
    size = BYTES_PER_NUMBER * sum(map(math.prod, shapes.values()))
    check_size(f"the results of {len(networks)} draws", size, networks.max_size)
    names = ("power", "per_antenna", "noise", "targets", "group_of_user", "links", "rank")
    known = {name: getattr(network, name) for name in names}
    known.update(
        format_version=version,
        draw=np.array(networks.numbers),
        users=networks.users,
        group_labels=np.array([str(label) for label in network.group_labels]),
        user_targets=network.target_of_user,
        limit_names=np.array(limits),
        convention=networks.convention,
        objective=objective.name,
        settings=_settings(networks, settings),
    )
    if networks.regrouped and np.ptp(network.targets):  # a user's target then differs by draw
        del known["user_targets"]
    result = SavedResult()
    for name, shape in shapes.items():
        kind = FIELDS[name].kind
        blank: np.ndarray = np.full(shape, _BLANKS[kind], object if kind is str else kind)
        result[name] = known.get(name, blank)
    return result


def _limit_names(network: Network) -> list[str]:
    """Such as ``power 0``, ``antenna_power 0 3``, ``total_power`` and ``cap limits[0] 1``."""
    levels = {name: getattr(network, name) for name in ("power", "antenna_power", "total_power")}
    for index, limit in enumerate(network.limits):
        levels[f"{type(limit).__name__.lower()} limits[{index}]"] = limit.level
    return [
        " ".join([name, *map(str, index)])
        for name, level in levels.items()
        if level is not None
        for index in np.ndindex(level.shape)
    ]


def record(result: SavedResult, row: int, draw: Draw, solution: Any) -> None:
    """Enter a draw's solution, putting its users and groups back among any that were dropped."""
    assert draw.network is not None
    users, labels = np.flatnonzero(draw.kept), [*map(str, draw.network.group_labels)]
    groups = np.flatnonzero(np.isin(result.group_labels, labels))
    names = ["min_sinr_db", "sinr", "rates", "power_used", "beamformers", "binding"]
    names += [*_OF_SOME_MODELS, *OBJECTIVES[result.objective].figures]
    found = {name: getattr(solution, name) for name in names if name in result}
    if "limit_shares" in result:
        found["limit_shares"] = np.concatenate([*solution.loads.values()], axis=None)
    if "assigned_groups" in result:
        found["assigned_groups"] = groups[solution.groups]
    if "scale" in result:
        bounded = "total_power" if "total_power" in result else "scale"
        found[f"{bounded}_lower_bound"] = solution.lower_bound
    elif solution.certificate is not None:
        _record_bound(result, row, users[found.get("admitted", slice(None))], solution)
    for name in result.keys() & {"beamformers", "digital"}:  # for the links of dropped groups
        result[name][row] = 0
    kept = {"users": users, "groups": groups, "links": np.isin(result.links[:, 0], groups)}
    for name, value in found.items():
        result[name][row, *(kept[axis] for axis in FIELDS[name].axes if axis in kept)] = value
    result.dropped[row] = ~draw.kept
    # Last, so that Ctrl-C cannot leave a draw that is half entered and yet counts as solved.
    result.feasible[row], result.status[row] = solution.feasible, str(solution.status)


def _record_bound(result: SavedResult, row: int, users: np.ndarray, solution: Any) -> None:
    certificate = solution.certificate
    result.upper_bound_db[row], result.gap_db[row] = solution.upper_bound_db, solution.gap_db
    result.bound_kind[row], result.certificate_prices[row] = certificate.kind, certificate.prices
    result.certificate_weights[row] = 0
    result.certificate_weights[row, users] = certificate.weights
    if "limit_prices" in result:
        prices = [certificate.prices, *certificate.further_prices.values()]
        result.limit_prices[row] = np.concatenate(prices, axis=None)
    if certificate.weights.any():
        limiting = result.users[users][certificate.limiting_users(MOST_LIMITING)]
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

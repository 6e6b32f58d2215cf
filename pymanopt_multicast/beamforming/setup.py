"""All of a network but its channels, checked.

The draws of a simulation differ only in their channels, so they share one ``Setup``, and with it
the checks and the builder.
"""

import operator
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes
from ..checks import check_switches, checked_levels, finite_numbers, frozen, whole_number
from ..fractional.backends import backend_named
from ..fractional.backends.pullback import Differentiable
from ..text import name_of, unknown_name
from .arguments import (
    CONVENTIONS,
    AllGroups,
    checked_cancels,
    checked_groups,
    checked_limits,
    checked_serving,
)
from .builder import Basics, Builder, powered_antennas
from .fast_path import FastPath
from .models.bounded_error import BoundedError
from .models.budgets import Budgets
from .models.constraint import Constraint
from .models.covariances import Covariances, by_link
from .models.errors import ChannelError
from .models.hybrid import Hybrid
from .models.limits import Level
from .models.model import Model
from .models.surface import Reflection, Surface
from .models.variables import channels_function, sampled_channels
from .sinr import is_wide

_MOST_RANK = 2  # no orthogonal space-time code keeps the full rate with more beams
_MOST_REMEMBERED = 64
_LARGEST_REMEMBERED = 50_000  # channel entries; beyond, a setup costs little beside the solve
_ATOMS = frozenset({int, float, bool, str, type(None)})
# A network's arguments: the plain ones, and then the optional ones, whose defaults follow.
_NAMES = (
    *("groups", "power", "noise", "targets", "serving", "per_antenna"),
    *("antenna_power", "total_power", "limits", "error", "cancels", "user_targets", "rank"),
    *("covariances", "surface", "reception", "convention"),
    *("rf_chains", "variables", "backend"),
)
_DEFAULTS = (None, None, (), None, None, None, 1, None, None, None, None, None, None, "autograd")
_COVARIANCES = 7  # their place among the optional ones

_remembered: dict[Hashable, "Setup"] = {}
_remembering = threading.Lock()


class Setup:
    """A network's arguments but ``channels``.

    Attributes:
        full: Each argument in its full shape, and what follows from them.
        given: Each as ``replace`` passes it on: one number, or a default, stays so, and then fits
            any other size too.
        sizes: (stations, users, antennas).
        models: Those that add rows and sums, by name.
        functions: The caps' and floors' channels that depend on the variables, by name.
        constraints: The user's own, by what messages call them.
    """

    _like: Builder | None = None  # that of a setup that differs only in its covariances

    def __init__(self, channels: Complexes, given: Mapping[str, Any], is_function: bool) -> None:
        stations, users, antennas = self.sizes = (*channels.shape[:2], channels.shape[-1])
        self._subcarriers = self._receive_antennas = 0
        if channels.ndim == 5 or given["reception"] == "subcarriers":
            self._subcarriers = channels.shape[2]
        if channels.ndim == 5 or given["reception"] == "mmse":
            self._receive_antennas = channels.shape[-2]
        check_switches(per_antenna=given["per_antenna"])
        targets = 1 if given["targets"] is None else given["targets"]
        groups, labels, group = checked_groups(given["groups"], users)
        each = (
            ((stations, antennas), "antenna") if given["per_antenna"] else ((stations,), "station")
        )
        self.models: dict[str, Model] = {}
        self.functions: dict[str, Differentiable] = {}
        self.constraints: dict[str, Callable] = {}
        self.full: dict[str, Any] = dict(
            given,
            groups=groups,
            serving=checked_serving(given["serving"], groups, labels, stations),
            power=checked_levels("power", given["power"], *each, zero_ok=True),
            noise=checked_levels("noise", given["noise"], (users,), "user"),
            targets=checked_levels("targets", targets, (len(labels),), "group"),
            per_antenna=bool(given["per_antenna"]),
            convention=self._checked_convention(given["convention"]),
            group_labels=labels,
            group_of_user=group,
        )
        self.full["num_links"] = int(np.count_nonzero(self.full["serving"]))
        self._check_receivers(given)
        self._check_models(given, channels.shape)
        self._check_own(given, is_function)
        self._check_combination()
        self.given = {name: _as_given(value, self.full[name]) for name, value in given.items()}
        self.given["convention"] = self.full["convention"]  # or new axes would change its meaning
        self._with_channels = given["covariances"] is None or bool(
            given["surface"] or is_function or channels.any()
        )

    @cached_property
    def builder(self) -> Builder:
        """The way from channels to the quadratic problem."""
        if like := self._like:
            covariances = cast(Covariances, self.models["covariances"])
            if builder := like.with_first_rows(covariances.rows(like.basics)):
                return builder
        full, user = self.full, np.arange(self.sizes[1]).repeat(self._subcarriers or 1)
        basics = Basics(
            serving=full["serving"],
            power=full["power"],
            antennas=self.sizes[2],
            antenna_power=full["antenna_power"],
            user=user,
            group=full["group_of_user"][user],
            noise=full["noise"][user],
            target=full["target_of_user"],
            cancels=None if full["cancels"] is None else full["cancels"][user],
            rank=full["rank"],
            subcarriers=self._subcarriers,
            receive_antennas=self._receive_antennas,
            transposed=full["convention"] == "transpose",
            with_channels=self._with_channels,
            message=np.arange(len(full["serving"])),
        )
        builder = Builder(basics if self._with_channels or full["limits"] else by_link(basics))
        for name, model in self.models.items():
            model.describe(name, builder)
        return builder

    def with_covariances(self, value: ArrayLike, shape: tuple[int, ...]) -> "Setup":
        """A copy for other covariances, as each draw has its own."""
        twin = object.__new__(Setup)
        model = Covariances(finite_numbers("covariances", value, real=False))
        model.check("covariances", shape, self._subcarriers)
        vars(twin).update({k: x for k, x in vars(self).items() if not hasattr(Setup, k)})
        twin.full, twin.given = (
            {**x, "covariances": model.matrices} for x in (self.full, self.given)
        )
        twin.models, twin._like = {**self.models, "covariances": model}, self.builder
        return twin

    @cached_property
    def reflection(self) -> Reflection | None:
        """The surface's part in the SINR map."""
        return self.full["surface"] and Reflection(self.builder, self.full["surface"])

    @cached_property
    def hybrid(self) -> Hybrid | None:
        """That of any ``rf_chains``."""
        return self.full["rf_chains"] and Hybrid(self.builder, self.full["rf_chains"])

    @cached_property
    def fast_path(self) -> FastPath | None:
        """None unless the problem is one for the quadratic search alone."""
        full = self.full
        parts = full["surface"], full["reception"], full["rf_chains"], full["variables"]
        if any(parts) or self.constraints or isinstance(full["error"], BoundedError):
            return None
        structure = self.builder.structure
        return None if structure.floors.count or is_wide(structure) else FastPath(self.builder)

    def _check_receivers(self, given: Mapping[str, Any]) -> None:
        full, group = self.full, self.full["group_of_user"]
        if given["cancels"] is not None:
            full["cancels"] = checked_cancels(given["cancels"], group, len(full["targets"]))
        if given["user_targets"] is None:
            full["target_of_user"] = frozen(full["targets"][group])
        elif (full["targets"] != 1).any():
            raise ValueError("give either targets, one per group, or user_targets; found both")
        else:
            targets = checked_levels("user_targets", given["user_targets"], group.shape, "user")
            full["target_of_user"] = full["user_targets"] = targets
        full["rank"] = whole_number("rank", given["rank"], least=1)
        if full["rank"] > _MOST_RANK:
            raise ValueError(f"rank must be 1, or 2 for Alamouti beams; found {full['rank']}")

    def _check_models(self, given: Mapping[str, Any], shape: tuple[int, ...]) -> None:
        full, models, error = self.full, self.models, given["error"]
        if given["covariances"] is not None:
            full["covariances"] = finite_numbers("covariances", given["covariances"], real=False)
            models["covariances"] = Covariances(full["covariances"])
        if error is not None:
            models["error"] = _checked_error(error)
        if given["surface"] is not None:
            if not isinstance(given["surface"], Surface):
                raise ValueError(f"surface must be a Surface; found {given['surface']!r:.80}")
            models["surface"] = given["surface"]
        budgets = {"antenna_power": (self.sizes[::2], "antenna"), "total_power": ((), "network")}
        for name, (full_shape, each) in budgets.items():
            if given[name] is not None:
                full[name] = checked_levels(
                    name, given[name], full_shape, each, zero_ok=bool(full_shape)
                )
                models[name] = Budgets(full[name])
        full["limits"] = checked_limits(given["limits"])
        models |= {f"limits[{k}]": self._fixed(k, x) for k, x in enumerate(full["limits"])}
        for name, model in models.items():
            model.check(name, shape, self._subcarriers)
            if isinstance(model, Level):
                model.check_path(name, given["surface"])

    def _fixed(self, place: int, limit: Level | Constraint) -> Model:
        """The limit, with its channels as an array. Any function in it is noted."""
        name, manifold = f"limits[{place}]", self.full["variables"]
        if isinstance(limit, Constraint):
            self.constraints[f"{name} ({name_of(limit.function)})"] = limit.function
        elif callable(limit.channels):
            function = channels_function(name, limit.channels, manifold, self.full["backend"])
            self.functions[name] = function
            return replace(limit, channels=sampled_channels(function, manifold))
        return limit

    def _check_own(self, given: Mapping[str, Any], is_function: bool) -> None:
        full, antennas, manifold = self.full, self.sizes[2], given["variables"]
        if given["backend"] != "autograd":
            backend_named(given["backend"])
        if manifold is not None and not (is_function or self.functions):
            raise ValueError(
                "variables is given, so channels must be a function of a point on that manifold; "
                "found an array"
            )
        if given["rf_chains"] is not None:
            full["rf_chains"] = whole_number("rf_chains", given["rf_chains"], least=1)
            if full["rf_chains"] > antennas:
                raise ValueError(
                    f"rf_chains must be at most the {antennas} antennas; found {full['rf_chains']}"
                )

    def _checked_convention(self, convention: object) -> str:
        if convention is None:
            return "transpose" if self._receive_antennas else "hermitian"
        if not isinstance(convention, str) or convention not in CONVENTIONS:
            raise ValueError(unknown_name("convention", convention, CONVENTIONS))
        return convention

    def _check_combination(self) -> None:
        """The one place that refuses a pair of models, for want of an accepted definition."""
        full, has_covariances = self.full, self.full["covariances"] is not None
        if has_covariances and isinstance(full["error"], BoundedError):
            raise ValueError(
                "covariances cannot be combined with a BoundedError: a ball around a random "
                "channel has no worst case"
            )
        if has_covariances and self._receive_antennas:
            raise ValueError(
                "covariances cannot be combined with receive arrays: a combiner needs the channel, "
                "and they give only its statistics"
            )
        if full["rf_chains"]:
            sending = powered_antennas(full["power"], full["antenna_power"], self.sizes[2])
            if (sending != sending[:, :1]).any():
                raise ValueError(
                    "rf_chains cannot be combined with a budget of 0 for only some of a station's "
                    "antennas: a phase shifter cannot switch off. Leave those antennas out."
                )
        if full["rank"] > 1 and self._receive_antennas:
            raise ValueError(
                "rank=2 cannot be combined with receive arrays: the Alamouti code needs a receiver "
                "over space and time"
            )


def setup_for(channels: Complexes, plain: tuple, optional: tuple, is_function: bool) -> Setup:
    """The setup of a network's arguments: a recent one if they were the same, to the byte."""
    values = plain if all(map(operator.is_, optional, _DEFAULTS)) else plain + optional
    if (covariances := optional[_COVARIANCES]) is not None:  # which are a draw's own
        values = (
            *plain,
            *optional[:_COVARIANCES],
            bool(channels.any()),
            *optional[_COVARIANCES + 1 :],
        )
    try:
        each = [value if type(value) in _ATOMS else _bytes_of(value) for value in values]
        key = (channels.shape, *each, *map(type, values))
    except (TypeError, ValueError):
        key = None
    if (setup := _remembered.get(key)) is None:
        setup = Setup(channels, dict(zip(_NAMES, plain + optional, strict=True)), is_function)
        if key is not None and max(channels.size, np.size(covariances)) <= _LARGEST_REMEMBERED:
            with _remembering:
                if len(_remembered) >= _MOST_REMEMBERED:
                    del _remembered[next(iter(_remembered))]
                _remembered[key] = setup
    elif covariances is not None:
        return setup.with_covariances(covariances, channels.shape)
    return setup


def _bytes_of(value: Any) -> Hashable:
    """What tells an argument from all others. Raises ``TypeError`` if that is not plain to see."""
    if type(value) is not np.ndarray:
        if type(value) in (list, tuple):
            if not value or all(isinstance(each, Model) for each in value):
                return tuple(map(_bytes_of, value))
        elif isinstance(value, Model):  # by value, since a loop over draws often makes it anew
            if any(each.dtype.hasobject for each in value.arrays()):  # a function
                raise TypeError
            return type(value), *((each.shape, each.tobytes()) for each in value.arrays())
        elif not isinstance(value, np.generic):
            raise TypeError
        value = np.asarray(value)
    if value.ndim > 2 or value.dtype.hasobject:
        raise TypeError
    return value.dtype, value.shape, value.tobytes()


def _checked_error(error: object) -> ChannelError:
    if not isinstance(error, ChannelError):
        raise ValueError(
            f"error must be GaussianError(variance) or BoundedError(radius); found {error!r}"
        )
    return error


def _as_given(given: object, full: object) -> object:
    """One number or a default as such, and otherwise our own copy: the caller's may change."""
    if type(given) in _ATOMS or isinstance(given, AllGroups):
        return given
    one_number = isinstance(full, np.ndarray) and not np.ndim(given)  # type: ignore[arg-type]
    return full.flat[0].item() if one_number else full  # type: ignore[attr-defined]

"""Who transmits, who listens, and with what budgets."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..arrays import Complexes, Indices, Mask, Reals
from ..checks import checked_levels, numbers
from .arguments import checked_beamformers, checked_channels, checked_groups, checked_serving
from .layout import Layout
from .problem import NetworkProblem
from .span import Span

# Beyond ±1000 dB a squared gain leaves the range of float64, and the units are surely wrong.
_GAIN_RANGE = (1e-100, 1e100)
_STRETCHED = ("power", "noise", "targets", "serving")
_Value = TypeVar("_Value")


class _Once(Generic[_Value]):
    """``functools.cached_property``, without the lock that all instances share in Python 3.11."""

    def __init__(self, compute: Callable[["Network"], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: "Network | None", owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


@dataclass(eq=False, repr=False)
class Network:
    r"""A multicast network: immutable, and checked once.

    Each group g has one message, sent by its serving stations b with weights :math:`w_{gb}`.
    A user u in group g has

    .. math::

        \mathrm{SINR}_u = \frac{|\sum_b h_{bu}^H w_{gb}|^2}
                               {\sum_{j \ne g} |\sum_b h_{bu}^H w_{jb}|^2 + \sigma_u^2}.

    Levels are linear, in any consistent unit.

    Args:
        channels: (stations, users, antennas). User u hears ``channels[b, u].conj() @ w``.
        groups: A label for each user. Sorted labels give the order of the groups, numbers
            sorting as numbers.
        power: The budget: a scalar or one per station. With ``per_antenna``, each antenna's
            budget: a scalar or of shape (stations, antennas). A budget may be zero.
        noise: The noise power: a scalar or one per user.
        targets: The SINR that counts as 1: a scalar or one per group.
        serving: A (groups, stations) mask. By default a lone station serves every group, and
            with as many stations as groups, station g serves group g.
        per_antenna: Whether each antenna has a budget of its own.

    Attributes:
        group_labels: The distinct labels, in the order of the groups.
        group_of_user: Each user's index into ``group_labels``.
        num_links: How many (group, station) pairs ``serving`` holds.

    The arguments are attributes too, as read-only arrays of their full shape.
    """

    channels: Complexes
    groups: np.ndarray
    _: KW_ONLY
    power: Reals
    noise: Reals = 1  # type: ignore[assignment]
    targets: Reals = 1  # type: ignore[assignment]
    serving: Mask = None  # type: ignore[assignment]
    per_antenna: bool = False

    if TYPE_CHECKING:  # what goes in is any array-like, and the rest is derived
        group_labels: tuple
        group_of_user: Indices
        num_links: int
        _given: dict[str, Any]

        def __init__(
            self, channels: ArrayLike, groups: ArrayLike, **options: ArrayLike | None
        ) -> None: ...

    def __post_init__(self) -> None:
        given, channels = vars(self), checked_channels(self.channels)
        stations, users, antennas = channels.shape
        groups, labels, group_of_user = checked_groups(self.groups, users)
        budgets = (
            ((stations, antennas), "antenna") if self.per_antenna else ((stations,), "station")
        )
        full: dict[str, Any] = {
            "channels": channels,
            "groups": groups,
            "serving": checked_serving(self.serving, labels, stations),
            "power": checked_levels("power", self.power, *budgets, zero_ok=True),
            "noise": checked_levels("noise", self.noise, (users,), "user"),
            "targets": checked_levels("targets", self.targets, (len(labels),), "group"),
            "per_antenna": bool(self.per_antenna),
        }
        # One number for all, or a default, stays so. It then fits any other size too.
        kept = full | {name: _as_given(given[name], full[name]) for name in _STRETCHED}
        links = int(np.count_nonzero(full["serving"]))
        given.update(
            full, group_labels=labels, group_of_user=group_of_user, num_links=links, _given=kept
        )

    @classmethod
    def from_cells(cls, h: ArrayLike, **options: Any) -> "Network":
        """The paper's indexing: ``h[j, l, k]`` leads from station j to user k of cell l.

        ``options`` are those of ``Network``, and ``noise`` may also have shape (cells, users).
        """
        h = numbers("h", h, real=False)
        if h.ndim != 4:
            raise ValueError(
                f"h must have shape (stations, cells, users, antennas); found {h.shape}"
            )
        stations, cells, users, antennas = h.shape
        if np.shape(options.get("noise", 1)) == (cells, users):
            options["noise"] = np.ravel(options["noise"])
        channels = h.reshape(stations, cells * users, antennas)
        return cls(channels, np.repeat(np.arange(cells), users), **options)

    def replace(self, **changes: ArrayLike | None) -> "Network":
        """A copy with some arguments changed, such as ``network.replace(power=20)``.

        What was left out, or given as one number, is worked out again for the new sizes.
        """
        return type(self)(**{**self._given, **changes})

    def select(self, users: ArrayLike) -> "Network":
        """The network of some users, by mask or indices. Groups left empty lose their links."""
        try:
            kept = np.arange(len(self.groups))[np.asarray(users)]
        except IndexError as error:
            raise ValueError(f"users must be a mask or one or more indices: {error}") from None
        groups = np.unique(self.group_of_user[kept])
        parts = {"groups": kept, "noise": kept, "targets": groups, "serving": groups}
        changes = {n: self._given[n][rows] for n, rows in parts.items() if np.ndim(self._given[n])}
        if len(groups) < len(self.group_labels) and len(self.channels) > 1:
            changes["serving"] = self.serving[groups]
        return self.replace(channels=self.channels[:, kept], **changes)

    @property
    def links(self) -> np.ndarray:
        """The (group, station) of each row of the beamformers."""
        return np.argwhere(self.serving)

    @_Once
    def unreachable(self) -> np.ndarray:
        """The users whose channel is zero from every powered antenna that serves them."""
        powered = self.power.reshape(len(self.channels), 1, -1) > 0
        heard = ((self.channels != 0) & powered).any(axis=2)
        return np.flatnonzero(~(heard & self.serving[self.group_of_user].T).any(axis=0))

    def sinr(self, beamformers: ArrayLike) -> np.ndarray:
        """Each user's SINR, not divided by its target, under ``beamformers``."""
        return score(self, self._checked(beamformers))[0]

    def power_used(self, beamformers: ArrayLike) -> np.ndarray:
        """The power that ``beamformers`` draw from each budget, in the shape of ``power``."""
        used = np.zeros(self.channels.shape[::2])
        sent = np.abs(self._checked(beamformers)) ** 2
        np.add.at(used, self.links[:, 1], sent)
        return used if self.per_antenna else used.sum(axis=1)

    def problem(self) -> "NetworkProblem[Network]":
        """The ``MaxMinRatio`` of SINR over target on a ``ComplexOblique``, a column per budget."""
        return NetworkProblem(self, self._layout)

    def beamformers(self, point: np.ndarray) -> np.ndarray:
        """Physical beamformers, a row per link, from a point of ``problem()``."""
        return self.problem().beamformers(point)

    def point(self, beamformers: ArrayLike) -> np.ndarray:
        """The point of ``problem()`` that stands for ``beamformers`` within their budgets."""
        return self.problem().point(beamformers)

    @_Once
    def _layout(self) -> Layout:
        layout = self._laid_out(self.channels)
        if not _GAIN_RANGE[0] < layout.weakest <= layout.summed < _GAIN_RANGE[1]:
            with np.errstate(over="ignore"):
                gains = np.delete(layout.gain / layout.target, self.unreachable)
            if not all(_GAIN_RANGE[0] < gain < _GAIN_RANGE[1] for gain in gains):
                raise ValueError(
                    "power × |channels|² / (noise × targets) must be within ±1000 dB of 1; found "
                    f"{min(gains):.3g} to {max(gains):.3g}. Check that the units agree."
                )
        return layout

    @_Once
    def _span(self) -> Span:
        if self.per_antenna or not Span.is_smaller(self.channels):
            return Span(self._layout, None)
        return Span.of(self.channels, self.links[:, 1], self._laid_out)

    def _laid_out(self, channels: Complexes) -> Layout:
        power = self.power.reshape(len(channels), -1)
        return Layout.of(
            channels,
            self.group_of_user,
            self.serving,
            power,
            self.noise,
            self.targets,
            self.num_links,
        )

    def _checked(self, beamformers: ArrayLike, name: str = "beamformers") -> Complexes:
        return checked_beamformers(name, beamformers, (self.num_links, self.channels.shape[2]))

    def __reduce__(self) -> tuple:
        # Through the constructor, so that a copy is read-only too and carries no caches.
        return partial(type(self), **self._given), ()

    def __setattr__(self, name: str, value: object) -> None:
        if "_given" in (attributes := self.__dict__):
            raise AttributeError(f"a Network is immutable; use network.replace({name}=...)")
        attributes[name] = value

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network is immutable")

    def __repr__(self) -> str:
        stations, users, antennas = self.channels.shape
        groups = len(self.group_labels)
        return f"Network({stations=}, {antennas=}, {users=}, {groups=})"


def checked_network(network: object) -> Network:
    """``network`` itself, or an error that says how to make one."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network must be a Network; found {type(network).__name__}. "
            "Build one with Network(channels, groups, power=...) or load_networks(path, ...)."
        )
    return network


# What the rest of the package needs of a network, and users do not.


def layout_of(network: Network) -> Layout:
    """The network with unit noise and unit budgets, which is worked out once."""
    return network._layout


def span_of(network: Network) -> Span:
    """The same in the span of its channels, where that is smaller."""
    return network._span


def all_reachable(network: Network) -> bool:
    """Whether every user hears some powered antenna that serves it."""
    return network._layout.weakest > 0


def budgets_in_use(network: Network) -> Mask:
    """A mask over ``power``, whose true entries the layout numbers in order."""
    return ((network.power > 0).T & network.serving.any(axis=0)).T


def links_of(network: Network, users: Indices | Mask | list[int]) -> Mask:
    """A mask of the links that ``select(users)`` keeps."""
    return np.isin(network.links[:, 0], network.group_of_user[users])


def score(network: Network, beamformers: Complexes) -> tuple[Reals, float]:
    """Each user's SINR, and the least over its target."""
    return kernels.network.sinr(
        network.channels,
        network.group_of_user,
        network.serving,
        network.noise,
        network.targets,
        beamformers,
    )


def least_sinr(network: Network, beamformers: Complexes) -> float:
    """The least SINR over target."""
    return score(network, beamformers)[1]


def fitted_to_budgets(network: Network, name: str, value: ArrayLike) -> Complexes:
    """Checked beamformers, scaled back on each budget that they exceed."""
    beamformers, power = network._checked(value, name), network.power
    kernels.network.fit_budgets(beamformers, network.serving, power.reshape(len(power), -1))
    return beamformers


def _as_given(given: ArrayLike | None, full: np.ndarray) -> object:
    """One number or a default as such, and otherwise our own array: the caller's may change."""
    if given is None or isinstance(given, int | float):
        return given
    return full if np.ndim(given) else full.flat[0].item()

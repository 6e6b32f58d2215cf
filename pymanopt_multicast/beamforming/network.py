"""Who transmits, who listens, and with what budgets."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..checks import checked_levels, numbers
from . import arguments
from .layout import Layout
from .span import Span

if TYPE_CHECKING:
    from .problem import NetworkProblem

# Beyond ±1000 dB a squared gain leaves the range of float64, and the units are surely wrong.
_GAIN_RANGE = (1e-100, 1e100)
_Value = TypeVar("_Value")


class _Once(Generic[_Value]):
    """``functools.cached_property``, without the lock that all instances share in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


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

    channels: np.ndarray
    groups: np.ndarray
    power: np.ndarray
    noise: np.ndarray
    targets: np.ndarray
    serving: np.ndarray
    per_antenna: bool
    group_labels: tuple
    group_of_user: np.ndarray
    num_links: int

    def __init__(
        self,
        channels: ArrayLike,
        groups: ArrayLike,
        *,
        power: ArrayLike,
        noise: ArrayLike = 1,
        targets: ArrayLike = 1,
        serving: ArrayLike | None = None,
        per_antenna: bool = False,
    ) -> None:
        channels = arguments.checked_channels(channels)
        stations, users, antennas = channels.shape
        groups, labels, group_of_user = arguments.checked_groups(groups, users)
        serving = arguments.checked_serving(serving, labels, stations)
        budgets = ((stations, antennas), "antenna") if per_antenna else ((stations,), "station")
        vars(self).update(
            channels=channels,
            groups=groups,
            power=checked_levels("power", power, *budgets, zero_ok=True),
            noise=checked_levels("noise", noise, (users,), "user"),
            targets=checked_levels("targets", targets, (len(labels),), "group"),
            serving=serving,
            per_antenna=bool(per_antenna),
            group_labels=labels,
            group_of_user=group_of_user,
            num_links=int(np.count_nonzero(serving)),
        )

    @classmethod
    def from_cells(
        cls,
        h: ArrayLike,
        *,
        power: ArrayLike,
        noise: ArrayLike = 1,
        targets: ArrayLike = 1,
        serving: ArrayLike | None = None,
        per_antenna: bool = False,
    ) -> "Network":
        """The paper's indexing: ``h[j, l, k]`` leads from station j to user k of cell l.

        ``noise`` may also have shape (cells, users). Other arguments are as for ``Network``.
        """
        h = numbers("h", h, real=False)
        if h.ndim != 4:
            raise ValueError(
                f"h must have shape (stations, cells, users, antennas); found {h.shape}"
            )
        stations, cells, users, antennas = h.shape
        return cls(
            h.reshape(stations, cells * users, antennas),
            np.repeat(np.arange(cells), users),
            power=power,
            noise=np.ravel(noise) if np.shape(noise) == (cells, users) else noise,
            targets=targets,
            serving=serving,
            per_antenna=per_antenna,
        )

    def replace(self, **changes: Any) -> "Network":
        """A copy with some arguments changed, such as ``network.replace(power=20)``."""
        return type(self)(**{**self._arguments(), **changes})

    def select(self, users: ArrayLike) -> "Network":
        """The network of some users, by mask or indices. Groups left empty lose their links."""
        try:
            kept = np.arange(len(self.groups))[np.asarray(users)]
        except IndexError as error:
            raise ValueError(f"users must be a mask or one or more indices: {error}") from None
        groups = np.unique(self.group_of_user[kept])
        return self.replace(
            channels=self.channels[:, kept],
            groups=self.groups[kept],
            noise=self.noise[kept],
            targets=self.targets[groups],
            serving=self.serving[groups],
        )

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
        return self._score(self._checked_beamformers("beamformers", beamformers))[0]

    def power_used(self, beamformers: ArrayLike) -> np.ndarray:
        """The power that ``beamformers`` draw from each budget, in the shape of ``power``."""
        used = np.zeros(self.channels.shape[::2])
        sent = np.abs(self._checked_beamformers("beamformers", beamformers)) ** 2
        np.add.at(used, self.links[:, 1], sent)
        return used if self.per_antenna else used.sum(axis=1)

    def problem(self) -> "NetworkProblem":
        """The ``MaxMinRatio`` of SINR over target on a ``ComplexOblique``, a column per budget."""
        from .problem import NetworkProblem

        return NetworkProblem(self)

    def beamformers(self, point: np.ndarray) -> np.ndarray:
        """Physical beamformers, a row per link, from a point of ``problem()``."""
        return self.problem().beamformers(point)

    def point(self, beamformers: ArrayLike) -> np.ndarray:
        """The point of ``problem()`` that stands for ``beamformers`` within their budgets."""
        return self.problem().point(self._checked_beamformers("beamformers", beamformers))

    @_Once
    def _layout(self) -> Layout:
        layout = Layout.of(self, self.channels)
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
        return Span.of(self)

    @property
    def _all_reachable(self) -> bool:
        return self._layout.weakest > 0

    @property
    def _budgets_in_use(self) -> np.ndarray:
        """A mask over ``power``, whose true entries the layout numbers in order."""
        return ((self.power > 0).T & self.serving.any(axis=0)).T

    def _links_of(self, users: Any) -> np.ndarray:
        """A mask of the links that ``select(users)`` keeps."""
        return np.isin(self.links[:, 0], self.group_of_user[users])

    def _ratio(self, beamformers: np.ndarray) -> float:
        return self._score(beamformers)[1]

    def _score(self, beamformers: np.ndarray) -> tuple[np.ndarray, float]:
        """Each user's SINR, and the least over its target."""
        return kernels.network.sinr(
            self.channels, self.group_of_user, self.serving, self.noise, self.targets, beamformers
        )

    def _checked_beamformers(self, name: str, value: ArrayLike) -> np.ndarray:
        beamformers = numbers(name, value, real=False)
        shape = (self.num_links, self.channels.shape[2])
        if beamformers.shape != shape:
            raise ValueError(
                f"{name} must have shape (links, antennas) = {shape}; found {beamformers.shape}"
            )
        if np.count_nonzero(np.isfinite(beamformers)) < beamformers.size:
            raise ValueError(f"{name} must be finite; found NaN or Inf")
        return beamformers

    def _within_budgets(self, name: str, value: ArrayLike) -> np.ndarray:
        """Checked beamformers, scaled back on each budget that they exceed."""
        beamformers = self._checked_beamformers(name, value)
        kernels.network.fit_budgets(
            beamformers, self.serving, self.power.reshape(len(self.channels), -1)
        )
        return beamformers

    def _arguments(self) -> dict[str, Any]:
        names = ("channels", "groups", "power", "noise", "targets", "serving", "per_antenna")
        return {name: getattr(self, name) for name in names}

    def __reduce__(self) -> tuple:
        # Through the constructor, so that a copy is read-only too and carries no caches.
        return partial(type(self), **self._arguments()), ()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Network is immutable; use network.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network is immutable")

    def __repr__(self) -> str:
        stations, users, antennas = self.channels.shape
        groups = len(self.group_labels)
        return f"Network({stations=}, {antennas=}, {users=}, {groups=})"


def checked_network(network: Any) -> Network:
    """``network`` itself, or an error that says how to make one."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network must be a Network; found {type(network).__name__}. "
            "Build one with Network(channels, groups, power=...) or load_networks(path, ...)."
        )
    return network

"""Who transmits, who listens, and with what budgets."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.manifolds.manifold import Manifold

from ..arrays import Complexes, Indices, Mask, Point, Reals
from ..checks import numbers
from ..fractional.backends.pullback import Differentiable
from ..manifolds.points import checked_point
from ..quadratic.candidate import Candidate
from .arguments import (
    PAIRED,
    AllGroups,
    checked_beamformers,
    checked_channels,
    has_names,
    is_paired,
)
from .builder import powered_antennas
from .fast_path import FastPath
from .models.bounded_error import BoundedError
from .models.constraint import Constraint
from .models.errors import ChannelError
from .models.limits import Level
from .models.surface import Surface, cascade
from .models.variables import OwnVariables, channels_function, sampled_channels
from .parts import at_phases, at_point, cut
from .problem import NetworkProblem
from .setup import Setup, setup_for
from .sinr import SinrModel, has_sound_units


class Network:
    r"""A multicast network: immutable, and checked once.

    Each group g has one message, sent by its serving stations b with beamformers :math:`w_{gb}`.
    A user u in group g has

    .. math::

        \mathrm{SINR}_u = \frac{|\sum_b h_{bu}^H w_{gb}|^2}
                               {\sum_{j \ne g} |\sum_b h_{bu}^H w_{jb}|^2 + \sigma_u^2}.

    Levels are linear, in any consistent unit.

    Args:
        channels: (stations, users, antennas). User u hears ``channels[b, u].conj() @ w``, unless
            ``convention`` says otherwise. With ``variables``, a function that returns them.
        groups: A label for each user. Sorted labels give the order of the groups, numbers
            sorting as numbers.
        power: The budget: a scalar or one per station. With ``per_antenna``, each antenna's
            budget: a scalar or of shape (stations, antennas). A budget may be zero.
        noise: The noise power: a scalar or one per user.
        targets: The SINR that counts as 1: a scalar or one per group. By default it is 1, and
            ``max_sum_rate`` then has no least SINR to keep.
        serving: A (groups, stations) mask, or ``"all"``. By default a lone station serves every
            group, and with as many stations as groups, station g serves group g. A solution
            points that out, unless this is ``"paired"``, which otherwise equals the default.
            Labels that are names must then first appear in their sorted order.
        per_antenna: Whether ``power`` is each antenna's.
        antenna_power: One more budget for each antenna: a scalar or (stations, antennas).
        total_power: One more budget for all stations together.
        limits: A list of ``Cap``, ``Floor`` and ``Constraint``.
        error: A ``GaussianError`` or a ``BoundedError``, if the channels are estimates.
        cancels: A (users, groups) mask of the messages that a user has already subtracted.
        user_targets: In place of ``targets``: a scalar or one per user.
        rank: 2 for Alamouti beams, whose powers add. Beamformers are then (links, antennas, 2).
        covariances: What ``from_covariances`` sets: (stations, users, antennas, antennas). Each
            is that of a random part of the channel, which adds to ``channels`` as the mean.
        surface: A reflecting ``Surface``, whose phases are then chosen too.
        reception: What ``from_mimo`` and ``from_subcarriers`` set: ``"mmse"`` or ``"subcarriers"``.
        convention: ``"hermitian"`` if a user hears hᴴw, or ``"transpose"`` if y = H w. It holds for
            all channels of the network, those of caps, floors and a surface's ``reflected`` too.
            The default is ``"transpose"`` with receive antennas, and otherwise ``"hermitian"``.
        rf_chains: For hybrid beams, how many each station has. A station's beamformers are then
            its ``analog`` matrix of unit modulus times ``digital`` vectors, and the budgets hold
            for that product.
        variables: A Pymanopt manifold, whose point is then chosen too. ``channels`` takes that
            point, with an argument for each factor of a product.
        backend: The library that your functions are written in: ``"autograd"``, ``"jax"`` or
            ``"pytorch"``.

    Attributes:
        group_labels: The distinct labels, in the order of the groups.
        group_of_user: Each user's index into ``group_labels``.
        target_of_user: Each user's target.
        sizes: (stations, users, antennas).
        num_links: How many (group, station) pairs ``serving`` holds.

    The arguments are attributes too, as read-only arrays of their full shape.
    """

    channels: Complexes
    groups: np.ndarray
    power: Reals
    noise: Reals
    targets: Reals
    serving: Mask
    per_antenna: bool
    antenna_power: Reals | None
    total_power: Reals | None
    limits: tuple[Any, ...]
    error: ChannelError | None
    cancels: Mask | None
    user_targets: Reals | None
    rank: int
    covariances: Complexes | None
    surface: Surface | None
    reception: str | None
    convention: str
    rf_chains: int | None
    variables: Manifold | None
    backend: str
    group_labels: tuple
    group_of_user: Indices
    num_links: int
    target_of_user: Reals
    sizes: tuple[int, int, int]
    _setup: Setup
    _array: Complexes  # the channels, with any variables at some fixed point
    _function: Differentiable | None

    def __init__(
        self,
        channels: ArrayLike | Callable,
        groups: ArrayLike,
        *,
        power: ArrayLike,
        noise: ArrayLike = 1,
        targets: ArrayLike | None = None,
        serving: ArrayLike | str | None = None,
        per_antenna: bool = False,
        antenna_power: ArrayLike | None = None,
        total_power: ArrayLike | None = None,
        limits: Sequence[Level | Constraint] = (),
        error: ChannelError | None = None,
        cancels: ArrayLike | None = None,
        user_targets: ArrayLike | None = None,
        rank: int = 1,
        covariances: ArrayLike | None = None,
        surface: Surface | None = None,
        reception: str | None = None,
        convention: str | None = None,
        rf_chains: int | None = None,
        variables: Manifold | None = None,
        backend: str = "autograd",
    ) -> None:
        function, given = None, channels
        if callable(given):
            function = channels_function("channels", given, variables, backend)
            given = sampled_channels(function, variables)
        array = checked_channels(given, reception)
        plain = groups, power, noise, targets, serving, per_antenna
        optional = antenna_power, total_power, limits, error, cancels, user_targets, rank
        models = covariances, surface, reception, convention, rf_chains, variables, backend
        setup = setup_for(array, plain, optional + models, function is not None)
        vars(self).update(setup.full, channels=channels if function else array, sizes=setup.sizes)
        vars(self).update(_setup=setup, _array=array, _function=function)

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
        if options.get("serving") is None:
            options["serving"] = PAIRED
        channels = h.reshape(stations, cells * users, antennas)
        return cls(channels, np.repeat(np.arange(cells), users), **options)

    @classmethod
    def from_covariances(cls, c: ArrayLike, groups: ArrayLike, **options: Any) -> "Network":
        """For channels of which only ``c[b, u]``, E[h hᴴ], is known: a user gets wᴴCw of a link.

        Stations fade independently, so their powers add. ``options`` are those of ``Network``.
        """
        c = numbers("covariances", c, real=False)
        if c.ndim != 4 or not c.size:
            raise ValueError(
                "covariances must have shape (stations, users, antennas, antennas), none of them "
                f"0; found {c.shape}"
            )
        return cls(np.zeros(c.shape[:3]), groups, covariances=c, **options)

    @classmethod
    def from_mimo(cls, h: ArrayLike | Callable, groups: ArrayLike, **options: Any) -> "Network":
        """For users with several antennas: ``h`` is (stations, users, receive antennas, antennas).

        A user receives y = H w, and takes the MMSE combiner, which the solution has as
        ``combiners``. With an axis of subcarriers after the users, it is a band as well.
        """
        return cls(h, groups, reception="mmse", **options)

    @classmethod
    def from_subcarriers(
        cls, h: ArrayLike | Callable, groups: ArrayLike, **options: Any
    ) -> "Network":
        """One beam for a whole band: ``h`` is (stations, users, subcarriers, antennas).

        A user's SINR is the one that gives its mean rate. Levels are those of one subcarrier.
        With an axis of receive antennas after the subcarriers, it is as ``from_mimo`` too.
        """
        return cls(h, groups, reception="subcarriers", **options)

    def at_phases(self, phases: ArrayLike) -> "Network":
        """The network without a surface that has the same channels as this at these phases."""
        if self.surface is None:
            raise ValueError("at_phases needs a network with a surface")
        if self.variables:
            raise ValueError("at_phases needs fixed channels; use network.at(point) first")
        return type(self)(**at_phases(self._given, self.surface.checked_phases(phases)))

    def at(self, point: Any) -> "Network":
        """The network without ``variables`` that has the same channels as this at a point."""
        if self.variables is None:
            raise ValueError("at needs a network with variables")
        return type(self)(**at_point(self._given, checked_point(self.variables, point, "point")))

    def replace(self, **changes: Any) -> "Network":
        """A copy with some arguments changed, such as ``network.replace(power=20)``.

        What was left out, or given as one number, is worked out again for the new sizes.
        """
        return type(self)(**(self._given | changes))

    def select(self, users: ArrayLike) -> "Network":
        """The network of some users, by mask or indices. Groups left empty lose their links."""
        try:
            kept = np.arange(len(self.groups))[np.asarray(users)]
        except IndexError as error:
            raise ValueError(f"users must be a mask or one or more indices: {error}") from None
        if kept.ndim != 1:
            raise ValueError(f"users must be a mask or a list of indices; found {users!r}")
        return part_of(self, kept, slice(None))

    @property
    def links(self) -> np.ndarray:
        """The (group, station) of each row of the beamformers."""
        return np.argwhere(self.serving)

    @cached_property
    def unreachable(self) -> np.ndarray:
        """The users whose channel is, or may be, zero from all powered antennas that serve them."""
        most = np.abs(self._array)
        if self.surface is not None:
            most += cascade(np.abs(self.surface.reflected), np.abs(self.surface.incident))
        stations, users, antennas = self.sizes
        carriers = self._setup.builder.basics.subcarriers or 1
        most = most.reshape(stations, users, carriers, -1, antennas)
        if self.covariances is not None:
            most += np.abs(np.diagonal(self.covariances, axis1=2, axis2=3))[:, :, None, None]
        most *= powered(self)[:, None, None, None]
        reached = most.any(axis=(2, 3, 4))
        if isinstance(self.error, BoundedError) and self._function is None:  # or it may grow
            reached = np.linalg.norm(most, axis=(3, 4)).max(axis=2) > self.error.radius
        return np.flatnonzero(~(reached & self.serving[self.group_of_user].T).any(axis=0))

    def sinr(
        self, beamformers: ArrayLike, phases: ArrayLike | None = None, variables: Any = None
    ) -> np.ndarray:
        """Each user's SINR, not divided by its target, at any ``phases`` and ``variables``."""
        given = {"phases": phases, "variables": variables}
        variables = _checked_variables(checked_network(self), given)
        network = self if powered(self).all() else self.replace(power=1, antenna_power=None)
        beams = network._model.builder.to_beams(self._checked(beamformers))
        return network._model.ratios(beams, variables) * self.target_of_user

    def power_used(self, beamformers: ArrayLike) -> np.ndarray:
        """The power that ``beamformers`` draw from each budget, in the shape of ``power``."""
        used = np.zeros(self.sizes[::2])
        sent = np.abs(self._checked(beamformers)) ** 2
        np.add.at(used, self.links[:, 1], sent.sum(axis=2) if self.rank > 1 else sent)
        return used if self.per_antenna else used.sum(axis=1)

    def problem(self) -> NetworkProblem:
        """The ``MaxMinRatio`` of SINR over target on a ``ComplexOblique``, a column per budget.

        Other budgets, caps, floors and constraints are its ``constraints``. Any phases, analog
        matrices and ``variables`` are more factors of the manifold, in that order.
        """
        return NetworkProblem(self, model_of(self))

    def beamformers(self, point: Point) -> np.ndarray:
        """Physical beamformers, a row per link, from a point of ``problem()``."""
        return self.problem().beamformers(point)

    def point(self, beamformers: ArrayLike, *variables: Any) -> Point:
        """The point of ``problem()`` that stands for ``beamformers`` within their budgets."""
        return self.problem().point(beamformers, *variables)

    @cached_property
    def _model(self) -> SinrModel:
        setup, builder, (stations, _, antennas) = self._setup, self._setup.builder, self.sizes
        qp, own = builder.qp(self._array.reshape(1, stations, -1, antennas)), None
        if self.variables:
            functions = setup.functions | ({"channels": self._function} if self._function else {})
            own = OwnVariables(builder, self.variables, functions, self._array)
        error = self.error if isinstance(self.error, BoundedError) else None
        model = SinrModel(builder, qp, error, setup.reflection, setup.hybrid, own, self.backend)
        return model.under(setup.constraints) if setup.constraints else model

    @cached_property
    def _checked_model(self) -> SinrModel:
        self._model.check_units(self.unreachable)
        return self._model

    @property
    def _given(self) -> dict[str, Any]:
        return self._setup.given | {"channels": self.channels}

    def _checked(self, beamformers: ArrayLike, name: str = "beamformers") -> Complexes:
        shape = (self.num_links, self.sizes[2], self.rank)
        return checked_beamformers(name, beamformers, shape[: 2 + (self.rank > 1)])

    def __reduce__(self) -> tuple:
        # Through the constructor, so that a copy is read-only too and carries no caches.
        return partial(type(self), **self._given), ()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Network is immutable; use network.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network is immutable")

    def __repr__(self) -> str:
        stations, users, antennas = self.sizes
        groups = len(self.group_labels)
        models = "".join(f", with {name}" for name in models_of(self))
        return f"Network({stations=}, {antennas=}, {users=}, {groups=}{models})"


def checked_network(network: object) -> Network:
    """``network`` itself, ready for a new solve, or an error that says how to make one."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network must be a Network; found {type(network).__name__}. "
            "Build one with Network(channels, groups, power=...) or load_networks(path, ...)."
        )
    if network.backend == "jax":
        constraints = (each.function for each in network._model.constraints)
        for function in (network._function, *network._setup.functions.values(), *constraints):
            if function:
                function.retrace()
    return network


# What the rest of the package needs of a network, and users do not.


def model_of(network: Network) -> SinrModel:
    """The network's SINR map, which is worked out once, if its units are sound."""
    return network._model if _is_ordinary(network) else network._checked_model


def _is_ordinary(network: Network) -> bool:
    return network._model.is_quadratic and has_sound_units(network._model.qp)


def fast_path_of(network: Network) -> FastPath | None:
    """The fast path to the default method's answer, if the network has one."""
    return network._setup.fast_path


def all_reachable(network: Network) -> bool:
    """Whether every user hears some powered antenna that serves it."""
    return _is_ordinary(network) or not len(network.unreachable)


def unreachable_at(network: Network, phases: Complexes | None) -> np.ndarray:
    """``unreachable``, with those who hear only the surface if its phases are all zero."""
    is_off = phases is not None and not phases.any()
    return (network.replace(surface=None, limits=()) if is_off else network).unreachable


def shape_of(network: Network) -> tuple[int, ...]:
    """That of its channels, even if they are a function."""
    return network._array.shape


def has_targets(network: Network) -> bool:
    """Whether targets were given, and are not just the default of 1."""
    return network._setup.given["targets"] is not None or network.user_targets is not None


def paired_by_default(network: Network) -> bool:
    """Whether each of several stations has one group only because ``serving`` was left out."""
    return network.sizes[0] > 1 and network._setup.given["serving"] is None


def powered(network: Network) -> Mask:
    """(stations, antennas) mask of the antennas that may send."""
    return powered_antennas(network.power, network.antenna_power, network.sizes[2])


def part_for(network: Network, users: Indices) -> tuple[Network, Mask]:
    """``select(users)`` and a mask of its links. With floors all stay, since any may help them."""
    if not model_of(network).qp.structure.floors.count:
        return network.select(users), np.isin(network.links[:, 0], network.group_of_user[users])
    return part_of(network, users, slice(None), all_groups=True), np.ones(network.num_links, bool)


def part_of(network: Network, users: Indices, antennas: slice, all_groups: bool = False) -> Network:
    """The network of some users and some of each station's antennas."""
    groups = np.unique(network.group_of_user[users])
    given = network._given
    labels = network.group_labels
    if all_groups or isinstance(given["groups"], AllGroups):
        groups = np.arange(len(labels))
        given["groups"] = AllGroups(network.group_of_user[users], labels)
    may_differ = len(groups) < len(labels) or has_names(labels)
    if may_differ and is_paired(given["serving"]) and network.sizes[0] > 1:
        given["serving"] = network.serving
    return type(network)(**cut(given, users, groups, antennas))


def models_of(network: Network) -> list[str]:
    """The names of all that a network has beyond the plain model."""
    names = [name for name in ("cancels", "user_targets") if getattr(network, name) is not None]
    if network.reception:
        names.append(network.reception)
    if network.rank > 1:
        names.append("rank")
    names += [name for name in ("rf_chains", "variables") if getattr(network, name)]
    return [*names, *network._setup.models]


def fixed_at_random(network: Network, rng: np.random.Generator) -> Network:
    """The network at random values of any variables and phases."""
    variables = model_of(network).random_variables(rng)
    network = network.at(variables["variables"]) if network.variables else network
    return network.at_phases(variables["phases"]) if network.surface else network


def checked_start(network: Network, value: Any, name: str = "initial") -> Candidate:
    """A solution, or beamformers in a tuple with any phases, analog matrices and variables."""
    if not (network.surface or network.rf_chains or network.variables):  # tracking needs no model
        return Candidate(network._checked(getattr(value, "beamformers", value), name))
    names = ["beamformers", *network._model.variables]
    if hasattr(value, "beamformers"):
        value = tuple(getattr(value, each, None) for each in names)
        if lacking := [each for each, x in zip(names, value, strict=True) if x is None]:
            raise ValueError(
                f"{name} is a solution without {lacking[0]}, which this network needs. Give the "
                f"tuple ({', '.join(names)})."
            )
    elif not isinstance(value, tuple) or len(value) != len(names):
        parts = " and ".join(part.name for part in network._model.parts)
        kind = "a pair" if len(names) == 2 else "a tuple"
        raise ValueError(
            f"with {parts}, {name} must be {kind}, ({', '.join(names)}), or a solution"
        )
    variables = _checked_variables(network, dict(zip(names[1:], value[1:], strict=True)))
    return Candidate(network._checked(value[0], name), variables=variables)


def _checked_variables(network: Network, given: dict[str, Any]) -> dict[str, Any]:
    checked, model = dict[str, Any](), network._model
    if network.surface and "phases" in given:
        checked["phases"] = network.surface.checked_phases(given["phases"])
    elif given.get("phases") is not None:
        raise ValueError("phases are for a network with a surface")
    if model.hybrid and "analog" in given:
        checked["analog"] = model.hybrid.checked(given["analog"])
    if network.variables:
        checked["variables"] = checked_point(network.variables, given["variables"], "variables")
    elif given.get("variables") is not None:
        raise ValueError("variables are for a network whose channels are a function of them")
    return checked

"""``load_networks``: a channel file as a sequence of networks."""

import inspect
import operator
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, overload

import numpy as np

from ..beamforming.models.bounded_error import BoundedError
from ..beamforming.models.surface import cascade
from ..beamforming.network import Network
from ..text import counted, listed, unknown_name
from ..units import decibels
from .layouts.tools import LAYOUTS
from .options import COUNT, OPTIONS, SWITCH, yes_or_no
from .readers.formats import existing_file, naming
from .reading import Reading
from .settings import Settings

# No radio link works outside this range of SNR, in dB; mixed units miss it by tens of dB.
PLAUSIBLE_SNR = (-30, 80)
# The mean SNR is taken over the first draws only, so that opening a huge file is quick.
_SAMPLED_DRAWS = 1000
_SAMPLED_NUMBERS = 2**21


def load_networks(path: str | os.PathLike, *, power: Any = None, **options: Any) -> "NetworkFile":
    """The networks in a channel file, one per draw.

    The options are those of the ``solve`` command. Each takes text as typed there, or Python's
    numbers, lists and booleans. ``select`` also takes a mapping such as ``{"subcarrier": 0}``, and
    ``cap`` and ``floor`` a list. A file with two readings is refused, with the options for each.
    The result's ``describe()`` says how the file was read, and what to beware of in a layout.

    Args:
        path: A ``.mat``, ``.npy``, ``.npz``, HDF5, NetCDF, Octave, CSV or text file.

    Returns:
        A sequence of ``Network`` that reads its draws on demand. A draw with NaN or Inf raises
        ``ValueError`` when it is reached, and the others can still be indexed.

    Keyword Args:
    """
    networks = NetworkFile(path, power=power, **options)
    if len(networks) == 1:
        networks[0]  # raises now, if it ever would
    for text in networks.doubts() + networks.faults():
        warnings.warn(text, stacklevel=2)
    return networks


load_networks.__doc__ = inspect.cleandoc(load_networks.__doc__ or "") + "".join(
    f"\n    {name}: {option.meaning}." for name, option in OPTIONS.items()
)


class Draw(NamedTuple):
    """One draw of a file, even if its channels are missing or damaged.

    Attributes:
        name: Such as ``draw 3``, by its number in the file.
        network: Its network, or ``None`` if it has none.
        kept: A mask of the users that ``network`` has.
        fault: What is wrong with it, and what was or can be done; or ``""``.
    """

    name: str
    network: Network | None
    kept: np.ndarray
    fault: str


class NetworkFile(Sequence[Network]):
    """The networks of a file, read on demand. It pickles as its path and options.

    Attributes:
        path: The file, as an absolute path.
        name: The file, as it was given.
        numbers: Each draw's number in the file.
        users: Each user's index in the file.
        template: A network with the groups, levels and shape that all draws share.
        convention: ``"hermitian"`` or ``"transpose"``.
        inputs: Every file that was read.
        options: The options of ``load_networks``, with the defaults filled in.
        regrouped: Whether the groups are only a start, so that any station may serve a user.
        first_index: What messages count draws and users from.
    """

    first_index = 0

    def __init__(self, path: str | os.PathLike, **given: Any) -> None:
        if unknown := given.keys() - OPTIONS.keys():
            raise ValueError(unknown_name("option", min(unknown), OPTIONS))
        options = {name: option.default for name, option in OPTIONS.items()}
        for name, value in given.items():
            if OPTIONS[name].form == COUNT and isinstance(value, str) and value.isdecimal():
                options[name] = int(value)
            elif value is not None:
                options[name] = yes_or_no(name, value) if OPTIONS[name].form == SWITCH else value
        self.path, self.options, self.name = existing_file(path), options, os.fspath(path)
        self.regrouped = options["group_count"] is not None
        has_surface = any(options[name] is not None for name in ("incident", "reflected", "bits"))
        if has_surface and not (options["incident"] and options["reflected"]):
            raise ValueError("a surface needs both --incident and --reflected")
        with naming(self.name):
            reading = self._reading = self._read()
        self.variable, self.convention = reading.variable, reading.convention
        self.numbers, self.users = reading.channels.numbers, reading.channels.users
        self.inputs, self.max_size = reading.sources.inputs, reading.sources.max_size
        if options["power"] is None:
            raise ValueError("give the power budget, such as --power 46dBm or --power 10dB")
        try:
            self._settings = Settings(options, reading)
        except ValueError as error:
            if options["axes"] is None:  # the user has not seen them
                error.args = (f"{error}\nIt read {reading.account}",)
            raise
        self.template = self._settings.template
        if (self.template.serving.sum(axis=1) > 1).any():
            reading.check_joint_transmission()

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Network: ...
    @overload
    def __getitem__(self, index: slice) -> "NetworkFile": ...
    def __getitem__(self, index: int | slice) -> "Network | NetworkFile":
        if isinstance(index, slice):
            part = object.__new__(NetworkFile)
            vars(part).update(vars(self), numbers=self.numbers[index])
            vars(part).pop("_sample", None)
            return part
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"index {index} is out of range for {counted(len(self), 'draw')}")
        draw = self.draw(self.numbers[index])
        if draw.network is None:
            raise ValueError(f"{self.name}: {draw.fault}")
        return draw.network

    def __iter__(self) -> Iterator[Network]:
        return (self[index] for index in range(len(self)))

    def __add__(self, other: Sequence[Network]) -> list[Network]:
        return [*self, *other]

    def __radd__(self, other: Sequence[Network]) -> list[Network]:
        return [*other, *self]

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'draw')} of {self.template!r} from {self.name}>"

    def __reduce__(self) -> tuple:
        return partial(NetworkFile, self.path, **self.options), (), {"numbers": self.numbers}

    def draw(self, number: int) -> Draw:
        """The draw that has this number in the file."""
        stored, channels = self._reading.channels, None
        name = f"draw {number + self.first_index}"
        with naming(self.name):
            try:
                channels = stored.draw(number)
                return self._checked(name, number, channels)
            except ValueError as error:
                if channels is None and not stored.array.bytes_on_disk:  # so no draw can be read
                    raise
                fault = f"{name} cannot be read: {error}"
                return Draw(name, None, np.zeros(len(self.users), bool), fault)

    def describe(self) -> str:
        """How the file was read, in three lines, and any caution about its layout."""
        stations, users, antennas = self.template.sizes
        snr, sampled, _ = self._sample
        level = "no signal" if snr is None else f"mean SNR {snr:z.0f} dB"
        level += f" in the first {counted(sampled, 'draw')}" if sampled < len(self) else ""
        mark, layout = "T" if self.convention == "transpose" else "H", self._reading.layout
        hears = f"h^{mark} w"
        if self.template.surface:
            hears = f"(h^{mark} + r^{mark} diag(phases) G) w, with G as (elements, antennas)"
        return (
            f"Read {self.name}: {counted(len(self), 'draw')}, {counted(stations, 'station')} × "
            f"{counted(antennas, 'antenna')}, {counted(users, 'user')} in "
            f"{counted(len(self.template.group_labels), 'group')}, {level}\n"
            f"  {self._reading.account}\n  a user hears {hears} (--convention {self.convention})"
            + (f"\n  {LAYOUTS[layout]}" if layout else "")
        )

    def check_convention(self) -> None:
        """Raise, before beams are saved, if they could be for h^H w or for y = H w."""
        channels = self._reading.channels
        names, labelled = channels.names, channels.array.axes
        sending = "antenna" if "antenna" in names else "station"
        before = names[: names.index(sending)] if sending in names else []
        # With receive antennas, or in a table with a row for each entry, the order tells nothing.
        unordered = channels.whole == "rx-antenna" or (labelled and all(labelled))
        by_rows = unordered or "user" in before or "rx-antenna" in before
        if by_rows and not any(self.options[n] for n in ("convention", "layout", "covariances")):
            raise ValueError(
                f"{self.name} has a row for each receiver, so saved beams need its convention:\n"
                "  a user hears h^T w, as in y = H w: --convention transpose\n"
                "  a user hears h^H w: --convention hermitian"
            )

    def doubts(self) -> list[str]:
        """Reasons to think that the levels are not what the user meant."""
        snr = self._sample[0]
        if snr is None or PLAUSIBLE_SNR[0] <= snr <= PLAUSIBLE_SNR[1]:
            return []
        return [
            f"a mean SNR of {snr:.0f} dB is implausible, which usually means mixed units. "
            f"The power is {self.template.power.max():.3g} and the noise "
            f"{self.template.noise.max():.3g}, in watts if given in dBm. Raw channels need "
            "both in absolute units, as in --power 46dBm --noise -94dBm; normalised channels "
            "need --power as an SNR, such as 10dB, and no --noise."
        ]

    def faults(self) -> list[str]:
        """The first few faults among the first draws."""
        return self._sample[2]

    def _read(self) -> Reading:
        return Reading(self.path, self.options)

    def _checked(self, name: str, number: int, channels: np.ndarray) -> Draw:
        """The draw with these channels, in which users may be missing."""
        finite = np.isfinite(channels).all(axis=(0, *range(2, channels.ndim)))
        finite &= self._settings.is_finite(number)
        channels[:, ~finite] = 0
        own = {"channels": channels}
        if self.options["covariances"]:
            own = {"channels": np.zeros(self.template.sizes), "covariances": channels}
        network = self.template.replace(**own, **self._settings.of_draw(number))
        heard = finite.copy()
        serving = np.broadcast_to(network.serving.any(axis=0), network.serving.shape)
        heard[(network.replace(serving=serving) if self.regrouped else network).unreachable] = False
        if heard.all():
            return Draw(name, network, heard, "")
        within = ", to within --error-radius," if isinstance(network.error, BoundedError) else ""
        zero = f"an all-zero channel{within} from every powered antenna that serves the group"
        indices = self.users + self.first_index
        found = "; ".join(
            f"{'users' if users.sum() > 1 else 'user'} {listed(indices[users])}: {what}"
            for what, users in (("NaN or Inf in the channel", ~finite), (zero, finite & ~heard))
            if users.any()
        )
        fault = f"{name}, {found} (counting from {self.first_index})."
        if not self.options["drop_missing"]:
            fault += " --drop-missing leaves such users out."
            return Draw(name, network if finite.all() else None, np.ones_like(heard), fault)
        if not heard.any():
            return Draw(name, None, heard, f"{fault} No user is left.")
        labels, groups = network.group_labels, network.groups.copy()
        if self.regrouped and len(set(groups[heard])) < len(labels):  # keep the number of groups
            groups[heard] = np.resize(labels, heard.sum())
            network = network.replace(groups=groups, serving=network.serving)
        return Draw(name, network.select(heard), heard, f"{fault} Left out, as asked.")

    @cached_property
    def _sample(self) -> tuple[float | None, int, list[str]]:
        """The mean SNR in dB of the first draws, how many those were, and their first faults."""
        count = min(_SAMPLED_DRAWS, _SAMPLED_NUMBERS // self.template.channels.size or 1)
        levels, faults = [np.empty(0)], []
        for draw in map(self.draw, self.numbers[:count]):
            faults += [draw.fault] if draw.fault else []
            levels += [] if draw.network is None else [_snr_db(draw.network)]
        heard = np.concatenate(levels)
        return (float(heard.mean()) if heard.size else None), min(count, len(self)), faults[:3]


def _snr_db(network: Network) -> np.ndarray:
    """The SNR of each user who hears anything, were its stations to spread full power evenly."""
    antennas = network.sizes[2]
    power = network.power if network.per_antenna else network.power[:, None] / antennas
    with np.errstate(all="ignore"):
        gains = np.abs(network.channels) ** 2
        if surface := network.surface:
            gains += cascade(np.abs(surface.reflected) ** 2, np.abs(surface.incident) ** 2)
        gains = gains.mean(axis=2) if network.reception else gains
        if network.covariances is not None:
            gains += np.diagonal(network.covariances, axis1=2, axis2=3).real
        received = (gains * power[:, None]).sum(axis=2)
        served = np.where(network.serving[network.group_of_user].T, received, 0).sum(axis=0)
        levels = decibels(served / network.noise)
    return levels[np.isfinite(levels)]

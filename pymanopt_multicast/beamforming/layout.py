"""A network with unit noise and unit budgets: the form that every method works on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Complexes, Indices, Mask, Reals


class Layout(NamedTuple):
    """Each group's weights, over all the stations that serve it, gathered into one vector.

    With ``weights`` of shape (groups, width), user u hears ``channels[g, u].conj() @ weights[g]``
    from group g, against noise 1, and the squared moduli that draw on one budget sum to at most 1.
    Antennas without power are left out. Entries past ``size[g]`` are padding, and zero throughout.

    Attributes:
        channels: (groups, users, width), times √budget and over the noise amplitude.
        size: (groups,) how many weights each group has.
        budget: (groups, width) the budget, from 0 to ``budgets - 1``, that each weight draws on.
        position: (groups, width) each weight's index in the flattened beamformers.
        amplitude: (groups, width) the root of each weight's budget, in physical units.
        gain: (users,) the squared norm of each user's channel from its own group.
        budgets: How many budgets have power and serve someone.
        target: (users,) each user's target.
        weakest: The least gain over target.
        summed: The sum of all gains over target.
        whole: Whether the weights are all the beamformers' entries, with no padding between.
        group: (users,) each user's group number.
        shape: The shape of the physical beamformers, (links, antennas).
    """

    channels: np.ndarray
    size: np.ndarray
    budget: np.ndarray
    position: np.ndarray
    amplitude: np.ndarray
    gain: np.ndarray
    budgets: int
    target: np.ndarray
    weakest: float
    summed: float
    whole: bool
    group: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(
        cls,
        channels: Complexes,
        group: Indices,
        serving: Mask,
        power: Reals,
        noise: Reals,
        targets: Reals,
        links: int,
    ) -> "Layout":
        """Lay out a network's arrays. ``power`` is (stations, 1) or (stations, antennas)."""
        arrays = kernels.network.normalise(channels, group, serving, power, noise, targets)
        return cls._make((*arrays, group, (links, channels.shape[2])))

    @property
    def real(self) -> np.ndarray:
        """(groups, width) mask of the entries that are weights, not padding."""
        return self.amplitude > 0

    @property
    def own(self) -> np.ndarray:
        """(groups, users) mask of each group's own users."""
        return np.arange(len(self.size))[:, None] == self.group

    def load(self, weights: np.ndarray) -> np.ndarray:
        """The share of each budget that ``weights`` use."""
        real = self.real
        return np.bincount(self.budget[real], np.abs(weights[real]) ** 2, self.budgets)

    def to_beamformers(self, weights: np.ndarray) -> np.ndarray:
        """Physical beamformers, (links, antennas), from ``weights``."""
        physical = weights * self.amplitude
        if self.whole:
            return physical.reshape(self.shape)
        real, beamformers = self.real, np.zeros(self.shape, complex)
        beamformers.flat[self.position[real]] = physical[real]
        return beamformers

    def to_weights(self, beamformers: np.ndarray) -> np.ndarray:
        """The inverse of ``to_beamformers``; weights on antennas without power are dropped."""
        if self.whole:
            return beamformers.reshape(self.amplitude.shape) / self.amplitude
        real, weights = self.real, np.zeros(self.amplitude.shape, complex)
        weights[real] = beamformers.ravel()[self.position[real]] / self.amplitude[real]
        return weights


def stacked(layouts: Sequence[Layout]) -> tuple:
    """Layouts of one shape, with equally many budgets, as the kernels take them."""
    arrays = [(x.channels, x.size, x.budget, x.group, x.target, x.gain) for x in layouts]
    if len(arrays) > 1:
        return (*map(_stack, zip(*arrays, strict=True)), layouts[0].budgets)
    # Views, not copies; but the groups are read-only, for which Numba would compile again.
    channels, size, budget, group, target, gain = arrays[0]
    views = channels[None], size[None], budget[None], group[None].copy(), target[None], gain[None]
    return (*views, layouts[0].budgets)


def _stack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """``np.stack``, which would give up the GIL and wait for it again at every array."""
    joined = bytearray().join(array.data for array in arrays)
    return np.frombuffer(joined, arrays[0].dtype).reshape(len(arrays), *arrays[0].shape)

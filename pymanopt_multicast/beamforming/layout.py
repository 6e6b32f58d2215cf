"""A network with unit noise and unit budgets: the form that every method works on."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from .network import Network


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
        group: (users,) each user's group number.
        target: (users,) each user's target.
        shape: The shape of the physical beamformers, (links, antennas).
    """

    channels: np.ndarray
    size: np.ndarray
    budget: np.ndarray
    position: np.ndarray
    amplitude: np.ndarray
    gain: np.ndarray
    budgets: int
    group: np.ndarray
    target: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, network: "Network", channels: np.ndarray) -> "Layout":
        """Lay out ``network`` with ``channels``: its own, or those in a smaller basis."""
        from ..kernels.network import normalise

        group = network.group_of_user
        power = network.power.reshape(len(channels), -1)
        arrays = normalise(channels, group, network.serving, power, network.noise)
        shape = (network.num_links, channels.shape[2])
        return cls._make((*arrays, group, network.targets[group], shape))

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
        if physical.size == self.shape[0] * self.shape[1] and self.amplitude.all():
            return physical.reshape(self.shape)
        real, beamformers = self.real, np.zeros(self.shape, complex)
        beamformers.flat[self.position[real]] = physical[real]
        return beamformers

    def to_weights(self, beamformers: np.ndarray) -> np.ndarray:
        """The inverse of ``to_beamformers``; weights on antennas without power are dropped."""
        real, weights = self.real, np.zeros(self.amplitude.shape, complex)
        weights[real] = beamformers.ravel()[self.position[real]] / self.amplitude[real]
        return weights

"""With more antennas than users, only the span of a station's channels matters."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..checks import frozen
from .layout import Layout

if TYPE_CHECKING:
    from .network import Network

_TILE = 8  # the kernels pad to this many antennas, so a smaller saving is none


class Span(NamedTuple):
    """A layout, in an orthonormal basis of each station's channels where that is smaller.

    Attributes:
        layout: The layout that the kernels work on.
        basis: (links, antennas, users), or None if ``layout`` is the network's own.
    """

    layout: Layout
    basis: np.ndarray | None

    @classmethod
    def of(cls, network: "Network") -> "Span":
        """The span of ``network``. Budgets per antenna tie it to the antennas' own basis."""
        _, users, antennas = network.channels.shape
        if network.per_antenna or (antennas - 1) // _TILE <= (users - 1) // _TILE:
            return cls(network._layout, None)
        basis, triangle = np.linalg.qr(network.channels.swapaxes(1, 2))
        channels = frozen(np.ascontiguousarray(triangle.swapaxes(1, 2)))
        return cls(Layout.of(network, channels), basis[network.links[:, 1]])

    def to_beamformers(self, weights: np.ndarray) -> np.ndarray:
        """Physical beamformers from the layout's weights."""
        beams = self.layout.to_beamformers(weights)
        return beams if self.basis is None else np.einsum("lmu,lu->lm", self.basis, beams)

    def to_weights(self, beamformers: np.ndarray) -> np.ndarray:
        """The layout's weights for the part of ``beamformers`` that any user hears."""
        if self.basis is not None:
            beamformers = np.einsum("lmu,lm->lu", self.basis.conj(), beamformers)
        return self.layout.to_weights(beamformers)

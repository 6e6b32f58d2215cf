"""With more antennas than users, only the span of a station's channels matters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices
from ..checks import frozen
from .layout import Layout

_TILE = 8  # the kernels pad to this many antennas, so a smaller saving is none


class Span(NamedTuple):
    """A layout, in an orthonormal basis of each station's channels where that is smaller.

    Attributes:
        layout: The layout that the kernels work on.
        basis: (links, antennas, users), or None if ``layout`` is the network's own.
    """

    layout: Layout
    basis: np.ndarray | None

    @staticmethod
    def is_smaller(channels: Complexes) -> bool:
        """Whether the span of (stations, users, antennas) channels saves any work."""
        _, users, antennas = channels.shape
        return (antennas - 1) // _TILE > (users - 1) // _TILE

    @classmethod
    def of(
        cls, channels: Complexes, stations: Indices, lay_out: Callable[[Complexes], Layout]
    ) -> "Span":
        """The span for links from these ``stations``. Budgets per antenna would not survive it."""
        basis, triangle = np.linalg.qr(channels.swapaxes(1, 2))
        return cls(lay_out(frozen(np.ascontiguousarray(triangle.swapaxes(1, 2)))), basis[stations])

    def to_beamformers(self, weights: np.ndarray) -> np.ndarray:
        """Physical beamformers from the layout's weights."""
        beams = self.layout.to_beamformers(weights)
        return beams if self.basis is None else np.einsum("lmu,lu->lm", self.basis, beams)

    def to_weights(self, beamformers: np.ndarray) -> np.ndarray:
        """The layout's weights for the part of ``beamformers`` that any user hears."""
        if self.basis is not None:
            beamformers = np.einsum("lmu,lm->lu", self.basis.conj(), beamformers)
        return self.layout.to_weights(beamformers)

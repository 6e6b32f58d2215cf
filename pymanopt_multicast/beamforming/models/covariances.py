"""Channels of which only the second moments are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zpstrf

from ...arrays import Complexes
from ..builder import Basics, Builder
from .model import Model

# A share of a matrix's size that single precision could have lost, in a file or an estimate.
_ROUNDING = 1e-6
_EXACT = 1e-12  # of the largest entry


@dataclass(frozen=True, eq=False, repr=False)
class Covariances(Model):
    """A user gets wᴴCw from each link. C is a sum of a few r rᴴ, so those are its rows."""

    matrices: Complexes

    def check(self, name: str, shape: tuple[int, ...], subcarriers: int) -> None:
        c, shape = self.matrices, (*shape[:2], shape[-1])
        if c.shape != (*shape, shape[2]):
            raise ValueError(
                f"{name} must have shape (stations, users, antennas, antennas) = "
                f"{(*shape, shape[2])}; found {c.shape}"
            )
        _ = self._roots  # which raises unless they exist

    def describe(self, name: str, builder: Builder) -> None:
        builder.count_as_received(builder.add_rows(self.rows(builder.basics)))

    def rows(self, basics: Basics) -> Complexes:
        """(stations, streams, rows each, antennas), over the noise's amplitude."""
        c, rows = self.matrices, self._roots[:, basics.user] / np.sqrt(basics.noise)[:, None, None]
        if basics.serving.sum(axis=1).max() > 1:  # stations fade apart, so their powers add
            apart = np.eye(len(c))[:, None, :, None, None] * rows[:, :, None]
            rows = apart.reshape(*rows.shape[:2], -1, c.shape[2])
        return rows

    @cached_property
    def _roots(self) -> Complexes:
        """(stations, users, rank, antennas) the vectors r."""
        roots = _by_cholesky(self.matrices)
        return _by_eigenvectors(self.matrices) if roots is None else roots


def _by_cholesky(c: Complexes) -> Complexes | None:
    """With pivoting, which finds the rank. None unless the roots give back every matrix."""
    each = [zpstrf(matrix, lower=True)[:3] for matrix in c.reshape(-1, *c.shape[2:])]
    factors, order, ranks = map(np.array, zip(*each, strict=True))
    count, columns = len(ranks), np.arange(max(ranks.max(), 1))
    is_used = (columns <= np.arange(c.shape[2])[:, None]) & (columns < ranks[:, None, None])
    roots = np.empty(is_used.shape, complex)
    roots[np.arange(count)[:, None], order - 1] = factors[..., : len(columns)] * is_used
    error = (c.reshape(factors.shape) - roots @ roots.conj().mT).reshape(count, -1)
    is_exact = np.vecdot(error, error).real <= (_EXACT * np.abs(factors[:, 0, 0]) ** 2) ** 2
    return roots.mT.reshape(*c.shape[:2], -1, c.shape[2]) if is_exact.all() else None


def _by_eigenvectors(c: Complexes) -> Complexes:
    """Slower, but it forgives rounding, and tells what else is wrong."""
    allowed = _ROUNDING * c.shape[2] * np.abs(c).max(axis=(2, 3))
    values, vectors = np.linalg.eigh((c + c.conj().mT) / 2)
    faults = {
        "Hermitian": np.abs(c - c.conj().mT).max(axis=(2, 3)) > allowed,
        "positive semidefinite": values[..., 0] < -allowed,
    }
    for what, faulty in faults.items():
        if faulty.any():
            station, user = np.argwhere(faulty)[0]
            raise ValueError(
                f"covariances must each be {what}, as E[h h^H] is; that of station {station} and "
                f"user {user} (counting from 0) is not"
            )
    values *= values > c.shape[2] * np.finfo(float).eps * values[..., -1:]
    rank = max(np.count_nonzero(values, axis=2).max(), 1)
    return (vectors * np.sqrt(np.abs(values))[..., None, :]).mT[:, :, -rank:]


def by_link(basics: Basics) -> Basics:
    """With a beam for each link, for a network in which no receiver adds the links' amplitudes.

    One beam for all of a group's links would need rows that grow as the square of the stations.
    """
    message, station = basics.serving.nonzero()
    serving = station[:, None] == np.arange(basics.serving.shape[1])
    cancels = None if basics.cancels is None else basics.cancels[:, message]
    return basics._replace(serving=serving, message=message, cancels=cancels)

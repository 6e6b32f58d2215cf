"""Channels that lie within a ball around their estimates.

This is not quadratic, but it lies between quadratic problems: ``WorstCase`` gives a conservative
one, for the search, and any channels in the balls give an optimistic one, for the bound.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Mask, Reals
from ...quadratic.problem import QuadraticProblem
from ...quadratic.structure import Structure
from ...quadratic.sums import Sums
from ..builder import Builder
from .errors import ChannelError

_TINY = 1e-300  # keeps the slope of a root finite
_SILENT = 1e-100  # a ratio below this is rounding, and dividing by it could overflow
_LEAST_AIM = 1e-7  # of the ratio on the estimates, where the worst case gives nothing
# The approximation is tight where the error's reach over the amplitude is within these: a signal
# must keep some of its row, and a null must stay free to move.
_MOST_OF_A_SIGNAL, _MOST_OF_A_LEAK = 0.9999, 1e4
_LEAST_OF_A_REACH = 1e-4  # the least part of the reach that is put down to any one station
_DESCENTS = 12


@dataclass(frozen=True, eq=False, repr=False)
class BoundedError(ChannelError):
    r"""Each channel is within ``radius`` of its estimate, and ``sinr`` holds for all of them.

    The error can change the amplitude :math:`|\sum_b h_{bu}^H w_{gb}|` by the reach
    :math:`\sum_b r_{bu} \|w_{gb}\|`, which is taken from the signal and added to each interference.
    That is exact if each station sends one group's message, with one beam, and otherwise safe.
    With a surface the error is that of the whole channel, and with receive arrays the radius bounds
    the spectral norm of its matrix.

    Args:
        radius: A scalar or (stations, users).
    """

    radius: Reals

    def describe(self, name: str, builder: Builder) -> None:
        """The rows are those of the estimates."""

    def worst_channels(self, channels: Complexes, beams: Complexes, slopes: Reals) -> Complexes:
        """Channels in the balls that make each user's Σ slope · received power low.

        Args:
            channels: (stations, users, antennas).
            beams: (groups, stations, antennas, rank).
            slopes: (groups, users): positive for the signal, negative for interference.
        """
        stations, users, antennas = channels.shape
        radius = np.broadcast_to(self.radius, (stations, users)).T
        curvature = (np.abs(beams) ** 2).sum((1, 2, 3)) @ np.abs(slopes) + _TINY
        # With a column for each beam and a row for each user, a step is two matrix products.
        columns = beams.transpose(1, 2, 0, 3).reshape(stations * antennas, -1)
        rows, steps = channels.swapaxes(0, 1), slopes.T.repeat(beams.shape[3], axis=1)
        conjugates, pull, steps = columns.conj(), columns.T, steps / curvature[:, None]
        error = np.zeros(rows.shape, complex)
        for descent in range(_DESCENTS):
            amplitudes = (rows + error).reshape(users, -1) @ conjugates
            error -= ((amplitudes * steps) @ pull).reshape(rows.shape)
            length = np.sqrt(np.vecdot(error, error).real) + _TINY
            error *= (np.minimum(radius / length, 1) if descent else radius / length)[..., None]
        return channels + error.swapaxes(0, 1) * (1 - 1e-12)

    def chords(self, channels: Complexes, builder: Builder, t: float) -> tuple[Reals, Reals]:
        """For beams that reach t: α and v with worst signal ≤ α |hᴴw|² − t · target · v ‖w‖².

        With ρ = |hᴴw| / ‖w‖ the worst signal is (ρ − r)² ‖w‖², which is convex in ρ² and so lies
        under its chord between the least ρ that can reach t and ‖h‖. Single beams obey that, and
        the relaxation's sets of beams need not. Both are (stations, users), and are 1 and 0 but
        where a user's one station sends that group alone.
        """
        basics = builder.basics
        serving, power, group, rank = basics.serving, basics.power, basics.group, basics.rank
        noise, target = basics.noise, basics.target
        alone = serving & (serving.sum(axis=0) == 1) & (serving.sum(axis=1)[:, None] == 1)
        budget = power.reshape(len(power), -1).sum(axis=1)[:, None]
        high = np.linalg.norm(channels * builder.powered[:, None], axis=2)
        usable = alone[group].T & (rank == 1) & (high > self.radius)
        amplitude = np.sqrt(t * target * noise / np.where(budget > 0, budget, 1))
        low = np.minimum(self.radius + amplitude, high)
        slope = np.divide(2 * self.radius, low + high, out=np.zeros_like(high), where=usable)
        lost = np.where(usable, slope * low * high - self.radius**2, 0).clip(min=0)
        return 1 - slope, lost / (t * target) * (1 - 1e-12)

    def without_the_hidden(self, channels: Complexes, builder: Builder) -> Complexes:
        """The estimates, with zero on the powered antennas wherever that is in the ball."""
        powered = builder.powered[:, None]
        hidden = np.linalg.norm(channels * powered, axis=2) <= self.radius
        return np.where(hidden[..., None] & powered, 0, channels)


class WorstCase:
    """Conservative quadratic problems for the worst case."""

    def __init__(self, builder: Builder, structure: Structure, error: BoundedError) -> None:
        self.builder, self.structure, self._error = builder, structure, error
        self._radius = error.of_streams(builder) / np.sqrt(builder.basics.noise)

    def tight_at(
        self, qp: QuadraticProblem, beams: Complexes, t: float = math.nan
    ) -> QuadraticProblem:
        """A problem that reaches t only where the worst case does, and does if ``beams`` do.

        With amplitude a, the stations' reaches e and their total R, for any θ and shares φ,
        (a ± R)² is at most, or at least, (1 ± θ) a² + (1/θ ± 1) (±Σ e²/φ). They are equal at
        θ = R/a and φ = e/R. What the signal loses counts, over t, as interference.
        """
        builder, powers = self.builder, (np.abs(qp.amplitudes(beams)) ** 2).sum(axis=1)
        safe, signals, leaks, is_entry = _safe_pattern(builder, self.structure, self._error)
        each = self._link_norms(powers)[..., None] * self._radius
        reach = each.sum(axis=1)
        share = np.maximum(each, _LEAST_OF_A_REACH * reach[:, None]) + _TINY
        theta = reach / np.sqrt(powers[:, builder.first_rows] + _TINY)
        theta = np.minimum(theta + 1e-12, np.where(builder.own, _MOST_OF_A_SIGNAL, _MOST_OF_A_LEAK))
        estimate = np.sqrt(powers[:, builder.first_rows])
        powers[:, builder.first_rows] = (
            np.where(builder.own, (estimate - reach).clip(0), estimate + reach) ** 2
        )
        lost = signals * (1 / theta - 1) / self._aim(qp, beams, powers, t) + leaks * (1 / theta + 1)
        lost *= (share * builder.basics.serving[..., None]).sum(axis=1)
        _, group, station, _, unit = builder.senders
        sent = (lost[:, None] * self._radius**2 / share)[group, station] * unit[:, None]
        kept = np.ones(safe.signal.count)
        kept[: leaks.shape[1]] = 1 - theta.T[builder.own.T]
        factor = np.concatenate([leaks * (1 + theta), sent])[is_entry]
        interference = replace(safe.interference, factor=factor)
        return qp.with_structure(
            safe.reweighted(signal=safe.signal * kept, interference=interference)
        )

    def _aim(
        self, qp: QuadraticProblem, beams: Complexes, powers: Reals, t: float
    ) -> Reals | float:
        """t, or else the least ratio of these worst powers. Each subcarrier takes its own."""
        sums, parts = self.structure.add_up(powers), self.structure.parts
        worst = sums[parts.signal] / (sums[parts.interference] + 1)
        if self.builder.basics.subcarriers:
            aim = np.where(worst > _SILENT, worst, _LEAST_AIM * qp.score(beams).ratios)
            return np.maximum(aim[: self._radius.shape[1]], _SILENT)
        t = worst.min() if math.isnan(t) else t
        return t if t > _SILENT else max(_LEAST_AIM * qp.ratio(beams), _SILENT)

    def _link_norms(self, powers: Reals) -> Reals:
        """(groups, stations) ‖w‖ in physical units."""
        return np.sqrt(
            (self.builder.units_by_station @ powers[:, self.structure.height :, None])[..., 0]
            + _TINY
        )


@lru_cache(8)
def _safe_pattern(
    builder: Builder, structure: Structure, error: BoundedError
) -> tuple[Structure, Reals, Reals, Mask]:
    """What ``tight_at`` needs for any draw and beams.

    That is its structure but for the factors, each stream's factors in signal and interference,
    and which received blocks, and then which senders, add to each stream's interference.
    """
    block, group, station, *_ = builder.senders
    signals = structure.slopes(structure.by_sum(signal=1))[:, builder.first_rows]
    leaks = structure.slopes(structure.by_sum(interference=1))[:, builder.first_rows]
    reaches = ((signals + leaks)[group] > 0) & (error.of_streams(builder)[station] > 0)
    is_entry = np.concatenate([leaks > 0, reaches])
    assert builder.received is not None
    blocks = np.concatenate([builder.received, np.broadcast_to(block[:, None], reaches.shape)])
    sums = Sums.of(structure.signal.count, blocks, np.arange(leaks.shape[1]), is_entry)
    return replace(structure, interference=sums), signals, leaks, is_entry

"""For a bounded error, a quadratic network that is nearly as hard, so that its bound holds.

Whatever serves every channel in the balls serves any few of them, each as one more user.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Indices, Mask
from ..kernels.records import RATIO
from ..quadratic import plans
from ..quadratic.bound import Proving
from ..quadratic.problem import QuadraticProblem
from ..quadratic.search import run_search
from ..quadratic.searcher import Effort
from .models.bounded_error import BoundedError
from .models.gaussian_error import GaussianError
from .network import Network, model_of

# The most rounds, and the most entries of their rows in all: by default, and for a tight bound.
_EFFORT = {False: (6, 30_000), True: (8, 200_000)}
_LEAST_ROUNDS = 2
_RANK = 3  # the relaxation may send several beams, so the samples must answer those
HEADROOM = 1.006  # of the assumed ratio over the one found, so that one proof mostly suffices
_WORTH_ADDING = 0.995  # a sample must take the least ratio below this share


class Sampled(NamedTuple):
    """A network, whom each of its users stands for, and the one ratio for which its chords hold."""

    network: Network
    users: Indices
    assumed: float = 0.0


def sampled(network: Network, how: Proving, *, with_chords: bool = False) -> Sampled:
    """Add each user's worst channel for the beams that serve the samples so far, and repeat.

    Answering a running mean of those beams takes half the rounds. ``with_chords``, a sample's
    signal is the error's chord wherever that is the harder.
    """
    error, users = network.error, np.arange(len(network.groups))
    assert isinstance(error, BoundedError)
    plain, builder = network.replace(error=None), model_of(network).builder
    if len(network.unreachable):
        hidden = error.without_the_hidden(network.channels, builder)
        return Sampled(plain.replace(channels=hidden), users)

    def listing(who: Indices, channels: Complexes, chord: Mask, t: float) -> Network:
        if not chord.any():
            return plain.select(who).replace(channels=channels)
        share, variance = (a[:, who] for a in error.chords(network.channels, builder, t))
        under = ((variance > 0) & chord)[..., None]
        channels = np.where(under, network.channels[:, who] * np.sqrt(share)[..., None], channels)
        return plain.select(who).replace(channels=channels, error=GaussianError(variance * chord))

    who, channels, chord, exact = users, network.channels, users < 0, plain
    rows = model_of(plain).qp.rows
    mean = np.zeros_like(rows[0, :, :0])
    most, entries = _EFFORT[how.tight]
    rounds = min(max(entries // rows.size, _LEAST_ROUNDS), most)
    for count in range(rounds + 1):
        found = run_search(
            _relaxed(exact), Effort(plans.SHORT_BEAMS, _RANK), how.seed, None, how.deadline
        )
        t = float(found.report[0, RATIO])
        if count == rounds or not t > 0 or (count and how.is_late()):
            break
        mean = np.concatenate([mean, found.beams[0]], axis=1) / np.sqrt(1 + bool(count))
        beams = np.zeros((*network.serving.shape, channels.shape[2], mean.shape[1]), complex)
        beams[network.serving] = builder.to_beamformers(mean)
        slopes = builder.own / network.target_of_user - t * builder.others
        worst = error.worst_channels(
            network.channels, beams.conj() if builder.basics.transposed else beams, slopes
        )
        as_drawn, by_chord = (
            model_of(listing(users, worst, np.full(len(users), on), t)).qp.score(mean).ratios
            for on in (False, with_chords)
        )
        new = np.minimum(as_drawn, by_chord) < _WORTH_ADDING * t
        if not new.any():
            break
        who, chord = np.append(who, users[new]), np.append(chord, (by_chord < as_drawn)[new])
        channels = np.concatenate([channels, worst[:, new]], axis=1)
        exact = listing(who, channels, chord, t)
        if len(exact.unreachable):
            return Sampled(exact, who, t * chord.any())
    chord, t = chord & (t > 0), t * HEADROOM
    return Sampled(listing(who, channels, chord, t), who, t * chord.any())


def _relaxed(network: Network) -> QuadraticProblem:
    qp = model_of(network).qp
    return QuadraticProblem(qp.rows, replace(qp.structure.without_floors, rank=_RANK))

"""The default method's answers for a stack of draws, from channels to beamformers in one call.

The general way, through a model and a solver, spends as long in Python as a small search takes, and
holds the GIL meanwhile. This gives the same bits, and leaves to it each draw that needs more.
"""

import numpy as np

from ..arrays import Complexes, Reals
from ..clock import now
from ..kernels.records import INITIAL_RATIO, SUMMARY, SUMMED, WEAKEST
from ..quadratic import plans
from ..quadratic.restarts import needs_restarts
from ..quadratic.runs import Run, status_of
from ..quadratic.search import retry_effort, run_search, usual_effort
from ..quadratic.searcher import Effort, Searcher
from ..quadratic.sparsification import LARGE
from .builder import Builder
from .sinr import GAIN_RANGE, has_sound_units

# Each draw's beamformers and SINRs, and its run or, if that does not settle it, None.
Draws = tuple[Complexes, Reals, list[Run | None]]


class FastPath:
    """For a builder whose problem is exact and has no floors."""

    def __init__(self, builder: Builder) -> None:
        structure, target = builder.structure, builder.basics.target
        self.builder, self._shape = builder, (-1, *builder.shape(1))
        self._ratios = np.s_[:, SUMMARY : SUMMARY + len(target)]
        self._target = None if (target == 1).all() else target
        self._last: tuple[tuple[int, bool], Searcher] | None = None
        is_small = (
            structure.narrowed is None and structure.blocks.size * structure.size.max() < LARGE
        )
        self._is_direct = builder.whole and structure.rank == 1 and is_small

    def __call__(
        self, channels: Complexes, seed: int, initial: Complexes | None = None
    ) -> Draws | None:
        """None if it would gain nothing. With ``initial`` beamformers, it tracks one draw."""
        if not self._is_direct:
            return self._reduced(channels, seed) if len(channels) > 1 else None
        began, builder, last = now(), self.builder, self._last
        if last is None or last[0] != (seed, initial is None):
            effort = usual_effort(builder.structure) if initial is None else Effort(plans.TRACK)
            searcher = Searcher(
                builder.structure, effort, seed, builder.own_rows, builder.amplitudes
            )
            last = self._last = (seed, initial is None), searcher
        rows, searcher = builder.rows(channels), last[1]
        found = searcher(rows) if initial is None else searcher(rows, builder.to_beams(initial))
        seconds, effort, runs = (now() - began) / len(rows), searcher.effort, []
        for n, summary in enumerate(found.report[:, :SUMMARY].tolist()):
            settled = (
                summary[WEAKEST] > GAIN_RANGE[0]
                and summary[SUMMED] < GAIN_RANGE[1]
                and not retry_effort(effort, summary)
                and (not needs_restarts(summary) if initial is None else summary[INITIAL_RATIO] > 0)
            )
            runs.append(
                Run(found, n, summary, status_of(summary), effort, seconds) if settled else None
            )
        sinr = found.report[self._ratios]
        if self._target is not None:
            sinr = sinr * self._target
        return found.beams.reshape(self._shape), sinr, runs

    def _reduced(self, channels: Complexes, seed: int) -> Draws | None:
        """Where the search works on padded or narrowed beams, which NumPy then maps back."""
        began, builder = now(), self.builder
        qp, effort = builder.qp(channels), usual_effort(builder.structure)
        if not has_sound_units(qp):
            return None
        found = run_search(qp, effort, seed)
        beamformers = builder.to_beamformers(qp.phased(found.beams, builder.own_rows))
        sinr = qp.score_draws(builder.to_beams(beamformers, 1)).ratios * builder.basics.target
        seconds = (now() - began) / len(qp)
        runs = [
            None
            if needs_restarts(summary)
            else Run(found, n, summary, status_of(summary), effort, seconds)
            for n, summary in enumerate(found.report[:, :SUMMARY].tolist())
        ]
        return beamformers, sinr, runs

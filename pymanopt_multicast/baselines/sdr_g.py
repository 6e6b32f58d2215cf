"""SDR-G: Gaussian randomisation of the semidefinite relaxation, with power control."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes
from ..beamforming.optimizer import NetworkOptimizer
from ..beamforming.scenarios.fading import rayleigh
from ..checks import whole_number
from ..clock import now
from ..optimizers.results import Status, Step
from ..optimizers.stopping import Progress
from ..quadratic.bound import relaxed_roots
from ..quadratic.candidate import Candidate, Scope
from ..quadratic.problem import QuadraticProblem
from .power_control import best_candidate

# Candidates scored together: enough to vectorise well, few enough for memory and for max_time.
_CHUNK = 300


@dataclass(eq=False)
class SDRG(NetworkOptimizer):
    r"""Semidefinite relaxation with Gaussian randomisation, for a network's problem only.

    It solves the relaxation for a matrix :math:`X_g` per group, draws directions
    :math:`v_g \sim \mathcal{CN}(0, X_g)`, gives each candidate its optimal powers, and keeps the
    best. The principal eigenvectors, which are optimal where every :math:`X_g` has rank one, and a
    given start are candidates too. It does not need CVXPY.

    Args:
        candidates: How many random candidates to draw.
        seed: Seeds the draws.
        starts: If given, it replaces ``candidates``, so that ``solve(starts=...)`` sets them.
        max_time: Seconds after which no more are drawn. The relaxation always runs to its end.
        verbosity: As for Pymanopt's optimizers.
    """

    candidates: int = 300

    def __post_init__(self) -> None:
        super().__post_init__()
        self.candidates = whole_number("candidates", self.candidates, least=1)

    def improve(
        self, qp: QuadraticProblem, start: Complexes | None, scope: Scope, deadline: float
    ) -> Candidate:
        """The best candidate; when tracking, ``start`` at its optimal powers. It cannot polish."""
        began, best = now(), np.zeros(qp.shape, complex) if start is None else start
        ratio, status, scored = qp.ratio(best), Status.CONVERGED, 0
        history: list[Step] = []
        for directions in self._directions(
            qp, best, scope is Scope.TRACK and start is not None, deadline
        ):
            reason = self._stops(Progress(len(history), scored, now() - began, -ratio), deadline)
            if ratio > 0 and history and reason:
                status = reason
                break
            beams, reached = best_candidate(qp, directions)
            if reached > ratio:
                best, ratio = beams, reached
            scored += len(directions)
            history.append(Step(ratio, 0.0, time=now() - began, evaluations=scored))
        return Candidate(best, status, tuple(history), len(history), scored)

    def _directions(
        self, qp: QuadraticProblem, start: Complexes, only_start: bool, deadline: float
    ) -> Iterator[Complexes]:
        """Stacks of candidate beams: first the fixed ones, then random ones."""
        if only_start:
            yield start[None]
            return
        roots, (groups, rank, _) = relaxed_roots(qp, deadline), qp.shape
        principal = np.zeros_like(start)
        principal[:, : roots.shape[1]] = roots[:, : -rank - 1 : -1]
        yield np.stack([principal, start]) if start.any() else principal[None]
        rng, count = np.random.default_rng(self.seed), self.starts or self.candidates
        for drawn in range(0, count, _CHUNK):
            yield rayleigh(rng, (min(_CHUNK, count - drawn), groups, rank), roots.shape[1]) @ roots

"""SDR-G: Gaussian randomisation of the semidefinite relaxation, with power control."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..beamforming.bound import relax
from ..beamforming.layout import Layout
from ..beamforming.network import Network, layout_of
from ..beamforming.optimizer import Design, NetworkOptimizer
from ..checks import whole_number
from ..optimizers.results import Status, Step
from ..optimizers.stopping import Progress
from .power_control import control_power
from .scoring import amplitudes, complex_normal, draws_on, ratio_of, within_budgets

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

    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """The best candidate; with ``refine_only``, ``initial`` at its optimal powers."""
        began, layout = time.perf_counter(), layout_of(network)
        best = np.zeros(layout.budget.shape, complex)
        if initial is not None:
            best = within_budgets(layout, layout.to_weights(initial))
        ratio, status, scored = ratio_of(layout, best), Status.CONVERGED, 0
        history: list[Step] = []
        deadline, only_start = began + self.max_time, refine_only and initial is not None
        for directions in self._directions(network, best, only_start, deadline):
            progress = Progress(len(history), scored, time.perf_counter() - began, -ratio)
            if ratio > 0 and history and (reason := self.reason_to_stop(progress)):
                status = reason
                break
            weights, reached = _best_candidate(layout, directions)
            if reached > ratio:
                best, ratio = weights, reached
            scored += len(directions)
            history.append(Step(ratio, 0.0, time=time.perf_counter() - began, evaluations=scored))
        return Design(layout.to_beamformers(best), status, tuple(history), len(history), scored)

    def _directions(
        self, network: Network, start: np.ndarray, only_start: bool, deadline: float
    ) -> Iterator[np.ndarray]:
        """Stacks of candidates, (candidates, groups, width): first the fixed ones, then random."""
        if only_start:
            yield start[None]
            return
        values, vectors = np.linalg.eigh(relax(network, deadline).matrices)
        roots = vectors * np.sqrt(values.clip(min=0))[:, None] * layout_of(network).real[..., None]
        yield np.stack([roots[..., -1], start]) if start.any() else roots[None, ..., -1]
        rng, count = np.random.default_rng(self.seed), self.starts or self.candidates
        for drawn in range(0, count, _CHUNK):
            mixtures = complex_normal(rng, (min(_CHUNK, count - drawn), *start.shape))
            yield (roots @ mixtures[..., None])[..., 0]


def _best_candidate(layout: Layout, directions: np.ndarray) -> tuple[np.ndarray, float]:
    """The best of ``directions`` at its optimal powers, and its ratio."""
    gains = np.abs(amplitudes(layout, directions)) ** 2
    # No power helps a user to whom the beam is orthogonal, to within rounding.
    most = layout.gain * (np.abs(directions) ** 2).sum(2)[:, layout.group]
    audible = (gains.sum(1, where=layout.own) > np.finfo(float).eps ** 2 * most).all(1)
    if not audible.any():
        return directions[0], 0.0
    directions = directions[audible]
    loads = (draws_on(layout) @ np.abs(directions[..., None]) ** 2)[..., 0]
    powers, ratios = control_power(gains[audible], loads, layout.group, layout.target)
    best = ratios.argmax()
    return directions[best] * np.sqrt(powers[best])[:, None], float(ratios[best])

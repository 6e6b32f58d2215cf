"""The SDR bound the classical way: bisection over semidefinite programs, through CVXPY."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..beamforming.layout import Layout
from ..beamforming.network import Network, checked_network, layout_of
from ..checks import limit
from ..optimizers.results import Status
from .conic import import_cvxpy, real_rows, solve_program
from .scoring import draws_on, least_ratio


class Bisection(NamedTuple):
    """A bracket around the value of the semidefinite relaxation.

    Attributes:
        value: Its upper end, a linear bound on ``min_sinr`` on the solver's word.
        reached: Its lower end, which matrices that were checked to be feasible attain.
        status: ``CONVERGED``, or ``MAX_TIME`` or ``SOLVER_FAILED`` if the bracket is still wide.
        steps: The semidefinite programs that were solved.
        seconds: The time that it took, without the import of CVXPY.
    """

    value: float
    reached: float
    status: Status
    steps: int
    seconds: float


def sdr_bisection(
    network: Network, *, tolerance: float = 1e-3, max_time: float = math.inf
) -> Bisection:
    """Bracket the SDR bound with CVXPY: a slow and independent check of ``upper_bound``.

    Args:
        network: Any network.
        tolerance: It stops when ``value <= reached * (1 + tolerance)``.
        max_time: Seconds after which it returns the bracket so far, with ``Status.MAX_TIME``.
    """
    if not 0 < tolerance < math.inf:
        raise ValueError(f"tolerance must be a positive number; found {tolerance!r}")
    network, max_time = checked_network(network), limit("max_time", max_time)
    import_cvxpy("sdr_bisection")
    if len(network.unreachable):
        return Bisection(0.0, 0.0, Status.UNREACHABLE, 0, 0.0)
    began, layout = time.perf_counter(), layout_of(network)
    low, alone = _extremes(layout)
    high = float(alone.min())
    program = _MarginProgram(layout, alone / high)
    status, steps = Status.CONVERGED, 0
    while high > low * (1 + tolerance) and status is Status.CONVERGED:
        t, steps = math.sqrt(low * high), steps + 1
        reached, refuted = program.test(t, max_time - (time.perf_counter() - began))
        low = max(low, reached)
        if refuted and reached < t:
            high = t
        elif reached < t / (1 + tolerance / 4):
            status = Status.SOLVER_FAILED
        if high > low * (1 + tolerance) and time.perf_counter() - began > max_time:
            status = Status.MAX_TIME
    return Bisection(max(low, high), low, status, steps, time.perf_counter() - began)


def _extremes(layout: Layout) -> tuple[float, np.ndarray]:
    """The ratio that isotropic sending reaches, and the one each user could get all alone."""
    members = draws_on(layout)
    gains = members @ np.abs(layout.channels.swapaxes(1, 2)) ** 2  # (groups, budgets, users)
    isotropic = (gains / members.sum((0, 2))[:, None]).sum(1)
    alone = np.sqrt(gains).sum(1).sum(0, where=layout.own) ** 2
    return least_ratio(layout, isotropic), alone / layout.target


class _MarginProgram:
    r"""Maximise the margin m in :math:`S_u / (\gamma_u t) - I_u - 1 \ge m` over relaxed beams.

    The relaxation reaches t exactly when m ≥ 0, and two scalings let the solver resolve that. For
    near and far users, each row is divided by its user's ``strength`` relative to the weakest. For
    the deep nulls of high SNR, each group's matrix is written :math:`X = T Y T^H`, with T the
    inverse root of one plus the covariance of the users that it disturbs.
    """

    def __init__(self, layout: Layout, strength: np.ndarray) -> None:
        cp = import_cvxpy("sdr_bisection")
        self._strength = strength
        self._layout, self._inverse_t, self._margin = layout, cp.Parameter(), cp.Variable()
        self._matrices = [cp.Variable((2 * size, 2 * size), PSD=True) for size in layout.size]
        self._heard, self._used = zip(*map(self._forms, range(len(layout.size))), strict=True)
        entries = [cp.vec(matrix, order="C") for matrix in self._matrices]
        signal, interference = (
            sum(mask[g, :, None] * self._heard[g] @ x for g, x in enumerate(entries))
            for mask in (layout.own / (layout.target * strength), ~layout.own / strength)
        )
        used = sum(rows @ x for rows, x in zip(self._used, entries, strict=True))
        served = self._inverse_t * signal - interference - 1 / strength >= self._margin
        self._program = cp.Problem(cp.Maximize(self._margin), [used <= 1, served])

    def _forms(self, group: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows that give, from a group's real matrix, what users hear and budgets spend."""
        layout, size = self._layout, self._layout.size[group]
        channels = layout.channels[group, :, :size]
        others = (channels / np.sqrt(self._strength)[:, None])[~layout.own[group]]
        values, vectors = np.linalg.eigh(others.T @ others.conj())
        basis = vectors / np.sqrt(1 + values.clip(min=0))

        def powers(vectors: np.ndarray) -> np.ndarray:
            outer = sum(np.einsum("ua,ub->uab", rows, rows) for rows in real_rows(vectors))
            return np.reshape(outer, (len(vectors), -1))

        return powers(channels @ basis.conj()), draws_on(layout)[group, :, :size] @ powers(
            basis.conj()
        )

    def test(self, t: float, time_left: float) -> tuple[float, bool]:
        """The ratio that the solver's matrices truly reach, and whether it refuted ``t``."""
        self._inverse_t.value = 1 / t
        if not solve_program(self._program, time_left):
            return 0.0, False
        entries = [_semidefinite(matrix.value).ravel() for matrix in self._matrices]
        heard = np.array(list(map(np.matmul, self._heard, entries))).clip(min=0)
        load = np.max(sum(map(np.matmul, self._used, entries)))
        solved = self._program.status in ("optimal", "optimal_inaccurate")
        return least_ratio(self._layout, heard / max(load, 1)), solved and self._margin.value < 0


def _semidefinite(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(min=0) @ vectors.T

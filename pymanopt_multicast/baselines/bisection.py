"""The SDR bound the classical way: bisection over semidefinite programs, through CVXPY."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Reals
from ..beamforming.network import Network, checked_network, model_of
from ..checks import NotApplicableError, limit, number
from ..clock import now
from ..extras import required
from ..optimizers.results import Status
from ..quadratic.problem import QuadraticProblem
from .conic import real_rows, solve_program

_LEAST_SHARE = 1e-9  # of the first upper end: below this, floors are taken to be out of reach
_FLOOR_ROUNDING = 1e-6  # the solver's matrices meet a floor to this share


class Bisection(NamedTuple):
    """A bracket around the value of the semidefinite relaxation.

    Attributes:
        value: Its upper end, a linear bound on ``min_sinr`` on the solver's word.
        reached: Its lower end, which matrices that were checked to be feasible attain.
        status: ``CONVERGED``, ``INFEASIBLE`` for floors out of reach, or else why it is still wide.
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
        network: Any network but one with a ``BoundedError``, which has no such relaxation.
        tolerance: It stops when ``value <= reached * (1 + tolerance)``.
        max_time: Seconds after which it returns the bracket so far, with ``Status.MAX_TIME``.
    """
    tolerance = number("tolerance", tolerance, above=0)
    network, max_time = checked_network(network), limit("max_time", max_time)
    if len(network.unreachable):
        return Bisection(0.0, 0.0, Status.UNREACHABLE, 0, 0.0)
    if not model_of(network).has_bound:
        model_of(network).refuse("sdr_bisection")
    if model_of(network).error:
        raise NotApplicableError("sdr_bisection cannot take a BoundedError; use upper_bound")
    began, qp = now(), model_of(network).qp
    low, alone = _extremes(qp)
    high = float(alone.min())
    program, lowest = _MarginProgram(qp, alone / high), _LEAST_SHARE * high
    status, steps = Status.CONVERGED, 0
    while high > low * (1 + tolerance) and status is Status.CONVERGED:
        if not low and high < 2 * lowest:
            return Bisection(high, 0.0, Status.INFEASIBLE, steps, now() - began)
        t, steps = math.sqrt((low or lowest) * high), steps + 1
        reached, refuted = program.test(t, max_time - (now() - began))
        low = max(low, reached)
        if refuted and reached < t:
            high = t
        elif reached < t / (1 + tolerance / 4):
            status = Status.SOLVER_FAILED
        if high > low * (1 + tolerance) and now() - began > max_time:
            status = Status.MAX_TIME
    return Bisection(max(low, high), low, status, steps, now() - began)


def _extremes(qp: QuadraticProblem) -> tuple[float, Reals]:
    """The ratio that isotropic sending reaches, and one that no user could pass all alone."""
    structure, (_, _, width) = qp.structure, qp.shape
    shares = np.bincount(structure.budget[structure.real[:, 0]])[structure.budget[:, None]]
    isotropic = np.eye(width) * structure.real / np.sqrt(shares)
    alone = np.zeros(len(qp.gain))
    for k in range(structure.budgets):
        on_budget = np.eye(width) * (structure.real & (structure.budget[:, None] == k))
        alone += np.sqrt(qp.score(on_budget + 0j).sums[structure.parts.signal])
    return _reached(qp, isotropic + 0j), alone**2


def _reached(qp: QuadraticProblem, roots: np.ndarray) -> float:
    """The ratio of relaxed beams, scaled to their fullest limit; 0 if a floor is not met."""
    score = qp.score_draws(np.array(roots[None], order="C"), fill=True)
    lit = score.sums[0, qp.structure.parts.floors].min(initial=1)
    return float(score.least[0]) if lit > 1 - _FLOOR_ROUNDING else 0.0


class _MarginProgram:
    r"""Maximise the margin m in :math:`S_u / t - I_u - 1 \ge m` over relaxed beams.

    The relaxation reaches t exactly when m ≥ 0, and two scalings let the solver resolve that. For
    near and far users, each row is divided by its user's ``strength`` relative to the weakest. For
    the deep nulls of high SNR, each group's matrix is written :math:`X = T Y T^H`, with T the
    inverse root of one plus the covariance of the users that it disturbs.
    """

    def __init__(self, qp: QuadraticProblem, strength: Reals) -> None:
        cp, sizes = required("cvxpy", "sdr_bisection"), qp.structure.size
        self._qp, self._inverse_t, self._margin = qp, cp.Parameter(), cp.Variable()
        self._strength = strength
        self._matrices = [cp.Variable((2 * size, 2 * size), PSD=True) for size in sizes]
        self._bases, maps = zip(*(self._map(g, strength) for g in range(len(sizes))), strict=True)
        entries = [cp.vec(matrix, order="C") for matrix in self._matrices]
        signal, interference, loads, lit = (
            sum(each[part] @ x for each, x in zip(maps, entries, strict=True) if each[part].size)
            for part in qp.structure.parts
        )
        served = (self._inverse_t * signal - interference - 1) / strength >= self._margin
        floors = [lit - 1 >= self._margin] if qp.structure.floors.count else []
        self._program = cp.Problem(cp.Maximize(self._margin), [loads <= 1, served, *floors])

    def _map(self, group: int, strength: Reals) -> tuple[np.ndarray, np.ndarray]:
        """T, and the rows that give every sum from the group's real matrix."""
        structure, size = self._qp.structure, self._qp.structure.size[group]
        functionals = self._qp.functionals()[group, : structure.height + size, :size]
        slopes = structure.by_sum(interference=1 / strength, limits=1)
        values, vectors = np.linalg.eigh(self._qp.matrices(slopes)[group, :size, :size])
        basis = vectors / np.sqrt(values.clip(min=1))
        outer = sum(np.einsum("ua,ub->uab", r, r) for r in real_rows(functionals @ basis.conj()))
        first = group * structure.blocks.shape[1]
        columns = structure.matrix[:, first : first + len(functionals)]
        return basis, columns @ np.reshape(outer, (len(functionals), -1))

    def test(self, t: float, time_left: float) -> tuple[float, bool]:
        """The ratio that the solver's matrices truly reach, and whether it refuted ``t``."""
        self._inverse_t.value = 1 / t
        if not solve_program(self._program, time_left):
            return 0.0, False
        groups, _, width = self._qp.shape
        roots = np.zeros((groups, 2 * width, width), complex)
        for g, (matrix, basis) in enumerate(zip(self._matrices, self._bases, strict=True)):
            values, vectors = np.linalg.eigh(matrix.value)
            real, imaginary = np.split(vectors * np.sqrt(values.clip(min=0)), 2)
            roots[g, : len(values), : len(basis)] = (basis @ (real + 1j * imaginary)).T
        # An inaccurate solve's margin proves nothing, but its multipliers can be checked.
        trusted = self._program.status == "optimal" or self._is_disproved(t)
        return _reached(self._qp, roots), bool(trusted and self._margin.value < 0)

    def _is_disproved(self, t: float) -> bool:
        """Whether the solver's multipliers show by weak duality that no matrices reach ``t``.

        Matrices that did would make the weighted sum of all slacks nonnegative. That sum is a
        constant plus tr(M X), and the traces of all groups add up to at most 1 for each budget.
        """
        duals = [constraint.dual_value for constraint in self._program.constraints]
        if any(dual is None or not np.isfinite(dual).all() for dual in duals):
            return False
        multipliers, users, *floors = (np.maximum(dual, 0) for dual in duals)
        structure, users, floors = self._qp.structure, users / self._strength, floors or [0]
        slopes = structure.by_sum(
            signal=users / t, interference=-users, limits=-multipliers, floors=floors[0]
        )
        largest = np.linalg.eigvalsh(self._qp.matrices(slopes)).max(initial=0)
        return bool(
            multipliers.sum() + structure.budgets * largest < users.sum() + np.sum(floors[0])
        )

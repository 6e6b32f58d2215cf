"""DCA: the difference-of-convex iteration, on a second-order cone program."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Complexes, Indices
from ..beamforming.optimizer import NetworkOptimizer
from ..beamforming.scenarios.fading import rayleigh
from ..checks import number
from ..clock import now
from ..extras import required
from ..optimizers.results import Status
from ..optimizers.stopping import Progress
from ..quadratic.candidate import INTERRUPTED, Candidate, Runs, Scope
from ..quadratic.problem import QuadraticProblem
from .conic import real_rows, solve_program

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# An exact step cannot lower the ratio; a fall of more than this share is the solver's failure.
_ROUNDING = 1e-3
# A start is nudged if some user gets under this share of its channel's gain: the tangent to
# |signal|² is flat at zero, so the iteration could not leave it.
_SILENT = 1e-12
_NUDGE = 0.1


@dataclass(kw_only=True, eq=False)
class DCA(NetworkOptimizer):
    r"""The difference-of-convex algorithm, for a network's problem only. It needs CVXPY.

    A user's constraint :math:`S / t \ge I + 1` compares two convex functions. Each
    iteration replaces the left one by its tangent at the current point and maximises t, which is a
    second-order cone program. The tangent lies below the function, so t never falls.

    Args:
        tolerance: It stops when an iteration gains less than this share of the ratio.
        seed: Seeds the random starts.
        starts: How many starts to run, one by default. A given start is the first.
        max_time: Seconds after which it returns the best point met.
        max_iterations: The most cone programs for each start.
        verbosity: As for Pymanopt's optimizers.
    """

    tolerance: float = 1e-4
    max_iterations: float = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        self.tolerance = number("tolerance", self.tolerance, above=0, below=1)

    def improve(
        self, qp: QuadraticProblem, start: Complexes | None, scope: Scope, deadline: float
    ) -> Candidate:
        """The best point over all starts, or from ``start`` alone if ``scope`` is no search."""
        program, runs, began = _TangentProgram(qp), Runs(), now()
        count = 1 if scope is not Scope.SEARCH and start is not None else self.starts or 1
        best, status = np.zeros(qp.shape, complex) if start is None else start, Status.CONVERGED
        for beams in _starts(qp, start, count, np.random.default_rng(self.seed)):
            before, ratio, best = qp.ratio(best), qp.ratio(beams), max(best, beams, key=qp.ratio)
            for iteration in itertools.count():
                progress = Progress(iteration, runs.evaluations, now() - began, -qp.ratio(best))
                if reason := self._stops(progress, deadline):
                    ending = reason
                    break
                beams, inner = program.step(beams, ratio, deadline - now())
                last, ratio, best = ratio, qp.ratio(beams), max(best, beams, key=qp.ratio)
                runs.add(Candidate(best, iterations=inner, evaluations=1), qp.ratio(best))
                if ratio <= last * (1 + self.tolerance) and now() < deadline:
                    has_fallen = ratio <= last * (1 - _ROUNDING)
                    ending = Status.SOLVER_FAILED if has_fallen else Status.CONVERGED
                    break
            if qp.ratio(best) > before or count == 1 or ending in INTERRUPTED:
                status = ending
            if ending in INTERRUPTED:
                break
        return runs.result(Candidate(best), status)._replace(iterations=runs.evaluations)


class _TangentProgram:
    r"""One iteration's cone program, with parameters so that CVXPY compiles it once.

    A signal is :math:`S = \|y\|^2` for some amplitudes y. At :math:`y_0` and ratio :math:`t_0`, a
    user's constraint is divided by :math:`S_0 / t_0`, which leaves every term near 1 in any units:

    .. math::

        2 \operatorname{Re} \langle y_0, y \rangle / S_0 - t / t_0 \ge q (I + 1),
        \qquad q = t_0 / S_0.
    """

    def __init__(self, qp: QuadraticProblem) -> None:
        cp = required("cvxpy", "DCA")
        from scipy import sparse

        self.qp, users, (groups, rank, width) = qp, len(qp.gain), qp.shape
        self._free = np.broadcast_to(np.tile(qp.structure.real, 2), (groups, rank, 2 * width))
        self._x, gain = cp.Variable(int(self._free.sum())), cp.Variable()
        signal, interference, limits, _ = (self._amplitudes(part) for part in qp.structure.parts)
        self._signal, self._slope = signal, cp.Parameter(len(signal[1]))
        self._q, self._root_q = cp.Parameter(users), cp.Parameter(users)

        by_user = sparse.csr_array(
            (np.ones(len(signal[1])), (signal[1], np.arange(len(signal[1]))))
        )
        room = by_user @ cp.multiply(self._slope, signal[0] @ self._x) - gain - self._q
        served, (rows, user) = room >= 0, interference
        if len(user):  # ‖leaks‖² ≤ room, as a cone; users with fewer leaks get rows of zeros
            depth = np.arange(len(user)) - np.searchsorted(user, user)
            places = (np.ones(len(user)), (depth * users + user, np.arange(len(user))))
            padded = sparse.csr_array(places, shape=((depth.max() + 1) * users, len(user))) @ rows
            scaled = cp.multiply(self._root_q[np.arange(padded.shape[0]) % users], padded @ self._x)
            leaks = cp.reshape(scaled, (depth.max() + 1, users), order="C")
            served = cp.SOC((room + 1) / 2, cp.vstack([leaks, cp.vstack([(room - 1) / 2])]))
        rows, limit = limits
        kept = [cp.SOC(cp.Constant(1), rows[limit == k] @ self._x) for k in np.unique(limit)]
        self._program = cp.Problem(cp.Maximize(gain), [served, *kept])

    def _amplitudes(self, part: slice) -> "tuple[csr_array, Indices]":
        """Real rows on the unknowns, and the sum, in rising order, that each one's square is in."""
        from scipy import sparse

        qp, (_, rank, width) = self.qp, self.qp.shape
        functionals = qp.functionals()
        blocks = [np.stack(real_rows(rows), 1).reshape(-1, 2 * width) for rows in functionals]
        every = sparse.block_diag([sparse.coo_array(b) for b in blocks for _ in range(rank)], "csr")
        entries = qp.structure.matrix[part].tocoo()
        group, functional = np.divmod(entries.col, functionals.shape[1])
        vectors = group[:, None] * rank + np.arange(rank)
        first = vectors * functionals.shape[1] + functional[:, None]
        rows = every[(2 * first[..., None] + np.arange(2)).ravel()][:, self._free.ravel()]
        roots = sparse.diags_array(np.sqrt(entries.data).repeat(2 * rank))
        return sparse.csr_array(roots @ rows), entries.row.repeat(2 * rank)

    def step(self, beams: Complexes, ratio: float, time_left: float) -> tuple[Complexes, int]:
        """The next iterate, within its limits or else zero, and the solver's iterations."""
        (rows, user), qp = self._signal, self.qp
        signal = qp.score(beams).sums[qp.structure.parts.signal]
        heard = rows @ np.concatenate([beams.real, beams.imag], axis=2)[self._free]
        self._slope.value, self._q.value = 2 * heard / signal[user], ratio / signal
        self._root_q.value = np.sqrt(self._q.value)
        if not solve_program(self._program, time_left):
            return np.zeros_like(beams), 0
        parts = np.zeros(self._free.shape)
        parts[self._free] = self._x.value
        real, imaginary = np.split(parts, 2, axis=2)
        return qp.within_limits(real + 1j * imaginary), self._program.solver_stats.num_iters or 0


def _starts(
    qp: QuadraticProblem, given: np.ndarray | None, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """``count`` starts: ``given`` first, if there is one, then random ones at full power."""
    signal, _, limits, _ = qp.structure.parts
    values, vectors = np.linalg.eigh(qp.matrices(qp.structure.by_sum(limits=1)))
    # A start that ignored a tight cap would have to be scaled down to almost nothing.
    shaping = (vectors / np.sqrt(values.clip(min=1))[:, None]) @ vectors.conj().mT
    for index in range(count):
        start = (rayleigh(rng, qp.shape[:2], qp.shape[2]) * qp.structure.real) @ shaping.mT
        start /= np.sqrt(qp.score(start).sums[limits])[qp.structure.budget[:, None]]
        if index == 0 and given is not None:
            silent = (qp.score(given).sums[signal] < _SILENT * qp.gain).any()
            yield qp.within_limits(given + _NUDGE * start) if silent else given
        else:
            yield qp.within_limits(start)

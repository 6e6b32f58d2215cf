"""DCA: the difference-of-convex iteration, on a second-order cone program."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..beamforming.layout import Layout
from ..beamforming.network import Network, layout_of
from ..beamforming.optimizer import Design, NetworkOptimizer
from ..optimizers.results import Status, Step
from ..optimizers.stopping import ENDS_ALL_STARTS, Progress
from .conic import import_cvxpy, real_rows, solve_program
from .scoring import amplitudes, complex_normal, draws_on, ratio_of, within_budgets

# An exact step cannot lower the ratio; a fall of more than this share is the solver's failure.
_ROUNDING = 1e-3
# A start is nudged if some user gets under this share of its channel's gain: the tangent to
# |signal|² is flat at zero, so the iteration could not leave it.
_SILENT = 1e-12
_NUDGE = 0.1


@dataclass(kw_only=True, eq=False)
class DCA(NetworkOptimizer):
    r"""The difference-of-convex algorithm, for a network's problem only. It needs CVXPY.

    A user's constraint :math:`|s|^2 / t \ge \gamma (I + 1)` compares two convex functions. Each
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
        if not 0 < self.tolerance < 1:
            raise ValueError(f"tolerance must lie between 0 and 1; found {self.tolerance!r}")

    def design(
        self, network: Network, initial: np.ndarray | None, *, refine_only: bool = False
    ) -> Design:
        """The best point over all starts; with ``refine_only``, from ``initial`` alone."""
        layout = layout_of(network)
        program = _TangentProgram(layout)
        given = None if initial is None else within_budgets(layout, layout.to_weights(initial))
        count = 1 if refine_only and given is not None else self.starts or 1
        record, status = _Record(layout, given), Status.CONVERGED
        for start in _starts(layout, given, count, np.random.default_rng(self.seed)):
            before = record.ratio
            ending = self._climb(program, start, record)
            if record.ratio > before or count == 1 or ending in ENDS_ALL_STARTS:
                status = ending
            if ending in ENDS_ALL_STARTS:
                break
        steps = len(record.history)
        beamformers = layout.to_beamformers(record.weights)
        return Design(beamformers, status, tuple(record.history), steps, record.evaluations)

    def _climb(self, program: "_TangentProgram", weights: np.ndarray, record: "_Record") -> Status:
        """Iterate from ``weights``, scoring each answer itself rather than trusting the solver."""
        ratio, count = record.offer(weights), 0
        while (status := self.reason_to_stop(record.progress(count))) is None:
            answer = program.step(weights, ratio, self.max_time - record.seconds)
            reached = 0.0 if answer is None else record.offer(answer)
            record.close_step(0 if answer is None else program.iterations)
            if answer is None or reached < ratio * (1 + self.tolerance):
                if record.seconds >= self.max_time:
                    return Status.MAX_TIME
                failed = reached < ratio * (1 - _ROUNDING)
                return Status.SOLVER_FAILED if failed else Status.CONVERGED
            weights, ratio, count = answer, reached, count + 1
        return status


class _Record:
    """The best feasible point of a run, and its history."""

    def __init__(self, layout: Layout, given: np.ndarray | None) -> None:
        self._layout, self._began = layout, time.perf_counter()
        self.weights = np.zeros(layout.budget.shape, complex) if given is None else given
        self.ratio, self.evaluations = ratio_of(layout, self.weights), 0
        self.history: list[Step] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def progress(self, iterations: int) -> Progress:
        return Progress(iterations, self.evaluations, self.seconds, -self.ratio)

    def offer(self, weights: np.ndarray) -> float:
        """Score ``weights``, keep them if they are the best, and return their ratio."""
        ratio = ratio_of(self._layout, weights)
        self.evaluations += 1
        if ratio > self.ratio:
            self.weights, self.ratio = weights, ratio
        return ratio

    def close_step(self, inner_iterations: int) -> None:
        self.history.append(Step(self.ratio, 0.0, inner_iterations, self.seconds, self.evaluations))


class _TangentProgram:
    r"""One iteration's cone program, with parameters so that CVXPY compiles it once.

    At signal :math:`s_0` and ratio :math:`t_0`, each user's constraint is divided by
    :math:`|s_0|^2 / t_0`, which leaves every term near 1 in any units:

    .. math::

        2 \operatorname{Re}(s / s_0) - t / t_0 \ge q (I + 1), \qquad q = \gamma t_0 / |s_0|^2.
    """

    def __init__(self, layout: Layout) -> None:
        cp = import_cvxpy("DCA")
        from scipy import sparse

        groups, users, width = layout.channels.shape
        self._layout, self._free = layout, np.tile(layout.real, 2)
        self._x, gain = cp.Variable(int(self._free.sum())), cp.Variable()
        self._slope = [cp.Parameter(users), cp.Parameter(users)]
        self._q, self._root_q = cp.Parameter(users), cp.Parameter(users)

        # Row g * users + u of each matrix gives the real or imaginary part of what u hears from g.
        columns = self._free.ravel()
        parts = [
            sparse.block_diag([sparse.coo_array(block) for block in rows], "csr")[:, columns]
            for rows in real_rows(layout.channels)
        ]

        def heard(shift: int) -> list:
            rows = (layout.group + shift) % groups * users + np.arange(users)
            return [part[rows] @ self._x for part in parts]

        room = sum(map(cp.multiply, self._slope, heard(0))) - gain - self._q
        leaks = [cp.multiply(self._root_q, y) for shift in range(1, groups) for y in heard(shift)]
        # ‖leaks‖² ≤ room, as a cone.
        served = cp.SOC((room + 1) / 2, cp.vstack([*leaks, (room - 1) / 2])) if leaks else room >= 0
        members = np.tile(draws_on(layout), 2).swapaxes(0, 1).reshape(-1, groups * 2 * width)
        budgets = [cp.SOC(cp.Constant(1), self._x[np.flatnonzero(m)]) for m in members[:, columns]]
        self._program = cp.Problem(cp.Maximize(gain), [served, *budgets])

    @property
    def iterations(self) -> int:
        """The interior-point iterations of the last step."""
        return int(self._program.solver_stats.num_iters or 0)

    def step(self, weights: np.ndarray, ratio: float, time_left: float) -> np.ndarray | None:
        """The next iterate, within its budgets, or None if the solver gives none."""
        layout = self._layout
        signal = amplitudes(layout, weights).sum(0, where=layout.own)
        slope = 2 / signal.conj()
        self._slope[0].value, self._slope[1].value = slope.real, slope.imag
        self._q.value = layout.target * ratio / np.abs(signal) ** 2
        self._root_q.value = np.sqrt(self._q.value)
        if not solve_program(self._program, time_left):
            return None
        parts = np.zeros(self._free.shape)
        parts[self._free] = self._x.value
        real, imaginary = np.hsplit(parts, 2)
        return within_budgets(layout, real + 1j * imaginary)


def _starts(
    layout: Layout, given: np.ndarray | None, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """``count`` starts: ``given`` first, if there is one, then random ones at full power."""
    for index in range(count):
        start = complex_normal(rng, layout.budget.shape) * layout.real
        start /= np.sqrt(layout.load(start))[layout.budget]
        if index == 0 and given is not None:
            signal = np.abs(amplitudes(layout, given).sum(0, where=layout.own)) ** 2
            silent = (signal < _SILENT * layout.gain).any()
            start = within_budgets(layout, given + _NUDGE * start) if silent else given
        yield start

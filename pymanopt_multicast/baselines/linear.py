r"""The textbook precoders: a direction for each group in closed form, then the best powers.

Group g sends along :math:`\sum_{u \in g} A_g h_u / (h_u^H A_g h_u)`, with each channel over the
root of its noise and target. That gives orthogonal users equal SINRs, and with one user in each
group it is the usual precoder. The three methods differ only in :math:`A_g`.
"""

import abc
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Complexes, Reals
from ..beamforming.optimizer import NetworkOptimizer
from ..checks import NotApplicableError
from ..clock import now
from ..optimizers.results import Status, Step
from ..quadratic.candidate import Candidate, Scope
from ..quadratic.problem import QuadraticProblem
from .power_control import best_candidate

_IN_THE_SPAN = 1e-10  # of a channel's length: less than this outside a span is rounding


@dataclass(kw_only=True, eq=False)
class _Linear(NetworkOptimizer):
    is_formula: ClassVar[bool] = True

    @abc.abstractmethod
    def _filtered(self, own: Complexes, others: Complexes, load: float) -> Complexes:
        """A h for each row h of ``own``, given those who hear it as interference."""

    def improve(
        self, qp: QuadraticProblem, start: Complexes | None, scope: Scope, deadline: float
    ) -> Candidate:
        """The formula's beams, unless ``start`` is better."""
        began, structure = now(), qp.structure
        directions = np.zeros(qp.shape, complex)
        signal, interference, *_ = structure.parts
        for run, block in structure.messages:
            count, rows = run.stop - run.start, qp.rows[0, run.start]
            factors = block if isinstance(block, np.ndarray) else block.toarray()
            of_rows = factors.reshape(len(factors), count, -1)[..., : len(rows)]
            factors = of_rows.reshape(len(factors), -1)
            rows = block_diag(*qp.rows[0, run]) if count > 1 else rows
            own = _strongest(rows, factors[signal][factors[signal].any(axis=1)])
            leaks = factors[interference].sum(axis=0)
            others = rows[leaks > 0] * np.sqrt(leaks[leaks > 0])[:, None]
            own = own[own.any(axis=1)]
            filtered = self._filtered(own, others, structure.signal.count / structure.budgets)
            beam = (filtered / (own.conj() * filtered).sum(axis=1).real[:, None]).sum(axis=0)
            directions[run, 0] = beam.reshape(count, -1) / (np.linalg.norm(beam) or 1)
        beams, ratio = best_candidate(qp, directions[None])
        beams = qp.within_limits(beams)
        if start is not None and qp.ratio(start) > ratio:
            beams, ratio = start, qp.ratio(start)
        return Candidate(beams, Status.SCORED, (Step(ratio, 0.0, time=now() - began),))


def _strongest(rows: Complexes, factors: Reals) -> Complexes:
    """Each user's channel. Where its ``factors`` count several rows, their principal direction."""
    if np.count_nonzero(factors) == len(factors):
        return rows[factors.argmax(axis=1)] * np.sqrt(factors.max(axis=1, keepdims=True))
    each = (rows[row > 0] * np.sqrt(row[row > 0])[:, None] for row in factors)
    svds = (np.linalg.svd(matrix, full_matrices=False) for matrix in each)
    principal = np.array([svd.S[0] * svd.Vh[0] for svd in svds])
    # A group's sum depends on the phases, which the SVD leaves open.
    return principal * np.exp(-1j * np.angle(principal.sum(axis=1, keepdims=True)))


class MRT(_Linear):
    """Maximum-ratio transmission: A is the identity."""

    def _filtered(self, own: Complexes, others: Complexes, load: float) -> Complexes:
        return own


class ZF(_Linear):
    """Zero forcing: A projects away the channels of all other groups' users."""

    def _filtered(self, own: Complexes, others: Complexes, load: float) -> Complexes:
        others = others[others.any(axis=1)]
        others = others / np.linalg.norm(others, axis=1, keepdims=True)
        _, sizes, basis = np.linalg.svd(others, full_matrices=False)
        basis = basis[sizes > _IN_THE_SPAN]
        free = own - own @ basis.conj().T @ basis
        if (np.linalg.norm(free, axis=1) <= _IN_THE_SPAN * np.linalg.norm(own, axis=1)).any():
            # With enough antennas only this draw is at fault, and a batch goes on.
            raise (NotApplicableError if len(others) >= own.shape[1] else ValueError)(
                f"zf cannot null {len(others)} users of other groups and still reach a group's "
                "own. It needs more antennas than that, and independent channels; use rzf."
            )
        return free


class RZF(_Linear):
    """Regularised zero forcing: A inverts the other users' Σ h hᴴ, plus users over power."""

    def _filtered(self, own: Complexes, others: Complexes, load: float) -> Complexes:
        _, sizes, basis = np.linalg.svd(others, full_matrices=False)
        inside = own @ basis.conj().T
        outside = own - inside @ basis if len(basis) < own.shape[1] else 0
        return outside + inside * (load / (load + sizes**2)) @ basis

"""Upper bounds on the least ratio: the relaxation's value, and a quicker, looser one."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Complexes, Reals
from ..clock import now
from ..kernels.records import DUALS, MULTIPLIERS, SHARES, Relaxed
from . import plans
from .problem import QuadraticProblem
from .proof import TIGHT, Pencil, Proof
from .search import relaxed_rank, run_search
from .searcher import Effort
from .stopping import call_stoppable
from .surrogate import Surrogates, is_long

TOLERANCE = 1e-4  # 0.0004 dB
# The share of the way to the boundary that a step goes. One run in thousands stalls, and then
# succeeds with shorter steps.
_STEP_FRACTION, _SAFE_STEP_FRACTION = 0.93, 0.7
_MOST_PROPOSALS = 160  # two for each iteration, of which 10 to 25 are usual
# Seconds, by ``_duration``. Beyond the first, a tight bound takes many times as long as the search.
_CHEAP, _LONG = 2.2e-3, 0.05
_MOST_OVERRUN = 3.0  # times the time that is left
# At very high SNR the margin for rounding outweighs a small multiplier, so evener ones are tried.
_EVEN_SHARES = (0.0, 1e-3, 3e-2, 0.5)
_NEGLIGIBLE = 1e-6  # of the largest dual, or of a uniform softmax weight
_HIGH_SNR = 1e11  # an SNR next to which float32 loses the noise
_SURROGATES = 10
_LEAST_MULTIPLIER = 1e-3  # of their mean, added before the quick bound rescales them


class Proving(NamedTuple):
    """How to prove a bound: tightly at any size, or only where that is cheap; and by when."""

    tight: bool = False
    seed: int = 0
    deadline: float = math.inf

    def is_late(self) -> bool:
        """Whether the deadline has passed."""
        return now() >= self.deadline


def prove(qp: QuadraticProblem, how: Proving, tolerance: float = TOLERANCE) -> list[Proof]:
    """A proof for each draw of a problem without floors, in which every user has some gain."""
    qp = qp.narrow()[0]
    duration = _duration(qp)
    quick = cache(lambda n: quick_proof(qp.draw(n), how.seed, how.deadline))
    is_dear = duration > _CHEAP and not how.tight
    if is_dear or (duration > _LONG and how.deadline < math.inf):
        proofs = [quick(n) for n in range(len(qp))]  # first, since a run cut short proves little
        if is_dear or duration > _MOST_OVERRUN * (how.deadline - now()):
            return proofs
    proofs = []
    for n, first in enumerate(relax(qp, how.deadline, tolerance)[0]):
        proof = first if first and first.tight else _better(first, quick(n))
        if not (proof.tight or how.is_late()):
            again = relax(qp.draw(n), how.deadline, tolerance, _SAFE_STEP_FRACTION)[0][0]
            proof = _better(again, proof)
        proofs.append(proof)
    return proofs


def _duration(qp: QuadraticProblem) -> float:
    """A tight run's seconds on one core, from counts alone, so that every machine chooses alike.

    It is fitted to networks of all kinds, and is right to within a factor of two.
    """
    (_, groups, height, width), structure = qp.rows.shape, qp.structure.map
    width, constraints = -(-width // 8) * 8, structure.users + structure.limits
    matrices, mapping = groups * (height + width) * width**2, len(structure.into) * constraints
    return 1e-9 * (49 * matrices + 25 * mapping + 0.6 * constraints**3)


def _better(relaxed: Proof | None, other: Proof) -> Proof:
    """The lower bound. Only what a tight run has reached can show it to be tight."""
    if relaxed is None:
        return other
    best = min(relaxed, other, key=lambda proof: proof.value)
    return best._replace(reached=relaxed.reached, tight=best.value < relaxed.reached * TIGHT)


def relax(
    qp: QuadraticProblem,
    deadline: float = math.inf,
    tolerance: float = TOLERANCE,
    step_fraction: float = _STEP_FRACTION,
) -> tuple[list[Proof | None], Relaxed]:
    """Solve each draw's relaxation, in one compiled call. One that is stopped has no proof."""
    narrow = qp.narrow()[0]
    (draws, groups, _, width), structure = narrow.rows.shape, narrow.structure.map
    out = Relaxed(
        reached=np.empty(draws),
        proven=np.empty(draws, np.int64),
        made=np.empty(draws, np.int64),
        proposals=np.empty((draws, _MOST_PROPOSALS, structure.users + structure.limits)),
        frame=np.empty((draws, groups, width, width), complex),
        framed=np.empty((draws, groups, width, width), complex),
    )
    _, timed_out = call_stoppable(
        kernels.bound.relax,
        (narrow.rows, narrow.structure.packed, tolerance, step_fraction, out),
        long=_duration(narrow) > _LONG,
        deadline=deadline,
    )
    proofs: list[Proof | None] = []
    for n, reached in enumerate(out.reached.tolist()):
        # The last first, and of each pair the one whose multipliers were raised further.
        proposals = out.proposals[n, : out.made[n]][::-2]
        duals, multipliers = proposals[:, : structure.users], proposals[:, structure.users :]
        if out.proven[n]:
            value = reached * (1 + tolerance)
            proofs.append(Proof(value, duals[0].copy(), multipliers[0].copy(), reached, True))
        elif timed_out:
            proofs.append(None)
        else:
            tried = _worth_trying(narrow.draw(n), duals, multipliers)
            best = _best_proof(narrow.draw(n), tried, reached, deadline)
            proofs.append(best._replace(tight=best.value < reached * TIGHT))
    return proofs, out


def _worth_trying(
    qp: QuadraticProblem, all_duals: Reals, all_multipliers: Reals
) -> Iterator[tuple[Pencil, Reals]]:
    """At high SNR, the tiny dual that rounding leaves on an inactive user can spoil a proof."""
    for duals, multipliers in zip(all_duals, all_multipliers, strict=True):
        yield Pencil(qp, duals), multipliers
        if (negligible := duals < _NEGLIGIBLE * duals.max()).any():
            yield Pencil(qp, duals * ~negligible / duals[~negligible].sum()), multipliers


def relaxed_roots(qp: QuadraticProblem, deadline: float = math.inf) -> Complexes:
    """(groups, vectors, width) square roots of the relaxation's matrices; the largest last."""
    return _roots(qp, relax(qp, deadline)[1])


def _roots(qp: QuadraticProblem, out: Relaxed) -> Complexes:
    span = qp.narrow()[1]
    values, vectors = np.linalg.eigh(out.frame @ out.framed @ out.frame.conj().mT)
    roots = (vectors * np.sqrt(values.clip(min=0))[..., None, :]).mT
    return (roots if span is None else span.widened(roots))[0] * qp.structure.real


def quick_proof(qp: QuadraticProblem, seed: int = 0, deadline: float = math.inf) -> Proof:
    """Duals from the low-rank (Burer–Monteiro) relaxation, and multipliers rescaled to fit."""
    qp = qp.narrow()[0]
    if is_long(qp):
        return _surrogate_proof(qp, deadline)
    rank = relaxed_rank(qp.structure, qp.structure.rank + 2) + 1
    snr = float(qp.sizes[0, : qp.structure.parts.limits.stop].max())
    effort = Effort(plans.DUAL, rank, precise=snr > _HIGH_SNR)
    found, structure = run_search(qp, effort, seed, deadline=deadline), qp.structure.map
    rows, reached = found.duals[0], float(found.log[0, -1, 0])
    duals = (rows[DUALS] * (rows[SHARES] > _NEGLIGIBLE / structure.users))[: structure.users]
    multipliers = rows[MULTIPLIERS, : structure.limits]
    duals, multipliers = duals / duals.sum(), multipliers + _LEAST_MULTIPLIER * multipliers.mean()
    pencil = Pencil(qp, duals)
    multipliers = pencil.best_multipliers(reached, multipliers / multipliers.sum(), deadline)
    return _best_proof(qp, [(pencil, multipliers)], reached, deadline)


def _surrogate_proof(qp: QuadraticProblem, deadline: float) -> Proof:
    """The best of some tight bounds under means of the limits."""
    best, surrogates = weakest_user_proof(qp), Surrogates(qp)
    for _ in range(_SURROGATES):
        (proof,), out = relax(merged := surrogates.problem(), deadline)
        if proof is None:
            break
        if proof.value < best.value:
            best = Proof(proof.value, proof.duals, surrogates.multipliers(proof.multipliers))
        surrogates.step(_roots(merged, out))
    return best


def _best_proof(
    qp: QuadraticProblem, proposals: Iterable[tuple[Pencil, Reals]], floor: float, deadline: float
) -> Proof:
    """The least bound, down to ``floor``, that some proposed duals and multipliers prove."""
    best = weakest_user_proof(qp)._replace(reached=floor)
    for pencil, proposed in proposals if floor > 0 else ():
        last = math.inf
        for share in _EVEN_SHARES:
            multipliers = (1 - share) * proposed + share / len(proposed)
            value = pencil.bound(multipliers, floor)
            if value < best.value:
                best = Proof(value, pencil.duals.copy(), multipliers, floor)
            if best.value < floor * TIGHT or now() > deadline:
                return best
            if last < value or len(multipliers) == 1:
                break
            last = value
    return best


def weakest_user_proof(qp: QuadraticProblem) -> Proof:
    """A proof from one user alone, which is finite even where rounding spoils all others."""
    structure, gain = qp.structure, qp.gain
    duals = (np.arange(len(gain)) == gain.argmin()).astype(float)
    is_budget = np.arange(structure.limits.count) < structure.budgets
    multipliers = is_budget / max(structure.budgets, 1)
    value = float(gain.min()) * structure.budgets * (1 + TOLERANCE)
    return Proof(value, duals, multipliers, 0.0, value == 0, np.zeros(structure.floors.count))

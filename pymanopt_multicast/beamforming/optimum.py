"""``bound="global"``: from any answer to the proven optimum."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real

from ..checks import NotApplicableError
from ..clock import now
from ..optimizers.results import Status, Step
from ..quadratic import plans
from ..quadratic.branching import branch, obstacle
from ..quadratic.candidate import Candidate
from ..quadratic.search import run_search
from ..quadratic.searcher import Effort
from ..units import decibels
from .certificate import Certificate
from .network import Network, model_of
from .solution import Solution

_LEAST = {"gap_db": 1e-5, "max_memory": 1}  # a smaller gap would be lost in rounding
_QUIET_SECONDS = 1.0
_AS_THEY_ARE = (Status.SCORED, Status.OVER_BUDGET)


@dataclass(frozen=True)
class GlobalBound:
    """Settings for ``solve(network, bound=...)``, where ``"global"`` stands for the defaults.

    Args:
        gap_db: How near the answer and its bound must come.
        max_memory: The most bytes that the proof may take.
        progress: Whether work of over a second shows its progress. By default, only on a terminal
            or in a notebook.
    """

    gap_db: float = 0.01
    max_memory: float = 2**30
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if not isinstance(value, Real) or not least <= float(value) < math.inf:
                raise ValueError(f"{name} must be a number of at least {least}; found {value!r}")
            object.__setattr__(self, name, float(value))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during branch and bound. ``solution`` is the best answer, with its bound so far."""

    def __init__(self, solution: Solution) -> None:
        super().__init__("the best answer and bound so far are this exception's .solution")
        self.solution = solution


def check_branchable(network: Network) -> None:
    """Raise ``NotApplicableError`` unless the optimum of this network can be proven."""
    model = model_of(network)
    if reason := model.name or obstacle(model.qp):
        hint = (
            ""
            if not model.has_bound
            else " Use the tight one, which is exact with one user per group."
        )
        raise NotApplicableError(
            "the global bound needs one group under one budget, and this network has "
            f"{reason}.{hint}"
        )


def close_gap(
    network: Network,
    found: Candidate,
    relaxed: Certificate,
    goal: GlobalBound,
    deadline: float,
    began: float,
) -> Solution:
    """Better beamformers and a lower bound. Those that are only scored stay as they are."""
    qp, builder = model_of(network).qp, model_of(network).builder
    start, gap = qp.within_limits(builder.to_beams(found.beams)), 10 ** min(goal.gap_db / 10, 99)
    if relaxed.value <= qp.ratio(start) * gap:
        return Solution(network, found, replace(relaxed, kind="global"), now() - began)
    with _progress(goal, relaxed.value) as report:
        ended = branch(qp, start, gap, most_bytes=goal.max_memory, deadline=deadline, report=report)
    proof = relaxed
    if ended.bound < relaxed.value:
        proof = replace(relaxed, value=ended.bound, tree=ended.tree, kind="partial")
    if ended.status is Status.CONVERGED:
        proof = replace(proof, kind="global")
    if found.status not in _AS_THEY_ARE:
        found = found._replace(status=ended.status)
        if ended.beams is not start:
            polished = run_search(qp, Effort(plans.POLISH), 0, ended.beams, deadline).beams[0]
            best = qp.phased(max(ended.beams, polished, key=qp.ratio)[None], builder.own_rows)[0]
            step = Step(qp.ratio(best), 0.0, 0, now() - began, found.evaluations)
            found = found._replace(
                beams=builder.to_beamformers(best), history=(*found.history, step)
            )
    solution = Solution(network, found, proof, now() - began)
    if ended.interrupted:
        raise Interrupted(solution)
    return solution


@contextmanager
def _progress(goal: GlobalBound, relaxed: float) -> Iterator[Callable[[int, float, float], None]]:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if goal.progress is None else goal.progress):
        yield lambda *_: None
        return
    from tqdm import tqdm

    def report(leaves: int, best: float, bound: float) -> None:
        between = f"{decibels(best):.3f} and {decibels(min(bound, relaxed)):.3f} dB"
        bar.set_postfix_str(f"the optimum is between {between}", refresh=False)
        bar.update(leaves - bar.n)

    with tqdm(desc="proving", unit=" leaves", unit_scale=True, delay=_QUIET_SECONDS) as bar:
        yield report

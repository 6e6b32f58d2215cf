"""What a run returns: the best point met, why it ended, and how it got there."""

import enum
import html
from dataclasses import dataclass
from typing import NamedTuple

from pymanopt.optimizers.optimizer import OptimizerResult

from ..arrays import Point, Reals

COUNTS = ("iterations", "cost_evaluations", "gradient_evaluations", "hessian_evaluations")


class Status(enum.StrEnum):
    """Why a run ended. ``status.message`` says what to do about it."""

    CONVERGED = "converged"
    STALLED = "stalled"
    MAX_ITERATIONS = "max-iterations"
    MAX_TIME = "max-time"
    STOPPED = "stopped"
    SOLVER_FAILED = "solver-failed"
    NOT_APPLICABLE = "not applicable"
    FAILED = "failed"
    UNREACHABLE = "unreachable"
    MAX_EVALUATIONS = "max-evaluations"
    NOT_FINITE = "not-finite"
    BAD_DENOMINATOR = "bad-denominator"
    INFEASIBLE = "infeasible"
    FINISHED = "finished"
    SCORED = "scored"
    OVER_BUDGET = "over-budget"
    MAX_MEMORY = "max-memory"
    FEASIBLE = "feasible"
    NOT_FOUND = "not-found"
    DROPPED = "dropped"
    BAD_CHANNELS = "bad-channels"
    INTERRUPTED = "interrupted"

    @property
    def message(self) -> str:
        """One or two sentences on what happened and what to try next."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The run converged to a stationary point. More starts may find a better one.",
    Status.STALLED: (
        "Progress stopped before the run converged. The point is the best met; another method, or "
        "more inner iterations, may improve it."
    ),
    Status.MAX_ITERATIONS: "The iteration limit was reached. Raise max_iterations to go on.",
    Status.MAX_TIME: "Time ran out, and the point is the best met. Raise max_time to go on.",
    Status.MAX_MEMORY: (
        "The proof filled its memory before the gap was closed. Raise max_memory or gap_db in "
        "GlobalBound to go on."
    ),
    Status.STOPPED: "A callback, a rule or Ctrl-C ended the run, and the point is the best met.",
    Status.SOLVER_FAILED: (
        "The inner solver failed, and the point is the last good one. Try another start or method."
    ),
    Status.UNREACHABLE: (
        "Some users hear none of the powered antennas that serve them, so the least SINR is 0. "
        "Leave them out, or use admit()."
    ),
    Status.MAX_EVALUATIONS: "The limit on evaluations was reached. Raise max_cost_evaluations.",
    Status.NOT_FINITE: (
        "The cost or a derivative became NaN or infinite, and the point is the best met before "
        "that. Look for a root, logarithm or quotient that leaves its domain."
    ),
    Status.BAD_DENOMINATOR: (
        "A denominator reached zero or changed sign, so the ratio may have no maximum. The point "
        "is the best met before that. Make every denominator positive all over the manifold."
    ),
    Status.FEASIBLE: "Every target is met at this scale on the budgets.",
    Status.NOT_FOUND: (
        "No beamformers were found that meet every target, but none is proven impossible. Try "
        "another seed, lower the targets, or use admit()."
    ),
    Status.FINISHED: "The optimizer ended by a rule of its own. It does not report convergence.",
    Status.SCORED: "The beamformers come from a formula or a function, with no claim to converge.",
    Status.OVER_BUDGET: (
        "The function's beamformers exceed a budget or a cap. They are not scaled, so their SINR "
        "is no answer; see loads."
    ),
    Status.INFEASIBLE: (
        "No point was found that meets the constraints, and this one breaks them least. Relax the "
        "worst, or try more starts."
    ),
    Status.DROPPED: "This start was given up, since it was heading for no better optimum.",
    Status.NOT_APPLICABLE: "The method cannot take this kind of problem.",
    Status.FAILED: "The method raised an error, so there is no answer.",
    Status.BAD_CHANNELS: "Not solved: channels are missing.",
    Status.INTERRUPTED: "Not solved: the command was interrupted.",
}


@dataclass(frozen=True)
class Step:
    """One outer step of a run.

    Attributes:
        t: The best ratio met so far. It never gets worse, once any constraints have been met.
        mu: The smoothing parameter of this step, or 0 for a method that does not smooth.
        inner_iterations: Iterations of the inner optimizer in this step.
        time: Seconds since the run began.
        evaluations: Evaluations of the cost since the run began.
        point: The iterate, if recording was asked for.
        weights: Each term's weight in the soft minimum, if recording was asked for.
        derivatives: Gradients and Hessian-vector products since the run began.
    """

    t: float
    mu: float
    inner_iterations: int = 0
    time: float = 0.0
    evaluations: int = 0
    point: "Point | None" = None
    weights: Reals | None = None
    derivatives: int = 0


class Start(NamedTuple):
    """What one start reached.

    Attributes:
        ratio: The best ratio met from it, or for a smooth problem the least cost. It is NaN if no
            point met the constraints, or if the start lay outside the domain.
        status: Why the solve from it ended.
    """

    ratio: float
    status: Status


@dataclass(kw_only=True, repr=False)
class Result(OptimizerResult):
    """Pymanopt's ``OptimizerResult`` with a status, a history and true evaluation counts.

    Attributes:
        status: Why the run ended.
        history: One record per outer step.
        starts: The ``ratio`` that each start reached and its ``status``, in the order tried.
        gradient_evaluations: Gradients computed.
        hessian_evaluations: Hessian-vector products computed.
        smooth: Whether the problem was a plain cost. Each step's ``t`` is then minus the cost.
        minimises: Whether the problem was a ``MinMaxRatio``.
        feasible: Whether ``point`` meets the constraints. If a limit ended the run before any
            point did, the status names that limit, and this is false.
        weights: Each term's share in limiting the ratio at ``point``; they sum to 1.
        multipliers: For each constraint, how much the ratio would gain per unit that it is eased.
        stationarity: How far ``point`` is from stationary, in no units: about 1 at a random
            point, and under 0.001 at a solution.

    ``optimize`` and ``AugmentedLagrangian`` fill in the last three.
    """

    status: Status
    history: tuple[Step, ...] = ()
    starts: tuple[Start, ...] = ()
    gradient_evaluations: int = 0
    hessian_evaluations: int = 0
    smooth: bool = False
    minimises: bool = False
    feasible: bool = True
    weights: Reals | None = None
    multipliers: Reals | None = None
    stationarity: float | None = None

    def __post_init__(self) -> None:
        if self.status in (Status.INFEASIBLE, Status.OVER_BUDGET):
            self.feasible = False

    @property
    def ratio(self) -> float:
        """The best ratio met, which ``point`` attains."""
        return self.cost if self.minimises else -self.cost

    def _figures(self) -> dict[str, str]:
        """What is worth showing."""
        forms = {"cost" if self.smooth else "ratio": ".6g", "gradient_norm": ".3g"}
        forms |= {"stationarity": ".1e", "status": "", **dict.fromkeys(COUNTS, ""), "time": ".3g"}
        values = {name: getattr(self, name) for name in forms}
        return {name: format(x, forms[name]) for name, x in values.items() if x is not None}

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={text}' for name, text in self._figures().items())})"

    def __str__(self) -> str:
        lines = (f"{name.replace('_', ' '):22}{text}" for name, text in self._figures().items())
        return "\n".join(lines) + f" s\n{self.stopping_criterion}"  # the last figure is the time

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

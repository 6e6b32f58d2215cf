"""What a run returns: the best point met, why it ended, and how it got there."""

import enum
import html
from dataclasses import dataclass
from typing import Any

from pymanopt.optimizers.optimizer import OptimizerResult


class Status(enum.StrEnum):
    """Why a run ended. ``status.message`` says what to do about it."""

    CONVERGED = "converged"
    STALLED = "stalled"
    MAX_ITERATIONS = "max-iterations"
    MAX_TIME = "max-time"
    STOPPED = "stopped"
    SOLVER_FAILED = "solver-failed"
    UNREACHABLE = "unreachable"
    MAX_EVALUATIONS = "max-evaluations"
    NOT_FINITE = "not-finite"
    BAD_DENOMINATOR = "bad-denominator"

    @property
    def message(self) -> str:
        """One or two sentences on what happened and what to try next."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The run converged to a local optimum. More starts may find a better one.",
    Status.STALLED: (
        "Progress stopped before the last smooth problem converged. The point is the best met; "
        "more inner iterations or another surrogate may improve it."
    ),
    Status.MAX_ITERATIONS: "The iteration limit was reached. Raise max_iterations to go on.",
    Status.MAX_TIME: "Time ran out, and the point is the best met. Raise max_time to go on.",
    Status.STOPPED: "The callback stopped the run, and the point is the best met.",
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
}


@dataclass(frozen=True)
class Step:
    """One outer step of a run.

    Attributes:
        t: The best ratio met so far; it never falls.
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
    point: Any = None
    weights: Any = None
    derivatives: int = 0


@dataclass(kw_only=True, repr=False)
class Result(OptimizerResult):
    """Pymanopt's ``OptimizerResult`` with a status, a history and true evaluation counts.

    Attributes:
        status: Why the run ended.
        history: One record per outer step.
        gradient_evaluations: Gradients computed.
        hessian_evaluations: Hessian-vector products computed.
    """

    status: Status
    history: tuple[Step, ...] = ()
    gradient_evaluations: int = 0
    hessian_evaluations: int = 0

    @property
    def ratio(self) -> float:
        """The best ratio met, which ``point`` attains: the negative of ``cost``."""
        return -self.cost

    def _figures(self) -> dict[str, str]:
        """What is worth showing. Only a smooth run has a gradient norm, and it has no ratio."""
        if self.gradient_norm is None:
            reached = {"ratio": f"{self.ratio:.6g}"}
        else:
            reached = {"cost": f"{self.cost:.6g}", "gradient_norm": f"{self.gradient_norm:.3g}"}
        counts = ("iterations", "cost_evaluations", "gradient_evaluations", "hessian_evaluations")
        return {
            **reached,
            "status": repr(str(self.status)),
            **{name: str(getattr(self, name)) for name in counts},
            "time": f"{self.time:.3g}",
        }

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={text}' for name, text in self._figures().items())})"

    def __str__(self) -> str:
        lines = [f"{name:22}{text}" for name, text in self._rows()]
        return "\n".join([*lines, self.stopping_criterion])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._rows()
        )
        return f"<table>{rows}</table><p>{html.escape(self.stopping_criterion)}</p>"

    def _rows(self) -> list[tuple[str, str]]:
        figures = {**self._figures(), "status": str(self.status), "time": f"{self.time:.3g} s"}
        return [(name.replace("_", " "), text) for name, text in figures.items()]

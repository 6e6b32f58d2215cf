"""Running several solvers on the same problems, from the same starts."""

import copy
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from pymanopt import Problem

from .._upstream.seeding import seeded
from ..arrays import Point
from ..beamforming import scenarios
from ..beamforming.network import Network
from ..beamforming.problem import NetworkProblem
from ..checks import NotApplicableError, limit, whole_number
from ..clock import now
from ..fractional.margins import KINDS
from ..fractional.problem import RatioProblem
from ..manifolds.points import checked_point, random_point
from ..methods import METHODS, Kind
from ..optimizers.method import Method
from ..optimizers.results import COUNTS, Result, Status
from ..text import unknown_name
from .comparison import Comparison, Progress, Trial
from .inputs import Solver, Task, solvers_from, tasks_from

DEFAULT_SEEDS = 3
# Without derivatives, the paper's scenario takes too long to be a default. Formulas do not search.
_UNUSUAL: tuple[str, ...] = ("nelder-mead", "particle-swarm", "sca", "mrt", "zf", "rzf")
_UNUSUAL += ("random-phases", "no-surface", "alternating", "wmmse")  # for other models
USUAL_SOLVERS = [name for name in METHODS if name not in _UNUSUAL]


def compare(
    problems: object = None,
    solvers: object = None,
    *,
    seeds: int = DEFAULT_SEEDS,
    surrogate: str | None = None,
    max_time: float | None = None,
    progress: Callable[[list], Iterable] = iter,
) -> Comparison:
    """Run each solver on each problem from the same starts, and return the table.

    A solver first makes a short untimed run, so that compiling is not timed. Its answer is checked
    and scored afresh. If it raises, that is a row of the table and the others go on.

    Args:
        problems: One, a list, or a dictionary of labelled ones. Each is a ratio, a smooth
            ``pymanopt.Problem``, a ``Network``, a function from a seed to any of those, or a file
            that defines ``problem(seed)`` and perhaps ``optimum(seed)``. The library's own files
            go by their bare names, as ``"tammes"``. The default is the paper's scenario.
        solvers: Likewise. Each is a name that ``solve`` knows, an ``Optimizer``, a function that
            returns one, a function from a network to beamformers, or a file that defines
            ``optimizer()`` or ``method(network)``. On a ratio, an optimizer for smooth
            costs runs inside ``Dinkelbach``. The default is the names that use derivatives.
        seeds: How many runs each solver makes on each problem. The seed picks the start, and the
            problem's data if it is given as a function or a file.
        surrogate: The surrogate for the named methods inside ``Dinkelbach``, other than ``paper``.
        max_time: The most seconds for each run.
        progress: Wraps the list of runs, as ``tqdm.tqdm`` does.
    """
    seeds = whole_number("seeds", seeds, least=1)
    max_time = math.inf if max_time is None else limit("max_time", max_time)
    if surrogate is not None and surrogate not in list(KINDS):
        raise ValueError(unknown_name("surrogate", surrogate, KINDS))
    tasks = tasks_from({"the paper's scenario": scenarios.paper} if problems is None else problems)
    builders = solvers_from(USUAL_SOLVERS if solvers is None else solvers, surrogate)
    # Build every problem first, so that a broken one stops the comparison before it has cost much.
    cases = {
        (name, seed): _case(name, tasks[name], seed) for name in tasks for seed in range(seeds)
    }
    if surrogate and all(case.kind == "smooth" for case in cases.values()):
        raise ValueError("surrogate is for ratios, and every problem here is a plain cost")
    trials = []
    for name, seed, solver in progress([(*case, solver) for case in cases for solver in builders]):
        figures = _attempt(builders[solver], cases[name, seed], seed, max_time)
        trials.append(Trial(name, solver, seed, **cases[name, seed].known, **figures))
    return Comparison(tuple(trials))


class _Case(NamedTuple):
    """A problem, the start that all solvers get, and what is known before any of them runs."""

    problem: Problem
    kind: Kind
    start: Point
    known: dict[str, Any]

    def score(self, point: Point) -> float:
        """The ratio at a point, or a plain problem's cost."""
        with np.errstate(all="ignore"):
            if isinstance(self.problem, RatioProblem):
                return self.problem.counted().ratio(point)
            return float(self.problem.cost(point))


def _case(name: str, task: Task, seed: int) -> _Case:
    try:
        with seeded(seed):
            problem = task.build(seed)
            if isinstance(problem, Network):
                problem = problem.problem()
            if not isinstance(problem, Problem):
                raise ValueError(
                    "it must be a MaxMinRatio, another Pymanopt problem or a Network; found a "
                    f"{type(problem).__name__}"
                )
            optimum = None if task.optimum is None else float(task.optimum(seed))
        if isinstance(problem, RatioProblem):
            kind: Kind = "network" if isinstance(problem, NetworkProblem) else "ratio"
            objective = "min-max" if problem.minimises else "max-min"
        else:
            kind, objective = "smooth", "cost"
        start = random_point(problem.manifold, seed)
        case = _Case(problem, kind, start, {"optimum": optimum, "objective": objective})
        case.known.update(
            start_ratio=case.score(start), is_sinr=kind == "network", same_data=task.same_data
        )
        return case
    except Exception as error:
        raise ValueError(f"problem {name!r}, seed {seed}: {_worded(error)}") from error


def _attempt(build: Solver, case: _Case, seed: int, max_time: float) -> dict[str, Any]:
    """A trial's figures, or the reason why there are none."""
    try:
        if seed == 0:
            _timed(build(seed, case.kind).replace(max_iterations=1), case, seed, max_time)
        result, seconds = _timed(build(seed, case.kind), case, seed, max_time)
        point = checked_point(case.problem.manifold, result.point, "the point returned")
        return _figures(result, case.score(point), seconds)
    except NotApplicableError as error:
        return {"status": Status.NOT_APPLICABLE.value, "message": str(error)}
    except (Exception, SystemExit) as error:
        return {"status": Status.FAILED.value, "message": _worded(error)}


def _timed(method: Method, case: _Case, seed: int, max_time: float) -> tuple[Result, float]:
    method = method.replace(max_time=min(max_time, method.max_time))
    start = copy.deepcopy(case.start)  # so that no solver inherits a start changed in place
    method.check_applies(case.problem)
    with seeded(seed):
        began = now()
        result = method.run(case.problem, initial_point=start)
        return result, now() - began


def _figures(result: Result, ratio: float, seconds: float) -> dict[str, Any]:
    counts = {name: getattr(result, name) for name in COUNTS}
    counts["iterations"] = (
        sum(step.inner_iterations for step in result.history) or result.iterations
    )
    figures = {"status": str(result.status), "message": result.stopping_criterion, "time": seconds}
    if result.feasible:  # or its ratio is no answer
        figures |= {"ratio": ratio, "curve": _curve(result, ratio, seconds)}
    return figures | counts


def _curve(result: Result, ratio: float, seconds: float) -> tuple[Progress, ...]:
    costs = result.cost_evaluations or 0
    derivatives = result.gradient_evaluations + result.hessian_evaluations
    curve = []
    for step in result.history:
        # Where steps do not count derivatives, those go with the costs, as in the compiled search.
        so_far = step.derivatives or derivatives * step.evaluations / max(costs, 1)
        t = -step.t if result.smooth else step.t
        curve.append(Progress(min(step.time, seconds), step.evaluations + so_far, t))
    return (*curve, Progress(seconds, costs + derivatives, ratio))


def _worded(error: BaseException) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"

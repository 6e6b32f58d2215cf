"""Running several solvers on the same problems, from the same starts."""

import copy
import functools
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

from .._upstream.seeding import seeded
from ..beamforming import scenarios
from ..beamforming.network import Network
from ..checks import NotApplicableError, limit, whole_number
from ..fractional.margins import KINDS
from ..fractional.problem import MaxMinRatio
from ..manifolds.points import checked_point
from ..optimizers.results import Result
from ..solving import METHODS
from ..text import unknown_name
from .comparison import COUNTS, FAILED, NOT_APPLICABLE, Comparison, Progress, Trial
from .inputs import Contender, Task, contenders_from, tasks_from

DEFAULT_SEEDS = 3


def compare(
    problems: Any = None,
    solvers: Any = None,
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
        problems: One, a list, or a dictionary of labelled ones. Each is a ``MaxMinRatio``, a
            ``Network``, a function from a seed to either, or the path of a file that defines
            ``problem(seed)`` and perhaps ``optimum(seed)``. The default is the paper's scenario.
        solvers: Likewise. Each is a name that ``solve`` knows, an ``Optimizer``, a function that
            returns one, or the path of a file that defines ``optimizer()``. An optimizer without
            ``solves_max_min = True`` runs inside ``Dinkelbach``. The default is all the names.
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
    contenders = contenders_from(list(METHODS) if solvers is None else solvers, surrogate)
    # Build every problem first, so that a broken one stops the comparison before it has cost much.
    cases = {
        (name, seed): _case(name, tasks[name], seed) for name in tasks for seed in range(seeds)
    }
    trials = []
    for name, seed, solver in progress(
        [(*case, solver) for case in cases for solver in contenders]
    ):
        problem, start, known = cases[name, seed]
        figures = _attempt(contenders[solver], problem, start, seed, max_time)
        trials.append(Trial(name, solver, seed, **known, **figures))
    return Comparison(tuple(trials))


def _case(name: str, task: Task, seed: int) -> tuple[MaxMinRatio, Any, dict[str, Any]]:
    """A problem, the start that all solvers get, and what is known before any of them runs."""
    try:
        with seeded(seed):
            problem = task.build(seed)
            if isinstance(problem, Network):
                problem = problem.problem()
            if not isinstance(problem, MaxMinRatio):
                found = type(problem).__name__
                raise ValueError(f"it must be a MaxMinRatio or a Network; found a {found}")
            optimum = None if task.optimum is None else float(task.optimum(seed))
        start = problem.start(None, seed)
        return problem, start, {"optimum": optimum, "start_ratio": problem.counted().ratio(start)}
    except Exception as error:
        raise ValueError(f"problem {name!r}, seed {seed}: {_worded(error)}") from error


def _attempt(
    contender: Contender, problem: MaxMinRatio, start: Any, seed: int, max_time: float
) -> dict[str, Any]:
    """A trial's figures, or the reason why there are none."""
    run = functools.partial(_timed, problem=problem, start=start, seed=seed)
    try:
        if seed == 0:
            run(_capped(contender(seed), _max_iterations=1, _max_time=max_time))
        result, seconds = run(_capped(contender(seed), _max_time=max_time))
        point = checked_point(problem.manifold, result.point, "the point returned")
        return _figures(result, problem.counted().ratio(point), seconds)
    except NotApplicableError as error:
        return {"status": NOT_APPLICABLE, "message": str(error)}
    except (Exception, SystemExit) as error:
        return {"status": FAILED, "message": _worded(error)}


def _capped(optimizer: Optimizer, **limits: float) -> Optimizer:
    """A copy whose limits, under Pymanopt's names for them, are at most those given."""
    optimizer = copy.copy(optimizer)
    for name, most in limits.items():
        setattr(optimizer, name, min(most, getattr(optimizer, name, math.inf)))
    return optimizer


def _timed(optimizer: Optimizer, problem: MaxMinRatio, start: Any, seed: int) -> tuple[Any, float]:
    # Copies, so that no solver inherits another's cache or a start changed in place.
    problem, start = problem.counted(), copy.deepcopy(start)
    with seeded(seed):
        began = time.perf_counter()
        result = optimizer.run(problem, initial_point=start)
        seconds = time.perf_counter() - began
    if not isinstance(result, Result):  # Pymanopt's own result has no true counts
        result = _with_counts(result, problem)
    return result, seconds


def _with_counts(result: Any, problem: MaxMinRatio) -> Result:
    if not isinstance(result, OptimizerResult):
        raise ValueError(f"run must return an OptimizerResult; found a {type(result).__name__}")
    return Result(
        point=result.point,
        cost=result.cost,
        iterations=result.iterations,
        stopping_criterion=result.stopping_criterion,
        time=result.time,
        status="finished",  # type: ignore[arg-type]
        cost_evaluations=problem.counts.cost,
        gradient_evaluations=problem.counts.gradient,
        hessian_evaluations=problem.counts.hessian,
    )


def _figures(result: Result, ratio: float, seconds: float) -> dict[str, Any]:
    counts = {name: getattr(result, name) for name in COUNTS}
    counts["iterations"] = (
        sum(step.inner_iterations for step in result.history) or result.iterations
    )
    return {
        "status": str(result.status),
        "message": result.stopping_criterion,
        "ratio": ratio,
        "time": seconds,
        "curve": _curve(result, ratio, seconds),
        **counts,
    }


def _curve(result: Result, ratio: float, seconds: float) -> tuple[Progress, ...]:
    costs = result.cost_evaluations or 0
    derivatives = result.gradient_evaluations + result.hessian_evaluations
    curve = []
    for step in result.history:
        # Where steps do not count derivatives, those go with the costs, as in the compiled search.
        so_far = step.derivatives or derivatives * step.evaluations / max(costs, 1)
        curve.append(Progress(min(step.time, seconds), step.evaluations + so_far, step.t))
    return (*curve, Progress(seconds, costs + derivatives, ratio))


def _worded(error: BaseException) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"

"""The baselines' one door to CVXPY and its Clarabel solver."""

import importlib.util
import math
import warnings
from typing import Any

import numpy as np


def has_cvxpy() -> bool:
    """Whether CVXPY is installed, found without the second that importing it takes."""
    try:
        return importlib.util.find_spec("cvxpy") is not None
    except ImportError:
        return False


def solve_program(program: Any, time_left: float) -> bool:
    """Solve on one thread, and say whether the variables hold a point, which may be inaccurate."""
    import clarabel
    import cvxpy

    options: dict[str, float] = {}
    # Parallel work is spread over draws, and a pool of threads in each worker would fight the rest.
    if hasattr(clarabel.DefaultSettings(), "max_threads"):
        options["max_threads"] = 1
    if math.isfinite(time_left):
        options["time_limit"] = max(time_left, 0.0)
    with warnings.catch_warnings():
        # Callers check every point themselves, whatever the solver says of it.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            # By default CVXPY puts new data into the last solver, which keeps its old scaling.
            program.solve(solver="CLARABEL", warm_start=False, **options)
        except cvxpy.SolverError:
            return False
    values = [variable.value for variable in program.variables()]
    return all(value is not None and np.isfinite(value).all() for value in values)


def real_rows(channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that give Re hᴴw and Im hᴴw from the real vector (Re w, Im w)."""
    real, imaginary = channels.real, channels.imag
    return np.concatenate([real, imaginary], -1), np.concatenate([-imaginary, real], -1)

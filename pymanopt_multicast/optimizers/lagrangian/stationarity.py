"""The KKT residual at any point, with the weights and multipliers that make it least."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...arrays import Point, Reals, Tangent
from ...clock import imported
from ...fractional.problem import MaxMinRatio
from ...manifolds.points import flat
from .oracle import Oracle, Values
from .scaling import Scaling

STATIONARY = 1e-3  # the largest residual that counts as converged
_VANISHED = 1e-10  # a denominator that has shrunk by this factor is heading for 0
_MOST_ROWS = 200  # each costs a gradient
_NEAR = 0.01  # in its own units, how close to binding a ratio or a constraint must be to count


class Diagnosis(NamedTuple):
    """The fields of a ``Result`` that have these names."""

    weights: Reals | None = None
    multipliers: Reals | None = None
    stationarity: float | None = None


def diagnose(problem: MaxMinRatio, start: Point, point: Point) -> Diagnosis:
    """The diagnosis at ``point``, which is empty if the terms have no finite derivatives there."""
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        return _least_residual(Oracle(problem, start), point)
    return Diagnosis()


def vanished(problem: MaxMinRatio, start: Point, point: Point) -> str:
    """What to say if a denominator has all but reached zero since ``start``; otherwise nothing."""
    shrinkage = (problem.evaluate(point).denominators / problem.evaluate(start).denominators).min()
    return f"one fell to {shrinkage:.1e} of its first value" if shrinkage < _VANISHED else ""


def _least_residual(oracle: Oracle, point: Point) -> Diagnosis:
    """Minimise ‖Σ β∇r − Σ ν∇c‖ and the complementary slackness over β, ν ≥ 0, by least squares."""
    values = oracle.values(point)
    count, units = len(values.ratios), Scaling.at(oracle, point, values).units
    slacks = np.concatenate([values.ratios - values.ratios.min(), abs(values.constraints)])
    scales, signs = np.concatenate(units), np.where(np.arange(len(slacks)) < count, 1, -1)
    near = np.argsort(slacks / scales, kind="stable")[:_MOST_ROWS]
    near = np.union1d(near[slacks[near] <= _NEAR * scales[near]], values.ratios.argmin())

    def gradient(shares: Reals) -> Tangent:
        return oracle.gradient(point, Values(*np.split(signs * shares, [count])))

    gradients = [gradient((np.arange(len(slacks)) == k) / scales) for k in near]
    columns = np.array([flat(g).astype(complex).view(float) for g in gradients]).T
    if not np.isfinite(columns).all():
        raise ValueError("the gradient is NaN or infinite")
    slope = max(oracle.space.typical_slope(point, g) for g in gradients)
    columns *= slope / (np.linalg.norm(columns, axis=0).max() or 1)
    # The last row asks for ratios' shares that sum to 1. It fixes only their common size.
    matrix = np.vstack([columns, slacks[near] / scales[near], near < count])
    shares = np.zeros(len(slacks))
    right = np.eye(1, len(matrix), len(matrix) - 1)[0]
    shares[near] = imported("scipy.optimize").nnls(matrix, right, maxiter=100 * len(near))[0]
    shares /= scales
    shares /= shares[:count].sum()
    left = oracle.space.typical_slope(point, gradient(shares)) + shares @ slacks
    return Diagnosis(shares[:count], shares[count:], float(left / (shares[:count] @ units.ratios)))

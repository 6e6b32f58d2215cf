"""Which draws enter the means that stand side by side, and their confidence intervals."""

import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..units import decibels
from .plan import BOUND_LABEL

AVERAGES = {"db": "the means of dB values", "linear": "the means of linear values, shown in dB"}
CONFIDENCE = 0.95
ESTIMATE = slice(2, 5)  # of a Mean or a MeanRate: the mean, and the ends of its interval


class Mean(NamedTuple):
    """One method's mean at one setting.

    Attributes:
        setting: The swept values.
        method: The method's label, or ``"upper bound"``.
        mean_db: The mean over the draws that the setting's means share; NaN if it mostly fails.
        low_db: The lower end of the mean's 95% confidence interval, by Student's t.
        high_db: The upper end.
        draws: The draws that it ran on, failures included.
        failed: Those on which it raised an error, or found no feasible answer.
        unconverged: Those on which it gave a value, with a status other than converged.
        seconds: The mean time of a solve.
        averaged: How many draws are in the means.
        feasible: The share of its draws with a feasible answer; NaN for the bound.
    """

    setting: dict[str, Any]
    method: str
    mean_db: float
    low_db: float
    high_db: float
    draws: int
    failed: int
    unconverged: int
    seconds: float
    averaged: int
    feasible: float


# A ``Mean`` of what is not in dB, such as a rate, has the fields ``mean``, ``low`` and ``high``.
MeanRate = namedtuple("MeanRate", [name.removesuffix("_db") for name in Mean._fields])  # type: ignore[misc]


def checked_average(average: str) -> str:
    """``average`` as a key of ``AVERAGES``."""
    if str(average).lower() not in AVERAGES:
        raise ValueError(f'average must be "db" or "linear"; found {average!r}')
    return average.lower()


def on_shared_draws(
    values: dict[str, np.ndarray], ran: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each label's (draws, settings) ``values``, with NaN where any compared label has none.

    A label that has a value on under half the draws that it ``ran`` is not compared, and gets only
    NaN. Where that is so of every method, those with the highest share are compared.
    """
    has = {label: ~np.isnan(each) for label, each in values.items()}
    shares = {label: has[label].sum(0) / np.maximum(ran[label].sum(0), 1) for label in has}
    best = np.max([share for label, share in shares.items() if label != BOUND_LABEL], axis=0)
    compared = {label: (s > 0) & (s >= np.minimum(best, 0.5)) for label, s in shares.items()}
    shared = np.all([has[label] | ~compared[label] for label in has], axis=0)
    return {label: np.where(shared & compared[label], values[label], np.nan) for label in has}


def estimate(values: np.ndarray, average: str | None) -> tuple[float, float, float]:
    """The mean and the ends of its interval: in dB as ``average`` says, or in the values' unit."""
    values = decibels(values) if average == "db" else values
    mean, half = float(values.mean()) if len(values) else math.nan, math.nan
    if len(values) > 1 and math.isfinite(mean):
        quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
        half = float(quantile * values.std(ddof=1) / math.sqrt(len(values)))
    if average == "linear":
        return decibels(mean), decibels(np.maximum(mean - half, 0)), decibels(mean + half)
    return mean, mean - half, mean + half

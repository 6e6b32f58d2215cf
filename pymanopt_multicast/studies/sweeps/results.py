"""A study's results in memory, and their means."""

import math
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...units import decibels
from .folder import FAILED, read_manifest, read_records
from .plan import BOUND_LABEL, settings_of

AVERAGES = {"db": "the means of dB values", "linear": "the means of linear values, shown in dB"}
CONFIDENCE = 0.95
_CELL = np.dtype([("value", float), ("seconds", float), ("status", object)])
_EMPTY = np.array((math.nan, math.nan, ""), _CELL)
# Statuses that call for no second look: a method's, and the two kinds of bound.
_UNREMARKABLE = ("", FAILED, "converged", "tight", "quick")


class Mean(NamedTuple):
    """One method's mean at one setting.

    Attributes:
        setting: The swept values.
        method: The method's label, or ``"upper bound"``.
        mean_db: The mean over the draws that it solved.
        low_db: The lower end of the mean's 95% confidence interval, by Student's t.
        high_db: The upper end.
        draws: The draws that it ran on, failures included.
        failed: Those on which it raised an error, and gave no value.
        unconverged: Those on which it gave a value, with a status other than converged.
        seconds: The mean time of a solve.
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


class Usage(NamedTuple):
    """Where the workers' time went in one run.

    Attributes:
        workers: How many workers took part.
        seconds: Their time, summed: each from the start of its first batch to the end of its last,
            waits included, less the first call of each method, which loads its code.
        in_methods: The part spent in ``solve``: the sum of the ``seconds`` column.
        in_bounds: The part spent on the bounds, which a default ``solve`` includes.
    """

    workers: int
    seconds: float
    in_methods: float
    in_bounds: float

    @property
    def share(self) -> float:
        """The share of the workers' time that went into solves and their bounds."""
        return (self.in_methods + self.in_bounds) / self.seconds


@dataclass(repr=False)
class Study:
    """All that a study's folder holds. ``print(study)`` shows the table of means.

    Arrays have shape (draws, settings), with NaN where a solve failed or was not run.

    Attributes:
        folder: Where it is kept.
        sweep: The values of each swept parameter.
        levels: The swept parameters that are linear levels, and are shown in dB.
        units: ``"dBm"`` or ``"dBW"`` for each level that was given so, and is shown so.
        settings: The swept values of each setting.
        quantity: What the values are: the minimum SINR, over its target if there are targets.
        errors: The message of each failure, by (draw, setting, method).
        average: ``"db"`` or ``"linear"``: which values ``means`` averages.
        usage: Where the time went, if this call computed anything.
    """

    folder: Path
    sweep: dict[str, list]
    levels: list[str]
    units: dict[str, str]
    settings: list[dict[str, Any]]
    quantity: str
    errors: dict[tuple[int, int, str], str]
    _cells: dict[str, np.ndarray]
    average: str = "db"
    usage: Usage | None = field(default=None, compare=False)

    @property
    def methods(self) -> list[str]:
        """The methods' labels."""
        return [label for label in self._cells if label != BOUND_LABEL]

    @property
    def min_sinr_db(self) -> dict[str, np.ndarray]:
        """Each method's least SINR over target."""
        return {label: decibels(self._cells[label]["value"]) for label in self.methods}

    @property
    def upper_bound_db(self) -> np.ndarray | None:
        """The bound, if it was asked for."""
        cells = self._cells.get(BOUND_LABEL)
        return None if cells is None else decibels(cells["value"])

    @property
    def seconds(self) -> dict[str, np.ndarray]:
        """The time of each solve by method, and under ``"upper bound"`` that of each bound."""
        return {label: cells["seconds"] for label, cells in self._cells.items()}

    @property
    def status(self) -> dict[str, np.ndarray]:
        """The status of each solve as text: ``"failed"`` after an error, empty if not run."""
        return {label: cells["status"] for label, cells in self._cells.items()}

    def means(self, draws: int | None = None) -> list[Mean]:
        """The mean of each method and of the bound at each setting, over the first ``draws``."""
        return [
            _mean(setting, label, cells[:draws, index], self.average)
            for index, setting in enumerate(self.settings)
            for label, cells in self._cells.items()
        ]

    def __str__(self) -> str:
        from .tables import summary_text

        return summary_text(self)

    def __repr__(self) -> str:
        return f"Study({str(self.folder)!r}, methods={self.methods}, sweep={self.sweep})"


def load_study(folder: str | os.PathLike, *, average: str = "db") -> Study:
    """Read a study's folder, finished or not, without changing it.

    Args:
        folder: The ``out`` of a study.
        average: Whether ``means`` averages ``"db"`` or ``"linear"`` values.
    """
    return read_study(Path(folder).expanduser(), checked_average(average), warn=True)


def read_study(folder: Path, average: str = "db", *, warn: bool = False) -> Study:
    """``load_study``, which mentions damaged records only if asked to."""
    manifest = read_manifest(folder)
    settings, draws = settings_of(manifest["sweep"]), 0
    errors: dict[tuple[int, int, str], str] = {}
    labels = [*manifest["methods"], *([BOUND_LABEL] if manifest["bound"] else [])]
    layer = {label: index for index, label in enumerate(labels)}
    cells = np.full((0, len(settings), len(labels)), _EMPTY)
    for draw, setting, method, value, seconds, status, error, _ in read_records(folder, warn=warn):
        label = BOUND_LABEL if method is None else method
        if label not in layer or setting >= len(settings):
            continue
        if draw >= len(cells):
            cells = np.concatenate([cells, np.full((draw + 1, *cells.shape[1:]), _EMPTY)])
        draws = max(draws, draw + 1)
        cells[draw, setting, layer[label]] = value, seconds, sys.intern(status)
        errors.pop((draw, setting, label), None)  # a retry replaces a failure
        if status == FAILED:
            errors[draw, setting, label] = str(error)
    columns = {label: cells[:draws, :, index] for label, index in layer.items()}
    sweep, levels, units = manifest["sweep"], manifest["levels"], manifest.get("units", {})
    quantity = "Minimum SINR over target" if manifest["targets"] else "Minimum SINR"
    return Study(folder, sweep, levels, units, settings, quantity, errors, columns, average)


def checked_average(average: str) -> str:
    """``average`` as a key of ``AVERAGES``."""
    if str(average).lower() not in AVERAGES:
        raise ValueError(f'average must be "db" or "linear"; found {average!r}')
    return average.lower()


def confidence_interval(values: np.ndarray) -> tuple[float, float, float]:
    """The mean of ``values`` and the ends of its interval; NaN for what they cannot tell."""
    from scipy.special import stdtrit

    mean = float(values.mean()) if len(values) else math.nan
    if len(values) < 2 or not math.isfinite(mean):
        return mean, math.nan, math.nan
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    half = float(quantile * values.std(ddof=1) / math.sqrt(len(values)))
    return mean, mean - half, mean + half


def _mean(setting: dict[str, Any], label: str, cells: np.ndarray, average: str) -> Mean:
    solved, statuses = cells[~np.isnan(cells["value"])], cells["status"].tolist()
    if average == "db":
        mean, low, high = confidence_interval(decibels(solved["value"]))
    else:
        mean, low, high = decibels(np.maximum(confidence_interval(solved["value"]), 0)).tolist()
    failed, unconverged = statuses.count(FAILED), sum(s not in _UNREMARKABLE for s in statuses)
    seconds = float(solved["seconds"].mean()) if len(solved) else math.nan
    return Mean(setting, label, mean, low, high, len(solved) + failed, failed, unconverged, seconds)

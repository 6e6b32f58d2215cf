"""A study as text: the printed table of means, ``results.csv`` and ``summary.csv``."""

import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..files.writing import atomic_write, write_csv
from ..text import percent, table
from .means import AVERAGES, CONFIDENCE, ESTIMATE
from .plan import BOUND_LABEL
from .results import Results
from .sources import in_db

_ERRORS_SHOWN = 3


def as_text(study: Results) -> str:
    """The table of means, with what a reader must know about failures."""
    means = study.means()
    rows: list[list] = [[*study.sweep, "method", "mean", f"{CONFIDENCE:.0%} interval"]]
    rows[0] += ["draws in mean", "feasible", "unconverged", "ms/solve"]
    form = ".2f" if study.unit else ".4g"  # a user's objective may have any size
    for mean in means:
        swept = [study.text_of(name, mean.setting[name]) for name in study.sweep]
        middle, low, high = mean[ESTIMATE]
        interval = "-" if math.isnan(low) else f"{low:{form}} to {high:{form}}"
        share = "-" if math.isnan(mean.feasible) else f"{percent(mean.feasible)} of {mean.draws}"
        counts = [mean.averaged, share, mean.unconverged, _number(1e3 * mean.seconds)]
        rows.append([*swept, mean.method, _number(middle, form), interval, *counts])
    how = f": {AVERAGES[study.average]}" if study.unit == "dB" else ""
    title = f"{study.quantity} in {study.unit}" if study.unit else study.quantity
    lines = [f"{title}{how}.", table(rows, ">")]
    if any(mean.averaged < mean.draws for mean in means):
        lines.append(
            "The means at a setting are over the draws on which all of them have a feasible "
            "answer. A method that mostly fails has no mean."
        )
    if any(mean[ESTIMATE][0] == -math.inf for mean in means):
        lines.append(
            "A mean of -inf dB has a draw in which some user hears nothing. Leave such users out "
            "with --drop-missing, in another folder, or use --average linear."
        )
    if study.errors:
        lines.append(f"{len(study.errors)} failed or were infeasible, such as:")
        for (draw, setting, label), error in sorted(study.errors.items())[:_ERRORS_SHOWN]:
            swept = [f"{n} {study.text_of(n, x)}" for n, x in study.settings[setting].items()]
            lines.append(f"  {', '.join([f'draw {draw}', *swept, label])}: {error}")
    return "\n".join(lines)


def _number(value: float, form: str = ".2f") -> str:
    return "-" if math.isnan(value) else format(value, form)


def write_tables(study: Results) -> None:
    """Write ``results.csv``, with a row per solve, and ``summary.csv``, with a row per mean."""
    value = {"min_sinr": "min_sinr_db", "power": "total_power_db"}.get(study.figure, study.figure)
    columns = [value, "seconds", "status", "upper_bound_db", "bound_seconds", "error"]
    header = ["draw", *_swept_names(study, ["draw", "method", *columns]), "method", *columns]
    header += [f"{name} (metric)" if name in header else name for name in study.asked]
    _write(study.folder / "results.csv", header, _result_rows(study))
    means, average = study.means(), study.average if study.unit == "dB" else "linear"
    columns = [*means[0]._fields[1:], "average"]
    rows = ([*_swept(study, mean.setting), *mean[1:], average] for mean in means)
    _write(study.folder / "summary.csv", _swept_names(study, columns) + columns, rows)


def _swept_names(study: Results, taken: list[str]) -> list[str]:
    names = [*study.sweep, *(f"{name}_db" for name in study.levels)]
    return [f"{name} (swept)" if name in taken else name for name in names]


def _swept(study: Results, setting: dict[str, Any]) -> list:
    """The swept columns: each value as the scenario got it, and each level in dB as well."""
    return [setting[name] for name in study.sweep] + [in_db(setting[n]) for n in study.levels]


def _result_rows(study: Results) -> Iterator[list]:
    values, seconds, status = study.values, study.seconds, study.status
    shape, bounds = status[study.methods[0]].shape, study.upper_bound_db
    swept = [_swept(study, setting) for setting in study.settings]
    faults = study.errors | study.metric_errors
    for at in np.ndindex(shape):
        bound = ("", "") if bounds is None else (bounds.item(at), seconds[BOUND_LABEL].item(at))
        for label in values:
            if status[label][at]:
                outcome = values[label].item(at), seconds[label].item(at), status[label][at]
                error = faults.get((at[0], at[1], label), "")
                asked = (study.metrics[name][label].item(at) for name in study.asked)
                yield [at[0], *swept[at[1]], label, *outcome, *bound, error, *asked]


def _write(path: Path, header: list[str], rows: Iterable[list]) -> None:
    with atomic_write(path) as file:
        write_csv(file, itertools.chain([header], rows))

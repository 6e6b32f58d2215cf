"""A study as text: ``results.csv``, ``summary.csv`` and the table for the terminal."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...files.writing import atomic_write, spreadsheet_text
from ...units import decibels
from .plan import BOUND_LABEL
from .results import AVERAGES, CONFIDENCE, Mean, Study

_ERRORS_SHOWN = 3


def in_db(level: float) -> float:
    """A swept level in dB, rounded so that ``5dB`` comes back as 5."""
    return round(float(decibels(level)), 9) + 0.0


def in_unit(study: Study, name: str, level: float) -> float:
    """A swept level in the decibels that it was given in."""
    return in_db(level * 1e3 if study.units.get(name) == "dBm" else level)


def value_text(study: Study, name: str, value: Any) -> str:
    """A swept value as it is shown."""
    if name in study.levels:
        return f"{in_unit(study, name, value):g} {study.units.get(name, 'dB')}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def write_results(study: Study) -> None:
    """Write ``results.csv``: a row per draw, setting and method."""
    columns = ["min_sinr_db", "seconds", "status", "upper_bound_db", "bound_seconds", "error"]
    header = ["draw", *_swept(study, study.settings[0]), "method", *columns]
    _write(study.folder / "results.csv", header, _result_rows(study))


def write_summary(study: Study) -> None:
    """Write ``summary.csv``: a row per setting and method, and one for the bound."""
    header = [*_swept(study, study.settings[0]), *Mean._fields[1:], "average"]
    rows = ([*_swept(study, m.setting).values(), *m[1:], study.average] for m in study.means())
    _write(study.folder / "summary.csv", header, rows)


def summary_text(study: Study) -> str:
    """The table of means, with what a reader must know about failures and unequal draws."""
    means = study.means()
    rows = [[*study.sweep, "method", "mean", f"{CONFIDENCE:.0%} interval"]]
    rows[0] += ["draws", "failed", "unconverged", "ms/solve"]
    for mean in means:
        swept = [value_text(study, name, mean.setting[name]) for name in study.sweep]
        shown = _number(mean.mean_db) + ("*" if mean.failed else "")
        interval = "-" if math.isnan(mean.low_db) else f"{mean.low_db:.2f} to {mean.high_db:.2f}"
        counts = [str(count) for count in (mean.draws, mean.failed, mean.unconverged)]
        rows.append([*swept, mean.method, shown, interval, *counts, _number(1e3 * mean.seconds)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{study.quantity} in dB: {AVERAGES[study.average]}."]
    lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
    if len({mean.draws for mean in means}) > 1:
        lines.append("The rows cover different numbers of draws, so they are not paired.")
    if any(mean.mean_db == -math.inf for mean in means):
        lines.append(
            "A mean of -inf dB has a draw in which some user hears nothing. Leave such users out "
            "with --drop-missing, in another folder, or use --average linear."
        )
    if study.errors:
        lines.append(f"* {len(study.errors)} failed. A starred mean covers only the solved draws.")
        for (draw, _, label), error in sorted(study.errors.items())[:_ERRORS_SHOWN]:
            lines.append(f"  draw {draw}, {label}: {error}")
    return "\n".join(lines)


def _number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2f}"


def _swept(study: Study, setting: dict[str, Any]) -> dict[str, Any]:
    """The swept columns: each value as the scenario got it, and each level in dB as well."""
    columns = {name: setting[name] for name in study.sweep}
    return columns | {f"{name}_db": in_db(setting[name]) for name in study.levels}


def _result_rows(study: Study) -> Iterator[list]:
    values, seconds, status = study.min_sinr_db, study.seconds, study.status
    shape, bounds = status[study.methods[0]].shape, study.upper_bound_db
    if bounds is None:
        bounds = seconds[BOUND_LABEL] = np.full(shape, math.nan)
    swept = [list(_swept(study, setting).values()) for setting in study.settings]
    for at in np.ndindex(shape):
        bound = bounds.item(at), seconds[BOUND_LABEL].item(at)
        for label in values:
            if status[label][at]:
                outcome = values[label].item(at), seconds[label].item(at), status[label][at]
                error = study.errors.get((at[0], at[1], label), "")
                yield [at[0], *swept[at[1]], label, *outcome, *bound, error]


def _write(path: Path, header: list[str], rows: Iterable[list]) -> None:
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerows(map(_cell, row) for row in itertools.chain([header], rows))
        text.detach()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value

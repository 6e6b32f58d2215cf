"""Results as ``.npz``, ``.mat`` and ``.csv`` files, and ``load_result``."""

import codecs
import csv
import io
import itertools
import json
import os
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...objectives.table import objective_named
from ..levels import parse_size, size_text
from ..readers.formats import TEXT, existing_file, format_of, list_arrays, naming, whole_file
from ..readers.stored import DEFAULT_MAX_SIZE, as_complex, check_size, damage
from ..writing import atomic_write, write_csv
from .contents import FIELDS, FORMAT_VERSIONS, Field, SavedResult, field_axes, required_fields
from .matlab import write_mat

RESULT_SUFFIXES = (".npz", ".mat", ".csv")
# MATLAB reads no larger variable from a MAT-file of version 5.
_MAT_VARIABLE_BYTES = 2**31
_COLUMN = re.compile(r"([a-z_]+?)(?:_\d+)*(?:_re|_im)?")
_NOT_A_RESULT = "it is not a result that `pymanopt-multicast solve --out` wrote"


def check_fits(path: Path, result: SavedResult) -> None:
    """Raise, before anything is solved, if this kind of file cannot hold ``result``."""
    largest = max(np.asarray(value).nbytes for value in result.values())
    if path.suffix.lower() == ".mat" and largest >= _MAT_VARIABLE_BYTES:
        raise ValueError(
            f"a .mat file holds arrays below {size_text(_MAT_VARIABLE_BYTES)}, and these results "
            f"need {size_text(largest)}. Write .npz, or --select fewer draws."
        )


def save_result(path: Path, result: SavedResult) -> None:
    """Write ``result`` in the format that the name's ending asks for, all or nothing."""
    values = {**result, "settings": json.dumps(result.settings)}
    arrays: dict[str, Any] = {n: np.asarray(value, FIELDS[n].kind) for n, value in values.items()}
    write: Any = {".npz": np.savez, ".mat": write_mat, ".csv": _write_csv}[path.suffix.lower()]
    with atomic_write(path) as file:
        write(file, **arrays)


def load_result(
    path: str | os.PathLike, *, max_size: str | float = DEFAULT_MAX_SIZE
) -> SavedResult:
    """The result in a ``.npz``, ``.mat`` or ``.csv`` file that ``solve --out`` wrote.

    Args:
        path: The file.
        max_size: The most to read into memory, in bytes or as text such as ``"16GiB"``.

    Returns:
        A dictionary whose fields are attributes too, the same from every format:
        ``beamformers`` (draws, links, antennas), ``sinr`` (draws, users), ``min_sinr_db``,
        ``upper_bound_db``, ``status``, ``settings`` and the rest that the manual lists.
    """
    found, limit = existing_file(path), parse_size(max_size)
    with naming(path):
        arrays = (_read_csv if format_of(found) == TEXT else _read_arrays)(found, limit)
        _check_fields(arrays)
        with damage("result", ValueError, TypeError, RecursionError):
            return SavedResult(_shaped(arrays))


def _write_csv(file: BinaryIO, **arrays: np.ndarray) -> None:
    """A row per draw and a column per entry. What all draws share is in the first row only."""
    columns = {}
    for name, array in arrays.items():
        rows = array if "draws" in FIELDS[name].axes else array[None]
        rows = rows.astype(int) if rows.dtype == bool else rows
        parts = {"_re": rows.real, "_im": rows.imag} if rows.dtype.kind == "c" else {"": rows}
        for index, part in itertools.product(np.ndindex(rows.shape[1:]), parts):
            columns["_".join([name, *map(str, index)]) + part] = parts[part][:, *index].flat
    cells = (map(np.generic.item, column) for column in columns.values())
    write_csv(file, itertools.chain([columns], itertools.zip_longest(*cells)))


def _read_arrays(path: Path, max_size: float) -> dict[str, np.ndarray]:
    stored = {name: a for name, a in list_arrays(path, max_size).items() if name in FIELDS}
    check_size("the result", sum(a.size * a.dtype.itemsize for a in stored.values()), max_size)
    return {name: array.whole() for name, array in stored.items()}


def _read_csv(path: Path, max_size: float) -> dict[str, np.ndarray]:
    text = whole_file(path, max_size).removeprefix(codecs.BOM_UTF8)
    if not text.startswith(b"format_version,"):
        raise ValueError(f"{_NOT_A_RESULT}, or was saved again as other than UTF-8 with commas")
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))  # for the settings
    with damage("result", csv.Error, UnicodeDecodeError):
        header, *rows = filter(None, csv.reader(io.StringIO(text.decode(), newline="")))
    if not rows or any(len(row) != len(header) for row in rows):
        raise ValueError("the result is truncated or damaged: its rows differ in length")
    columns: dict[str, list[int]] = {}
    for number, column in enumerate(header):
        if (match := _COLUMN.fullmatch(column)) and match[1] in FIELDS:
            columns.setdefault(match[1], []).append(number)
    return {name: _csv_field(FIELDS[name], numbers, rows) for name, numbers in columns.items()}


def _csv_field(field: Field, columns: list[int], rows: list[list[str]]) -> np.ndarray:
    cells = [row[n] for row in (rows if "draws" in field.axes else rows[:1]) for n in columns]
    if field.kind is str:
        return np.array([cell.removeprefix("'") for cell in cells])  # undoes write_csv's
    values = np.array([float(cell or "nan") for cell in cells])
    return as_complex(values[::2], values[1::2]) if field.kind is complex else values


def _check_fields(arrays: dict[str, np.ndarray]) -> None:
    if "format_version" not in arrays:
        raise ValueError(f"{_NOT_A_RESULT}: it has no format_version")
    version = arrays["format_version"].ravel().tolist()
    if len(version) != 1 or version[0] not in FORMAT_VERSIONS:
        raise ValueError(
            f"its format_version is {', '.join(map(str, version[:3]))}, and this release reads "
            f"up to version {FORMAT_VERSIONS[-1]}. Upgrade pymanopt-multicast."
        )
    # A file that lacks its objective is checked as the default one, and so is found to lack it.
    objective = objective_named("".join(map(str, np.ravel(arrays.get("objective", "max-min")))))
    missing = [name for name in required_fields(objective, version[0]) if name not in arrays]
    if missing:
        raise ValueError(f"the result is truncated or damaged: it lacks {', '.join(missing)}")


def _shaped(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """The fields in their own shapes and types, which MATLAB and CSV do not keep."""
    rank = int(arrays["rank"].item()) if "rank" in arrays else 1
    per_antenna = bool(arrays["per_antenna"].item())
    sizes, fields = {"links": arrays["links"].size // 2, "beams": rank}, {}
    # In the order of FIELDS, each has at most one axis whose length is not yet known.
    for name in (name for name in FIELDS if name in arrays):
        axes = field_axes(name, rank, per_antenna)
        with np.errstate(invalid="ignore"):
            array: Any = arrays[name].astype(FIELDS[name].kind)
        array = array.reshape([sizes.get(a, -1) for a in axes])
        sizes.update(zip(axes, array.shape, strict=True))
        fields[name] = array if array.ndim else array.item()
    return fields | {"settings": json.loads(fields["settings"])}

"""NumPy's ``.npy`` and ``.npz``. Headers are checked first, and nothing is ever unpickled."""

import contextlib
import io
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..levels import size_text
from .stored import (
    Budget,
    Members,
    Stored,
    Window,
    check_size,
    loaded_once,
    unreadable,
    with_fields_joined,
)

# More than the 10,000 bytes of header that NumPy agrees to parse.
_HEADER_BYTES = 16384
# The most that is mapped at once. A cap on memory counts mappings, even of pages never touched.
_MAPPED_BYTES = 2**25
_OBJECTS = (
    "an array of Python objects, which is never unpickled because that can run code; "
    "save a plain array of numbers, for example with np.stack"
)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype
    offset: int


def list_npy(path: Path, budget: Budget) -> Members:
    """The one array of a ``.npy`` file, which streams."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        header = _header(file, size, budget)
    read = partial(_read_npy, path, header)
    return {"": _checked(Stored(header.shape, header.dtype, read, True, bytes_on_disk=size))}


def list_npz(path: Path, budget: Budget) -> Members:
    """The arrays of a ``.npz`` file."""
    members = {}
    with _archive(path) as archive:
        for entry in archive.infolist():
            if entry.filename.endswith(".npy"):
                budget.spend(1, 0)
                with archive.open(entry) as file:
                    header = _header(file, entry.file_size, budget)
                read = loaded_once(partial(_read_member, path, entry))
                members[entry.filename[:-4]] = _checked(Stored(header.shape, header.dtype, read))
    if not members:
        raise ValueError(
            "it is a zip archive with no NumPy array in it. From a spreadsheet, save as CSV; "
            "from PyTorch, use np.save(name, tensor.numpy())."
        )
    return members


def _checked(array: Stored) -> Stored:
    return unreadable(_OBJECTS, array.shape) if array.dtype.hasobject else with_fields_joined(array)


def _header(file: IO[bytes], size: int, budget: Budget) -> _Header:
    """The header of an array that takes ``size`` bytes in all, if the two agree."""
    start = io.BytesIO(file.read(_HEADER_BYTES))
    formats = np.lib.format
    try:
        major, _ = formats.read_magic(start)
        parse = formats.read_array_header_1_0 if major == 1 else formats.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # about files written by Python 2
            shape, fortran_order, dtype = parse(start)
    except (ValueError, SyntaxError, TypeError, RecursionError, tokenize.TokenError) as error:
        raise ValueError(f"its NumPy header is truncated or damaged ({error})") from None
    if min(shape, default=0) < 0 or dtype.subdtype:
        raise ValueError(f"its NumPy header is damaged: it declares {shape} of {dtype}")
    declared, held = math.prod(shape) * dtype.itemsize, size - start.tell()
    if declared != held and not dtype.hasobject:
        if declared > held:
            what = f"it is truncated, and the array of shape {shape} that it declares"
            check_size(what, declared, budget.max_size)
        cause = "it is truncated" if declared > held else "it is damaged, or several arrays long"
        raise ValueError(
            f"{cause}: its header declares an array of shape {shape}, a size of "
            f"{size_text(declared)}, and {size_text(held)} follow"
        )
    return _Header(shape, fortran_order, dtype, start.tell())


def _read_npy(path: Path, header: _Header, window: Window) -> np.ndarray:
    order = slice(None, None, -1 if header.fortran_order else 1)
    shape, window = header.shape[order], window[order]
    strides = [header.dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    kept = [range(length)[part] for length, part in zip(shape, window, strict=True)]
    offset = header.offset + sum(k.start * step for k, step in zip(kept, strides, strict=True))
    steps = [k.step * step if len(k) > 1 else 0 for k, step in zip(kept, strides, strict=True)]
    out = np.empty([len(k) for k in kept], header.dtype)
    if out.nbytes:
        with open(path, "rb") as file:
            _gather(file, offset, steps, out)
    return out.T if header.fortran_order else out


def _gather(file: IO[bytes], offset: int, steps: list[int], out: np.ndarray) -> None:
    """Fill ``out`` from ``offset`` on, ``steps`` bytes apart, in parts small enough to map."""
    span = out.itemsize + sum((n - 1) * step for n, step in zip(out.shape, steps, strict=True))
    if span <= _MAPPED_BYTES or out.size == 1:
        mapped = np.memmap(file, np.uint8, "r", offset, (span,))
        out[...] = np.ndarray(out.shape, out.dtype, mapped, strides=steps)
        return
    axis = next(axis for axis, length in enumerate(out.shape) if length > 1)
    half = out.shape[axis] // 2
    first, second = np.split(out, [half], axis)
    _gather(file, offset, steps, first)
    _gather(file, offset + half * steps[axis], steps, second)


def _read_member(path: Path, entry: zipfile.ZipInfo) -> np.ndarray:
    with _archive(path) as archive, archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


@contextlib.contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise ValueError(f"the archive is truncated or damaged ({error})") from None

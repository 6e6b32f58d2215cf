"""Writing without loss: check the destination first, and replace it in one step."""

import contextlib
import csv
import io
import itertools
import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

# A spreadsheet runs a cell that begins with one of these as a formula. The apostrophe that stops
# it is in the list too, so that escaping can be undone.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def check_destination(
    path: str | os.PathLike,
    name: str,
    suffixes: Sequence[str] = (),
    inputs: Iterable[str | os.PathLike] = (),
) -> Path:
    """Raise now if ``path`` could not be written later, or if it is one of ``inputs``.

    Args:
        path: The destination.
        name: The argument that gave it, for messages.
        suffixes: The endings allowed, such as ``".npz"``; by default, any.
        inputs: Files that must not be overwritten, under any name or link.
    """
    path = Path(path).expanduser()
    if path.exists():
        if any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise ValueError(f"{name} {path} is an input file, which is never overwritten")
        if not path.is_file():
            raise ValueError(f"{name} {path} is a folder or a device; give a file's name")
        if not os.access(path, os.W_OK):
            raise ValueError(f"{name} {path} is read-only")
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{name} must end in one of {', '.join(suffixes)}; found {str(path)!r}")
    trial = _beside(Path(os.path.realpath(path)))
    try:
        trial.touch(exist_ok=False)
    except FileNotFoundError:
        raise ValueError(f"{name} {path}: the folder {trial.parent} does not exist") from None
    except OSError as error:
        raise ValueError(f"{name} {path} cannot be written: {error.strerror}") from None
    trial.unlink()
    return path


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` only once it is complete and on disk.

    If it cannot, as while Excel has ``path`` open, it is kept under a name that the error gives.
    """
    target = Path(os.path.realpath(path))  # write through a link rather than replace it
    partial = _beside(target)
    try:
        with open(partial, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno:
            error.filename = os.fspath(path)
        raise
    with contextlib.suppress(OSError):  # there may be no earlier file, or no modes
        shutil.copymode(target, partial)
    try:
        os.replace(partial, target)
    except OSError as error:
        with contextlib.suppress(OSError):  # to a visible name with the right ending, if it can be
            partial = partial.rename(unused_name(target, "kept"))
        outcome = f"it could not be replaced, so the new file is kept as {partial}"
        raise OSError(error.errno, f"{error.strerror}; {outcome}", os.fspath(path)) from None


def write_csv(file: BinaryIO, rows: Iterable[Iterable[object]]) -> None:
    """In UTF-8, with NaN as an empty cell. Text that a spreadsheet would run gets an apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
        return "" if isinstance(value, float) and math.isnan(value) else value

    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    csv.writer(text).writerows(map(cell, row) for row in rows)
    text.detach()


def unused_name(path: Path, word: str) -> Path:
    """``path`` if it is free, or else a name beside it, with ``word`` and its own ending."""
    names = (path.with_stem(f"{path.stem}-{word}-{number}") for number in itertools.count(1))
    return next(name for name in itertools.chain([path], names) if not os.path.lexists(name))


def _beside(path: Path) -> Path:
    """An unused name in the same folder, since a rename is atomic only within a file system."""
    return path.parent / f".{path.name[:40]}.{secrets.token_hex(4)}.partial"

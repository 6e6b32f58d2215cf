"""Tell a file's format from its first bytes, list its arrays, and pick the one that is meant."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...text import unknown_name
from .matlab import list_mat
from .numpy_files import list_npy, list_npz
from .stored import Budget, Members, Stored, Window, as_complex, check_size
from .tables import list_table

NPY, NPZ, MAT, MAT_73 = "NumPy .npy", "NumPy .npz", "MATLAB v5", "MATLAB v7.3"
HDF5, TEXT = "HDF5", "text"

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUFFIXES = {
    ".npy": [NPY],
    ".npz": [NPZ],
    ".mat": [MAT, MAT_73, HDF5],
    **{suffix: [HDF5, MAT_73] for suffix in (".h5", ".hdf5", ".nc", ".nc4")},
    **{suffix: [TEXT] for suffix in (".csv", ".tsv", ".txt")},
}
_NOT_READ = {
    rb"CDF[\x01\x02\x05]": "a classic NetCDF file. Convert it with `nccopy -k nc4`.",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save the array with np.save.",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first.",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV.",
    rb"# Created by Octave|# name: |Octave-1-": "in Octave's own format. Use `save -v7`.",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`.",
    rb"(?i)\s*<(!doctype|html)": "a web page, not the data. Download the raw file.",
}
_PART_NAMES = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}
_MOST_LISTED = 40
# A NumPy scalar has no axes and a MATLAB one has two, so count entries instead.
_SCALAR_SIZE = 1


@contextlib.contextmanager
def naming(path: str | os.PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise ValueError(
            f"{path}: it is within the size limit, but over the free memory. .npy and HDF5 files "
            "are read a few draws at a time, and --select reads a part of them."
        ) from None


class MissingFileError(FileNotFoundError, ValueError):
    """A file that is not there is bad input too, so either kind of handler catches it."""


def existing_file(path: str | os.PathLike) -> Path:
    """``path`` made absolute, if it is a regular file."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file; found {type(path).__name__}")
    found = Path(os.path.abspath(os.path.expanduser(path)))
    if not found.exists():
        raise MissingFileError(f"{path}: no such file")
    if not found.is_file():
        raise ValueError(f"{path} is a folder, a pipe or a device; give a regular file")
    return found


def format_of(path: Path) -> str:
    """The format that the file's first bytes show, which its name must not contradict."""
    with open(path, "rb") as file:
        start = file.read(4096)
    if not start:
        raise ValueError("the file is empty")
    for signature, what in _NOT_READ.items():
        if re.match(signature, start):
            raise ValueError(f"it is {what}")
    found, suffix = _signed_format(start), path.suffix.lower()
    if found is None and suffix == ".mat":
        raise ValueError(
            "it is not a MAT-file of version 5 to 7.3: it is truncated, damaged or mislabelled. "
            "Save it again with -v7, or name it .txt if it was saved with -ascii."
        )
    expected = _SUFFIXES.get(suffix)
    if expected and (found or TEXT) not in expected:
        holds = (
            f"holds {found} data. Rename it" if found else "is not: it is damaged or mislabelled"
        )
        raise ValueError(f"its name says {expected[0]}, but it {holds}.")
    return found or TEXT


def _signed_format(start: bytes) -> str | None:
    if start.startswith(b"\x93NUMPY"):
        return NPY
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return NPZ
    if any(start.startswith(_HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048)):
        return MAT_73 if start.startswith(b"MATLAB") else HDF5
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return MAT
    return None


def list_arrays(
    path: Path, max_size: float, header: bool | None = None, index_column: bool | None = None
) -> Members:
    """Every array in a file by name, unread. A format with no names has one array, named ``""``."""
    kind = format_of(path)
    if kind == TEXT:
        check_size("the text", path.stat().st_size, max_size)
        return list_table(path, header, index_column)
    if kind in (HDF5, MAT_73):
        from .hdf5 import list_hdf5

        return list_hdf5(path, Budget(max_size))
    return {NPY: list_npy, NPZ: list_npz, MAT: list_mat}[kind](path, Budget(max_size))


def candidates(arrays: Members) -> list[str]:
    """The names of the arrays that could be channels: numbers, and more than a scalar if any is."""
    numeric = [n for n, array in arrays.items() if array.dtype.kind in "iufcb" and array.size]
    return [name for name in numeric if arrays[name].size > _SCALAR_SIZE] or numeric


def choose_array(arrays: Members, variable: str | None) -> tuple[str, Stored]:
    """The name and array that ``variable`` means: one name, ``REAL,IMAGINARY``, or the only one."""
    if variable is None:
        variable = _only_candidate(arrays)
    elif list(arrays) == [""]:
        raise ValueError(f"it holds one array with no name, so leave out --variable {variable}")
    if variable not in arrays and variable.count(",") == 1:
        real, imaginary = (name.strip() for name in variable.split(","))
        return variable, _joined(arrays, real, imaginary)
    return variable, _named(arrays, variable)


def imaginary_twin(name: str, arrays: Members) -> str | None:
    """The variable that is named like the imaginary part of ``name``, such as H_im for H_re."""
    twins = {
        name.lower()[: match.start()] + other + name.lower()[match.end() :]
        for real, others in _PART_NAMES.items()
        for match in re.finditer(real, name.lower())
        for other in others
    }
    return next((other for other in arrays if other.lower() in twins), None)


def _only_candidate(arrays: Members) -> str:
    names = candidates(arrays)
    # An array that was refused may be the channels, so it stops any other being taken for them.
    rivals = [name for name, array in arrays.items() if array.refusal and array.size > _SCALAR_SIZE]
    if len(arrays) == 1:
        return next(iter(arrays))
    if len(names) == 1 and (not rivals or arrays[names[0]].dtype.kind == "c"):
        return names[0]
    if not names:
        raise ValueError(f"it holds no array of numbers.{_listing(arrays, list(arrays))}")
    twin = next(((n, twin) for n in names if (twin := imaginary_twin(n, arrays))), None)
    hint = f", or join two parts with --variable {','.join(twin)}" if twin else ""
    raise ValueError(
        f"several variables could be the channels. Choose one with --variable{hint}:"
        + _listing(arrays, names + rivals)
    )


def _named(arrays: Members, variable: str) -> Stored:
    spelled = {name.replace("/", "."): name for name in arrays}
    name = variable if variable in arrays else spelled.get(variable.strip("/").replace("/", "."))
    if name is None:
        inside = [name for key, name in spelled.items() if key.startswith(f"{variable}.")]
        if inside:
            raise ValueError(
                f"{variable} holds several things; name one:{_listing(arrays, inside)}"
            )
        raise ValueError(unknown_name("variable", variable, list(arrays)[: 10 * _MOST_LISTED]))
    array, subject = arrays[name], name or "its array"
    if array.refusal:
        raise ValueError(f"{subject} is {array.refusal}")
    if array.dtype.kind not in "iufcb":
        raise ValueError(f"{subject} must hold numbers; found {type_text(array)}")
    if array.size == 0:
        raise ValueError(f"{subject} is empty: its shape is {array.shape}")
    return array


def _joined(arrays: Members, real_name: str, imaginary_name: str) -> Stored:
    real, imaginary = _named(arrays, real_name), _named(arrays, imaginary_name)
    if real is imaginary or imaginary_twin(imaginary_name, arrays) == real_name:
        raise ValueError(
            "--variable takes the real part and then the imaginary part; "
            f"found {real_name},{imaginary_name}"
        )
    if real.shape != imaginary.shape or "c" in (real.dtype.kind, imaginary.dtype.kind):
        raise ValueError(
            "the real and imaginary parts must be real arrays of one shape; found"
            + _listing(arrays, [name for name in arrays if arrays[name] in (real, imaginary)])
        )

    def read(window: Window) -> np.ndarray:
        return as_complex(real.read(window), imaginary.read(window))

    streams = real.streams and imaginary.streams
    return replace(real, dtype=np.dtype(complex), read=read, streams=streams)


def type_text(array: Stored) -> str:
    """What an array holds, for a listing."""
    if array.refusal:
        return array.refusal
    kind = "text" if array.dtype.kind in "US" else array.dtype.name
    return f"cells of {kind}" if array.cell_axes else kind


def _listing(arrays: Members, names: list[str]) -> str:
    lines = [f"\n  {n}  {arrays[n].shape}  {type_text(arrays[n])}" for n in names[:_MOST_LISTED]]
    more = len(names) - len(lines)
    return "".join(lines) + (f"\n  and {more} more, which `inspect` lists" if more else "")

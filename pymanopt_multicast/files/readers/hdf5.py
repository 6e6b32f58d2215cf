"""HDF5, and the formats built on it: NetCDF-4 and MATLAB v7.3. Their arrays stream.

Only the file itself is read: links, virtual datasets and storage that lead elsewhere are refused.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .cell_arrays import stacked
from .matlab import EMPTY, OBJECT, SPARSE
from .stored import (
    BYTES_PER_NUMBER,
    Budget,
    Members,
    Stored,
    Window,
    unreadable,
    with_fields_joined,
)

# What NetCDF leaves in floating-point entries that were never written (NC_FILL_DOUBLE).
_NETCDF_FILL = 9.9692099683868690e36
_ELSEWHERE = "kept in another file; open that file instead"


def list_hdf5(path: Path, budget: Budget) -> Members:
    """The datasets of a file by path, as ``group/H``, or as ``sim.H`` if MATLAB wrote it."""
    with open(path, "rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with _opened(path) as file:
        members = _Listing(path, file, matlab, budget).group(file, ())
    return {name[1:]: array for name, array in members.items()}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, OverflowError, UnicodeError) as error:
        raise ValueError(f"the HDF5 file is truncated, damaged or in use ({error})") from None


class _Listing:
    """A walk through one open file. ``parents`` are the objects above, to catch cycles."""

    def __init__(self, path: Path, file: h5py.File, matlab: bool, budget: Budget) -> None:
        self.path, self.file, self.matlab, self.budget = path, file, matlab, budget

    def group(self, group: h5py.Group, parents: tuple) -> Members:
        members: Members = {}
        self.budget.spend(len(group), len(parents))
        for name in group:
            if name in ("#refs#", "#subsystem#"):  # where MATLAB keeps the contents of cells
                continue
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                found = self.item(group[name], (*parents, group.id))
            elif isinstance(link, h5py.SoftLink):
                found = {"": unreadable(f"a link to {link.path}; name that instead")}
            else:
                found = {"": unreadable(f"a link to data {_ELSEWHERE}")}
            prefix = f"{'.' if self.matlab else '/'}{name}"
            members |= {prefix + rest: array for rest, array in found.items()}
        return members

    def item(self, item: Any, parents: tuple) -> Members:
        if item.id in parents:
            return {"": unreadable("a group or cell that holds itself")}
        if "MATLAB_sparse" in item.attrs:
            return {"": unreadable(SPARSE)}
        if "MATLAB_object_decode" in item.attrs:
            return {"": unreadable(OBJECT)}
        if "OCTAVE_NEW_FORMAT" in item.attrs:  # as plain HDF5, its axes would come out reversed
            return {"": unreadable("in Octave's own layout; use `save -v7`")}
        if isinstance(item, h5py.Group):
            return self.group(item, parents)
        if not isinstance(item, h5py.Dataset) or _text(item, "CLASS") == "DIMENSION_SCALE":
            return {}  # NetCDF's named types and dimensions
        if item.is_virtual or item.external:
            return {"": unreadable(f"a dataset whose numbers are {_ELSEWHERE}")}
        if item.shape is None or "MATLAB_empty" in item.attrs:
            return {"": EMPTY}
        if self.matlab and h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            return self.cells(item, (*parents, item.id))
        return {"": self.array(item)}

    def cells(self, dataset: h5py.Dataset, parents: tuple) -> Members:
        """A cell array, or a field of a struct array: references to the real datasets."""
        self.budget.spend(math.prod(dataset.shape), len(parents))
        cells = [self.item(self.file[reference], parents) for reference in np.ravel(dataset[()])]
        return stacked(dataset.shape[::-1], cells)

    def array(self, dataset: h5py.Dataset) -> Stored:
        if dataset.dtype.kind in "OSU" or _text(dataset, "MATLAB_class") == "char":
            return unreadable("text, or entries of varying length", dataset.shape)
        _check_type(dataset)
        path, reference, packing = self.path, dataset.ref, _packing(dataset)
        # MATLAB is column-major and HDF5 row-major, so MATLAB stores its axes in reverse.
        matlab = self.matlab or "MATLAB_class" in dataset.attrs
        order = slice(None, None, -1 if matlab else 1)

        def read(window: Window) -> np.ndarray:
            with _opened(path) as file:
                values = np.asarray(file[reference][window[order]])
            values = _unpacked(values, **packing) if packing else values
            return values.T if matlab else values

        on_disk = dataset.id.get_storage_size()
        array = Stored(dataset.shape[order], dataset.dtype, read, True, on_disk, matlab)
        blank = on_disk == 0 and not any(np.asarray(dataset.fillvalue).tobytes())
        if blank and 0 < BYTES_PER_NUMBER * array.size <= self.budget.max_size:
            return unreadable(
                f"declared with the size {array.shape} but never written", array.shape
            )
        if packing:
            array = replace(array, dtype=np.result_type(array.dtype, float))
        return with_fields_joined(array)


def _check_type(dataset: h5py.Dataset) -> None:
    """h5py widens a damaged float until it overlaps its neighbour, then writes past its buffer."""
    dtype = dataset.dtype
    fields = sum(dtype[name].itemsize for name in dtype.names or ())
    if fields > dtype.itemsize or dtype.itemsize != dataset.id.get_type().get_size():
        raise TypeError("a dataset's type is not valid")


def _text(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _packing(dataset: h5py.Dataset) -> dict[str, Any]:
    """NetCDF's conventions for missing and scaled values, as arguments of ``_unpacked``."""
    if dataset.dtype.kind not in "iufc":
        return {}

    def numbers(name: str) -> list:
        values = np.ravel(dataset.attrs.get(name, []))
        return list(values) if values.dtype.kind in "iufc" else []

    missing = numbers("_FillValue") + numbers("missing_value")
    if dataset.dtype.kind == "f" and float(dataset.fillvalue) == _NETCDF_FILL:
        missing.append(dataset.fillvalue)
    scale, offset = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    if not missing and scale == [1] and offset == [0]:
        return {}
    return {"missing": missing, "scale": scale[0], "offset": offset[0]}


def _unpacked(values: np.ndarray, missing: list, scale: float, offset: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        scaled = values.astype(np.result_type(values, float)) * scale + offset
    return np.where(np.isin(values, missing), np.nan, scaled)

"""NetCDF through ``netCDF4``, which applies the format's scaling and missing values."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...extras import required
from .stored import Budget, Members, Stored, Window, damage, unreadable

# The size of each type of a classic file, by its number: byte, char, short, int, float, double.
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8}


def list_netcdf(path: Path, budget: Budget) -> Members:
    """The variables of a classic file, except those that only label a dimension. They stream."""
    members, size = {}, path.stat().st_size
    _Header(path, budget).check()
    with _opened(path, classic=True) as file:
        for name, variable in file.variables.items():
            if math.prod(variable.shape) * variable.dtype.itemsize > size:
                raise ValueError(f"{name} declares more than the file holds")
            if variable.dtype.kind == "S":
                members[name] = unreadable("text", variable.shape)
            elif variable.dimensions != (name,):
                read = partial(read_netcdf, path, name, classic=True)
                members[name] = Stored(variable.shape, np.dtype(float), read, size)
    return members


def read_netcdf(path: Path, name: str, window: Window, *, classic: bool = False) -> np.ndarray:
    """Part of a variable, with NaN for its missing values."""
    with _opened(path, classic=classic) as file:
        return np.ma.filled(file[name][window].astype(float), np.nan)


class _Header:
    """netCDF4 crashes on a header that declares more than the file holds, so that is checked."""

    def __init__(self, path: Path, budget: Budget) -> None:
        self.rest, self.budget = np.memmap(path, mode="r").data, budget

    def check(self) -> None:
        version = self.take(8)[3]
        for _ in self.entries():  # a dimension's length
            self.take(4)
        self.attributes()
        for _ in self.entries():  # a variable's dimensions, attributes, type, size and offset
            self.take(4 * self.number())
            self.attributes()
            self.take(8 + 4 * version)

    def attributes(self) -> None:
        for _ in self.entries():
            self.take(_TYPE_BYTES.get(self.number(), len(self.rest)) * self.number())

    def entries(self) -> Iterator[memoryview]:
        """The names in a list. The caller takes what follows each."""
        self.take(4)
        self.budget.spend(count := self.number(), 0)
        return (self.take(self.number()) for _ in range(count))

    def number(self) -> int:
        return int.from_bytes(self.take(4))

    def take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise ValueError("the NetCDF file is truncated or damaged: its header does not end")
        taken, self.rest = self.rest[:size], self.rest[size + -size % 4 :]
        return taken


@contextlib.contextmanager
def _opened(path: Path, *, classic: bool) -> Iterator[Any]:
    with warnings.catch_warnings(action="ignore"):  # its wheel may be built for an older NumPy
        library = required("netCDF4", path.name)
    # Opened by name, a truncated classic file gives zeros for what is missing. Mapped, it fails.
    memory: Any = np.memmap(path, mode="r") if classic else None
    errors = OSError, RuntimeError, ValueError, LookupError, OverflowError
    with damage("NetCDF file", *errors), library.Dataset(path, memory=memory) as file:
        yield file

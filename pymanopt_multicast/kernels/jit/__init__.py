"""The decorators that compile kernels, and everything else that touches Numba's internals.

``compiler`` and ``caching`` change how Numba compiles and caches. ``lanes`` and ``reference`` add
types to it. No other folder imports Numba's internals, and no formula lives in this one.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from ...clock import pause, resume
from .. import ahead
from .caching import Caches
from .compiler import Inlining, OptimiseOnce

Function = TypeVar("Function", bound=Callable)

# No fast maths: the proofs' margins, and the tests for NaN, rely on the order of operations.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "pipeline_class": OptimiseOnce}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_njit: Any = numba.njit  # whose annotations leave out some of its options

# Numba compiles a function again for each literal integer that it is given, but not for this.
non_literal = cast(Callable[[int], int], np.int64)

# Numba notices a change to a cached function's own file only, not to the files that it calls.
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
).hexdigest()[:10]

_KERNELS = __name__.removesuffix("jit")
_NAMES = {
    "search": "the search",
    "score": "the score",
    "bound": "the bound",
    "branch": "the branch and bound",
    "local": "the SINR map",
    "terms": "the manifold problem",
    "oblique": "the manifold problem",
}


def entry(function: Function, nogil: bool = True, signature: str | None = None) -> Function:
    """Compile a function that Python calls: cached on disk, and run without the GIL."""
    function.__qualname__ += f"_{_SOURCE_DIGEST}"  # the cache file is named after this
    options = {**_OPTIONS, "nogil": nogil, "no_cfunc_wrapper": True}
    compiled = _njit(**options)(function)
    compiled._cache = Caches(function)
    if signature:
        compiled.compile(signature)
        compiled.disable_compile()
    return cast(Function, compiled)


def brief_entry(function: Function) -> Function:
    """Like ``entry``, for work so brief that releasing the GIL would take longer."""
    return entry(function, nogil=False)


def typed_entry(signature: str) -> Callable[[Function], Function]:
    """Like ``brief_entry``, for arguments of one ``signature``; others raise ``TypeError``."""
    return lambda function: entry(function, nogil=False, signature=signature)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call, and that may allocate arrays."""
    return _njit(function, **_INTERNAL)


def no_alloc(function: Function) -> Function:
    """Like ``kernel``, for a function that allocates nothing and so needs no reference counts."""
    return _njit(function, _nrt=False, **_INTERNAL)


def inline(function: Function) -> Function:
    """Like ``no_alloc``, for a function that is inlined into its callers."""
    return _njit(function, _nrt=False, **_INTERNAL | {"pipeline_class": Inlining})


class _Compiling(event.Listener):
    """Reports each kernel that is not in the cache, and speeds up its compilation."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._outermost, self._collecting = None, False

    def on_start(self, compilation: event.Event) -> None:
        dispatcher = compilation.data["dispatcher"]
        _, ours, module = (dispatcher.py_func.__module__ or "").partition(_KERNELS)
        if self._outermost or not (ours and isinstance(dispatcher._cache, Caches)):
            return
        what = _NAMES.get(module.partition(".")[0], "a kernel")
        if what == _NAMES["search"] and numba.float64[::1] in compilation.data["args"]:
            what += " in float64"
        elif what == _NAMES["search"] and dispatcher._cache.writable and ahead.begin():
            what += " and the bound"
        if what not in self._said:
            hint = "" if self._said else " `pymanopt-multicast compile` prepares everything."
            print(f"pymanopt-multicast: compiling {what} for the cache.{hint}", file=sys.stderr)
            self._said.add(what)
        # Numba makes millions of long-lived objects, so garbage collection only costs time.
        self._outermost, self._collecting = dispatcher, gc.isenabled()
        gc.disable()

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] is self._outermost:
            self._outermost = None
            if self._collecting:
                gc.enable()


class _ClockStopper(event.Listener):
    """Pauses ``clock`` while Numba holds its compiler's lock, as it does to compile or to load."""

    def on_start(self, locking: event.Event) -> None:
        pause()

    def on_end(self, locking: event.Event) -> None:
        resume()


event.register("numba:compile", _Compiling())
event.register("numba:compiler_lock", _ClockStopper())

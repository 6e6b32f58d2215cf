"""Checks of arguments. Each returns the value as it will be used, or says what would fit."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .text import unknown_name

Part = TypeVar("Part")
Function = TypeVar("Function", bound=Callable | None)


class NotApplicableError(ValueError):
    """An optimizer was given a kind of problem that it cannot solve."""


def whole_number(name: str, value: object, *, least: int) -> int:
    """``value`` as an ``int``, or an error unless it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; found {value!r}")
    return int(value)


def number(name: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    """``value`` as a float, if it is a real number strictly between the limits."""
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        ends = {"above": above, "below": below}.items()
        limits = [f" {side} {end:g}" for side, end in ends if math.isfinite(end)]
        raise ValueError(f"{name} must be a finite number{' and'.join(limits)}; found {value!r}")
    return float(value)


def limit(name: str, value: object) -> float:
    """A limit or a tolerance: zero or more, and possibly infinite."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number, 0 or more; found {value!r}")
    return float(value)


def check_switches(**switches: object) -> None:
    """Raise unless each is true, false or None. To Python, text such as ``"no"`` would be true."""
    for name, value in switches.items():
        if getattr(value, "ndim", 0) or value not in (False, True, None):
            raise ValueError(f"{name} must be True or False; found {value!r}")


def chosen(name: str, value: str | Part, table: Mapping[str, Part]) -> Part:
    """The part that ``value`` names in ``table``, or ``value`` if it is a function of its own."""
    if isinstance(value, str):
        if value in table:
            return table[value]
    elif callable(value) and not isinstance(value, type):
        return value
    raise ValueError(f"{unknown_name(name, value, table)} Or pass a function.")


def optional_function(name: str, value: Function) -> Function:
    """``value``, if it is a function or ``None``."""
    if value is not None and not callable(value):
        raise ValueError(f"{name} must be a function or None; found {value!r}")
    return value


def frozen(array: np.ndarray) -> np.ndarray:
    """``array`` itself, made read-only."""
    array.setflags(write=False)
    return array


def numbers(name: str, value: ArrayLike, *, real: bool) -> np.ndarray:
    """A C-ordered float64 or complex128 copy of ``value``."""
    if not real and type(value) is np.ndarray and value.dtype == complex:
        return value.copy()
    return np.array(number_array(name, value, real=real), float if real else complex, order="C")


def number_array(name: str, value: ArrayLike | None, *, real: bool) -> np.ndarray:
    """``value`` as an array of numbers of any precision, which may be the caller's own."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    except (TypeError, RuntimeError) as error:  # from JAX and PyTorch
        raise ValueError(
            f"{name} is a tensor that NumPy cannot read, since it is differentiated or on a GPU. "
            "The functions sinr, max_min_sinr and solve_batch take tensors."
        ) from error
    if array is not value and hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or leave those users out")
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        wanted = "real, linear numbers" if real else "numbers"
        found = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise ValueError(f"{name} must hold {wanted}; found {found}")
    return array


def all_finite(array: np.ndarray) -> bool:
    """Whether no entry is NaN or infinite. A finite sum of squares shows that soonest."""
    return math.isfinite(np.vdot(array, array).real) or bool(np.isfinite(array).all())


def finite_numbers(name: str, value: ArrayLike, *, real: bool) -> np.ndarray:
    """``numbers``, read-only, if all are finite."""
    array = numbers(name, value, real=real)
    if np.count_nonzero(finite := np.isfinite(array)) < array.size:
        place = ", ".join(map(str, np.argwhere(~finite)[0]))
        raise ValueError(f"{name} must be finite; found NaN or Inf at [{place}]")
    return frozen(array)


def checked_levels(
    name: str, value: ArrayLike, shape: tuple[int, ...], each: str, *, zero_ok: bool = False
) -> np.ndarray:
    """Finite positive levels of ``shape``, from a scalar or from one for ``each`` thing."""
    values: list
    if type(value) in (int, float):
        levels, values = np.empty(shape), [value]
        levels.fill(value)
    else:
        levels = numbers(name, value, real=True)
        if levels.ndim == 0:
            levels = np.full(shape, levels)
        elif levels.shape != shape:
            raise ValueError(
                f"{name} must be a scalar or one per {each}, of shape {shape}; found {levels.shape}"
            )
        values = levels.ravel().tolist()
    for level in values:  # faster than NumPy's reductions on so few numbers
        if not (0 < level < math.inf or (zero_ok and level == 0)):
            wanted = "zero or positive" if zero_ok else "positive"
            raise ValueError(
                f"{name} must be finite and {wanted}, linear and not dB; found {level}"
            )
    return frozen(levels)

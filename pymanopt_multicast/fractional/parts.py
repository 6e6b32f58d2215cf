"""Checks of the arguments that choose and tune a swappable part."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..errors import unknown_name


def chosen(name: str, value: Any, table: Mapping[str, Any]) -> Any:
    """The part that ``value`` names in ``table``, or ``value`` if it is a function of its own."""
    if callable(value) and not isinstance(value, type):
        return value
    if isinstance(value, str) and value in table:
        return table[value]
    raise ValueError(f"{unknown_name(name, value, table)} Or pass a function.")


def number(name: str, value: Any, *, above: float = -math.inf, below: float = math.inf) -> float:
    """``value`` as a float, if it is a real number strictly between the limits."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        limits = [f" above {above:g}"] * (above > -math.inf)
        limits += [f" below {below:g}"] * (below < math.inf)
        raise ValueError(f"{name} must be a finite number{' and'.join(limits)}; found {value!r}")
    return float(value)


def limit(name: str, value: Any) -> float:
    """A limit or a tolerance: zero or more, and possibly infinite."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number, 0 or more; found {value!r}")
    return float(value)


def optional_function(name: str, value: Any) -> Any:
    """``value``, if it is a function or ``None``."""
    if value is not None and not callable(value):
        raise ValueError(f"{name} must be a function or None; found {value!r}")
    return value

"""The library's exceptions, and the helpers that word them."""

import difflib
from collections.abc import Iterable
from numbers import Integral


class NotApplicableError(ValueError):
    """An optimizer was given a kind of problem that it cannot solve."""


def unknown_name(what: str, name: object, choices: Iterable[str]) -> str:
    """The message for a mistyped name: the nearest choice, then all of them."""
    known = list(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return f"unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}."


def whole_number(name: str, value: object, *, least: int) -> int:
    """``value`` as an ``int``, or an error unless it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; found {value!r}")
    return int(value)

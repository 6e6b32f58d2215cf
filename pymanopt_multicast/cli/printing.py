"""Results go to stdout; progress and warnings to stderr."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TextIO, TypeVar

import numpy as np

Item = TypeVar("Item")

# Control characters in a file's names could otherwise drive the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ASCII = str.maketrans({"×": "x", "−": "-", "…": "...", "±": "+-", "²": "^2"})


def plain(value: object) -> object:
    """``value`` in JSON's types. Strict JSON has no NaN or Infinity, so they become ``None``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(value: object) -> None:
    """Print ``value`` as strict JSON."""
    print(json.dumps(plain(value), allow_nan=False, indent=2))


def say(text: object, stream: TextIO | None = None) -> None:
    """Print a result, whatever the terminal's encoding."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    shown = _CONTROL.sub("?", str(text))
    try:
        shown.encode(encoding)
    except UnicodeEncodeError:
        shown = shown.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    print(shown, file=stream)


def note(text: object) -> None:
    """Print a remark on stderr."""
    say(text, sys.stderr)


def warn(text: object) -> None:
    """Print a warning on stderr."""
    note(f"warning: {text}")


def progress(items: Iterable[Item], total: int, unit: str = "draw") -> Iterable[Item]:
    """``items``, with a progress bar if stderr is a terminal."""
    if total < 2 or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, unit=unit, leave=False, file=sys.stderr)

"""The clock of every duration and deadline. It stands still while code compiles or loads."""

import importlib
import threading
import time
from types import ModuleType

_lock = threading.Lock()
# How many loads are under way, when the first began, and the seconds that earlier ones took.
# One tuple, so that reading needs no lock.
_state = (0, 0.0, 0.0)


def now() -> float:
    """Seconds from an arbitrary origin."""
    loads, since, lost = _state
    return (since if loads else time.perf_counter()) - lost


def pause() -> None:
    """Stop the clock until the matching ``resume``. Pauses may nest, or overlap across threads."""
    global _state
    with _lock:
        loads, since, lost = _state
        _state = loads + 1, since if loads else time.perf_counter(), lost


def resume() -> None:
    """End one ``pause``."""
    global _state
    with _lock:
        loads, since, lost = _state
        if loads:
            _state = loads - 1, since, lost + (time.perf_counter() - since if loads == 1 else 0)


def imported(name: str) -> ModuleType:
    """A module that is loaded on first use, at no cost to the run that needs it."""
    pause()
    try:
        return importlib.import_module(name)
    finally:
        resume()

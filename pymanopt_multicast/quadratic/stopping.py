"""Ctrl-C and time limits for compiled code, which sees neither signals nor a clock."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import numpy as np

from ..clock import now

Result = TypeVar("Result")

_NEVER = np.zeros(1, np.int64)
_POLL_SECONDS = 0.05
_this_thread = threading.local()


def share_flag(flag: np.ndarray) -> None:
    """Make this thread's kernels stop when ``flag[0]`` is set: for a thread pool's workers."""
    _this_thread.flag = flag


def is_stopped() -> bool:
    """Whether this thread's shared flag is set."""
    return bool(getattr(_this_thread, "flag", _NEVER)[0])


def call_stoppable(
    kernel: Callable[..., Result], arguments: tuple, *, long: bool, deadline: float
) -> tuple[Result, bool]:
    """Call ``kernel(*arguments, flag)``; return its result and whether the deadline stopped it.

    A ``long`` call, or one with a ``deadline`` by ``clock.now``, runs in a second thread
    while this one waits, ready to set the flag that the kernel polls.
    """
    shared = getattr(_this_thread, "flag", _NEVER)
    if deadline == math.inf and not long:
        return kernel(*arguments, shared), False
    flag = np.array([now() >= deadline], np.int64)
    outcome: Future = Future()

    def work() -> None:
        try:
            outcome.set_result(kernel(*arguments, flag))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        # A daemon, so that Ctrl-C need not wait for a first compilation.
        threading.Thread(target=work, daemon=True).start()
        while not outcome.done():
            left = deadline - now()
            if left <= 0 or shared[0]:
                flag[0], left = 1, _POLL_SECONDS
            wait([outcome], timeout=min(left, _POLL_SECONDS))
        return outcome.result(), bool(flag[0])
    finally:
        flag[0] = 1

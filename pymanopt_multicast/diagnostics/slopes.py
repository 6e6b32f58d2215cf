"""The slope test: how fast a Taylor model's error falls with the step."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .verdict import Verdict

STEPS = np.logspace(-12, 0, 49)
_WINDOW = 5  # steps in the fit, which span one decade
_ABOVE_ROUNDING = 50.0  # an error counts as measured when it is this many times the rounding
_SLOPE_MARGIN = 0.3  # a wrong model's slope is lower by a whole unit
_PROBE_SPACINGS = (1e-11, 1e-9, 1e-7, 1e-5)  # the last one also moves a float32 value
_PROBE_ORDER = 6

Along = Callable[[float], float]


def rounding(along: Along) -> float:
    """How much of a value near ``along(0)`` is rounding error.

    Machine precision times the value is too little where the value is a small difference of large
    numbers, so measure it too: high-order differences over tiny steps cancel all that is smooth.
    """
    floor = np.finfo(float).eps * abs(along(0.0))
    growth = math.sqrt(math.comb(2 * _PROBE_ORDER, _PROBE_ORDER))  # of noise, by differencing
    for spacing in _PROBE_SPACINGS:
        # Uneven offsets in the last digits keep the rounding errors from falling into a pattern.
        values = np.array([along(k * spacing * math.pi) for k in range(2 * _PROBE_ORDER)])
        if len(set(values)) > _PROBE_ORDER:
            return max(floor, np.abs(np.diff(values, _PROBE_ORDER)).max() / growth)
    return max(floor, np.ptp(values))


def taylor_test(name: str, curves: Sequence[Along], models: np.ndarray) -> Verdict:
    """Whether each curve's derivatives at 0 are those in its row of ``models``.

    Several curves are pooled, because along a single one the leading error may vanish by chance.
    """
    orders = np.arange(1, models.shape[1] + 1)
    powers = STEPS ** orders[:, None] / np.cumprod(orders)[:, None]
    changes = np.array([[along(step) for step in STEPS] for along in curves])
    changes -= np.array([[along(0.0)] for along in curves])
    errors = np.abs(changes - models @ powers).max(axis=0)
    # The model is a sum of rounded numbers too.
    model_rounding = np.finfo(float).eps * (np.abs(models) @ powers).max(axis=0)
    floor = max(rounding(along) for along in curves) + model_rounding
    return slope_verdict(name, errors, floor, expected=int(orders[-1]) + 1)


def slope_verdict(
    name: str, errors: np.ndarray, floor: np.ndarray | float, *, expected: int
) -> Verdict:
    """Judge ``errors``, one per step, by their slope over the first decade above ``floor``.

    Only the smallest steps tell: at larger ones, the next order can hide a wrong term.
    """
    measured = np.isfinite(errors) & (errors > _ABOVE_ROUNDING * floor)
    runs = np.lib.stride_tricks.sliding_window_view(measured, _WINDOW).all(axis=1)
    fitted = np.zeros(len(STEPS), bool)
    if runs.any():
        fitted[runs.argmax() : runs.argmax() + _WINDOW] = True
        slope = float(np.polyfit(np.log(STEPS[fitted]), np.log(errors[fitted]), 1)[0])
        message = f"slope {slope:.2f}, where {expected} or more is right."
    elif np.isfinite(errors[: len(STEPS) // 2]).all():
        slope, message = math.inf, "the error is no more than rounding, so there is no slope."
    else:
        slope, message = math.nan, "found NaN or Inf at or next to the point."
    passed = slope > expected - _SLOPE_MARGIN
    return Verdict(name, passed, message, slope, expected, STEPS.copy(), errors, fitted)

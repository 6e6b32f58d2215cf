"""Decibels."""

from typing import Any

import numpy as np


def decibels(ratio: Any) -> Any:
    """10 log₁₀ of a power ratio, or of an array of them, with 0 going to −∞."""
    with np.errstate(divide="ignore"):
        level = 10 * np.log10(ratio)
    return level if np.ndim(level) else float(level)

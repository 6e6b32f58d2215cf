"""The kinds of surrogate: what stands in for each ratio N / D while t is held fixed.

A kind is a function of t and of the terms (N₀, D₀) at the current point. It returns the margin: a
function f(N, D), applied entry by entry, that rises with the ratio.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from autograd import elementwise_grad

from .evaluation import NonFiniteError

Kind = Callable[[float, np.ndarray, np.ndarray], Callable[..., Any]]

# A ratio that rises from below may end at 0, where |t| is no scale at all. This share of a
# typical ratio then takes over.
_LEAST_SCALE = 1e-3
# A positive t is its own scale, short of overflow.
_LEAST_POSITIVE_SCALE = 1e-50


@dataclass(frozen=True)
class Linear:
    """f = aN + bD."""

    a: Any
    b: Any

    def __call__(self, n: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.a * n + self.b * d

    def slopes(self, n: np.ndarray, d: np.ndarray) -> tuple:
        """∂f/∂N and ∂f/∂D."""
        return self.a, self.b

    def curvatures(self, n: np.ndarray, d: np.ndarray) -> tuple:
        """∂²f/∂N², ∂²f/∂N∂D and ∂²f/∂D²."""
        return 0.0, 0.0, 0.0


class Logarithm:
    """f = log N − log D, and −∞ where N is not positive."""

    def __call__(self, n: np.ndarray, d: np.ndarray) -> np.ndarray:
        return np.log(n / d, out=np.full(len(n), -np.inf), where=n > 0)

    def slopes(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return 1 / n, -1 / d

    def curvatures(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return -1 / n**2, 0.0, 1 / d**2


class Quotient:
    """f = N / D: the ratio itself."""

    def __call__(self, n: np.ndarray, d: np.ndarray) -> np.ndarray:
        return n / d

    def slopes(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return 1 / d, -n / d / d

    def curvatures(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return 0.0, -1 / d / d, 2 * n / d / d / d


class Differentiated:
    """A user's margin, with its slopes and curvatures from autograd."""

    def __init__(self, margin: Callable[..., Any]) -> None:
        self._margin = margin
        by_n, by_d = self._slopes = [_partial(margin, argument) for argument in (0, 1)]
        self._curvatures = [_partial(by_n, 0), _partial(by_n, 1), _partial(by_d, 1)]

    def __call__(self, n: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self._margin(n, d)

    def slopes(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return tuple(slope(n, d) for slope in self._slopes)

    def curvatures(self, n: np.ndarray, d: np.ndarray) -> tuple:
        return tuple(curvature(n, d) for curvature in self._curvatures)


def difference(t: float, numerators: np.ndarray, denominators: np.ndarray) -> Linear:
    """N − tD, as in the paper. It has the units of N, and so has μ."""
    return Linear(1.0, -t)


def normalized(t: float, numerators: np.ndarray, denominators: np.ndarray) -> Linear:
    """(N − tD) / (D₀ |t|): at the current point, each ratio's relative lead over t."""
    a = 1 / (denominators * _scale(t, numerators / denominators))
    return Linear(a, -t * a)


def log(t: float, numerators: np.ndarray, denominators: np.ndarray) -> Logarithm:
    """log N − log D, for positive numerators. It does not depend on t."""
    if numerators.min() <= 0:
        raise NonFiniteError(
            f"the 'log' surrogate needs positive numerators; found {numerators.min():.3g}. "
            "'normalized' takes any sign."
        )
    return Logarithm()


KINDS: dict[str, Kind] = {"difference": difference, "normalized": normalized, "log": log}


def _scale(t: float, ratios: np.ndarray) -> float:
    """|t|, unless that is too near zero to measure anything by."""
    sizes = np.sort(np.abs(ratios[ratios != 0]))
    if not sizes.size:
        return abs(t) or 1.0
    typical = sizes[len(sizes) // 2]
    if t == 0:
        return typical
    return max(abs(t), typical * (_LEAST_POSITIVE_SCALE if t > 0 else _LEAST_SCALE))


def _partial(function: Callable[..., Any], argument: int) -> Callable[..., Any]:
    # Adding zero times each argument keeps autograd from warning of a constant.
    return elementwise_grad(lambda n, d: function(n, d) + 0 * (n + d), argument)

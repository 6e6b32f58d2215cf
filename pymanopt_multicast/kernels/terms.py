"""A network's terms and their derivatives, O(L²MK) each, and their soft minimum.

``index[g, i]`` says where in a flattened point the i-th of group g's ``size[g]`` weights lies.
Results go into arrays that the caller made, which at these sizes is cheaper than returning them.
"""

import numpy as np

from .jit import brief_entry, entry, kernel
from .oblique import projection
from .sums import combine_rows, dot_rows


@entry
def terms(
    channels: np.ndarray,
    index: np.ndarray,
    size: np.ndarray,
    group: np.ndarray,
    target: np.ndarray,
    point: np.ndarray,
    heard: np.ndarray,
    numerators: np.ndarray,
    denominators: np.ndarray,
) -> None:
    """What each user hears of each group, y = hᴴw, then N = |y|² / target and D = 1 + Σ |y|²."""
    _hear(channels, index, size, point, heard)
    products(group, target, heard, heard, numerators, denominators)
    for u in range(len(group)):
        denominators[u] += 1


@brief_entry
def products(
    group: np.ndarray,
    target: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
) -> None:
    """Re ȳz: over the target for each user's own group, and summed over the other groups."""
    for u in range(len(group)):
        others[u] = 0.0
        for g in range(len(y)):
            product = y[g, u].real * z[g, u].real + y[g, u].imag * z[g, u].imag
            if group[u] == g:
                own[u] = product / target[u]
            else:
                others[u] += product


@entry
def gradient(
    channels: np.ndarray,
    index: np.ndarray,
    size: np.ndarray,
    group: np.ndarray,
    target: np.ndarray,
    heard: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    """Put 2 Σ c h y into ``out``, with c = a / target for a group's own users and b for others."""
    flat = out.reshape(out.size)
    factors = np.empty(len(group), np.complex128)
    total = np.empty((1, channels.shape[2]), np.complex128)
    for g in range(len(size)):
        for u in range(len(group)):
            factors[u] = heard[g, u] * (2 * (a[u] / target[u] if group[u] == g else b[u]))
        combine_rows(channels[g], factors, total)
        for i in range(size[g]):
            flat[index[g, i]] = total[0, i]


@entry
def surrogate_gradient(
    network: tuple,
    heard: np.ndarray,
    slopes: np.ndarray,
    weights: np.ndarray,
    point: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    """Put the soft minimum's gradient into ``out``, and return its negative, projected."""
    channels, index, size, group, target = network
    weighted = np.empty(slopes.shape, np.float64)
    for u in range(len(weights)):
        weighted[0, u], weighted[1, u] = weights[u] * slopes[0, u], weights[u] * slopes[1, u]
    gradient(channels, index, size, group, target, heard, weighted[0], weighted[1], out)
    descent = projection(point, out)
    for i in range(descent.shape[0]):
        for k in range(descent.shape[1]):
            descent[i, k] = -descent[i, k]
    return descent


@brief_entry
def soft_minimum(
    slopes: np.ndarray,
    numerators: np.ndarray,
    denominators: np.ndarray,
    mu: float,
    margins: np.ndarray,
    weights: np.ndarray,
) -> float:
    """−μ log Σ exp(−f / μ) of the margins f = aN + bD, for ``slopes`` (a, b); and its weights."""
    least, total = np.inf, 0.0
    for u in range(len(margins)):
        margins[u] = slopes[0, u] * numerators[u] + slopes[1, u] * denominators[u]
        least = min(least, margins[u])
    for u in range(len(margins)):
        weights[u] = np.exp((least - margins[u]) / mu)
        total += weights[u]
    for u in range(len(margins)):
        weights[u] /= total
    return least - mu * np.log(total)


@kernel
def _hear(
    channels: np.ndarray, index: np.ndarray, size: np.ndarray, point: np.ndarray, heard: np.ndarray
) -> None:
    flat = point.reshape(point.size)
    weights = np.empty((1, channels.shape[2]), np.complex128)
    for g in range(len(size)):
        for i in range(weights.shape[1]):
            weights[0, i] = flat[index[g, i]] if i < size[g] else 0
        dot_rows(channels[g], weights, heard[g])

"""A network's terms and their derivatives, O(L²MK) each, and their soft minimum.

``index[g, i]`` says where in a flattened point the i-th of group g's ``size[g]`` weights lies.
Results go into arrays that the caller made, which at these sizes is cheaper than returning them.
"""

import numpy as np

from .jit import brief_entry, entry, kernel
from .sums import dot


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
    flat, total = out.reshape(out.size), np.empty(channels.shape[2], np.complex128)
    for g in range(len(size)):
        for i in range(size[g]):
            total[i] = 0
        for u in range(len(group)):
            weight = heard[g, u] * (2 * (a[u] / target[u] if group[u] == g else b[u]))
            for i in range(size[g]):
                total[i] += channels[g, u, i] * weight
        for i in range(size[g]):
            flat[index[g, i]] = total[i]


@brief_entry
def soft_minimum(
    a: np.ndarray,
    b: np.ndarray,
    numerators: np.ndarray,
    denominators: np.ndarray,
    mu: float,
    margins: np.ndarray,
    weights: np.ndarray,
) -> float:
    """−μ log Σ exp(−f / μ) of the margins f = aN + bD, and its weights."""
    least, total = np.inf, 0.0
    for u in range(len(margins)):
        margins[u] = a[u] * numerators[u] + b[u] * denominators[u]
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
    groups, users, width = channels.shape
    flat, weights = point.reshape(point.size), np.empty(width, np.complex128)
    for g in range(groups):
        for i in range(size[g]):
            weights[i] = flat[index[g, i]]
        for u in range(users):
            heard[g, u] = dot(channels[g, u], weights, size[g])

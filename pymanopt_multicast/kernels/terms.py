"""A network's signal and interference terms, and their derivatives: O(L²MK) each.

``index[g, i]`` says where in a flattened point the i-th of group g's ``size[g]`` weights lies.
"""

import numpy as np

from .jit import entry, kernel


@entry
def terms(
    channels: np.ndarray,
    index: np.ndarray,
    size: np.ndarray,
    group: np.ndarray,
    target: np.ndarray,
    point: np.ndarray,
) -> tuple:
    """What each user hears of each group, y = hᴴw, then N = |y|² / target and D = 1 + Σ |y|²."""
    heard = _hear(channels, index, size, point)
    numerators, denominators = _products(group, target, heard, heard, 1.0, 1.0)
    return heard, numerators, denominators


@entry
def differential(
    channels: np.ndarray,
    index: np.ndarray,
    size: np.ndarray,
    group: np.ndarray,
    target: np.ndarray,
    heard: np.ndarray,
    vector: np.ndarray,
) -> tuple:
    """z = hᴴv, then the rates of N and D along v: each |y|² changes by 2 Re ȳz."""
    change = _hear(channels, index, size, vector)
    numerators, denominators = _products(group, target, heard, change, 2.0, 0.0)
    return change, numerators, denominators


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
    """Add 2 Σ c h y to ``out``, with c = a / target for a group's own users and b for others."""
    flat = out.reshape(out.size)
    for g in range(len(size)):
        for u in range(len(group)):
            weight = heard[g, u] * (2 * (a[u] / target[u] if group[u] == g else b[u]))
            for i in range(size[g]):
                flat[np.uint64(index[g, i])] += channels[g, u, i] * weight


@kernel
def _hear(
    channels: np.ndarray, index: np.ndarray, size: np.ndarray, point: np.ndarray
) -> np.ndarray:
    groups, users, width = channels.shape
    flat = point.reshape(point.size)
    heard, weights = np.empty((groups, users), np.complex128), np.empty(width, np.complex128)
    for g in range(groups):
        for i in range(size[g]):
            weights[i] = flat[index[g, i]]
        for u in range(users):
            total = 0j
            for i in range(size[g]):
                total += channels[g, u, i].conjugate() * weights[i]
            heard[g, u] = total
    return heard


@kernel
def _products(
    group: np.ndarray, target: np.ndarray, y: np.ndarray, z: np.ndarray, factor: float, noise: float
) -> tuple:
    """``factor`` Re ȳz: over the target for a user's own group, and summed over the others."""
    own, others = np.empty(len(group), np.float64), np.empty(len(group), np.float64)
    for u in range(len(group)):
        others[u] = noise
        for g in range(len(y)):
            product = factor * (y[g, u].real * z[g, u].real + y[g, u].imag * z[g, u].imag)
            if group[u] == g:
                own[u] = product / target[u]
            else:
                others[u] += product
    return own, others

"""From physical units to unit noise and unit budgets, and back to what users hear."""

import numpy as np

from .jit import brief_entry, kernel
from .sums import dot, squared_norm

_ROUNDING = 1e-12  # a budget exceeded by no more than this share is met


@brief_entry
def normalise(
    channels: np.ndarray,
    group: np.ndarray,
    serving: np.ndarray,
    power: np.ndarray,
    noise: np.ndarray,
    targets: np.ndarray,
) -> tuple:
    """The arrays of a ``Layout``. ``power`` is (stations, 1) or (stations, antennas)."""
    stations, users, antennas = channels.shape
    groups, per_station = len(serving), power.shape[1]
    size, budget_number, budgets = _count(serving, power, antennas)
    width = 1
    for g in range(groups):
        width = max(width, size[g])
    scaled = np.zeros((groups, users, width), np.complex128)
    budget = np.zeros((groups, width), np.int64)
    position = np.zeros((groups, width), np.int64)
    amplitude = np.zeros((groups, width), np.float64)
    link = placed = 0
    for g in range(groups):
        i = 0
        for b in range(stations):
            if not serving[g, b]:
                continue
            first = i
            for m in range(antennas):
                if power[b, m % per_station] > 0:
                    budget[g, i] = budget_number[b, m % per_station]
                    position[g, i] = link * antennas + m
                    amplitude[g, i] = np.sqrt(power[b, m % per_station])
                    i += 1
            for u in range(users):
                weight = 1 / np.sqrt(noise[u])
                for j in range(first, i):
                    h = channels[b, u, position[g, j] - link * antennas]
                    scaled[g, u, j] = h * (amplitude[g, j] * weight)
            link += 1
        placed += i
    gain, target = np.zeros(users, np.float64), np.zeros(users, np.float64)
    weakest, summed = np.inf, 0.0
    for u in range(users):
        gain[u], target[u] = squared_norm(scaled[group[u], u]), targets[group[u]]
        weakest, summed = min(weakest, gain[u] / target[u]), summed + gain[u] / target[u]
    whole = placed == link * antennas == groups * width
    return scaled, size, budget, position, amplitude, gain, budgets, target, weakest, summed, whole


@kernel
def _count(serving: np.ndarray, power: np.ndarray, antennas: int) -> tuple:
    """Each group's number of weights, a number for each budget in use, and how many those are."""
    groups, stations = serving.shape
    per_station = power.shape[1]
    size = np.zeros(groups, np.int64)
    number = np.zeros((stations, per_station), np.int64)
    budgets = 0
    for b in range(stations):
        for k in range(per_station):
            used = False
            for g in range(groups):
                if serving[g, b] and power[b, k] > 0:
                    size[g] += antennas // per_station
                    used = True
            number[b, k] = budgets
            budgets += used
    return size, number, budgets


@brief_entry
def sinr(
    channels: np.ndarray,
    group: np.ndarray,
    serving: np.ndarray,
    noise: np.ndarray,
    targets: np.ndarray,
    beamformers: np.ndarray,
) -> tuple:
    """Each user's SINR, and the least over its target, from one row of weights per link."""
    stations, users, antennas = channels.shape
    signal, rest = np.zeros(users, np.float64), np.zeros(users, np.float64)
    heard = np.zeros(users, np.complex128)
    link = 0
    for g in range(len(serving)):
        for b in range(stations):
            if serving[g, b]:
                for u in range(users):
                    heard[u] += dot(channels[b, u], beamformers[link], antennas)
                link += 1
        for u in range(users):
            received = heard[u].real ** 2 + heard[u].imag ** 2
            heard[u] = 0
            if group[u] == g:
                signal[u] = received
            else:
                rest[u] += received
    least = np.inf
    for u in range(users):
        signal[u] /= rest[u] + noise[u]
        least = min(least, signal[u] / targets[group[u]])
    return signal, least


@brief_entry
def fit_budgets(beamformers: np.ndarray, serving: np.ndarray, power: np.ndarray) -> None:
    """Scale back, in place, the weights of each budget that they exceed."""
    stations, per_station = power.shape
    used = np.zeros((stations, per_station), np.float64)
    for scaling in range(2):
        link = 0
        for g in range(len(serving)):
            for b in range(stations):
                for m in range(beamformers.shape[1] if serving[g, b] else 0):
                    w, k = beamformers[link, m], m % per_station
                    if not scaling:
                        used[b, k] += w.real**2 + w.imag**2
                    elif used[b, k] > power[b, k] * (1 + _ROUNDING):
                        beamformers[link, m] = w * np.sqrt(power[b, k] / used[b, k])
                link += serving[g, b]

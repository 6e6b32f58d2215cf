"""What the baselines' iterates are worth, in the units of a ``Layout``."""

import numpy as np

from ..beamforming.layout import Layout


def amplitudes(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """What each user hears of each group, (..., groups, users), from (..., groups, width)."""
    return (layout.channels.conj() @ weights[..., None])[..., 0]


def least_ratio(layout: Layout, heard: np.ndarray) -> float:
    """The least SINR over target, from the power (groups, users) that each user hears."""
    signal, interference = heard.sum(0, where=layout.own), heard.sum(0, where=~layout.own)
    return float((signal / (layout.target * (interference + 1))).min())


def ratio_of(layout: Layout, weights: np.ndarray) -> float:
    """The least SINR over target that ``weights`` give."""
    return least_ratio(layout, np.abs(amplitudes(layout, weights)) ** 2)


def within_budgets(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """``weights``, with those of each overdrawn budget scaled down to it."""
    return weights / np.sqrt(np.maximum(layout.load(weights), 1))[layout.budget]


def draws_on(layout: Layout) -> np.ndarray:
    """(groups, budgets, width) mask of the budget that each weight draws on."""
    return (layout.budget[:, None] == np.arange(layout.budgets)[:, None]) & layout.real[:, None]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian samples; a longer first axis extends a shorter one's."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]

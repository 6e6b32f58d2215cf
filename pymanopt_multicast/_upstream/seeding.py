"""Pymanopt's manifolds draw from NumPy's global random state, and take no seed."""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np

_RANDOM_STATE_LOCK = threading.RLock()


@contextlib.contextmanager
def seeded(seed: int | np.random.Generator) -> Iterator[None]:
    """Seed NumPy's global random state, which manifolds draw from, and restore it afterwards."""
    entropy = int(np.random.default_rng(seed).integers(2**32))
    with _RANDOM_STATE_LOCK:
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(entropy)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002

"""Numba code: arrays in, arrays out. It imports nothing from the rest of the package.

Each module loads on first use, as in ``kernels.network.sinr``, since importing Numba takes time.
"""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return importlib.import_module(f".{name}", __name__)

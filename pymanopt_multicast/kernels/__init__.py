"""Numba code: arrays in, arrays out. Of the rest of the package, it imports only the clock.

Each module loads on first use, as in ``kernels.score.score``, since importing Numba takes time.
"""

from types import ModuleType
from typing import TYPE_CHECKING

from ..clock import imported

if TYPE_CHECKING:
    from . import bound, branch, jit, local, oblique, score, search, terms  # noqa: F401


def __getattr__(name: str) -> ModuleType:
    if name.startswith("_"):
        raise AttributeError(name)
    return imported(f"{__name__}.{name}")

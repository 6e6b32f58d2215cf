"""Where derivatives come from: a file per library, each with one ``Evaluation``."""

import importlib

from ...extras import required
from ...text import unknown_name

# Each module's class, and the library that it imports.
_BACKENDS = {
    "autograd": ("Autograd", "autograd"),
    "jax": ("Jax", "jax"),
    "pytorch": ("PyTorch", "torch"),
}


def backend_named(name: str) -> type:
    """The back end called ``name``. Its library is imported now, and not before."""
    if name not in list(_BACKENDS):
        raise ValueError(unknown_name("backend", name, _BACKENDS))
    class_name, library = _BACKENDS[name]
    required(library, f"backend={name!r}")
    return getattr(importlib.import_module(f".{name}", __name__), class_name)

"""Where derivatives come from: a file per library, each with one subclass of ``Backend``."""

import importlib

from ...text import unknown_name
from .protocol import Backend

# Each name's module, and the library that it imports. An extra has the library's name.
_LIBRARIES = {"autograd": "autograd", "jax": "jax", "pytorch": "torch"}


def backend_named(name: str) -> type[Backend]:
    """The back end called ``name``. Its library is imported now, and not before."""
    if name not in list(_LIBRARIES):
        raise ValueError(unknown_name("backend", name, _LIBRARIES))
    try:
        importlib.import_module(library := _LIBRARIES[name])
    except ImportError as error:
        raise ImportError(
            f"backend={name!r} needs {library}. From a clone of this project: "
            f'pip install ".[{library}]"'
        ) from error
    return importlib.import_module(f".{name}", __name__).BACKEND

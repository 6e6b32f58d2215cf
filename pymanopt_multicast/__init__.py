"""Max-min fair multicast beamforming, and any max-min ratio, on Pymanopt's manifolds."""

import importlib
import re
from pathlib import Path
from typing import Any

from ._version import __version__ as __version__


def __getattr__(name: str) -> Any:
    root = Path(__file__).parent
    if name == "scenarios":
        return importlib.import_module(".beamforming.scenarios", __name__)
    for path in sorted(root.rglob("*.py"), key=lambda path: len(path.parts)):
        parts = path.relative_to(root).with_suffix("").parts
        if parts[0] in ("kernels", "cli") or name.startswith("_") or (root / name).exists():
            continue
        if re.search(rf"^(def|class) {name}\b", path.read_text(), re.MULTILINE):
            globals()[name] = getattr(importlib.import_module(".".join([__name__, *parts])), name)
            return globals()[name]
    raise AttributeError(name)

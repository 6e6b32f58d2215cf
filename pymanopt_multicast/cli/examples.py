"""Copy the example problems and solvers into a folder, to read and change."""

import argparse
import shlex
from pathlib import Path

from ..comparing.plugins import shipped
from ..files.writing import atomic_write
from .printing import say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``examples``."""
    parser.add_argument(
        "folder", metavar="DIR", help="gets problems/ and solvers/; no file is overwritten"
    )


def run(arguments: argparse.Namespace) -> int:
    """Write each file that is not there yet."""
    root, written = Path(arguments.folder).expanduser(), 0
    for source in [*shipped("problem").values(), *shipped("solver").values()]:
        target = root / source.parent.name / source.name
        target.parent.mkdir(parents=True, exist_ok=True)
        if not target.exists():
            with atomic_write(target) as file:
                file.write(source.read_bytes())
            written += 1
        elif target.read_bytes() != source.read_bytes():
            warn(f"kept {target}, which differs from the library's")
    problem = shlex.quote(str(root / "problems" / "tammes.py"))
    say(f"wrote {written} files under {root}. Try:")
    say(f"  pymanopt-multicast compare --problems {problem}")
    return 0

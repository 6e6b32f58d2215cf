"""Turning what ``compare`` is given (files, names, objects, functions) into named entries."""

import os
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pymanopt.optimizers.optimizer import Optimizer

from ..beamforming.network import Network
from ..fractional.problem import MaxMinRatio
from ..solving import METHODS, as_optimizer
from ..text import unknown_name


class Task(NamedTuple):
    """A problem for each seed, and its optimum where that is known."""

    build: Callable[[int], Any]
    optimum: Callable[[int], float] | None = None


Contender = Callable[[int], Optimizer]  # from a seed to a new optimizer


def tasks_from(problems: Any) -> dict[str, Task]:
    """Each problem under a name of its own."""
    return {name: _task(item) for name, item in _named("problems", problems).items()}


def contenders_from(solvers: Any, surrogate: str | None) -> dict[str, Contender]:
    """Each solver under a name of its own."""
    return {name: _contender(item, surrogate) for name, item in _named("solvers", solvers).items()}


def _task(item: Any) -> Task:
    if isinstance(item, MaxMinRatio | Network):
        return Task(lambda seed: item)
    if isinstance(item, str | os.PathLike):
        module = _load(Path(item), "problem", "problem(seed)")
        return Task(module.problem, getattr(module, "optimum", None))
    if callable(item):
        return Task(item)
    raise ValueError(
        "problems must each be a MaxMinRatio, a Network, a function from a seed to either, or the "
        f"path of a Python file; found {type(item).__name__}"
    )


def _contender(item: Any, surrogate: str | None) -> Contender:
    if isinstance(item, str) and item in METHODS:
        return lambda seed: as_optimizer(item, seed=seed, surrogate=surrogate)
    if isinstance(item, Optimizer):
        return lambda seed: as_optimizer(item)
    if isinstance(item, str | os.PathLike):
        path = Path(item)
        if isinstance(item, str) and not path.suffix and not path.exists():
            raise ValueError(f"{unknown_name('solver', item, METHODS)} Or give a .py file.")
        _require_file(path, "solver")
        try:
            item = _load(path, "solver", "optimizer()").optimizer
        except ValueError as error:  # a broken contender is a row of the table
            return _raising(error)
    if not callable(item):
        raise ValueError(
            "solvers must each be a method's name, an Optimizer, a function that returns one, or "
            f"the path of a Python file; found {type(item).__name__}"
        )
    return lambda seed: as_optimizer(item())


def _raising(error: Exception) -> Contender:
    def contender(seed: int) -> Optimizer:
        raise error

    return contender


def _require_file(path: Path, kind: str) -> None:
    if path.is_dir():
        raise ValueError(f"{str(path)!r} is a folder; give its {kind} files, as in {path / '*.py'}")
    if not path.is_file():
        raise ValueError(f"the {kind} file {str(path)!r} does not exist")
    if path.suffix != ".py":
        raise ValueError(f"a {kind} file must be Python, ending in .py; found {str(path)!r}")


def _load(path: Path, kind: str, signature: str) -> types.ModuleType:
    """Run a plug-in file as a module of its own, which must define the function ``signature``."""
    _require_file(path, kind)
    module = types.ModuleType(f"_plugin_{kind}_{path.stem}")
    module.__file__ = str(path)
    # Dataclasses and Numba look a module up by name. Compiling the source each time, where an
    # import would cache it, means that an edit always counts.
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"loading {path} raised {type(error).__name__}: {error}") from error
    if not callable(getattr(module, signature.partition("(")[0], None)):
        raise ValueError(f"{path} must define a function {signature}, as a {kind} file")
    return module


def _named(argument: str, items: Any) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = [(str(name), item) for name, item in items.items()]
    else:
        many = isinstance(items, Iterable) and not isinstance(items, str)
        pairs = [
            (_name_of(item) or argument.removesuffix("s"), item)
            for item in (items if many else [items])
        ]
    if not pairs:
        raise ValueError(f"{argument} is empty; give at least one")
    named: dict[str, Any] = {}
    for name, item in pairs:
        unique, count = name, 1
        while unique in named:
            count += 1
            unique = f"{name} ({count})"
        named[unique] = item
    return named


def _name_of(item: Any) -> str:
    if isinstance(item, str | os.PathLike):
        return Path(item).stem
    if isinstance(item, Optimizer):
        return str(item)
    return getattr(item, "__name__", type(item).__name__).removeprefix("<lambda>")

"""What every back end is given, and what it must give back."""

import abc
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

from pymanopt.manifolds.manifold import Manifold

from ...arrays import Arrays
from ..evaluation import Evaluation, checked_pair


class Function(NamedTuple):
    """A user's terms or constraints. Calling it gives N and D, in the user's own library."""

    name: Literal["terms", "constraints"]
    body: Callable

    def __call__(self, arrays: Arrays, data: tuple) -> tuple:
        returned = self.body(*arrays, *data)
        return checked_pair(returned) if self.name == "terms" else (returned, 1.0)


class Backend(abc.ABC):
    """Evaluates and differentiates one function, on any data.

    ``data`` is always a tuple of the arguments that follow the point's: one, or none.
    """

    compiles: ClassVar[bool] = False

    def __init__(self, manifold: Manifold, function: Function) -> None:
        self.manifold, self.function = manifold, function

    @abc.abstractmethod
    def evaluate(self, arrays: Arrays, data: tuple, *, eager: bool) -> Evaluation:
        """The function at a point. ``eager`` says that a derivative is likely to be asked for."""

"""Autograd's reverse mode, with its commonest rules in plain NumPy.

Autograd writes its rules in ``autograd.numpy``, so that they can be differentiated again. On small
arrays that is most of a gradient's time. These give the same numbers, for first derivatives only.
Any other operation keeps autograd's own rule, or is refused where that rule is wrong.
"""

from collections.abc import Callable, Sequence
from functools import partial

import autograd.numpy as anp
import numpy as np
from autograd.core import backward_pass
from autograd.extend import VJPNode, vspace
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.tracer import notrace_primitives, trace

from ..squares import traced_abs2

Array = np.ndarray

# Autograd's rules for these are silently wrong on complex arrays. Each has a form that is right.
_REAL_ONLY = {
    "pinv": "linalg.solve with the Gram matrix",
    "cholesky": "linalg.eigh or linalg.solve",
    "sqrtm": "linalg.eigh",
    "sign": "z / abs(z)",
    "arccosh": "log(z + sqrt(z - 1) * sqrt(z + 1))",
}


def first_order_vjp(function: Callable, point: object) -> Callable:
    """The pull-back that ``autograd.make_vjp`` gives."""
    end = trace(_Node.new_root(), function, point)[1]
    return lambda weights: backward_pass(weights, end) if end else vspace(point).zeros()


class _Node(VJPNode):
    def __init__(
        self,
        value: Array,
        operation: Callable,
        arguments: tuple,
        options: dict,
        traced: Sequence[int],
        parents: tuple,
    ) -> None:
        rule, applies = _RULES.get(operation, (None, None))
        if rule and applies and applies(*arguments, **options):
            self.parents = parents
            self.vjp = lambda g: [
                _fitted(rule(np.asarray(g), k, *arguments, **options), arguments[k]) for k in traced
            ]
        elif (name := operation.__name__) in _REAL_ONLY and np.iscomplexobj(arguments[0]):
            raise NotImplementedError(
                f"its gradient of {name} is wrong for complex arrays; use {_REAL_ONLY[name]}"
            )
        else:
            super().__init__(value, operation, arguments, options, traced, parents)
            if name == "slogdet" and np.iscomplexobj(arguments[0]):
                self.vjp = partial(_without_the_sign, self.vjp)


notrace_primitives[_Node] = notrace_primitives[VJPNode] - {anp.sign}


def _without_the_sign(vjp: Callable, g: tuple) -> list:
    """Autograd's rule for ``slogdet`` takes the sign for a constant, as it is only if real."""
    if np.any(g[0]):
        raise NotImplementedError(
            "its gradient of slogdet's sign is wrong for complex arrays; use linalg.det"
        )
    return vjp(g)


def _fitted(g: Array, like: Array | complex) -> Array:
    """``g``, summed over the axes along which ``like`` was broadcast, and real only if that is."""
    x = np.asarray(like)
    if g.shape != x.shape:
        while g.ndim > x.ndim:
            g = g.sum(0)
        for axis, size in enumerate(x.shape):
            g = g.sum(axis, keepdims=True) if size == 1 else g
    if (g.dtype.kind == "c") != (x.dtype.kind == "c"):
        return g.real if g.dtype.kind == "c" else g + 0j
    return g


def _sum(g: Array, _: int, x: Array, axis: int | tuple | None = None) -> Array:
    shape = list(x.shape)
    for each in range(x.ndim) if axis is None else axis if isinstance(axis, tuple) else [axis]:
        shape[each] = 1
    return g.reshape(shape) + np.zeros(x.shape, x.dtype)


def _matmul(g: Array, k: int, a: Array, b: Array) -> Array:
    if a.ndim == b.ndim == 1:
        return g * (a if k else b)
    if a.ndim == 1:
        return a[:, None] @ g[..., None, :] if k else (g[..., None, :] @ b.mT)[..., 0, :]
    if b.ndim == 1:
        return (a.mT @ g[..., None])[..., 0] if k else g[..., None] @ b[None]
    return a.mT @ g if k else g @ b.mT


def _dot(g: Array, k: int, a: Array, b: Array) -> Array:
    """For a vector ``b``."""
    return np.dot(a.reshape(-1, len(b)).T, g.ravel()) if k else g[..., None] * b


def _take(g: Array, _: int, x: Array, index: object) -> Array:
    spread = np.zeros(x.shape, x.dtype)
    np.add.at(spread, index, g)  # type: ignore[arg-type]
    return spread


def _plain(*arguments: object, **options: object) -> bool:
    return not options and _PLAIN.issuperset(map(type, arguments))


def _plain_sum(x: Array, axis: object = None, *more: object, **options: object) -> bool:
    usual = not (more or options) and (axis is None or type(axis) in (int, tuple))
    return usual and type(x) is np.ndarray


def _with(count: int) -> Callable[..., bool]:
    """The test for an array, and then so many other arguments."""
    return lambda x, *rest, **options: type(x) is np.ndarray and len(rest) == count and not options


_PLAIN = {np.ndarray, np.float64, np.complex128, float, int, complex}
# Each takes the derivative g by the result, and gives that by argument k. As everywhere in
# autograd, they are conjugated.
_RULES: dict[Callable, tuple[Callable, Callable]] = {
    anp.add: (lambda g, k, a, b: g, _plain),
    anp.subtract: (lambda g, k, a, b: -g if k else g, _plain),
    anp.negative: (lambda g, k, x: -g, _plain),
    anp.multiply: (lambda g, k, a, b: (a if k else b) * g, _plain),
    anp.divide: (lambda g, k, a, b: -g * a / b**2 if k else g / b, _plain),
    anp.sign: (lambda g, k, x: 0 * g, np.isrealobj),
    anp.real: (lambda g, k, x: g, _plain),
    anp.imag: (lambda g, k, x: -1j * g, _plain),
    anp.conj: (lambda g, k, x: np.conj(g), _plain),
    traced_abs2: (lambda g, k, z: 2 * g * np.conj(z), _plain),
    anp.transpose: (lambda g, k, x: g.T, _with(0)),
    anp.reshape: (lambda g, k, x, shape: g.reshape(x.shape), _with(1)),
    anp.matmul: (_matmul, _plain),
    anp.dot: (
        _dot,
        lambda a, b, **more: _plain(a, b, **more) and np.ndim(a) >= np.ndim(b) == 1,
    ),
    anp.sum: (_sum, _plain_sum),
    ArrayBox.__getitem__: (_take, _with(1)),
}

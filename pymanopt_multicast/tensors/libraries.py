"""Which library an array belongs to, and the way to NumPy and back. None is imported unasked."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from types import ModuleType
from typing import Any, ParamSpec, TypeAlias

import autograd.numpy as anp
import numpy as np
from autograd.tracer import isbox

from ..checks import number_array

Given = ParamSpec("Given")
Tensor: TypeAlias = Any  # an array of NumPy, autograd, JAX or PyTorch


def library_of(*arrays: object) -> ModuleType:
    """``torch`` or ``jax.numpy`` if any array is theirs, or else autograd's wrapper of NumPy."""
    torch, jax = sys.modules.get("torch"), sys.modules.get("jax")
    found = {torch for x in arrays if torch and isinstance(x, torch.Tensor)}
    found |= {jax.numpy for x in arrays if jax and isinstance(x, jax.Array)}
    if len(found) > 1:
        raise ValueError("the arrays must be of one library; found both JAX's and PyTorch's")
    return found.pop() if found else anp


def einsum(subscripts: str, *arrays: Tensor) -> Tensor:
    """In the arrays' own precision. On a GPU, JAX would keep 10 bits, which fills in the nulls."""
    xp = library_of(*arrays)
    options = {"precision": "highest"} if xp.__name__ == "jax.numpy" else {}
    return xp.einsum(subscripts, *arrays, **options)


def is_tensor(value: object) -> bool:
    """Whether it is an array of a library that can differentiate."""
    return isbox(value) or library_of(value) is not anp


def to_numpy(value: Tensor) -> Tensor:
    """A tensor's values on the CPU, without its derivative. Anything else stays as it is."""
    if not is_tensor(value):
        return value
    if library_of(value).__name__ == "torch":
        return value.numpy(force=True)
    if isbox(value) or isinstance(value, sys.modules["jax"].core.Tracer):
        raise ValueError(
            "an argument is being traced, and the solver needs its values. Only the arrays of "
            "sinr, and in JAX the channels and the power of max_min_sinr, can be traced."
        )
    return np.asarray(value)


def most_precise(arrays: list[Tensor], levels: list[Tensor]) -> Tensor:
    """What a result is like. Levels count only if they alone are tensors."""
    library = library_of(*arrays, *levels)
    own = [x for x in arrays if hasattr(x, "dtype") and library_of(x) is library]
    own = own or list(filter(is_tensor, levels))
    return max(own, key=lambda x: _is_double(x.dtype), default=np.zeros(1))


def like(model: Tensor, value: np.ndarray) -> Tensor:
    """``value`` in the library of ``model``, on its device and in its precision."""
    library = library_of(model)
    if value.dtype.kind in "fc":
        value = value.astype(dtype_like(model, value.dtype.kind == "c"))
    device = getattr(model, "device", None)
    if library.__name__ == "jax.numpy" and not isinstance(device, sys.modules["jax"].Device):
        device = None  # a tracer has none, and a sharded array several
    return value if library is anp else library.asarray(value, device=device)


def as_tensor(model: Tensor, name: str, value: Tensor, *, real: bool = False) -> Tensor:
    """An argument as real or complex floats like ``model``. A tensor keeps its derivative."""
    if not is_tensor(value):
        value = number_array(name, value, real=real)
        return like(model, value if value.dtype.kind in "fc" else value.astype(float))
    if (is_complex := "complex" in str(value.dtype)) and real:
        raise ValueError(f"{name} must hold real, linear numbers; found {value.dtype}")
    dtype = like(model, np.zeros(0, complex if is_complex else float)).dtype
    return value.to(dtype) if library_of(value).__name__ == "torch" else value.astype(dtype)


def outside_torch_compile(function: Callable[Given, Tensor]) -> Callable[Given, Tensor]:
    """``torch.compile`` would take the function's NumPy for PyTorch, so it is told to pass over."""

    @wraps(function)
    def wrapper(*arguments: Given.args, **options: Given.kwargs) -> Tensor:
        torch = sys.modules.get("torch")
        if torch and torch.compiler.is_compiling():
            return torch.compiler.disable(function)(*arguments, **options)
        return function(*arguments, **options)

    return wrapper


def dtype_like(model: Tensor, is_complex: bool) -> np.dtype:
    """NumPy's real or complex type in the precision of ``model``: double, or else single."""
    real = np.dtype(np.float64 if _is_double(model.dtype) else np.float32)
    return np.promote_types(real, np.complex64) if is_complex else real


@cache
def _is_double(dtype: object) -> bool:
    return str(dtype).endswith(("float64", "complex128", "int64"))

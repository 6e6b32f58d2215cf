"""The optional libraries."""

from types import ModuleType

from .clock import imported

# What each module is called, and the extra that installs it.
_EXTRAS = {
    "cvxpy": ("CVXPY", "baselines"),
    "distributed": ("Dask", "cluster"),
    "jax": ("JAX", "jax"),
    "netCDF4": ("netCDF4", "netcdf"),
    "torch": ("PyTorch", "torch"),
}


def required(module: str, needed_by: str) -> ModuleType:
    """The module, or an ``ImportError`` that gives the install line."""
    try:
        return imported(module)
    except ImportError as error:
        library, extra = _EXTRAS[module]
        raise ImportError(
            f'{needed_by} needs {library}. From a clone of this project: pip install ".[{extra}]"'
        ) from error

"""``max_min_sinr`` under JAX's ``jit``, beside cvxpylayers."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

from ..batches.layer import max_min_sinr
from ..beamforming import scenarios
from ..beamforming.models.limits import Cap
from ..extras import required
from .timing import Row, Seconds, timed

_CAPS = np.exp(1j * np.arange(16).reshape(1, 2, 8) ** 2)


def layer(is_convex: bool, draws: int) -> Row:
    """Seconds per draw. With one user the problem is convex, so cvxpylayers can state it too."""
    import jax

    networks = [scenarios.paper(seed) for seed in range(draws)]
    h = np.array([network.channels for network in networks])
    options: dict = {"groups": networks[0].groups}
    if is_convex:
        h, options = h[:, :1, :1], {"groups": [0], "limits": Cap(_CAPS, 1.0)}
    layers: dict[str, Callable] = {"Ours": partial(max_min_sinr, power=10, jobs=1, **options)}
    if is_convex and find_spec("cvxpylayers"):
        layers["cvxpylayers"] = _cone_layer(10)
    row: Row = {"Problem": "Two caps, 1 / 1 / 8" if is_convex else "The paper's, 3 / 30 / 8"}
    for name, each in layers.items():
        total = partial(lambda layer, h: layer(h).sum(), each)
        for way, function in {"forward": total, "with backward": jax.grad(total)}.items():
            with jax.enable_x64(True):
                work = partial(
                    lambda compiled, h: compiled(h).block_until_ready(), jax.jit(function)
                )
                row[f"{name}, {way}"] = Seconds(timed(work, [h])[0] / draws)
    return row


def _cone_layer(power: float) -> Callable:
    """The SINR is the square of the most Re hᴴw. The default solver is the peer's fastest."""
    import jax.numpy as jnp
    from cvxpylayers.jax import CvxpyLayer

    cp = required("cvxpy", "cvxpylayers")
    row, w = cp.Parameter(16), cp.Variable(16)
    leaks = (np.block([[c.real, c.imag], [-c.imag, c.real]]) @ w for c in _CAPS[0])
    rules = [cp.norm(w) <= power**0.5, *(cp.norm(leak) <= 1 for leak in leaks)]
    beam = CvxpyLayer(cp.Problem(cp.Maximize(row @ w), rules), [row], [w])

    def sinr(h: np.ndarray) -> np.ndarray:
        rows = jnp.hstack([h[:, 0, 0].real, h[:, 0, 0].imag])
        return (rows * beam(rows)[0]).sum(axis=1) ** 2

    return sinr

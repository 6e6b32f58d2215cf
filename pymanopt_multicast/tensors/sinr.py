"""The SINR of given beamformers, in the operations that all four array libraries share.

In subscripts, b is a station, u a user, k a subcarrier, r a receive antenna, m an antenna and n an
element of a surface; g is a group, s one of a station's links, and c one of a link's beams.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..beamforming.models.bounded_error import BoundedError
from ..beamforming.models.gaussian_error import GaussianError
from ..beamforming.network import Network
from ..checks import checked_levels
from ..fractional.squares import abs2
from ..text import unknown_name
from .libraries import (
    Tensor,
    as_tensor,
    einsum,
    is_tensor,
    library_of,
    like,
    most_precise,
    outside_torch_compile,
    to_numpy,
)

_OPTIONS = (
    "serving",
    "cancels",
    "error",
    "rank",
    "covariances",
    "surface",
    "reception",
    "convention",
)
_TINY = 1e-30  # keeps the slope of a root finite at zero, in single precision too


@outside_torch_compile
def sinr(
    channels: Tensor,
    beamformers: Tensor,
    groups: ArrayLike,
    *,
    noise: Tensor = 1,
    phases: Tensor = None,
    **options: Any,
) -> Tensor:
    """Each user's SINR, linear and of shape (..., users), as a differentiable function.

    The arrays may be NumPy's, autograd's, JAX's or PyTorch's. It runs in their library, on their
    device and in their precision, and their leading axes broadcast.

    Args:
        channels: (..., stations, users, antennas). With ``reception`` they have its axes too, and
            as many leading axes as the beamformers.
        beamformers: (..., links, antennas), and then 2 with ``rank=2``.
        groups: A label for each user.
        noise: A positive scalar, or (..., users).
        phases: (..., elements), with a ``surface``.
        **options: The other arguments of ``Network`` that an SINR depends on, as constants that all
            draws share: ``serving``, ``cancels``, ``error``, ``rank``, ``covariances``,
            ``surface``, ``reception`` and ``convention``.
    """
    model = most_precise([channels, beamformers], [noise, phases])
    h, w = as_tensor(model, "channels", channels), as_tensor(model, "beamformers", beamformers)
    axes = 3 if options.get("rank") == 2 else 2
    leading = h.shape[: max(w.ndim - axes, 0)] if options.get("reception") else h.shape[:-3]
    network = _network(h.shape[len(leading) :], groups, options)
    _, users, antennas = network.sizes
    if not is_tensor(noise):
        noise = checked_levels("noise", noise, np.shape(noise), "user")
    noise = as_tensor(model, "noise", noise, real=True)
    if noise.shape[-1:] not in ((), (1,), (users,)):
        raise ValueError(f"noise must be a scalar or end in the {users} users; found {noise.shape}")
    if w.shape[-axes:] != (beams := (network.num_links, antennas, 2)[:axes]):
        raise ValueError(f"beamformers must end in (links, antennas) = {beams}; found {w.shape}")
    np.broadcast_shapes(leading, w.shape[:-axes], noise.shape[:-1])  # which raises if they do not
    carriers, receivers = (*network.channels.shape[2:-1], 1, 1)[:2]
    if network.reception == "mmse" and network.channels.ndim == 4:
        carriers, receivers = 1, carriers
    h = h.reshape((*h.shape[: len(leading) + 2], carriers, receivers, antennas)) + 0j
    return _sinr(
        network, _heard(network, h, phases), (w if axes == 3 else w[..., None]) + 0j, noise
    )


def _network(shape: tuple[int, ...], groups: ArrayLike, options: dict[str, Any]) -> Network:
    """One with zero channels, which checks the arguments."""
    for name, value in options.items():
        if name not in _OPTIONS:
            raise ValueError(unknown_name("option of sinr", name, _OPTIONS))
        if getattr(value, "requires_grad", False):
            raise ValueError(f"sinr has no derivative in {name}; pass {name}.detach()")
    options = {name: to_numpy(value) for name, value in options.items()}
    return Network(np.zeros(shape), to_numpy(groups), power=1, **options)


def _heard(network: Network, h: Tensor, phases: Tensor) -> Tensor:
    """The whole channels (..., b, u, k, r, m), such that a user hears h w."""
    xp, surface, is_hermitian = library_of(h), network.surface, network.convention == "hermitian"
    h = xp.conj(h) if is_hermitian else h
    if (None if phases is None else np.shape(phases)[-1:]) != (surface and (surface.elements,)):
        raise ValueError("phases go with a surface, and end in an axis of its elements")
    if surface is None:
        return h
    stations, users, carriers, receivers, antennas = h.shape[-5:]
    reflected = surface.reflected.conj() if is_hermitian else surface.reflected
    reflected = like(h, reflected.reshape(users, carriers, receivers, -1))
    incident = surface.incident.reshape(stations, -1, surface.elements, antennas)
    incident = like(h, incident.repeat(carriers // incident.shape[1], axis=1))
    arriving = reflected * as_tensor(h, "phases", phases)[..., None, None, None, :]
    return h + einsum("...ukrn,bknm->...bukrm", arriving, incident)


def _sinr(network: Network, h: Tensor, w: Tensor, noise: Tensor) -> Tensor:
    """For beamformers w (..., links, m, c). Amplitudes and powers are over the noise's."""
    xp, constant, serving, error = library_of(h), partial(like, h), network.serving, network.error
    own = np.eye(len(serving))[network.group_of_user]
    others = 1 - own if network.cancels is None else (1 - own) * ~network.cancels
    own, others, noise = constant(own[:, None]), constant(others[:, None]), noise[..., None, None]
    # Each station's links, padded to one number, so that the work grows with the links alone.
    group = np.argsort(~serving.T, axis=1, kind="stable")[:, : serving.sum(axis=0).max()]
    link = np.take_along_axis(serving.cumsum().reshape(serving.shape).T - 1, group, axis=1)
    w, sends = w[..., link, :, :], constant(np.eye(len(serving))[group] * serving.T[:, None])
    y = einsum("...bukrm,...bsmc->...bsukrc", h, w)
    y = einsum("...bsukrc,bsg->...ukrgc", y, sends + 0j) / xp.sqrt(noise)[..., None, None]
    white = constant(np.ones(1))
    if error:
        size = constant(np.broadcast_to(error.size, network.sizes[:2]))
        sent = xp.sum(abs2(w), axis=(-2, -1))
    if isinstance(error, GaussianError):
        white = 1 + einsum("...bs,bsg,bu->...u", sent, sends, size)[..., None] / noise[..., 0]
    if y.shape[-3] > 1:
        y = _combined(y[..., 0], own, others, white)
    power = xp.sum(abs2(y), axis=(-3, -1))
    if (c := network.covariances) is not None:
        c = constant(c if network.convention == "hermitian" else c.conj())
        random = einsum("...bsmc,bumn,...bsnc->...bsu", xp.conj(w), c, w)
        power = power + einsum("...bsu,bsg->...ug", xp.real(random), sends)[..., None, :] / noise
    if isinstance(error, BoundedError):
        reach = einsum("...bs,bsg,bu->...ug", xp.sqrt(sent + _TINY), sends, size)[..., None, :]
        amplitude = xp.sqrt(power + _TINY) + (1 - 2 * own) * reach / xp.sqrt(noise)
        power = (amplitude * (amplitude > 0)) ** 2
    ratio = xp.sum(power * own, axis=-1) / (xp.sum(power * others, axis=-1) + white)
    return xp.expm1(xp.mean(xp.log1p(ratio), axis=-1)) if ratio.shape[-1] > 1 else ratio[..., 0]


def _combined(y: Tensor, own: Tensor, others: Tensor, white: Tensor) -> Tensor:
    """What the MMSE combiner of unit norm passes of y (..., u, k, r, g), with r and c of 1."""
    xp, identity = library_of(y), like(y, np.eye(y.shape[-2]))
    covariance = einsum("...rg,...qg->...rq", y * others[:, None], xp.conj(y))
    signal = xp.sum(y * own[:, None], axis=-1)[..., None]
    combiner = xp.linalg.solve(covariance + identity * white[..., None, None], signal)
    norm = xp.sqrt(xp.sum(abs2(combiner), axis=-2) + _TINY)
    return (xp.sum(xp.conj(combiner) * y, axis=-2) / norm)[..., None, :, None]

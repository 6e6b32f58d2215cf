"""pm.sinr gives the compiled SINR of every model, and its derivatives, in every library."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joint import MIXES, joint_network
from libraries import ALL, TENSORS, TORCH, numpy
from networks import fading
from numpy.testing import assert_allclose
from wide import wide_network

import pymanopt_multicast as pm

OPTIONS = (
    *("noise", "serving", "cancels", "error", "rank"),
    *("covariances", "surface", "reception", "convention"),
)
NETWORKS = {
    "covariances": wide_network(8, {"gaussian", "covariances", "cancels", "rank"}, snr_db=10),
    "all stages": joint_network(5, MIXES[-1], snr_db=5).replace(
        error=pm.BoundedError(0.05), limits=(), rank=1
    ),
}


def arguments(network, *leading):
    """Random beamformers and any phases, and the options."""
    rng, rank = np.random.default_rng(0), (2,) * (network.rank - 1)
    w = fading(rng, *leading, network.num_links, network.sizes[2], *rank)
    elements = network.surface.elements if network.surface else 0
    phases = [np.exp(7j * rng.random((*leading, elements)))] if elements else []
    return w, phases, {name: getattr(network, name) for name in OPTIONS}


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from(["hermitian", "transpose"]))
def test_it_is_the_networks_own_sinr(seed, convention):
    network = wide_network(seed, without=["floor"]).replace(convention=convention)
    if seed % 3 == 0:
        network = joint_network(seed, MIXES[seed % len(MIXES)], snr_db=10, convention=convention)
    w, phases, options = arguments(network, 2)
    h = np.array([network.channels, 2 * network.channels])
    found = pm.sinr(h, w, network.groups, phases=phases[0] if phases else None, **options)
    for n in range(2):
        expected = network.replace(channels=h[n]).sinr(w[n], *(x[n] for x in phases))
        assert_allclose(found[n], expected, rtol=1e-8, atol=1e-25)


@pytest.mark.parametrize("library", ALL)
@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_gradients_match_differences_and_are_finite_at_zero(library, network):
    w, phases, options = arguments(network)
    point = [network.channels, w, options.pop("noise"), *phases]

    def total(h, w, noise, phases=None):
        return pm.sinr(h, w, network.groups, noise=noise, phases=phases, **options).sum()

    with library.double():
        gradients = library.gradient(total, *point)
    rng = np.random.default_rng(1)
    for k, gradient in enumerate(gradients):
        step = 1e-6 * fading(rng, *gradient.shape)
        step = step if np.iscomplexobj(gradient) else step.real
        ahead, behind = (total(*point[:k], point[k] + s, *point[k + 1 :]) for s in (step, -step))
        assert np.vdot(gradient, step).real == pytest.approx((ahead - behind) / 2, rel=1e-5)
    single = [x.astype(np.complex64 if np.iscomplexobj(x) else np.float32) for x in point]
    at_zero = library.gradient(total, single[0], 0 * single[1], *single[2:])
    assert all(np.isfinite(each).all() for each in at_zero)


@pytest.mark.parametrize("library", ALL)
def test_it_keeps_the_precision_and_the_device_in_physical_units(library):
    network = pm.scenarios.macro(0, users=2, antennas=4)
    w = pm.solve(network, bound=False).beamformers
    h = library.array(network.channels.astype(np.complex64))
    found = pm.sinr(
        h, library.array(w.astype(np.complex64)), network.groups, noise=network.noise[0].item()
    )
    assert (numpy(found).dtype, found.device) == (np.float32, h.device)
    assert_allclose(numpy(found), network.sinr(w), rtol=1e-2)
    with library.double():
        assert numpy(pm.sinr(h, library.array(w), network.groups)).dtype == np.float64


@pytest.mark.parametrize("library", TENSORS)
def test_leading_axes_broadcast_as_under_vmap(library):
    rng, groups = np.random.default_rng(0), ["b", "a", "b"]
    h, w = fading(rng, 4, 1, 2, 3, 2), rng.normal(size=(5, 4, 2)).astype(np.float32)

    def function(w):
        return pm.sinr(h, w, groups, serving="all")

    expected = [[pm.Network(x[0], groups, power=1, serving="all").sinr(y) for y in w] for x in h]
    assert_allclose(numpy(function(library.array(w))), expected, rtol=1e-2)
    mapped = numpy(library.vmap(function)(library.array(w)))
    assert_allclose(mapped[:, :, 0].swapaxes(0, 1), expected, rtol=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": np.ones((3, 2))}, r"shape \(stations, users, antennas\)"),
        ({"channels": "h"}, "channels must hold numbers"),
        ({"beamformers": np.ones((3, 2))}, r"\(links, antennas\) = \(2, 2\); found \(3, 2\)"),
        ({"beamformers": np.ones((4, 2, 2))}, "broadcast"),
        ({"noise": -90}, "linear and not dB"),
        ({"noise": np.ones(5)}, "end in the 3 users"),
        ({"groups": [0, 1]}, "each of the 3 users"),
        ({"power": 1}, "unknown option of sinr 'power'"),
        ({"phases": np.ones(2)}, "phases go with a surface"),
        ({"phases": 1}, "phases go with a surface"),
        ({"surface": pm.Surface(np.ones((1, 4, 2)), np.ones((3, 4)))}, "phases go with a surface"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    usual = {"channels": np.ones((5, 1, 3, 2)), "beamformers": np.ones((2, 2)), "groups": [0, 1, 1]}
    with pytest.raises(ValueError, match=message):
        pm.sinr(**usual | changes)


@pytest.mark.parametrize("library", TORCH)
def test_two_libraries_at_once_are_refused(library):
    import jax

    with pytest.raises(ValueError, match="of one library"):
        pm.sinr(jax.numpy.ones((1, 1, 2)), library.array(np.ones((1, 2))), [0])


@pytest.mark.parametrize("library", TENSORS)
def test_a_network_points_a_traced_tensor_to_the_function(library):
    network = pm.Network([[[1, 2]]], [0], power=1)
    with pytest.raises(ValueError, match=r"beamformers is a tensor .* functions sinr"):
        library.gradient(lambda w: network.sinr(w)[0], np.ones((1, 2), np.float32))


@pytest.mark.parametrize("library", TENSORS)
def test_single_precision_keeps_nulls_of_60_db(library):
    h = fading(np.random.default_rng(0), 256, 1, 16, 64)
    w = 1000 * np.linalg.pinv(h[:, 0].conj()).mT
    found = pm.sinr(*(library.array(x.astype(np.complex64)) for x in (h, w)), range(16))
    assert_allclose(numpy(found), 1e6, rtol=1e-3)

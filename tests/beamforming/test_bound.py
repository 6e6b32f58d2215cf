"""Every bound is proven by its certificate, however it was found and however early it stopped."""

import numpy as np
import pytest
from hypothesis import given, settings
from networks import (
    KINDS,
    awkward_network,
    db,
    fullest_budget,
    proven_by,
    random_network,
    small_networks,
    true_ratios,
)

import pymanopt_multicast as pm
from pymanopt_multicast.beamforming.certificate import certificate_of
from pymanopt_multicast.beamforming.network import model_of
from pymanopt_multicast.clock import now
from pymanopt_multicast.quadratic import bound


def quick_certificate(network):
    return certificate_of(model_of(network).builder, bound.quick_proof(model_of(network).qp))


def stopped_certificate(network):
    (proof,) = bound.prove(model_of(network).qp, bound.Proving(deadline=now()))
    return certificate_of(model_of(network).builder, proof)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(small_networks())
def test_certificates_hold_and_bound_the_default(network):
    solution = pm.solve(network)
    quick = quick_certificate(network)
    stopped = stopped_certificate(network)
    for certificate in (solution.certificate, quick, stopped):
        assert certificate.weights.sum() == pytest.approx(1)
        assert certificate.prices.sum() == pytest.approx(1)
        proven = proven_by(network, certificate)
        assert solution.min_sinr <= certificate.value < np.inf
        assert solution.min_sinr * (1 - 1e-12) <= proven <= certificate.value
    assert solution.bound_kind == "tight"
    assert solution.upper_bound == pm.upper_bound(network)
    assert db(quick.value / solution.upper_bound) < 0.3


@settings(derandomize=True, deadline=None, max_examples=12)
@given(small_networks())
def test_no_smooth_method_passes_the_bound(network):
    limit = pm.upper_bound(network)
    for method in ("paper", "dinkelbach", "lbfgs", "trust-regions"):
        assert (
            true_ratios(network, pm.solve(network, method, max_time=0.3).beamformers).min() <= limit
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("antennas", [3, 30])
def test_the_primal_matrices_reach_the_bound(kind, antennas):
    network = random_network(5, kind, antennas=antennas)
    roots = bound.relaxed_roots(model_of(network).qp)
    beams = model_of(network).builder.to_beamformers(roots)
    beams /= np.sqrt(fullest_budget(network, beams))
    assert 0 <= db(pm.upper_bound(network) / true_ratios(network, beams).min()) < 0.001


@pytest.mark.parametrize("snr_db", [-300, 100, 140, 300])
@pytest.mark.parametrize("kind", KINDS)
def test_beyond_any_real_snr_the_bound_stays_finite_and_valid(kind, snr_db):
    for seed in range(5):
        network = random_network(seed, kind, snr_db=snr_db)
        solution = pm.solve(network)
        assert 0 < solution.min_sinr <= solution.upper_bound < np.inf
        assert solution.min_sinr <= quick_certificate(network).value < np.inf


@pytest.mark.parametrize("unicast", [False, True])
def test_the_bound_is_tight_on_awkward_networks(unicast):
    # The later seeds have repeated users, which make the Newton system singular, or nearly
    # collinear ones, on which the corrector jams.
    for seed in [*range(60), 199, 444, 458, 495, 628, 843, 2271]:
        network = awkward_network(seed, unicast=unicast)
        if not len(network.unreachable):
            solution = pm.solve(network, bound="tight")
            assert solution.bound_kind == "tight", seed
            assert proven_by(network, solution.certificate) <= solution.upper_bound
            assert 0 <= solution.gap_db <= (0.02 if unicast else 3)


def test_an_antenna_that_nobody_hears_does_not_loosen_the_quick_bound():
    network = pm.Network([[[1, 0, 2j]]], [0], power=4, per_antenna=True)
    assert quick_certificate(network).value == pytest.approx(36, rel=5e-3)


def test_a_large_network_gets_the_quick_bound_unless_asked():
    network = pm.scenarios.macro(0)
    quick, tight = pm.solve(network), pm.solve(network, bound="tight")
    assert (quick.bound_kind, tight.bound_kind) == ("quick", "tight")
    assert "quick bound" in str(quick)
    assert proven_by(network, quick.certificate) <= quick.upper_bound
    assert -0.001 < quick.upper_bound_db - tight.upper_bound_db < 0.05


def test_the_weights_point_at_the_user_who_limits_the_network():
    network = pm.scenarios.paper(0)
    faded = network.replace(
        channels=network.channels * np.where(np.arange(30) == 17, 0.05, 1)[:, None]
    )
    solution = pm.solve(faded)
    assert solution.certificate.limiting_users()[0] == 17
    assert "users 17 (" in str(solution)

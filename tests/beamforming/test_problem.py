"""A network's compiled problem, against its SINR and against autograd."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymanopt.manifolds import ComplexEuclidean

import pymanopt_multicast as pm
from pymanopt_multicast.manifolds.points import random_point

H = random_point(ComplexEuclidean(2, 6, 3), 0)
GROUPS = [0, 0, 1, 1, 1, 2]
MIXED = np.array([[1, 0], [1, 1], [0, 1]], bool)
NETWORKS = {
    "cells": pm.Network(H, [0, 0, 0, 0, 1, 1], power=[2, 5], noise=np.arange(1, 7), targets=[1, 3]),
    "shared": pm.Network(H[:1], GROUPS, power=4),
    "joint": pm.Network(1e-7 * H, GROUPS, power=[4, 9], noise=1e-13, serving=MIXED),
    "per-antenna": pm.Network(
        H, GROUPS, power=[[1, 0, 2], [3, 4, 5]], serving=MIXED, per_antenna=True
    ),
}
every_network = pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)


@every_network
def test_ratios_are_the_sinr_over_its_target(network):
    problem = network.problem()
    point = problem.start()
    beamformers = network.beamformers(point)
    expected = network.sinr(beamformers) / network.targets[network.group_of_user]
    assert_allclose(problem.ratios(point), expected)
    assert (network.power_used(beamformers) <= network.power).all()
    assert_allclose(network.beamformers(network.point(beamformers)), beamformers)
    assert_allclose(
        network.power_used(network.beamformers(network.point(1e200 * beamformers))), network.power
    )


@every_network
@pytest.mark.parametrize("kind", ["difference", "normalized", "log"])
def test_compiled_derivatives_match_autograd(network, kind):
    compiled = network.problem()
    x, other = compiled.start(), compiled.start(seed=1)
    manifold = pm.ComplexOblique(*x.shape)
    v = manifold.projection(x, other)
    ours, theirs = (
        problem.surrogate(0.3, 2, kind=kind, anchor=other)
        for problem in (compiled, pm.MaxMinRatio(manifold, compiled.terms))
    )
    assert_allclose(ours.cost(x), theirs.cost(x))
    assert_allclose(ours.riemannian_gradient(x), theirs.riemannian_gradient(x), atol=1e-10)
    assert_allclose(ours.riemannian_hessian(x, v), theirs.riemannian_hessian(x, v), atol=1e-9)
    assert_allclose(compiled.manifold.retraction(x, v), manifold.retraction(x, v))


def test_the_papers_case_has_the_papers_manifold():
    problem = pm.scenarios.paper(0).problem()
    assert isinstance(problem.manifold, pm.ComplexOblique)
    assert problem.start().shape == (9, 3)
    for method in (problem.ratio, problem.beamformers):
        with pytest.raises(ValueError, match=r"shape \(9, 3\); found \(3, 9\)"):
            method(np.ones((3, 9)))


@pytest.mark.parametrize("name", ["cells", "shared"])
def test_the_preconditioner_is_positive_definite_on_the_tangent_space(name):
    problem = NETWORKS[name].problem()
    x, manifold = problem.start(), problem.manifold
    precondition = problem.surrogate(1, 0.1, anchor=x).preconditioner
    vectors = [manifold.projection(x, problem.start(seed=seed)) for seed in range(1, 6)]
    images = [precondition(x, v) for v in vectors]
    gram = np.array([[manifold.inner_product(x, v, w) for v in vectors] for w in images])
    assert_allclose(gram, gram.T, atol=1e-13)
    assert np.linalg.eigvalsh(gram).min() > 0
    assert_allclose(manifold.projection(x, images[0]), images[0], atol=1e-14)


def test_whitening_pays_at_high_snr():
    problem = pm.scenarios.paper(0, users=3, antennas=10, power=1e4).problem()
    whitened, plain = (
        pm.Dinkelbach(surrogate="log", safeguards=on).run(problem) for on in (True, False)
    )
    assert whitened.ratio > plain.ratio
    assert whitened.cost_evaluations < plain.cost_evaluations


def test_a_station_at_full_power_backs_off():
    # With gains 100 and 1 and cross gains 1, the SINRs 100 p / 2 and 1 / (p + 1) meet at this p.
    network = pm.Network(np.array([[10, 1], [1, 1]])[..., None], [0, 1], power=1)
    share = (-1 + np.sqrt(1 + 4 / 50)) / 2
    result = pm.Dinkelbach().run(network.problem(), network.point(np.full((2, 1), 9 + 9j)))
    assert result.ratio == pytest.approx(50 * share, rel=1e-4)


@pytest.mark.parametrize("surrogate", ["normalized", "log"])
@pytest.mark.parametrize("start", [[0, 0, 0], [0, 0.3 + 0.4j, 0], [1, 0, 0]])
def test_a_start_that_is_off_or_orthogonal_or_real(start, surrogate):
    network = pm.Network([[[2, 0, 1j]]], [0], power=3)
    result = pm.Dinkelbach(surrogate=surrogate).run(network.problem(), network.point([start]))
    assert result.ratio == pytest.approx(3 * 5, rel=1e-4)


@pytest.mark.parametrize("power", [0, [0, 1]])
def test_no_power_gives_a_ratio_of_zero(power):
    assert pm.Dinkelbach().run(NETWORKS["cells"].replace(power=power).problem()).ratio == 0

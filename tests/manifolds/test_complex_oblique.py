"""ComplexOblique against closed forms and finite differences."""

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

import pymanopt_multicast as pm
from pymanopt_multicast._upstream.seeding import seeded

SHAPES = [(1, 1), (1, 4), (5, 1), (4, 3)]


def draw(shape, seed=0):
    manifold = pm.ComplexOblique(*shape)
    with seeded(seed):
        x = manifold.random_point()
        return manifold, x, manifold.random_tangent_vector(x)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(SHAPES), st.integers(0, 999), st.floats(1e-6, 3))
def test_log_inverts_exp_and_dist_is_its_length(shape, seed, length):
    manifold, x, v = draw(shape, seed)
    y = manifold.exp(x, length * v)
    assert_allclose(np.linalg.norm(y, axis=0), 1)
    assert_allclose(manifold.log(x, y), length * v, atol=1e-13)
    assert_allclose(manifold.dist(x, y), length, atol=1e-14)
    assert_allclose(manifold.pair_mean(x, y), manifold.exp(x, length / 2 * v), atol=1e-13)
    assert_allclose((y.conj() * manifold.transport(x, y, v)).real.sum(axis=0), 0, atol=1e-14)


@pytest.mark.parametrize("angle", [1e-13, 1e-9, np.pi - 1e-9])
def test_tiny_and_nearly_opposite_steps_keep_their_digits(angle):
    manifold = pm.ComplexOblique(2, 1)
    x, y = np.array([[1], [0j]]), np.array([[np.cos(angle)], [1j * np.sin(angle)]])
    assert_allclose(manifold.dist(x, y), angle, rtol=1e-14)
    assert_allclose(manifold.log(x, y), [[0], [1j * angle]], rtol=1e-13, atol=1e-20)


@pytest.mark.parametrize("shape", SHAPES)
def test_equal_and_opposite_points(shape):
    manifold, x, _ = draw(shape)
    assert manifold.dist(x, x) == 0
    assert not manifold.log(x, x).any()
    assert_allclose(manifold.exp(x, manifold.log(x, -x)), -x, atol=1e-14)
    assert_allclose(manifold.dist(x, manifold.pair_mean(x, -x)), manifold.typical_dist / 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_dimension_is_the_rank_of_the_projection(shape):
    manifold, x, _ = draw(shape)
    units = np.eye(x.size).reshape(-1, *shape)
    images = [manifold.projection(x, u).ravel().view(float) for u in [*units, *(1j * units)]]
    assert np.linalg.matrix_rank(np.array(images), tol=1e-9) == manifold.dim


@pytest.mark.parametrize("optimizer", [ConjugateGradient, SteepestDescent, TrustRegions])
def test_pymanopt_alone_finds_the_top_eigenvalue(optimizer):
    manifold, start, _ = draw((4, 2))
    b = draw((4, 4), 1)[1]

    @pymanopt.function.autograd(manifold)
    def cost(x):
        return -anp.sum(anp.real((b @ x) * anp.conj(b @ x)))

    result = optimizer(verbosity=0).run(pymanopt.Problem(manifold, cost), initial_point=start)
    assert_allclose(-result.cost, 2 * np.linalg.norm(b, 2) ** 2)


@pytest.mark.parametrize("shape", [(0, 2), (2, -1), (2.5, 1)])
def test_bad_sizes_are_refused(shape):
    with pytest.raises(ValueError, match="must be a whole number"):
        pm.ComplexOblique(*shape)

"""Every source of derivatives, margin and smoothing, against finite differences."""

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymanopt import manifolds as m

import pymanopt_multicast as pm
from pymanopt_multicast._upstream.seeding import seeded
from pymanopt_multicast.fractional.smoothings import SMOOTHINGS
from pymanopt_multicast.manifolds.points import arrays_of, random_point

FACTORS = [
    pm.ComplexOblique(3, 2),
    m.Sphere(3),
    m.Stiefel(4, 2),
    m.Grassmann(4, 2),
    m.ComplexGrassmann(4, 2),
    m.ComplexCircle(3),
    m.UnitaryGroup(3),
    m.SpecialOrthogonalGroup(3),
    m.Euclidean(3),
    m.SymmetricPositiveDefinite(3),
]
A, B = random_point(m.ComplexEuclidean(2, 5, 4), 0)


def powers(rows, x):
    """Row by row, ‖aᵀx‖²: the same for any basis of a subspace."""
    return anp.sum(pm.abs2(rows[:, : len(x)] @ anp.reshape(x, (len(x), -1))), axis=1)


def terms(x, y=None):
    numerators, denominators = 1 + powers(A, x) + pm.abs2(x).sum(), 1 + powers(B, x)
    return (numerators, denominators) if y is None else (numerators * powers(B, y), denominators)


def coupled(x, y):
    # Entry by entry too, since row norms are constant on a group.
    numerators, denominators = terms(x, y)
    if x.shape == (3, 3):
        numerators = numerators + pm.abs2(x[0, 1] + A[:, 0])
    return numerators, denominators


def assert_derivatives(problem, x):
    """Along a geodesic, the cost's first two derivatives are ⟨grad, v⟩ and ⟨Hess v, v⟩."""
    manifold, h = problem.manifold, 1e-4
    with seeded(1):
        v = manifold.random_tangent_vector(x)
    behind, here, ahead = (problem.cost(manifold.exp(x, s * v)) for s in (-h, 0.0, h))
    slope = manifold.inner_product(x, problem.riemannian_gradient(x), v)
    curvature = manifold.inner_product(x, problem.riemannian_hessian(x, v), v)
    assert_allclose(slope, (ahead - behind) / (2 * h), rtol=1e-5)
    assert_allclose(curvature, (ahead - 2 * here + behind) / h**2, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("build", [pm.product, lambda *f: m.Product(f)], ids=["ours", "plain"])
@pytest.mark.parametrize("factor", FACTORS, ids=str)
def test_products(factor, build):
    problem = pm.MaxMinRatio(build(factor, pm.ComplexOblique(2, 1)), coupled)
    x = problem.start()
    assert_derivatives(problem.surrogate(problem.ratio(x), 0.5, anchor=x), x)
    assert_derivatives(problem, x)


def root(t, n0, d0):
    return lambda n, d: anp.sqrt(n) - anp.sqrt(t * d)


def plain_exponential(values, mu):
    return SMOOTHINGS["exponential"](values, mu)


@pytest.mark.parametrize("smoothing", [*SMOOTHINGS, plain_exponential])
@pytest.mark.parametrize("kind", ["difference", "normalized", "log", root, lambda *_: np.subtract])
def test_margins_and_smoothings(kind, smoothing):
    problem = pm.MaxMinRatio(pm.ComplexOblique(4, 2), terms)
    x = problem.start()
    assert_derivatives(problem.surrogate(0.7, 3, kind=kind, smoothing=smoothing, anchor=x), x)


def quadratic(x):
    return np.abs(A @ x[:, 0]) ** 2, 1 + np.abs(B @ x[:, 0]) ** 2


def gradient(x, a, b):
    return 2 * ((A.conj().T * a) @ A + (B.conj().T * b) @ B) @ x


def differential(x, v):
    return [2 * ((rows @ x).conj() * (rows @ v)).real[:, 0] for rows in (A, B)]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"euclidean_hessian": lambda x, v, a, b: gradient(v, a, b)},
        {"differential": differential},
    ],
)
def test_supplied_derivatives(more):
    problem = pm.MaxMinRatio(
        pm.ComplexOblique(4, 1), quadratic, euclidean_gradient=gradient, **more
    )
    assert_derivatives(problem.surrogate(0.5, 0.5, kind="log"), problem.start())


def test_linear_terms_given_as_a_list_over_one_denominator():
    problem = pm.MaxMinRatio(m.Sphere(3), lambda x: ([x[0], x[1], x[2]], 2))
    assert_derivatives(problem.surrogate(0.1, 5), problem.start())


def test_a_factor_with_several_arrays():
    manifold = pm.product(m.FixedRankEmbedded(4, 3, 1), m.Sphere(2))
    problem = pm.MaxMinRatio(manifold, lambda u, s, vt, y: (s * y, 1))
    x = problem.start()
    parts = arrays_of(problem.evaluate(x).gradient(np.array([1.0, 0]), np.zeros(2)))
    assert_allclose(parts[1], x[1][0])
    assert_allclose(parts[3], [x[0][1][0], 0])


def test_abs2_has_the_right_hessian_at_zero():
    problem = pm.MaxMinRatio(m.ComplexEuclidean(1), lambda z: (pm.abs2(z), 1))
    assert_allclose(problem.euclidean_hessian(np.array([0j]), np.array([1j])), [-2j])


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=9), st.floats(1e-9, 1e3))
def test_soft_minima_are_close_below_the_minimum(values, mu):
    for name, width in (("exponential", np.log(len(values))), ("quadratic", 0.5)):
        value, weights = SMOOTHINGS[name](np.array(values), mu)
        assert -1e-9 <= min(values) - value <= mu * width + 1e-9
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)

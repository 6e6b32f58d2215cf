"""The quick rules give what autograd's own give, for any shapes and any mix of real and complex."""

import autograd.numpy as anp
import autograd.scipy.linalg as asl
import numpy as np
import pytest
from autograd import grad, make_vjp
from autograd.builtins import tuple as traced_tuple
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose
from pymanopt.manifolds import ComplexEuclidean

import pymanopt_multicast as pm
from pymanopt_multicast.fractional.backends.shortcuts import first_order_vjp

quick = settings(derandomize=True, deadline=None, max_examples=60)
kinds = st.lists(st.booleans(), min_size=2, max_size=2)


def assert_same(function, shapes, complex_ones):
    rng = np.random.default_rng(0)

    def draw(shape, is_complex):
        return np.array(rng.normal(size=(*shape, 2)) @ [1, 1j if is_complex else 0])

    arrays = tuple(map(draw, shapes, complex_ones))
    pull, value = make_vjp(lambda x: function(*x))(arrays)
    weights = draw(np.shape(value), np.iscomplexobj(value))
    ours = first_order_vjp(lambda x: function(*x), arrays)(weights)
    for mine, theirs in zip(ours, pull(weights), strict=True):
        assert (np.shape(mine), np.iscomplexobj(mine)) == (
            np.shape(theirs),
            np.iscomplexobj(theirs),
        )
        assert_allclose(mine, theirs, rtol=1e-12, atol=1e-12)


@quick
@given(hnp.mutually_broadcastable_shapes(num_shapes=2, max_dims=3), kinds)
def test_arithmetic(shapes, complex_ones):
    def function(a, b):
        return (
            (2 - a) * anp.conj(b) / (3 + pm.abs2(b))
            - anp.real(a) * -anp.imag(1j * b)
            + a / b
            + (anp.real(a) > 0)
        )

    assert_same(function, shapes.input_shapes, complex_ones)


@quick
@given(hnp.mutually_broadcastable_shapes(signature=np.matmul.signature, max_dims=2), kinds)
def test_products(shapes, complex_ones):
    assert_same(lambda a, b: a @ b, shapes.input_shapes, complex_ones)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        anp.sum,
        lambda x: anp.sum(x, -1),
        lambda x: x.sum(axis=(0, 2)),
        lambda x: anp.sum(x, axis=1, keepdims=True),
        lambda x: anp.sum(anp.sum(x)),
        lambda x: x.T,
        lambda x: anp.transpose(x, (1, 2, 0)),
        lambda x: anp.reshape(x.T, (4, -1)),
        lambda x: anp.reshape(x, (4, -1), order="F"),
        lambda x: x[1:, None, ::2] * x[0, 0, 0],
        lambda x: x[[0, 0, 1]],
        lambda x: x[np.array([True, False]), [1, 1], -1],
        lambda x: x[[]],
        lambda x: anp.dot(x, x[0, 1]) + anp.dot(x[1, 0], x[0, 0]) + anp.dot(x[0], x[1].T)[0],
        lambda x: anp.einsum("sum,ms->su", x, x[:, 0].T),
        lambda x: anp.einsum("ij,ij->", x[0], x[1]) * anp.einsum("i,j->ji", x[0, 0], x[1, :, 1]),
        lambda x: anp.einsum("ij,kl->ik", x[0], x[1]) + anp.einsum("...j,...j", x[0], x[1]),
        lambda x: anp.einsum("ij,ij->i", x[0], x[1, :1]) + anp.einsum("ij, j -> i", x[0], x[0, 0]),
        lambda x: anp.sign(anp.real(x)) * x,
        lambda x: anp.exp(x) * [1, 2, 3, 4],
        lambda x: traced_tuple([x, x])[1] * np.float32(2),
    ],
)
def test_sums_shapes_and_indices(function, is_complex):
    assert_same(function, [(2, 3, 4)], [is_complex])


@pytest.mark.parametrize(
    "function",
    [
        anp.linalg.pinv,
        lambda x: anp.linalg.cholesky(anp.conj(x).T @ x),
        lambda x: asl.sqrtm(anp.conj(x).T @ x),
        anp.sign,
        anp.arccosh,
        lambda x: anp.linalg.slogdet(x[:2])[0],
    ],
)
def test_rules_that_autograd_gets_wrong_on_complex_arrays_are_refused(function):
    x, v = np.random.default_rng(0).normal(size=(2, 3, 2, 2)) @ [1, 1j]

    def cost(x):
        return anp.real((1 + 2j) * anp.sum(function(x)) + x[0, 0])

    slope = (cost(x + 1e-6 * v) - cost(x - 1e-6 * v)) / 2e-6
    assert abs(np.sum(grad(cost)(x) * v).real - slope) > 0.01
    manifold = ComplexEuclidean(3, 2)
    with pytest.raises(ValueError, match=r"terms .* wrong for complex arrays; use"):
        pm.optimize(pm.MaxMinRatio(manifold, lambda x: (cost(x), 1)))
    network = pm.Network(lambda x: cost(x) * np.ones((1, 1, 1)), [0], power=1, variables=manifold)
    with pytest.raises(ValueError, match=r"channels .* wrong for complex arrays; use"):
        pm.solve(network, starts=1)


def test_a_rule_that_fails_only_on_the_way_back_names_the_function():
    def own_gains(s):
        return anp.diagonal(pm.abs2(s.beamformers))

    with pytest.raises(ValueError, match=r"differentiate the objective \(own_gains\)"):
        pm.maximize(pm.Network(np.eye(2)[None], [0, 1], power=1), own_gains)


def test_the_logarithm_of_a_complex_determinant_keeps_its_gradient():
    """Hadamard: with unit columns, det(XᴴX + I) is at most 2 × 2."""

    def capacity(x):
        return anp.linalg.slogdet(anp.conj(x).T @ x + np.eye(2))[1], 1

    result = pm.optimize(pm.MaxMinRatio(pm.ComplexOblique(3, 2), capacity))
    assert result.ratio == pytest.approx(np.log(4))

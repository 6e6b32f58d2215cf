"""The compiled search's cost and gradient, against NumPy and autograd."""

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from networks import KINDS, fading, random_network

import pymanopt_multicast as pm
from pymanopt_multicast.beamforming.network import layout_of
from pymanopt_multicast.kernels import conditioning, cost, jit, lanes, listeners, workspace

SHARPNESS = 2


@jit.kernel
def loaded(arrays, point, stop):
    channels, size, budget, budgets, group, target, gain = arrays
    groups, rank, width = point.shape
    work, memory = workspace.allocate(channels.shape, budgets, rank, stop)
    unit = listeners.load_users(work, channels, group, target, gain)
    listeners.load_antennas(work, size, budget)
    conditioning.even_multipliers(work)
    for c in range(groups * rank):
        for j in range(width):
            lanes.complexes(work.point + c * work.tiles)[j] = point[c // rank, c % rank, j]
    return work, memory, unit


@pytest.fixture(scope="module")
def evaluate():
    import numba

    @numba.njit
    def compiled(arrays, point, stop, sharpness):
        work, memory, unit = loaded(arrays, point, stop)
        groups, rank, width = point.shape
        value = cost.evaluate(work, work.point, rank, sharpness, work.vectors)
        gradient = np.zeros_like(point)
        for c in range(groups * rank):
            for j in range(width):
                entry = lanes.complexes(work.vectors + c * work.tiles)[j]
                gradient[c // rank, c % rank, j] = entry
        conditioning.whiten_groups(work, rank)
        whitened = cost.evaluate(work, work.point, rank, sharpness, work.vectors)
        lanes.keep_alive(memory)
        return value + np.log(unit), gradient, whitened + np.log(unit)

    def on_layout(layout, point):
        names = ("channels", "size", "budget", "budgets", "group", "target", "gain")
        arrays = tuple(getattr(layout, name) for name in names)
        return compiled(arrays, point, np.zeros(1, np.int64), SHARPNESS)

    return on_layout


def formula(layout, point):
    q = 2**SHARPNESS
    heard = anp.sum(pm.abs2(anp.einsum("gun,grn->gru", layout.channels.conj(), point)), axis=1)
    member = (layout.budget[..., None] == np.arange(layout.budgets)) * 1.0
    load = anp.einsum("gn,gnk->k", anp.sum(pm.abs2(point), axis=1), member)
    level = anp.mean(load ** (2 * q)) ** (1 / (2 * q))
    signal, rest = anp.sum(heard * layout.own, 0), anp.sum(heard * ~layout.own, 0) + level
    return anp.log(anp.mean((layout.target * rest / signal) ** q)) / q


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("antennas", "group_size", "rank"), [(1, 1, 1), (5, 3, 3), (19, 17, 2)])
def test_cost_and_gradient_follow_the_formula(evaluate, kind, antennas, group_size, rank):
    layout = layout_of(random_network(3, kind, antennas=antennas, group_size=group_size))
    groups, width = layout.budget.shape
    point = fading(np.random.default_rng(0), groups, rank, width) * layout.real[:, None]
    value, gradient, whitened = evaluate(layout, point)
    expected = autograd.grad(lambda x: formula(layout, x))(point).conj()
    assert value == pytest.approx(formula(layout, point), abs=1e-5)
    assert gradient == pytest.approx(expected, abs=1e-4 * np.abs(expected).max() + 1e-5)  # float32
    assert whitened == pytest.approx(value, abs=1e-4)


def test_at_full_power_it_is_the_log_surrogate_of_the_networks_problem(evaluate):
    network = pm.scenarios.paper(0)
    weights = fading(np.random.default_rng(1), 3, 8)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    point, mu = network.point(layout_of(network).to_beamformers(weights)), 0.5**SHARPNESS
    surrogate = network.problem().surrogate(1.0, mu, kind="log", anchor=point)
    value, gradient, _ = evaluate(layout_of(network), weights[:, None].copy())
    assert value == pytest.approx(surrogate.cost(point) - mu * np.log(30), abs=1e-5)
    along_spheres = pm.ComplexOblique(8, 3).projection(weights.T, gradient[:, 0].T)
    assert along_spheres == pytest.approx(surrogate.riemannian_gradient(point)[:-1], abs=1e-4)

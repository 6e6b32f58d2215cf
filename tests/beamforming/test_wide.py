"""Every feature mixed at random, against NumPy and CVXPY that use nothing from the package."""

import pickle

import cvxpy as cp
import numpy as np
import pymanopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import db, fading, fullest_budget, shares, true_ratios
from numpy.testing import assert_allclose
from wide import FEATURES, floor_names, matrices, verify, wide_network

import pymanopt_multicast as pm
from pymanopt_multicast.beamforming.network import model_of

seeds = st.integers(0, 10**6)


def examples(count):
    return settings(derandomize=True, deadline=None, max_examples=count)


def assert_feasible(network, found, scale=1.0):
    assert fullest_budget(network, found.beamformers) <= scale * (1 + 1e-9)
    assert shares(network, found.beamformers, pm.Cap).max() <= 1 + 1e-9
    if found.status != "infeasible":
        assert shares(network, found.beamformers, pm.Floor).min() >= 1 - 1e-9
    ratios = true_ratios(network, found.beamformers)
    assert_allclose(found.sinr / network.target_of_user, ratios, rtol=1e-7, atol=1e-200)


def asking(network, share):
    """The network with targets at this share of what ``solve`` reaches."""
    reached = pm.solve(network, bound=False).min_sinr
    return network.replace(targets=1, user_targets=network.target_of_user * reached * share)


@examples(250)
@given(seeds)
def test_every_answer_is_feasible_and_every_certificate_holds(seed):
    network = wide_network(seed)
    solution = pm.solve(network)
    assert_feasible(network, solution)
    verify(network, solution.certificate)
    if solution.status == "infeasible":
        assert solution.gap_db is None
    else:
        assert 0 < solution.min_sinr <= solution.upper_bound
        assert not solution.proven_infeasible


def test_answers_are_near_their_bounds_and_floors_out_of_reach_are_proven_so():
    solutions = [
        pm.solve(wide_network(seed, without=["bounded"]), bound="tight") for seed in range(150)
    ]
    infeasible = [each.proven_infeasible for each in solutions if each.status == "infeasible"]
    assert len(infeasible) > 5
    assert all(infeasible)
    assert {each.bound_kind for each in solutions} == {"tight"}
    assert np.quantile([each.gap_db for each in solutions if each.gap_db is not None], 0.9) < 0.01


def relaxed(network, t, *, least_total=False):
    """The relaxation at t, by CVXPY: its margin or, with no budgets, its least total power."""
    forms = [matrices(network, group) for group in range(len(network.serving))]
    x = [cp.Variable(signal.shape[1:], hermitian=True) for signal, _, _ in forms]

    def sums(pick):
        pairs = zip(map(pick, forms), x, strict=True)
        return sum(cp.real(m.reshape(len(m), -1) @ cp.vec(each, order="F")) for m, each in pairs)

    margin = 0 if least_total else cp.Variable()
    held = [each >> 0 for each in x] + [sums(lambda f: f[0] / t - f[1]) - 1 >= margin]
    for name in forms[0][2]:
        load = sums(lambda f, name=name: f[2][name])
        if name in floor_names(network):
            held.append(load >= 1)
        elif name.startswith("limits") or not least_total:
            held.append(load <= 1)
    total = sum(cp.real(cp.trace(each)) for each in x)
    return cp.Problem(cp.Minimize(total) if least_total else cp.Maximize(margin), held).solve(
        "CLARABEL"
    )


QUADRATIC = [name for name in FEATURES if name != "bounded"]
CASES = [*((seed, {name}) for seed, name in enumerate(QUADRATIC)), (2, QUADRATIC), (12, QUADRATIC)]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("seed", "features"), CASES)
def test_the_bounds_are_the_relaxations_in_cvxpy(seed, features):
    network = wide_network(seed, features, snr_db=8, antennas=3)
    bound = pm.upper_bound(network)
    assert relaxed(network, bound * 0.995) > 0 > relaxed(network, bound * 1.002)
    assert db(pm.sdr_bisection(network).value / bound) == pytest.approx(0, abs=0.02)
    asked = asking(network, 0.6)
    least = relaxed(asked, 1, least_total=True)
    assert least * 0.99 < pm.min_power(asked, total=True).lower_bound < least * 1.0001


@examples(60)
@given(seeds, st.booleans())
def test_least_power_meets_every_target_cap_and_floor(seed, total):
    network = asking(wide_network(seed), 0.7)
    found = pm.min_power(network, total=total)
    if pm.solve(network, bound=False).status != "infeasible":
        assert found.feasible
        assert total or found.scale <= 1.01
    if found.feasible:
        assert_feasible(network, found, found.scale)
        assert true_ratios(network, found.beamformers).min() >= 1
        assert 0 < found.lower_bound <= (found.total_power if total else found.scale)


@pytest.mark.parametrize("seed", [192, 358, 465, 489, 649])
def test_least_power_under_caps_comes_near_its_bound(seed):
    network = asking(wide_network(seed), 0.3)
    total, scaled = pm.min_power(network, total=True), pm.min_power(network)
    assert db(total.total_power / total.lower_bound) < 0.05
    assert db(scaled.scale / scaled.lower_bound) < 0.05


@pytest.mark.parametrize("seed", [54, 212, 395])
def test_floors_that_cost_the_users_nearly_everything(seed):
    solution = pm.solve(wide_network(seed))
    assert (solution.bound_kind, solution.status) == ("tight", "converged")
    assert solution.gap_db < 0.03


@examples(25)
@given(seeds)
def test_admitted_users_are_served_within_every_limit(seed):
    network = asking(wide_network(seed), 3)
    found = pm.admit(network, bound=True)
    assert_feasible(network, found)
    assert (true_ratios(network, found.beamformers)[found.admitted] >= 1 - 1e-12).all()
    if found.admitted.any():
        verify(network.select(found.admitted), found.certificate)


METHODS = {"dca": 0.1, "sdr-g": 0.5, "augmented-lagrangian": 0.1}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("seed", "features"), [(0, {"bounded", "cap"}), (2, QUADRATIC), (4, {"floor"})]
)
def test_other_methods_take_every_feature(method, seed, features):
    network = wide_network(seed, features, snr_db=8, antennas=3)
    solution, best = pm.solve(network, method, bound=False), pm.solve(network)
    assert_feasible(network, solution)
    assert best.min_sinr_db - METHODS[method] < solution.min_sinr_db <= best.upper_bound_db


@pytest.mark.parametrize("method", ["dca", "sdr-g"])
def test_the_baselines_find_the_least_total_power(method):
    network = asking(wide_network(2, {"gaussian", "cap"}, snr_db=8, antennas=4), 0.5)
    found = pm.min_power(network, total=True, method=method)
    assert true_ratios(network, found.beamformers).min() >= 1
    assert 0 <= db(found.total_power / found.lower_bound) < 0.3


@pytest.mark.parametrize("features", [QUADRATIC, {"bounded", "rank", "floor", "total_power"}])
def test_the_problem_has_exact_derivatives_and_takes_any_optimizer(features):
    network = wide_network(2, features, snr_db=8, antennas=3)
    problem = network.problem()
    point = problem.start()
    beams = problem.beamformers(point)
    assert_allclose(problem.ratios(point), true_ratios(network, beams))
    assert_allclose(problem.constraint_values(point), problem.constraints(point), atol=1e-12)
    assert_allclose(problem.constraint_values(point)[-2:], 1 - shares(network, beams, pm.Floor)[1:])
    assert_allclose(problem.ratios(point), np.divide(*problem.terms(point)))
    assert pm.check_gradient(problem)
    assert pm.check_hessian(problem.surrogate(1, 0.5))
    best = pm.solve(network)
    smooth = "bounded" not in features  # a worst case has a kink at every null
    for method in (
        "auto",
        pymanopt.optimizers.TrustRegions() if smooth else "augmented-lagrangian",
    ):
        result = pm.optimize(problem, method)
        assert problem.constraint_values(result.point).max() < 1e-6
        assert best.min_sinr * 0.95 < result.ratio < best.upper_bound * 1.001


@examples(30)
@given(seeds)
def test_a_bounded_errors_sinr_survives_sampled_errors(seed):
    network, rng = wide_network(seed, {"bounded", "cancels", "rank"}), np.random.default_rng(seed)
    solution = pm.solve(network, bound=False)
    for _ in range(50):
        error = fading(rng, *network.channels.shape)
        error *= (network.error.radius / np.linalg.norm(error, axis=2))[..., None]
        true = network.replace(channels=network.channels + error, error=None)
        assert (true.sinr(solution.beamformers) >= solution.sinr * (1 - 1e-9)).all()


@examples(30)
@given(seeds)
def test_a_bounded_errors_samples_lie_in_its_balls(seed):
    network = wide_network(seed, {"bounded", "user_targets"})
    solution = pm.solve(network)
    samples, users, _ = solution.certificate.samples
    moved = np.linalg.norm(samples.channels - network.channels[:, users], axis=2)
    exact = np.ones_like(moved, bool) if samples.error is None else samples.error.variance == 0
    assert (moved <= network.error.radius[:, users])[exact].all()
    reached = true_ratios(samples, solution.beamformers)[exact.all(axis=0)]
    assert reached.min() >= solution.min_sinr * (1 - 1e-9)


def test_a_bounded_errors_default_bound_takes_fewer_samples_than_the_tight_one():
    network = pm.scenarios.paper(0, cells=5, antennas=24).replace(error=pm.BoundedError(0.2))
    usual, tight = (pm.solve(network, bound=bound) for bound in (True, "tight"))
    assert len(usual.certificate.samples.users) < len(tight.certificate.samples.users)
    assert usual.min_sinr < tight.upper_bound < usual.upper_bound


def test_a_chord_lies_above_the_worst_signal_of_any_beam_that_reaches_t():
    rng, t = np.random.default_rng(0), 0.7
    h = fading(rng, 1, 1, 3)
    network = pm.Network(h, [0], power=5, noise=0.2, targets=3, error=pm.BoundedError(0.3))
    share, lost = network.error.chords(h, model_of(network).builder, t)
    w = h[0] + rng.uniform(0, 3, (4000, 1)) * fading(rng, 4000, 3)
    w *= np.sqrt(5) / np.linalg.norm(w, axis=1, keepdims=True)
    heard = np.abs(w @ h[0, 0].conj())
    worst = np.maximum(heard - 0.3 * np.sqrt(5), 0) ** 2
    room = (share[0] * heard**2 - t * 3 * lost[0] * 5 - worst)[worst >= t * 3 * 0.2]
    assert 0 <= room.min() < 0.01


@examples(20)
@given(seeds)
def test_copies_and_parts_keep_every_feature(seed):
    network = wide_network(seed)
    beams, users = pm.solve(network, bound=False).beamformers, np.arange(len(network.groups))[::-1]
    assert (pickle.loads(pickle.dumps(network)).sinr(beams) == network.sinr(beams)).all()
    assert_allclose(network.select(users).sinr(beams), network.sinr(beams)[users], rtol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_for_one_group_with_a_bounded_error_is_above_the_exact_worst_case(seed):
    h = fading(np.random.default_rng(seed), 1, 3, 6)
    network = pm.Network(h, [0, 0, 0], power=100, error=pm.BoundedError(0.4))
    solution = pm.solve(network)
    w = solution.beamformers[0]
    worst = (np.abs(h[0].conj() @ w) - 0.4 * np.linalg.norm(w)).min() ** 2
    assert worst <= solution.upper_bound
    verify(network, solution.certificate)
    samples = solution.certificate.samples.network
    assert true_ratios(samples, solution.beamformers).min() >= worst * (1 - 1e-9)


def test_a_floor_is_met_beside_a_user_whom_a_bounded_error_can_hide():
    h, floor = np.array([[[1, 0], [0, 0.05]]]), pm.Floor(np.ones((1, 1, 2)), 1)
    network = pm.Network(h, [0, 1], power=10, error=pm.BoundedError(0.1), limits=[floor])
    solution = pm.solve(network)
    assert solution.feasible
    assert solution.sinr[0] == pytest.approx(10 * 0.9**2, rel=1e-3)
    weak = network.replace(channels=np.array([[[1, 0], [0, 0.15]]]), targets=2)
    assert pm.admit(weak).admitted.tolist() == [True, False]


@pytest.mark.parametrize("seed", range(5))
def test_receive_arrays_meet_a_floor_that_takes_nearly_all_the_power(seed):
    rng = np.random.default_rng(seed)
    h, c = fading(rng, 1, 4, 2, 3), fading(rng, 1, 1, 3)
    level = 0.999 * 10 * np.vdot(c, c).real
    solution = pm.solve(
        pm.Network.from_mimo(h, [0, 0, 1, 1], power=10, limits=[pm.Floor(c, level)])
    )
    assert solution.feasible
    assert solution.min_sinr > 0
    assert np.sum(np.abs(solution.beamformers @ c[0, 0]) ** 2) >= level * (1 - 1e-6)


@pytest.mark.parametrize("power", [[0, 1], [1, 1]])
def test_a_link_with_no_power_or_no_covariance_is_as_good_as_none(power):
    roots = fading(np.random.default_rng(0), 2, 4, 3, 3)
    roots[0, :2] = 0
    given = {"groups": [0, 0, 1, 1], "power": power, "covariances": roots @ roots.conj().mT}
    with_it, without = (
        pm.solve(pm.Network(np.zeros((2, 4, 3)), serving=np.array(links, bool), **given))
        for links in ([[1, 1], [1, 1]], [[0, 1], [power[0], 1]])
    )
    assert with_it.min_sinr == pytest.approx(without.min_sinr, rel=2e-3)
    assert with_it.gap_db < 0.1

"""The sum rate, rate splitting and grouping, against closed forms and other methods."""

import itertools

import numpy as np
import pytest
import scipy.optimize
from hypothesis import example, given, settings
from hypothesis import strategies as st
from networks import KINDS, db, fading, fullest_budget, random_network, shares, spread, true_ratios
from numpy.testing import assert_allclose
from wide import wide_network

import pymanopt_multicast as pm

seeds = st.integers(0, 10**6)


def examples(count):
    return settings(derandomize=True, deadline=None, max_examples=count)


def assert_within_limits(network, beamformers, status):
    assert fullest_budget(network, beamformers) <= 1 + 1e-9
    assert shares(network, beamformers, pm.Cap).max() <= 1 + 1e-9
    assert status == "infeasible" or shares(network, beamformers, pm.Floor).min() >= 1 - 1e-9


@pytest.mark.parametrize("power", [0.3, 3, 300])
def test_water_filling_on_orthogonal_users(power):
    gains, weights = np.array([4, 1, 0.25, 9]), np.array([1, 2, 1, 0.5])
    low, high = 0, 1e4
    for _ in range(80):
        powers = np.maximum(weights * (level := (low + high) / 2) - 1 / gains, 0)
        low, high = (level, high) if powers.sum() < power else (low, level)
    network = pm.Network(np.diag(gains**0.5)[None], range(4), power=power)
    found = pm.max_sum_rate(network, weights)
    assert found.sum_rate == pytest.approx(weights @ np.log2(1 + powers * gains), rel=5e-4)
    assert (found.beamformers.any(axis=1) == (powers > 0)).all()
    assert found.status == "converged"


@examples(25)
@given(seeds)
@example(721)
@example(883)
def test_the_sum_rate_is_feasible_and_beats_fairness(seed):
    network = wide_network(seed, antennas=3, snr_db=seed % 60 - 30).replace(
        targets=None, user_targets=None
    )
    weights = np.random.default_rng(seed).uniform(0.2, 2, len(network.serving))
    found, fair = pm.max_sum_rate(network, weights), pm.solve(network, bound=False)
    assert_within_limits(network, found.beamformers, found.status)
    assert_allclose(found.sinr, true_ratios(network, found.beamformers), 1e-7, 1e-200)
    assert (found.status == "infeasible") == (fair.status == "infeasible")
    assert found.status == "infeasible" or found.sum_rate >= 0.995 * weights @ fair.rates


@pytest.mark.parametrize("kind", KINDS)
def test_the_general_engine_finds_no_better_sum_rate(kind):
    network = random_network(4, kind, snr_db=10, antennas=4).replace(targets=None)
    other = pm.max_sum_rate(network, method="augmented-lagrangian")
    assert pm.max_sum_rate(network).sum_rate >= 0.998 * other.sum_rate


def test_the_sum_rate_leaves_out_groups_that_cannot_count():
    network = pm.Network(np.diag([1.0, 2, 0, 3])[None], ["a", "b", "b", "c"], power=3)
    found = pm.max_sum_rate(network, {"a": 1, "b": 5, "c": 0})
    assert found.rates == pytest.approx([2, 0, 0])
    assert pm.max_sum_rate(network, [0, 1, 0]).status == "unreachable"


@examples(12)
@given(seeds)
def test_splitting_is_never_worse_than_not_splitting(seed):
    network = wide_network(seed, antennas=2, snr_db=seed % 60 - 30).replace(
        targets=None, user_targets=None
    )
    found, fair = pm.split_rates(network, starts=1), pm.solve(network, bound=False)
    assert fair.status == "infeasible" or found.min_rate >= fair.rates.min() * (1 - 1e-12)
    beams = np.concatenate(
        [spread(network, found.beamformers), found.common.reshape(1, *network.sizes[::2], -1)]
    )
    assert found.power_used == pytest.approx((np.abs(beams) ** 2).sum((0, 2, 3)))
    assert found.loads["power"].max() <= 1 + 1e-9
    assert found.rates.sum() == pytest.approx(
        found.common_rate
        + sum(
            np.log2(1 + found.sinr[network.group_of_user == g].min()) for g in range(len(beams) - 1)
        )
    )


def test_two_groups_on_one_antenna_share_its_capacity():
    found = pm.split_rates(pm.Network(np.ones((1, 2, 1)), [0, 1], power=255))
    assert found.min_rate == pytest.approx(4, abs=1e-3)
    assert "min rate 4" in str(found)


def test_grouping_against_every_split():
    short = []
    for users, seed in [*((8, seed) for seed in range(4)), (11, 0)]:
        network = pm.Network(
            fading(np.random.default_rng(seed), 1, users, 4), [0] * users, power=10
        )
        splits = ((0, *rest) for rest in itertools.product((0, 1), repeat=users - 1) if any(rest))
        best = max(pm.solve(network.replace(groups=s), bound=False).min_sinr for s in splits)
        found = pm.assign_groups(network, 2)
        short.append(
            db(best / true_ratios(network.replace(groups=found.groups), found.beamformers).min())
        )
    assert np.mean(short) < 0.05


def test_grouping_finds_planted_clusters_and_cells():
    rng, planted = np.random.default_rng(0), np.arange(30) % 3
    h = fading(rng, 3, 6)[planted] + 0.1 * fading(rng, 30, 6)
    found = pm.assign_groups(pm.Network(h[None], [0] * 30, power=100), 3, max_time=60)
    assert len(set(zip(found.groups, planted, strict=True))) == 3
    near = fading(rng, 2, 6, 2) * np.where(np.arange(6) % 2 == [[1], [0]], 1, 0.01)[..., None]
    cells = pm.assign_groups(pm.Network(near, [0, 0, 0, 1, 1, 1], power=10), 2)
    assert cells.groups.tolist() == [1, 0] * 3
    assert "in groups of 3, 3 users" in str(cells)


def test_a_group_that_pays_only_at_a_low_rate_is_served():
    """Water-filling over gains of 1 and 0.1 gives the weak user one part in eleven."""
    found = pm.max_sum_rate(pm.Network(np.diag([1, 0.1**0.5])[None], [0, 1], power=11))
    assert found.rates.min() > 0
    assert found.sum_rate == pytest.approx(np.log2(11 * 1.1), rel=1e-3)


@pytest.mark.parametrize("target", [0.05, 0.5, 2.5])
def test_targets_hold_as_least_sinrs_in_water_filling(target):
    gains, power = np.array([4, 1, 0.1]), 30
    least = target / gains
    level = scipy.optimize.brentq(lambda x: np.maximum(x - 1 / gains, least).sum() - power, 0, 99)
    best = np.log2(1 + gains * np.maximum(level - 1 / gains, least)).sum()
    found = pm.max_sum_rate(
        pm.Network(np.diag(gains**0.5)[None], range(3), power=power, targets=target)
    )
    assert found.sum_rate == pytest.approx(best, rel=1e-3)
    assert (found.status, found.feasible) == ("converged", True)
    assert found.sinr.min() >= target * (1 - 1e-12)


@examples(10)
@given(seeds)
def test_the_sum_rate_keeps_any_targets_that_can_be_met(seed):
    network = wide_network(seed, antennas=3, snr_db=seed % 40 - 10)
    fair = pm.solve(network, bound=False)
    share = [0.3, 0.9, 1.5][seed % 3]
    targets = network.target_of_user * (fair.min_sinr or 1) * share
    found = pm.max_sum_rate(network.replace(targets=None, user_targets=targets))
    assert found.feasible == (share < 1 and fair.feasible and fair.min_sinr > 0)
    if found.feasible:
        assert_within_limits(network, found.beamformers, found.status)
        assert true_ratios(found.network, found.beamformers).min() >= 1 - 1e-9
        assert found.sum_rate >= 0.999 * fair.rates.sum()
    else:
        assert found.status == "infeasible"
        assert "meet the targets" in str(found)


@pytest.mark.parametrize("direct", [0, 1e-9])
def test_the_common_stream_serves_a_user_whom_its_own_station_cannot_reach(direct):
    h = np.ones((2, 2, 1))
    h[0, 0] = direct
    found = pm.split_rates(pm.Network(h, [0, 1], power=10, serving="paired"))
    assert found.min_rate >= np.log2(11) / 2 - 1e-6  # the second station sends only that stream
    assert found.status != "unreachable"
    h[:, 0] = 0
    assert pm.split_rates(pm.Network(h, [0, 1], power=10, serving="paired")).status == "unreachable"


PLAIN = pm.Network(np.ones((1, 2, 3)), [0, 1], power=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pm.max_sum_rate(PLAIN, method="dca"), "not the sum rate"),
        (lambda: pm.max_sum_rate(PLAIN, [1, -1]), "weights must be finite and zero or positive"),
        (lambda: pm.max_sum_rate(PLAIN, [0, 0]), "not all be zero"),
        (lambda: pm.max_sum_rate(PLAIN, {0: 1}), "nothing for groups 1"),
        (lambda: pm.max_sum_rate(PLAIN, {0: 1, 1: 1, 2: 5}), "weights names 2"),
        (lambda: pm.split_rates(PLAIN.replace(targets=1)), "split_rates cannot take targets"),
        (lambda: pm.split_rates(PLAIN.replace(user_targets=[1, 2])), "cannot take targets"),
        (lambda: pm.assign_groups(PLAIN, 3), "at most the number of users"),
        (lambda: pm.assign_groups(PLAIN.replace(targets=[1, 2]), 1), "targets must be a scalar or"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("groups", [3, 6])
@pytest.mark.parametrize("users", [1, 2])
def test_a_group_that_cannot_be_served_costs_the_others_nothing(groups, users):
    """The channels are orthogonal, so the other groups share the power evenly."""
    h = np.eye(groups).repeat(users, axis=0)[None]
    labels, others = np.arange(groups).repeat(users), groups - 1
    silent = h * (np.arange(groups * users) != users)[:, None]
    found = pm.max_sum_rate(pm.Network(silent, labels, power=10))
    assert found.sum_rate == pytest.approx(others * np.log2(1 + 10 / others), rel=1e-3)
    cells = pm.Network(h.T, labels, power=10 * (np.arange(groups) != 1))
    assert pm.max_sum_rate(cells).sum_rate == pytest.approx(others * np.log2(11), rel=1e-3)


def test_the_sum_rate_of_one_group_takes_unequal_targets_as_least_sinrs():
    network = pm.Network(np.eye(2)[None], [0, 0], power=100, user_targets=[1, 20])
    assert_allclose(pm.max_sum_rate(network).sinr, [50, 50], rtol=1e-4)
    assert_allclose(
        pm.max_sum_rate(network.replace(user_targets=[1, 70])).sinr, [30, 70], rtol=1e-3
    )

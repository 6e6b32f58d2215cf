"""min_power and admit, against closed forms, solve and exhaustive search."""

import itertools

import numpy as np
import pytest
from networks import KINDS, db, fading, fullest_budget, random_network, true_ratios

import pymanopt_multicast as pm


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_min_power_is_the_inverse_of_solve(kind, seed):
    network = random_network(seed, kind, snr_db=0)
    scale = (0.01, 0.3, 2, 7)[seed]
    reached = pm.solve(network.replace(power=network.power * scale)).min_sinr
    asked = network.replace(targets=network.targets * reached)
    found = pm.min_power(asked)
    assert found.feasible
    assert db(found.scale) == pytest.approx(db(scale), abs=0.02)
    assert true_ratios(asked, found.beamformers).min() >= 1
    assert fullest_budget(asked, found.beamformers) == pytest.approx(found.scale)
    assert pm.upper_bound(asked.replace(power=asked.power * found.lower_bound)) == pytest.approx(
        1, abs=0.01
    )
    assert found.lower_bound <= found.scale


@pytest.mark.parametrize("target", [1e-6, 0.5, 0.99])
@pytest.mark.parametrize("power", [1e-12, 1, 1e9])
def test_min_power_of_two_users_on_one_antenna(target, power):
    found = pm.min_power(pm.Network(np.ones((1, 2, 1)), [0, 1], power=power, targets=target))
    exact = 2 * target / (1 - target) / power
    assert db(found.scale) == pytest.approx(db(exact), abs=0.02)
    assert exact * 0.99 < found.lower_bound <= exact


def test_interference_is_proven_to_forbid_the_targets_whoever_else_listens():
    h = fading(np.random.default_rng(0), 1, 4, 6)
    h[0, 1] = 2j * h[0, 0]  # two messages to one place cannot both be above 0 dB
    found = pm.min_power(pm.Network(h, [0, 1, 2, 2], power=1, targets=1.1))
    assert (found.feasible, found.proven_infeasible) == (False, True)
    assert found.scale == found.lower_bound == np.inf
    assert "Proven" in str(found)


def test_targets_that_only_the_relaxation_meets_are_not_found_rather_than_infeasible():
    network = random_network(0, "cellular", groups=2, antennas=2, group_size=12, snr_db=60)
    solution = pm.solve(network)
    assert solution.gap_db > 0.3
    between = np.sqrt(solution.min_sinr * solution.upper_bound)
    found = pm.min_power(network.replace(targets=network.targets * between))
    assert (found.feasible, found.proven_infeasible, found.status) == (False, False, "not-found")
    assert 0 < found.lower_bound < 1


def test_admit_against_exhaustive_search():
    shortfalls = []
    for seed in range(36):
        kind, groups = KINDS[seed % 6], (2, 4)[seed // 6 % 2]
        size = 8 if kind == "one-group" else 8 // groups
        network = random_network(seed, kind, groups=groups, group_size=size, antennas=2 + seed % 3)
        excess = (2, 4, 10, 30, 100)[seed % 5] * pm.solve(network).min_sinr
        network = network.replace(targets=network.targets * excess)
        found = pm.admit(network)
        assert (true_ratios(network, found.beamformers)[found.admitted] >= 1).all()
        assert fullest_budget(network, found.beamformers) <= 1 + 1e-9
        most = found.admitted.sum()
        while any(
            pm.solve(network.select(users), bound=False).min_sinr >= 1
            for users in itertools.combinations(range(8), most + 1)
        ):
            most += 1
        shortfalls.append(most - found.admitted.sum())
    assert max(shortfalls) <= 1
    assert np.mean(shortfalls) <= 0.1


@pytest.mark.parametrize(
    ("target", "admitted"), [(0.1, [1, 1, 1, 0]), (0.7, [0, 1, 1, 0]), (99, [0] * 4)]
)
def test_admit_on_orthogonal_users_takes_the_strongest(target, admitted):
    found = pm.admit(
        pm.Network(np.diag([1.0, 2, 3, 0])[None], [0, 1, 1, 2], power=0.9, targets=target)
    )
    assert found.admitted.tolist() == list(map(bool, admitted))
    assert f"{sum(admitted)} of 4 users admitted" in str(found)
    assert (found.rates > 0).tolist() == [admitted[0], admitted[1], False]


def test_a_user_without_a_channel_makes_min_power_infeasible():
    assert pm.min_power(pm.Network(np.diag([1.0, 0])[None], [0, 0], power=1)).proven_infeasible

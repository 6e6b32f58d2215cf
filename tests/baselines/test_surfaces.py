"""The baselines of papers on surfaces."""

import autograd.numpy as anp
import numpy as np
import pytest
from networks import fading
from numpy.testing import assert_allclose

import pymanopt_multicast as pm

rng = np.random.default_rng(0)
H, INCIDENT, REFLECTED = 0.3 * fading(rng, 1, 4, 4), fading(rng, 1, 8, 4), 0.1 * fading(rng, 4, 8)
FLOOR = pm.Floor(0.3 * fading(rng, 1, 1, 4), 1.0, reflected=0.05 * fading(rng, 1, 8))
HELPED = pm.Network(
    H, [0, 0, 1, 1], power=10, surface=pm.Surface(INCIDENT, REFLECTED), limits=FLOOR
)
BASELINES = ("random-phases", "no-surface", "alternating")


@pytest.mark.parametrize("method", BASELINES[:2])
@pytest.mark.parametrize(
    ("objective", "figure"),
    [
        (pm.solve, "min_sinr"),
        (pm.min_power, "scale"),
        (pm.max_sum_rate, "sum_rate"),
        (pm.split_rates, "min_rate"),
    ],
)
def test_held_phases_give_the_plain_networks_answer(method, objective, figure):
    found = objective(HELPED, method=method, seed=3)
    assert_allclose(np.abs(found.phases), method == "random-phases")
    plain = HELPED.at_phases(found.phases)
    assert method == "random-phases" or (plain.channels == H).all()
    assert getattr(found, figure) == pytest.approx(getattr(objective(plain), figure), rel=0.01)
    assert found.loads["limits[0]"].min() >= 1 - 1e-9
    assert found.upper_bound is None


def test_random_phases_follow_the_seed_and_the_bits():
    coarse = HELPED.replace(surface=pm.Surface(INCIDENT, REFLECTED, bits=1))
    one, same, other = (pm.solve(coarse, "random-phases", seed=k).phases for k in (1, 1, 2))
    assert (one == same).all()
    assert not np.allclose(one, other)
    assert_allclose(one**2, 1)
    with pytest.raises(ValueError, match="sets the phases itself"):
        pm.solve(HELPED, "random-phases", initial=pm.solve(HELPED))


def test_without_the_surface_a_blocked_user_or_floor_is_not_served():
    assert pm.solve(HELPED.replace(channels=0 * H, limits=()), "no-surface").min_sinr == 0
    hidden = HELPED.replace(limits=pm.Floor(0 * FLOOR.channels, 0.1, reflected=FLOOR.reflected))
    assert pm.solve(hidden, "no-surface").status == "infeasible"
    for network in (hidden, HELPED.replace(channels=0 * H)):
        assert not pm.min_power(network, method="no-surface").feasible


def test_alternating_needs_less_power_than_random_phases():
    needs = [pm.min_power(HELPED, method=x).scale for x in ("auto", "alternating", "random-phases")]
    assert needs[0] * 0.99 < needs[1] < needs[2]


def test_alternating_spends_no_more_than_its_beams_need_under_a_constraint():
    network = HELPED.replace(limits=pm.Constraint(lambda s: s.power_used - 100))
    found = pm.min_power(network, method="alternating")
    assert found.min_sinr == pytest.approx(1, rel=0.01)
    assert not np.allclose(found.phases, pm.min_power(network).phases, atol=0.01)


def test_alternating_aligns_the_paths_of_one_user():
    surface = pm.Surface(INCIDENT[..., :1], REFLECTED[:1])
    found = pm.solve(pm.Network(H[:, :1, :1], [0], power=2, surface=surface), "alternating")
    paths = abs(H[0, 0, 0]) + np.abs(INCIDENT[0, :, 0] * REFLECTED[0]).sum()
    assert found.min_sinr == pytest.approx(2 * paths**2, rel=0.01)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {
            "error": pm.GaussianError(0.01),
            "limits": [FLOOR, pm.Cap(H[:, :1, ::-1], 1, reflected=REFLECTED[:1, ::-1])],
        },
        {"limits": [FLOOR, pm.Constraint(lambda s: anp.sum(pm.abs2(s.beamformers[:, 0])) - 1)]},
    ],
)
def test_alternating_meets_the_floor_between_random_phases_and_the_default(more):
    network = HELPED.replace(**more)
    random, found, best = (pm.solve(network, x) for x in ("random-phases", "alternating", "auto"))
    assert found.feasible
    assert found.loads["limits[0]"].min() >= 1 - 1e-9
    assert random.min_sinr < found.min_sinr < best.min_sinr * 1.01


def test_no_surface_serves_the_others_if_one_user_hears_only_the_surface():
    rng = np.random.default_rng(0)
    h, c = fading(rng, 1, 3, 4), fading(rng, 1, 1, 4)
    h[:, 2] = 0
    surface = pm.Surface(fading(rng, 1, 4, 4), fading(rng, 3, 4))
    plain = pm.Network(h, [0, 1, 2], power=10, limits=[pm.Floor(c, 1)])
    network = plain.replace(surface=surface, limits=[pm.Floor(c, 1, reflected=0)])
    solution = pm.solve(network, "no-surface")
    assert solution.status == "unreachable"
    assert "unreachable users: 2" in str(solution)
    assert solution.feasible
    assert solution.loads["limits[0]"].min() >= 1
    assert_allclose(solution.sinr[:2], pm.solve(plain.select([0, 1])).sinr, rtol=1e-3)

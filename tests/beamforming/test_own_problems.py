"""A user's own variables, constraints and objectives, against closed forms and built-in models."""

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
import scipy.linalg
import scipy.optimize
from joint import joint_network
from networks import fading
from numpy.testing import assert_allclose
from pymanopt.manifolds import ComplexCircle, Euclidean, FixedRankEmbedded, UnitaryGroup

import pymanopt_multicast as pm

rng = np.random.default_rng(0)
H, SPY = fading(rng, 1, 4, 4), fading(rng, 1, 4)
INCIDENT, REFLECTED = fading(rng, 6, 4), 0.3 * fading(rng, 4, 6)
GROUPS = [0, 0, 1, 1]
PLAIN = pm.Network(H, GROUPS, power=10)
HELPED = PLAIN.replace(surface=pm.Surface(INCIDENT[None], REFLECTED))


def through(phases, xp=anp, reflected=REFLECTED, direct=H):
    return direct + xp.conj((reflected.conj() * phases) @ INCIDENT)[None]


def leak(s):
    return anp.sum(pm.abs2(SPY.conj() @ s.beamformers.T)) / 0.1 - 1


OWN = pm.Network(through, GROUPS, power=10, variables=ComplexCircle(6))
LIMITED = PLAIN.replace(limits=[pm.Constraint(leak)])
CAPPED = PLAIN.replace(limits=[pm.Cap(SPY[None], 0.1)])


def test_a_surface_of_ones_own_equals_the_built_in_one():
    found = pm.solve(OWN)
    assert found.min_sinr_db == pytest.approx(pm.solve(HELPED).min_sinr_db, abs=0.01)
    assert_allclose(found.sinr, HELPED.sinr(found.beamformers, found.variables))
    assert_allclose(found.sinr, OWN.at(found.variables).sinr(found.beamformers))
    assert_allclose(found.sinr, OWN.sinr(found.beamformers, variables=found.variables))
    assert (found.phases, found.upper_bound, pm.solve(PLAIN).variables) == (None, None, None)
    assert pm.solve(OWN, initial=found, refine_only=True).min_sinr >= found.min_sinr


def test_a_unitary_surface_aligns_one_users_two_hops():
    g, r = INCIDENT[:3, :1], REFLECTED[:1, :3]
    network = pm.Network(lambda x: (r @ x @ g)[None], [0], power=2, variables=UnitaryGroup(3))
    best = 2 * np.linalg.norm(g) ** 2 * np.linalg.norm(r) ** 2
    assert pm.solve(network, starts=1).min_sinr == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("wavelength", [1, 1e-3])
def test_an_antenna_moves_to_the_best_of_many_peaks_within_its_range(wavelength):
    gains, cosines = H[0, 0], np.array([-0.9, -0.2, 0.5, 0.8]) / wavelength
    low, high = 2 * wavelength, 9 * wavelength

    def channel(x):
        return anp.sum(gains * anp.exp(2j * np.pi * cosines * x)).reshape(1, 1, 1)

    within = pm.Constraint(lambda s: anp.concatenate([low - s.variables, s.variables - high]))
    found = pm.solve(pm.Network(channel, [0], power=1, variables=Euclidean(1), limits=within))
    best = max(abs(channel(x).item()) ** 2 for x in np.linspace(low, high, 2000))
    assert low <= found.variables[0] <= high
    assert found.min_sinr == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("unpacks", [True, False])
def test_a_product_takes_an_argument_for_each_factor_or_one_list(unpacks):
    def channels(first, second):
        return through(anp.concatenate([first, second]))

    function = channels if unpacks else lambda x: channels(*x)
    manifold = pm.product(ComplexCircle(2), ComplexCircle(4))
    network = pm.Network(function, GROUPS, power=10, variables=manifold).select([0, 2, 3])
    found = pm.solve(network, starts=1)
    whole = HELPED.select([0, 2, 3]).sinr(found.beamformers, np.concatenate(found.variables))
    assert_allclose(found.sinr, whole)
    assert found.status == "converged"


def test_a_point_may_be_several_arrays():
    def channels(u, s, vt):
        return H + (u * anp.tanh(s)) @ vt

    network = pm.Network(channels, GROUPS, power=1, variables=FixedRankEmbedded(4, 4, 1))
    found = pm.solve(network, starts=1, max_time=0.3)
    assert_allclose(
        found.sinr, PLAIN.replace(channels=channels(*found.variables)).sinr(found.beamformers)
    )


def test_a_floor_may_depend_on_the_variables():
    towards = REFLECTED[:1, ::-1]
    own = pm.Floor(lambda x: through(x, anp, towards, 0), 45)
    built_in = pm.Floor(np.zeros((1, 1, 4)), 45, reflected=towards)
    best = pm.solve(HELPED.replace(limits=[built_in]))
    near = {"initial": (0.8 * best.beamformers, best.phases * np.exp(0.1j)), "refine_only": True}
    found = pm.solve(OWN.replace(limits=[own]), **near)
    assert best.min_sinr_db < pm.solve(HELPED).min_sinr_db - 0.1
    assert found.min_sinr_db == pytest.approx(best.min_sinr_db, abs=0.02)
    lit = np.abs(through(found.variables, np, towards, 0)[0].conj() @ found.beamformers.T) ** 2
    assert 45 <= lit.sum() < 45.01


def test_a_constraint_equals_the_cap_that_it_states_and_its_bound_says_what_it_drops():
    found = pm.solve(LIMITED)
    assert leak(found) <= 0
    assert found.min_sinr_db == pytest.approx(pm.solve(CAPPED).min_sinr_db, abs=0.01)
    assert found.upper_bound == pytest.approx(pm.upper_bound(PLAIN), rel=3e-3)
    assert "of the network without limits[0] (leak)" in str(found)


@pytest.mark.parametrize("unit", [1e-13, 1e9])
def test_a_constraints_unit_does_not_matter(unit):
    found = pm.solve(PLAIN.replace(limits=pm.Constraint(lambda s: unit * leak(s))), starts=2)
    assert leak(found) <= 1e-7
    assert found.min_sinr_db == pytest.approx(pm.solve(CAPPED).min_sinr_db, abs=0.02)


@pytest.mark.parametrize(
    ("objective", "figure"),
    [
        (lambda n, **k: pm.min_power(n.replace(targets=2), **k), "scale"),
        (lambda n, **k: pm.min_power(n.replace(targets=2), total=True, **k), "total_power"),
        (pm.max_sum_rate, "sum_rate"),
        (lambda n, **k: pm.admit(n.replace(targets=6), **k), "min_sinr"),
        (lambda n, **k: pm.assign_groups(n, 2, **k), "min_sinr"),
    ],
)
def test_every_objective_keeps_a_constraint(objective, figure):
    found, best = objective(LIMITED, starts=2), objective(CAPPED)
    assert found.feasible
    assert leak(found) <= 1e-8
    assert getattr(found, figure) == pytest.approx(getattr(best, figure), rel=0.02)


def test_a_constraint_on_a_split_sees_what_its_solution_has():
    def both(s):
        return leak(s) + anp.sum(pm.abs2(SPY.conj() @ s.common.T)) / 0.1

    found = pm.split_rates(PLAIN.replace(limits=pm.Constraint(both)), starts=3)
    assert both(found) <= 1e-8
    assert found.min_rate == pytest.approx(pm.split_rates(CAPPED).min_rate, rel=0.01)
    with pytest.raises(pm.NotApplicableError, match=r"a Constraint on s\.rates"):
        pm.split_rates(PLAIN.replace(limits=pm.Constraint(lambda s: s.rates - 9)))


def test_variables_serve_the_other_objectives():
    needs = pm.min_power(OWN.replace(targets=3), starts=3).scale
    assert needs == pytest.approx(pm.min_power(HELPED.replace(targets=3)).scale, rel=0.01)
    rate = pm.max_sum_rate(OWN, starts=3).sum_rate
    assert rate == pytest.approx(pm.max_sum_rate(HELPED).sum_rate, rel=0.01)


@pytest.mark.parametrize(
    "method",
    ["augmented-lagrangian", pm.Dinkelbach(pymanopt.optimizers.TrustRegions(), max_iterations=6)],
)
def test_solvers_swap(method):
    found = pm.solve(OWN.replace(limits=pm.Constraint(leak)), method)
    assert found.feasible
    assert leak(found) <= 1e-8
    assert found.min_sinr > pm.solve(CAPPED).min_sinr


def test_what_breaks_a_constraint_is_never_feasible():
    for method in ("zf", lambda _: pm.solve(PLAIN).beamformers):
        assert pm.solve(LIMITED, method).status == "infeasible"
    assert not pm.min_power(LIMITED.replace(targets=2), method="zf").feasible
    hopeless = PLAIN.replace(limits=pm.Constraint(lambda s: 11 - s.power_used))
    assert (found := pm.solve(hopeless, starts=1)).status == "infeasible"
    assert "meet the constraints" in str(found)
    with pytest.raises(pm.NotApplicableError, match="a Constraint"):
        pm.solve(LIMITED, "dca")


def test_fixed_networks_still_show_their_variables_to_a_constraint():
    seen = []

    def watching(s):
        seen.append((s.phases, s.variables))
        return s.power_used - 20

    both = OWN.replace(surface=HELPED.surface, limits=pm.Constraint(watching))
    fixed = both.at(np.ones(6)).at_phases(-np.ones(6))
    assert pm.solve(fixed, "mrt").feasible
    assert_allclose(seen[-1], [-np.ones(6), np.ones(6)])


def test_energy_efficiency_of_one_user_is_a_search_over_power():
    def efficiency(s):
        return s.rates / (s.power_used + 1)

    network, gain = PLAIN.select([0]).replace(power=1000), np.linalg.norm(H[0, 0]) ** 2
    best = scipy.optimize.minimize_scalar(lambda p: -np.log2(1 + gain * p) / (p + 1), bounds=(0, 9))
    found = pm.maximize(network, efficiency, starts=2)
    assert found.value == pytest.approx(-best.fun, rel=1e-5)
    assert found.value == pytest.approx(efficiency(found)[0], rel=1e-12)
    assert "efficiency reaches" in str(found)
    assert pm.maximize(network.replace(targets=100), efficiency, starts=2).sinr == pytest.approx(
        100, rel=1e-4
    )


def test_rates_need_no_smoothing_whether_they_are_wanted_high_or_low():
    found = pm.maximize(PLAIN, lambda s: anp.sum(s.rates), starts=3)
    assert found.value == pytest.approx(pm.max_sum_rate(PLAIN).sum_rate, rel=2e-3)
    fronthaul = pm.solve(
        PLAIN.replace(limits=pm.Constraint(lambda s: anp.sum(s.rates) - 2)), starts=2
    )
    assert fronthaul.rates.sum() <= 2 + 1e-8
    assert fronthaul.min_sinr == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("per_antenna", [False, True])
def test_the_derivatives_pass_through_every_model(convention, per_antenna):
    features = {"cancels", "cap", "floor", "user_targets", "bounded"}
    fixed = joint_network(3, ("surface", "arrays", "band"), features, convention=convention)
    cap, *others = fixed.limits

    def mixed(s):
        parts = s.sinr, s.rates, s.power_used, anp.real(s.phases), s.variables
        return anp.concatenate([*parts, anp.ravel(anp.imag(s.beamformers))])

    moving = type(cap)(lambda x: cap.channels * (1 + 1j * x[0]), cap.level, reflected=cap.reflected)
    problem = fixed.replace(
        channels=lambda x: fixed.channels * anp.exp(1j * x**2) + x,
        variables=Euclidean(3),
        limits=[moving, pm.Constraint(mixed), *others],
        rf_chains=2,
        power=2,
        per_antenna=per_antenna,
    ).problem()
    point, step = problem.start(None, 0), problem.start(None, 1)
    for evaluate in (problem.evaluate, problem.evaluate_constraints):
        at = evaluate(point)
        a, b = np.random.default_rng(1).normal(size=(2, len(at.numerators)))
        ends = [
            evaluate([x + h * v for x, v in zip(point, step, strict=True)]) for h in (1e-6, -1e-6)
        ]
        rise = np.subtract(*(a @ end.numerators + b @ end.denominators for end in ends))
        slope = sum(np.vdot(g, v).real for g, v in zip(at.gradient(a, b), step, strict=True))
        assert slope == pytest.approx(rise / 2e-6, rel=1e-5)


def test_a_constraint_sees_the_rates_of_the_admitted_users():
    def fronthaul(s):
        return anp.sum(s.rates) - 4

    network = pm.Network(H[:, :3], [0, 0, 1], power=1000, targets=4)
    found = pm.admit(network.replace(limits=pm.Constraint(fronthaul)), starts=1)
    assert found.admitted.tolist() == [True, True, False]  # two groups would need 2 log₂ 5 > 4
    assert fronthaul(found) < 1e-6


def test_a_budget_that_is_far_too_large_does_no_harm():
    network = PLAIN.replace(power=1e7, targets=2)
    least = pm.min_power(network, total=True).total_power
    found = pm.maximize(network, lambda s: -s.power_used, starts=2)
    assert -found.value == pytest.approx(least, rel=0.005)
    limited = pm.solve(network.replace(limits=pm.Constraint(lambda s: s.power_used - 1)), starts=2)
    assert limited.power_used <= 1 + 1e-6
    assert limited.min_sinr == pytest.approx(pm.solve(network.replace(power=1)).min_sinr, rel=0.005)


def test_a_constraint_may_need_thousands_of_times_the_power_of_the_targets():
    network = pm.Network(H[:, :1], [0], power=1, limits=pm.Constraint(lambda s: 14 - s.rates))
    needed = (2**14 - 1) / np.linalg.norm(H[:, :1]) ** 2
    assert pm.min_power(network, starts=1).scale == pytest.approx(needed, rel=1e-3)


def test_a_secrecy_rate_that_is_clipped_at_zero_reaches_its_closed_form():
    user, spy = H[0, 0], H[0, 1:3] + H[0, 0]

    def secrecy(s):
        overheard = anp.log2(1 + anp.sum(pm.abs2(spy.conj() @ s.beamformers[0])))
        return anp.maximum(s.rates[0] - overheard, 0)

    network = pm.Network(user[None, None], [0], power=10)
    pencil = (np.eye(4) + 10 * x.T @ x.conj() for x in (user[None], spy))
    assert secrecy(pm.solve(network)) == 0
    best = np.log2(scipy.linalg.eigvalsh(*pencil)[-1])
    assert pm.maximize(network, secrecy).value == pytest.approx(best, rel=1e-3)


def test_refining_an_optimum_leaves_it_converged():
    assert pm.solve(HELPED, initial=pm.solve(HELPED), refine_only=True).status == "converged"
    with pytest.raises(ValueError, match="initial is a solution without phases"):
        pm.solve(HELPED, initial=pm.solve(PLAIN))


def test_jax_gives_the_same_and_compiles_nothing_for_a_new_draw(caplog):
    jax = pytest.importorskip("jax")

    def solved(reflected, spy):
        limit = pm.Constraint(lambda s: jax.numpy.sum(pm.abs2(spy.conj() @ s.beamformers.T)) - 0.1)
        channels = lambda x: through(x, jax.numpy, reflected)  # noqa: E731
        return pm.solve(OWN.replace(channels=channels, limits=limit, backend="jax"), starts=2)

    solved(REFLECTED[::-1].copy(), 2 * SPY)
    with jax.log_compiles():
        found = solved(REFLECTED, SPY)
    assert "XLA compilation" not in caplog.text
    best = pm.solve(OWN.replace(limits=pm.Constraint(leak)), starts=2)
    assert_allclose(found.sinr, HELPED.sinr(found.beamformers, found.variables))
    assert found.min_sinr_db == pytest.approx(best.min_sinr_db, abs=0.02)
    with jax.log_compiles():
        solved(REFLECTED, SPY.repeat(2, axis=0))
    assert "XLA compilation" in caplog.text


def test_jax_reads_a_changed_value_in_each_solve():
    pytest.importorskip("jax")
    level = {}
    limit = pm.Constraint(lambda s: s.power_used - level["watts"])
    network = PLAIN.replace(limits=limit, backend="jax")
    for level["watts"] in (0.5, 0.25):
        assert pm.solve(network, starts=1).power_used == pytest.approx(level["watts"], rel=1e-3)


def test_pytorch_gives_the_same():
    torch = pytest.importorskip("torch")
    h, r, g = map(torch.tensor, (H, REFLECTED, INCIDENT))
    network = OWN.replace(channels=lambda x: h + ((r.conj() * x) @ g).conj(), backend="pytorch")
    found = pm.maximize(network, lambda s: s.rates.sum(), starts=3)
    assert found.value == pytest.approx(pm.max_sum_rate(HELPED).sum_rate, rel=0.01)


def broken(s):
    return anp.log(-s.sinr)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pm.maximize(PLAIN, broken), r"the objective \(broken\) must return finite.*NaN"),
        (lambda: pm.maximize(PLAIN, lambda s: s.beamformers[0]), "objective.* real values"),
        (lambda: pm.maximize(PLAIN, lambda s: pm.abs2(s.beamformers)), r"vector.*shape \(2, 4\)"),
        (lambda: pm.maximize(PLAIN, lambda s: None), "a vector of numbers"),
        (lambda: pm.maximize(PLAIN, lambda s: s.snr), "s has no snr; it has beamformers"),
        (lambda: pm.maximize(PLAIN, lambda s: float(s.sinr[0])), "autograd.numpy, not numpy"),
        (lambda: pm.maximize(PLAIN, "sum-rate"), "must be a function"),
        (lambda: pm.solve(PLAIN.replace(limits=pm.Constraint(broken))), r"limits\[0\] \(broken\)"),
        (lambda: pm.Constraint(3), "needs a function"),
        (lambda: OWN.replace(variables=None), "variables must be the Pymanopt manifold"),
        (lambda: OWN.replace(channels=H), "channels must be a function"),
        (lambda: OWN.replace(channels=lambda x: x), r"channels must have shape.*found \(6,\)"),
        (lambda: OWN.replace(channels=lambda x: H * np.nan), r"channels \(lambda\).*NaN"),
        (lambda: OWN.replace(backend="numpy"), "backend"),
        (lambda: OWN.at(np.zeros(6)), "must lie on the manifold"),
        (lambda: OWN.sinr(np.ones((2, 4))), "variables must be"),
        (lambda: PLAIN.at(np.ones(6)), "needs a network with variables"),
        (lambda: PLAIN.replace(limits=pm.Cap(through, 1)), r"limits\[0\] is a function"),
        (lambda: pm.upper_bound(OWN), r"network\.at\(point\)"),
        (lambda: pm.solve(OWN, initial=np.ones((2, 4))), r"\(beamformers, variables\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_study_takes_them_all_and_notices_an_edit(tmp_path):
    def run(level, offset):
        def scenario(seed):
            return OWN.replace(limits=pm.Constraint(lambda s: s.power_used - level - seed))

        options = {"methods": [pm.LiftAndRound(starts=1)], "keep": ["beamformers"], "jobs": 1}
        objective = lambda s: s.power_used - offset  # noqa: E731
        return pm.study(tmp_path, scenario, draws=2, objective=objective, **options)

    (values,) = run(2, 5).values.values()
    assert_allclose(values.ravel(), [-3, -2], atol=1e-3)
    for edited in ((3, 5), (2, 6)):
        with pytest.raises(ValueError, match="other channels, groups, levels, models or functions"):
            run(*edited)


@pytest.mark.parametrize(
    "network",
    [
        HELPED,
        OWN,
        LIMITED,
        PLAIN.replace(rf_chains=2),
        PLAIN.replace(error=pm.BoundedError(0.2)),
        PLAIN.replace(limits=pm.Floor(SPY[None], 15)),
        pm.Network.from_mimo(H[:, :, None] + INCIDENT[:2], GROUPS, power=10),
    ],
    ids=repr,
)
def test_the_history_is_a_rising_curve_to_the_same_answer(network):
    found = pm.solve(network, starts=2, history=True)
    values = [step.t for step in found.history]
    assert values == sorted(values)
    assert values[-1] == found.min_sinr == pm.solve(network, starts=2).min_sinr
    assert len(set(values)) > 5


@pytest.mark.parametrize("seed", range(3))
def test_the_history_does_not_begin_at_an_answer_that_broke_the_rules(seed):
    network = LIMITED.replace(channels=fading(np.random.default_rng(seed), 1, 4, 4))
    found = pm.solve(network, starts=1, history=True)
    assert found.history[0].t < 0.99 * found.min_sinr


def test_the_history_of_discrete_phases_begins_at_a_rounding():
    gains = []
    for seed in range(4):
        surface = pm.Surface(INCIDENT[None], fading(np.random.default_rng(seed), 4, 6), bits=1)
        found = pm.solve(PLAIN.replace(surface=surface), history=True)
        gains.append(found.min_sinr / found.history[0].t)
    assert min(gains) >= 1
    assert max(gains) > 1.05


def test_a_constraint_that_the_answer_keeps_anyway_changes_nothing():
    network = OWN.replace(limits=pm.Constraint(lambda s: anp.real(s.variables) - 2)).at(np.ones(6))
    assert pm.solve(network).min_sinr == pytest.approx(pm.solve(OWN.at(np.ones(6))).min_sinr, 3e-3)
    assert pm.solve(network, "augmented-lagrangian", max_time=0.1).feasible
    assert "limits[0]" not in pm.solve(network).binding
    assert "limits[0] (leak)" in pm.solve(LIMITED, starts=1).binding


def test_the_beam_pattern_of_a_solution_peaks_at_its_user():
    steering = np.exp(1j * np.pi * np.sin(np.radians(30)) * np.arange(8))
    for convention in ("hermitian", "transpose"):
        found = pm.solve(pm.Network(steering[None, None], [0], power=1, convention=convention))
        angles, gains = pm.plot_beam_pattern(found).lines[0].get_data()
        assert angles[gains.argmax()] == 30


@pytest.mark.parametrize("seed", range(3))
def test_least_power_under_a_tight_constraint_inverts_max_min(seed):
    rng = np.random.default_rng(seed)
    surface, spy = pm.Surface(fading(rng, 1, 16, 6), 0.1 * fading(rng, 4, 16)), fading(rng, 6)

    def overheard(s):
        heard = pm.abs2(s.beamformers @ spy)
        return heard / (anp.sum(heard) - heard + 1) - 0.3

    limits = [pm.Constraint(overheard), pm.Floor(fading(rng, 1, 1, 6), 4, reflected=0)]
    network = pm.Network(
        fading(rng, 1, 4, 6), GROUPS, power=1, targets=10, surface=surface, limits=limits
    )
    least = pm.min_power(network)
    assert overheard(least).max() < 1e-6
    assert least.min_sinr > 1 - 1e-6
    assert pm.solve(network.replace(power=least.scale), starts=2).min_sinr < 1.03


def test_a_bounded_error_hides_no_user_whose_variables_can_outgrow_it():
    network = pm.Network(
        lambda z: np.ones((1, 1, 1)) * anp.sum(z),
        [0],
        power=10,
        variables=ComplexCircle(4),
        error=pm.BoundedError(1.5),
    )
    assert pm.solve(network).min_sinr == pytest.approx(10 * (4 - 1.5) ** 2, rel=1e-4)

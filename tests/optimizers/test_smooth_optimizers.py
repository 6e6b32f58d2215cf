"""Conjugate gradient, L-BFGS and the line search on plain Pymanopt problems."""

import functools

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from pymanopt import manifolds as m
from pymanopt.optimizers import ConjugateGradient, SteepestDescent
from pymanopt.optimizers.line_search import BackTrackingLineSearcher

import pymanopt_multicast as pm
from pymanopt_multicast._upstream.seeding import seeded
from pymanopt_multicast.manifolds.points import random_point

CG = functools.partial(pm.RiemannianConjugateGradient, seed=0)
both = pytest.mark.parametrize(
    "kind", [CG, functools.partial(pm.LBFGS, seed=0)], ids=["CG", "LBFGS"]
)
SPECTRUM = np.arange(1.0, 7)


def problem_on(manifold, cost, **options):
    return pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(cost), **options)


def rayleigh(manifold):
    return problem_on(manifold, lambda x: anp.sum(pm.abs2(x).T * SPECTRUM))


def bowl(curvatures, **options):
    return problem_on(m.Euclidean(len(curvatures)), lambda x: curvatures @ x**2 / 2, **options)


@both
@pytest.mark.parametrize(
    ("manifold", "least"),
    [(m.Sphere(6), 1), (m.Stiefel(6, 2), 3), (m.ComplexGrassmann(6, 3), 6)],
    ids=str,
)
def test_least_eigenvalues(kind, manifold, least):
    result = kind().run(rayleigh(manifold))
    assert result.cost == pytest.approx(least)
    assert result.status is pm.Status.CONVERGED


@both
def test_rosenbrock(kind):
    problem = problem_on(m.Euclidean(2), lambda x: (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2)
    assert kind().run(problem, [-1.2, 1]).point == pytest.approx([1, 1], abs=1e-4)


@both
def test_best_rank_one_approximation(kind):
    a = random_point(m.Euclidean(5, 4), 0)
    problem = problem_on(
        m.FixedRankEmbedded(5, 4, 1), lambda u, s, v: anp.sum((u * s @ v - a) ** 2)
    )
    assert kind().run(problem).cost == pytest.approx((np.linalg.svdvals(a)[1:] ** 2).sum())


@both
def test_a_preconditioner_is_used(kind):
    curvatures = np.logspace(0, 5, 20)
    helped = bowl(curvatures, preconditioner=lambda x, v: v / curvatures)
    assert kind(max_iterations=40).run(helped).cost < 1e-10
    assert kind(max_iterations=40).run(bowl(curvatures)).cost > 1e-3


@pytest.mark.parametrize("rule", ["polak-ribiere", "fletcher-reeves", "as-printed", lambda _: 0])
def test_beta_rules(rule):
    assert CG(rule).run(rayleigh(m.Sphere(6))).cost == pytest.approx(1)


def test_the_printed_rule_is_much_slower():
    problem = bowl(np.logspace(0, 2.5, 10))
    assert CG("as-printed").run(problem).iterations > 3 * CG().run(problem).iterations


@pytest.mark.parametrize(
    "optimizer",
    [
        ConjugateGradient(line_searcher=pm.ArmijoLineSearcher(), verbosity=0),
        SteepestDescent(line_searcher=pm.ArmijoLineSearcher(), verbosity=0),
        CG(line_searcher=BackTrackingLineSearcher()),
        pm.LBFGS(line_searcher=BackTrackingLineSearcher(), seed=0),
    ],
    ids=str,
)
def test_line_searches_swap_both_ways(optimizer):
    result = optimizer.run(rayleigh(m.Sphere(6)), initial_point=random_point(m.Sphere(6), 0))
    assert result.cost == pytest.approx(1)


def test_armijo_follows_algorithm_3():
    searcher, line, down = pm.ArmijoLineSearcher(), m.Euclidean(1), np.array([-1.0])
    # From 0.3, the step of length 1 overshoots and its half does not.
    assert searcher.search(lambda x: x @ x, line, np.array([0.3]), down, 0.09, -0.6)[0] == 0.5
    step, _ = searcher.search(lambda x: x @ x, line, np.array([-0.2]), -down, 0.04, -0.4)
    assert step == pytest.approx(2 * (0.04 - 0.09) / -0.4)
    assert searcher.search(lambda x: np.nan, line, down, down, 0.0, -1.0)[0] == 0


@both
def test_counts_limits_and_callback(kind, capsys):
    manifold, calls = m.Euclidean(6), []
    plain = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        plain(lambda x: calls.append("cost") or SPECTRUM @ x**2),
        euclidean_gradient=plain(lambda x: calls.append("gradient") or 2 * SPECTRUM * x),
    )
    optimizer = kind(max_iterations=4, record=True, log_verbosity=1)
    result = optimizer.run(problem)
    assert (result.status, result.iterations, len(result.history)) == ("max-iterations", 4, 4)
    assert result.cost_evaluations == calls.count("cost")
    assert result.gradient_evaluations == calls.count("gradient") == 5
    assert result.log["iterations"]["cost"][-1] == result.cost
    assert optimizer._log is None
    assert kind(callback=lambda step: True).run(problem).status is pm.Status.STOPPED
    assert kind(max_time=0).run(problem).status is pm.Status.MAX_TIME
    assert kind(max_cost_evaluations=3).run(problem).status is pm.Status.MAX_EVALUATIONS
    assert capsys.readouterr().out == ""


@both
def test_a_wrong_gradient_stalls_and_nan_is_refused(kind):
    plain = pymanopt.function.numpy(m.Euclidean(2))
    wrong = bowl(np.ones(2), euclidean_gradient=plain(lambda x: -x))
    assert kind().run(wrong).status is pm.Status.STALLED
    with pytest.raises(ValueError, match="finite at the start"):
        kind().run(bowl(np.array([np.nan, 1])))


@both
def test_a_real_start_does_not_stay_real(kind):
    problem = problem_on(pm.ComplexOblique(2, 1), lambda x: anp.real(anp.sum(x * x)))
    assert kind().run(problem, [[0.6], [0.8]]).cost == pytest.approx(-1)


@both
@pytest.mark.parametrize("size", [1e-15, 1e-5, 1e5])
def test_a_cost_in_any_units(kind, size):
    g = size * np.array([1, 1j, -1, -1j])
    result = kind().run(problem_on(m.ComplexCircle(4), lambda x: -pm.abs2(anp.sum(g * x))))
    assert (result.cost / size**2, result.status) == (pytest.approx(-16, rel=1e-9), "converged")


@both
def test_a_tiny_cost_from_far_away_and_a_warm_start_at_zero(kind):
    def rosenbrock(x):
        return 1e-12 * ((1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2)

    assert kind().run(problem_on(m.Euclidean(2), rosenbrock), [-12, 10]).point == pytest.approx(
        [1, 1], abs=0.02
    )
    at_zero = problem_on(m.Sphere(6), lambda x: SPECTRUM @ x**2 - 1)
    assert kind().run(at_zero, kind().run(at_zero).point).status == "converged"


@both
def test_a_line_search_gives_up_at_rounding(kind):
    problem = problem_on(m.Sphere(30), lambda x: 100 + np.arange(30) @ x**2)
    loose, tight = (kind(min_gradient_norm=norm).run(problem) for norm in (1e-5, 1e-8))
    assert (tight.cost, tight.status) == (pytest.approx(100, abs=1e-12), "converged")
    assert (
        tight.cost_evaluations - loose.cost_evaluations
        <= 3 * (tight.iterations - loose.iterations) + 3
    )


@pytest.mark.parametrize("kind", [pm.RiemannianConjugateGradient, pm.LBFGS])
def test_a_loop_tries_other_starts_unless_it_is_seeded(kind):
    problem = problem_on(m.Sphere(2), lambda x: anp.real((x[0] + 1j * x[1]) ** 5) + 0.1 * x[0])

    def costs(**options):
        with seeded(0):
            return [round(kind(**options).run(problem).cost, 6) for _ in range(12)]

    assert len(set(costs())) > 1
    assert costs() == costs()
    assert len(set(costs(seed=1))) == 1
    assert kind(starts=20, seed=0).run(problem).cost == pytest.approx(-1.1)
    assert pm.optimize(problem, kind(), starts=20).cost == pytest.approx(-1.1)

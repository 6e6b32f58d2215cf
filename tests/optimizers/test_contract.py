"""What every optimizer of ours declares: settings, ``replace`` and stopping rules."""

import dataclasses
import pickle

import numpy as np
import pytest
from pymanopt import optimizers as o
from pymanopt.manifolds import Sphere

import pymanopt_multicast as pm

SMOOTH = [pm.LBFGS, pm.RiemannianConjugateGradient]
STEPPED = [pm.AugmentedLagrangian, pm.Dinkelbach, pm.Subgradient, pm.DCA, *SMOOTH]
every = pytest.mark.parametrize("kind", [*STEPPED, pm.SDRG, pm.LiftAndRound])


def problem_for(kind):
    problem = pm.scenarios.paper(0, cells=2, users=3, antennas=3).problem()
    return problem.surrogate(1, 0.1) if kind in SMOOTH else problem


@every
def test_replace_checks_and_copies(kind):
    first = kind()
    second = first.replace(seed=3, max_time=9)
    assert (second.seed, second.max_time, second._max_time, first.seed or 0) == (3, 9, 9, 0)
    assert set(first.settings()) == {f.name for f in dataclasses.fields(kind)} - {
        "verbosity",
        "log_verbosity",
    }
    assert repr(pickle.loads(pickle.dumps(second))) == repr(second)
    with pytest.raises(ValueError, match="Did you mean 'max_time'"):
        first.replace(maxtime=1)
    for name in ("seed", "starts", "max_time", "max_iterations", "stop", "log_verbosity"):
        with pytest.raises(ValueError, match=f"{name} must be"):
            first.replace(**{name: -1})


@every
def test_pymanopts_log_is_kept_and_a_run_changes_nothing(kind):
    optimizer = kind(log_verbosity=1, max_iterations=60, seed=0)
    before = repr(vars(optimizer))
    result = optimizer.run(problem_for(kind))
    assert result.log["iterations"]["cost"][-1] == pytest.approx(result.cost, rel=1e-3)
    assert result.log["stopping_criteria"]["max_iterations"] == 60
    assert repr(vars(optimizer)) == before


@pytest.mark.parametrize("kind", STEPPED)
def test_stopping_rules_are_parts(kind):
    problem = problem_for(kind)
    result = kind(stop=lambda progress: progress.iterations >= 2, seed=0).run(problem)
    assert (result.status, result.iterations) == ("stopped", 2)
    assert kind(stop=[lambda _: None, lambda _: pm.Status.STALLED]).run(problem).status == "stalled"
    result = kind(max_cost_evaluations=3, seed=0).run(problem)
    assert (result.status, result.cost_evaluations < 20) == ("max-evaluations", True)


def test_compiled_code_refuses_rules_that_it_cannot_heed():
    with pytest.raises(ValueError, match="cannot heed"):
        pm.LiftAndRound(max_cost_evaluations=5)


@pytest.mark.parametrize("rule", o.conjugate_gradient.BETA_RULES)
def test_pymanopts_spellings_of_the_beta_rules(rule):
    problem = pm.MinMaxRatio(Sphere(9), lambda x: (np.arange(1, 10) @ x**2, 1))
    result = pm.RiemannianConjugateGradient(rule, seed=0).run(problem)
    assert (result.cost, result.iterations < 50) == (pytest.approx(1), True)


def test_an_optimizer_of_the_old_kind_still_gets_its_settings():
    class Old(o.optimizer.Optimizer):
        solves_max_min, seed, starts = True, 0, 1

        def run(self, problem, *, initial_point=None):
            seen.append((self.seed, self.starts, self._max_time))
            return pm.Tracker(problem, problem.start(initial_point)).result(pm.Status.STALLED)

    seen = []
    solution = pm.solve(problem_for(None).network, Old(), seed=4, starts=3, max_time=7)
    assert (seen, solution.status) == ([(4, 3, 7)], "stalled")

"""The subgradient method, against closed forms."""

import numpy as np
import pytest
from pymanopt.manifolds import Euclidean, Sphere

import pymanopt_multicast as pm


@pytest.mark.parametrize("unit", [1e-12, 1, -1e12])
def test_it_finds_a_kink_in_any_units(unit):
    # The least coordinate of a unit vector is at most 1/√3. With the shift, all ratios are
    # negative.
    shift = 2 * (unit < 0)
    problem = pm.MaxMinRatio(Sphere(3), lambda x: (abs(unit) * (x - shift), 1))
    result = pm.Subgradient(max_iterations=510).run(problem)
    assert result.ratio == pytest.approx(abs(unit) * (3**-0.5 - shift), rel=1e-3)
    assert result.ratio == problem.ratio(result.point) == result.history[-1].t
    assert result.iterations == sum(step.inner_iterations for step in result.history) == 510
    assert result.status == "max-iterations"


def test_it_leaves_a_real_start_at_full_power():
    # Station 2 must back off to the root of 160p² + 20p = 10, where both SINRs are 20p.
    network = pm.Network(np.sqrt([[10, 1], [8, 40]])[:, :, None], [1, 2], power=1)
    result = pm.Subgradient(max_iterations=1000).run(network.problem(), network.point([[1], [1]]))
    assert result.ratio == pytest.approx(20 * np.roots([160, 20, -10]).max(), rel=1e-2)


def test_statuses():
    problem = pm.MaxMinRatio(Euclidean(1), lambda x: (x * 0 + 1, x))
    assert pm.Subgradient().run(problem, [0.33]).status == pm.Status.BAD_DENOMINATOR
    assert pm.Subgradient(max_time=0).run(problem, [2.0]).status == pm.Status.MAX_TIME
    flat = pm.MaxMinRatio(Sphere(2), lambda x: (x * 0 + 1, 1))
    assert pm.Subgradient().run(flat).status == pm.Status.STALLED


def test_bad_input():
    with pytest.raises(ValueError, match="first_step"):
        pm.Subgradient(first_step=0)
    with pytest.raises(pm.NotApplicableError):
        pm.Subgradient().run(Sphere(2))

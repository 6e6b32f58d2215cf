import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pymanopt_multicast as pm


def test_each_user_is_drawn_over_its_target_beside_the_bound():
    groups = ["$\\bad{$", "$\\bad{$", "b"]
    solution = pm.solve(pm.Network(np.diag([1.0, 2, 3])[None], groups, power=9, targets=[1, 2]))
    ax = Figure().subplots()
    assert pm.plot_sinr(solution, ax) is ax
    first, second, bound, _ = ax.lines
    drawn = np.r_[first.get_ydata(), second.get_ydata()]
    assert_allclose(10 ** (drawn / 10) * [1, 1, 2], solution.sinr)
    assert bound.get_ydata()[0] == solution.upper_bound_db
    assert "over target" in ax.get_ylabel()
    ax.figure.savefig(io.BytesIO(), format="svg")  # the label is not parsed as mathematics


def test_the_distribution_counts_draws_with_no_signal():
    networks = [pm.Network([[[gain]]], [0], power=1) for gain in (10, 0, 1, 100)]
    ax = pm.plot_sinr_distribution(pm.solve_many(networks, bound=False), Figure().subplots())
    (line,) = ax.lines
    assert_allclose(line.get_xydata()[2:], [[0, 0.5], [20, 0.75], [40, 1]], atol=1e-2)
    with pytest.raises(ValueError, match="empty"):
        pm.plot_sinr_distribution([], ax)


def test_a_batch_is_drawn_without_its_unsolved_draws():
    batch = pm.solve_batch(np.reshape([10, np.nan, 100], (3, 1, 1, 1)), [0], power=1, bound=True)
    reached, bound = pm.plot_sinr_distribution(batch, Figure().subplots()).lines
    for line in (reached, bound):
        assert_allclose(line.get_xydata()[1:], [[20, 0.5], [40, 1]], atol=1e-2)


@pytest.mark.parametrize("plot", [pm.plot_sinr, pm.plot_sinr_distribution])
@pytest.mark.parametrize("given", [3, [ValueError("a failed draw")], np.ones(3)])
def test_what_is_no_solution_is_refused(plot, given):
    with pytest.raises(ValueError, match="what solve returns; found a"):
        plot(given)

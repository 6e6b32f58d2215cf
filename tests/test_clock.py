"""Time that goes to compiling or loading is charged to no run."""

import time

import pytest

import pymanopt_multicast as pm
from pymanopt_multicast import clock, kernels

NETWORK = pm.scenarios.paper(0, cells=2, users=2, antennas=3)


@pytest.mark.parametrize(
    ("method", "changes", "module", "kernel"),
    [
        ("auto", {}, "search", "search"),
        ("auto", {"error": pm.BoundedError(0.1)}, "local", "solve"),
        ("paper", {}, "terms", "terms"),
        ("sdr-g", {}, "bound", "relax"),
        ("dca", {}, "score", "score"),
    ],
)
def test_an_hour_of_compiling_costs_neither_the_answer_nor_its_bound(
    method, changes, module, kernel, monkeypatch
):
    expected = pm.solve(NETWORK.replace(**changes), method, max_time=600)
    compiled, real_time, lost = getattr(getattr(kernels, module), kernel), time.perf_counter, [0]

    def compiling(*arguments):
        clock.pause()
        lost[0] = 3600
        clock.resume()
        return compiled(*arguments)

    monkeypatch.setattr(clock, "_state", clock._state)
    monkeypatch.setattr(time, "perf_counter", lambda: real_time() + lost[0])
    monkeypatch.setattr(getattr(kernels, module), kernel, compiling)
    found = pm.solve(NETWORK.replace(**changes), method, max_time=600)
    assert lost == [3600]
    assert (found.status, found.min_sinr) == (expected.status, expected.min_sinr)
    assert found.upper_bound == expected.upper_bound
    assert found.seconds < 600
    assert found.history[-1].time < 600

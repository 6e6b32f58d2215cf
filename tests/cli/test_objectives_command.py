"""Surfaces, bands, receive arrays and the rate objectives: from files, saved, and in studies."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from channel_writers import rayleigh, strict
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pymanopt_multicast as pm

ALL = rayleigh(2, 1, 4 + 5, 3, 3)  # draw, station, user or element, subcarrier, antenna
BAND, H, G = ALL[:, :, :4], ALL[:, :, :4, 0], ALL[:, :, 4:, 0]
R = 0.3 * rayleigh(2, 4, 5)  # draw, user, element
READ = "all.mat --groups 1,1,2,2 --power 10 --convention hermitian"
PLAIN = f"{READ} --variable H --axes draw,station,user,antenna"
OPTIONS = {"groups": [1, 1, 2, 2], "power": 10}


@pytest.fixture
def run(command):
    moved = BAND.transpose(4, 3, 2, 0, 1)[..., 0]
    scipy.io.savemat("all.mat", {"H": H, "G": G, "R": R, "R0": R[0], "B": BAND, "M": moved})
    return command


CASES = {
    f"{READ} --variable B --axes draw,station,user,subcarrier,antenna "
    "--whole subcarrier --cap G=5": (
        lambda d: pm.Network.from_subcarriers(BAND[d], **OPTIONS, limits=pm.Cap(G[d], 5))
    ),
    f"{READ} --variable M --axes antenna,rx,user,draw --whole rx --select rx=1:": (
        lambda d: pm.Network.from_mimo(BAND[d, :, :, 1:], **OPTIONS, convention="hermitian")
    ),
    f"{PLAIN} --incident G --reflected R": (
        lambda d: pm.Network(H[d], **OPTIONS, surface=pm.Surface(G[d], R[d]))
    ),
    f"{PLAIN} --incident G --reflected R0 --bits 2 --convention transpose": (
        lambda d: pm.Network(H[d].conj(), **OPTIONS, surface=pm.Surface(G[d], R[0].conj(), 2))
    ),
}


@pytest.mark.parametrize(
    ("options", "suffix"), [*zip(CASES, ["npz", "csv", "mat", "csv"], strict=True)]
)
def test_a_surface_band_or_receive_array_is_read_solved_and_saved_whole(run, options, suffix):
    printed = run(f"solve {options} --starts 1 --out r.{suffix} --plot p.png")
    result = pm.load_result(f"r.{suffix}")
    assert "upper bound" not in printed.out
    assert np.isnan(result.upper_bound_db).all()
    for draw in range(2):
        solution = pm.solve(CASES[options](draw), starts=1)
        assert_allclose(result.sinr[draw], solution.sinr, rtol=1e-3)
        phases = result.phases[draw] if solution.network.surface else None
        assert_allclose(solution.network.sinr(result.beamformers[draw], phases), result.sinr[draw])
        assert ("combiners" in result) == (solution.combiners is not None)
        if "combiners" in result:
            assert_allclose(result.combiners[draw], solution.combiners, atol=1e-6)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("npz", ""), ("mat", "--objective split-rates"), ("csv", "--objective split-rates --rank 2")],
)
def test_hybrid_beams_are_saved_with_both_their_parts(run, suffix, options):
    run(f"solve {PLAIN} --rf-chains 2 --starts 1 {options} --out r.{suffix}")
    result = pm.load_result(f"r.{suffix}")
    assert (result.format_version, result.settings["reading"]["rf_chains"]) == (2, 2)
    assert result.analog.shape == (2, 1, 3, 2)
    assert_allclose(np.abs(result.analog), 1)
    parts = {"digital": "beamformers"} | ({"common_digital": "common"} if options else {})
    assert {name for name in result if "digital" in name} == parts.keys()
    for part, whole in parts.items():
        product = np.einsum("dmc,dlc...->dlm...", result.analog[:, 0], result[part])
        assert_allclose(product, result[whole], atol=1e-9)


def test_a_dropped_group_has_no_digital_part(run):
    np.save("h.npy", H[0, 0] * [[0], [0], [1], [1]])
    options = {"axes": "user,antenna", "rf_chains": "2", "drop_missing": True} | OPTIONS
    with pytest.warns(UserWarning, match="Left out"):
        assert pm.load_networks("h.npy", **options)[0].rf_chains == 2
    line = "--groups 1,1,2,2 --power 10 --convention hermitian --rf-chains 2 --drop-missing"
    run(f"solve h.npy --axes user,antenna {line} --out r.npz")
    result = pm.load_result("r.npz")
    assert not result.digital[0, 0].any()
    assert_allclose(result.digital[0] @ result.analog[0, 0].T, result.beamformers[0], atol=1e-9)


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_without_its_surface_a_network_is_saved_with_phases_of_zero(run, suffix):
    run(f"solve {PLAIN} --incident G --reflected R --method no-surface --out r.{suffix}")
    result = pm.load_result(f"r.{suffix}")
    assert np.array_equal(result.phases, np.zeros((2, 5), complex))
    assert_allclose(pm.Network(H[1], **OPTIONS).sinr(result.beamformers[1]), result.sinr[1])


@pytest.mark.parametrize("method", ["wmmse", "no-surface", "random-phases", "alternating"])
def test_a_method_that_does_not_apply_is_no_fault_of_a_draw(run, method):
    assert run(f"solve {PLAIN} --method {method}", 2).err.split("error: ")[1].startswith(method)


ANSWERS = {
    "sum-rate --weights 1,3": (
        "sum_rate",
        lambda network, **o: pm.max_sum_rate(network, [1, 3], **o),
    ),
    "split-rates": ("min_rate", pm.split_rates),
    "assign-groups": ("min_sinr_db", lambda network, **o: pm.assign_groups(network, 2, **o)),
}


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
@pytest.mark.parametrize("objective", ANSWERS)
def test_each_objective_is_saved_whole(run, objective, suffix):
    name, function = ANSWERS[objective]
    line = f"solve {PLAIN} --objective {objective} --select draw=1 --starts 1"
    report = strict(run(f"{line} --out r.{suffix} --json").out)
    result, found = pm.load_result(f"r.{suffix}"), function(pm.Network(H[1], **OPTIONS), starts=1)
    assert report["results"][0][name] == result[name][0] == pytest.approx(getattr(found, name))
    assert_allclose(result.beamformers[0], found.beamformers)
    assert_allclose(result.rates[0], found.rates)
    if objective == "split-rates":
        assert_allclose(result.common[0], found.common)
    if objective == "assign-groups":
        assert (result.assigned_groups[0] == found.groups).all()


@pytest.mark.parametrize("objective", ANSWERS)
def test_each_objective_is_printed_plotted_and_studied(run, objective):
    name, function = ANSWERS[objective]
    printed = run(f"solve {PLAIN} --objective {objective} --plot p.png")
    assert name.removesuffix("_db").replace("_", " ") in printed.out.lower()
    assert "no tight bound" in run(f"solve {PLAIN} --objective {objective} --bound tight", 2).err
    swept = f"study {PLAIN.replace('--power 10', '')} --out s --jobs 1 --sweep power=1,10"
    printed = run(f"{swept} --objective {objective}")
    values = [
        getattr(function(pm.Network(H[d], **OPTIONS), seed=2**31 + d), name) for d in range(2)
    ]
    assert_allclose(pd.read_csv("s/results.csv").query("power == 10")[name], values)
    study = pm.load_study("s")
    assert study.means()[1][2] == pytest.approx(np.mean(values))
    assert (study.upper_bound_db, f"in {study.unit}" in printed.out) == (None, True)
    assert "its objective is" in run(swept, status=2).err


def test_a_study_of_surfaces_has_no_bound_and_cuts_their_antennas(run):
    run(f"study {PLAIN} --incident G --reflected R --out s --jobs 1 --draws 1 --antennas 2")
    surface = pm.Surface(G[0, ..., :2], R[0])
    expected = pm.solve(pm.Network(H[0, ..., :2], **OPTIONS, surface=surface), seed=2**31)
    study = pm.load_study("s")
    assert (study.errors, study.upper_bound_db) == ({}, None)
    assert study.min_sinr_db["auto"].item() == pytest.approx(expected.min_sinr_db)


def test_groups_can_be_chosen_from_a_count(run):
    line = "solve all.mat --variable H --axes draw,station,user,antenna --power 10 --select draw=0"
    assert "group 2 " in run(f"{line} --objective assign-groups --group-count 3").out
    assert "needs --group-count" in run(f"{line} --objective assign-groups", status=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--incident G", "needs both --incident and --reflected"),
        ("--incident R --reflected R", "--incident needs channels with the users' axes"),
        ("--incident G --reflected G", "--reflected needs channels"),
        ("--incident G --reflected R --bound tight", "no tight bound is known"),
        ("--objective admit --bound global", "no global bound is known for admit"),
        ("--whole subcarrier", "--whole takes subcarrier or rx-antenna, if"),
        ("--variable B --axes draw,station,user,subcarrier,antenna", "add --whole subcarrier"),
        ("--weights 1,2", "max-min takes no --weights"),
        ("--objective sum-rate --weights 1,2,3", "--weights has 3 levels"),
        ("--group-count 2", "not both"),
        ("--rf-chains 4", "at most the 3 antennas"),
    ],
)
def test_bad_options_are_named(run, options, message):
    assert message in run(f"solve {PLAIN} {options}", status=2).err


def test_weights_stay_with_their_groups_when_one_is_dropped(command):
    """Two orthogonal users of weights 1 and 3 share a budget of 10 as 2 and 8."""
    np.save("h.npy", [np.diag([1, 0, 1]), np.eye(3)])
    line = "h.npy --axes draw,user,antenna --groups a,b,c --power 10 --convention hermitian"
    line += " --drop-missing --objective sum-rate --weights"
    command(f"solve {line} 1,2,3 --out r.npz")
    command(f"study {line} 1,2,3 --out each --jobs 1")
    command(f"study {line} 2 --out all --jobs 1")
    found = pm.load_result("r.npz").sum_rate
    assert found[0] == pytest.approx(np.log2(3) + 3 * np.log2(9), rel=1e-3)
    assert_allclose(pm.load_study("each").values["auto"][:, 0], found, rtol=1e-3)
    equal = [4 * np.log2(6), 6 * np.log2(13 / 3)]
    assert_allclose(pm.load_study("all").values["auto"][:, 0], equal, rtol=1e-3)


@pytest.mark.parametrize("drop", ["", "--drop-missing"])
def test_a_user_is_not_missing_for_the_group_that_it_starts_in(command, drop):
    np.save("h.npy", np.array([[1, 1, 0, 0], [0, 0, 1, 1]])[..., None])
    line = "solve h.npy --axes station,user,antenna --power 10 --convention hermitian --out r.npz"
    command(f"{line} --objective assign-groups --group-count 2 {drop}")
    result = pm.load_result("r.npz")
    assert result.assigned_groups.tolist() == [[0, 0, 1, 1]]
    assert result.min_sinr_db == pytest.approx([10], abs=0.01)


def test_dropping_a_user_keeps_the_number_of_groups_and_their_targets(command):
    np.save("h.npy", np.eye(4) * [1, 0, 1, 1])
    line = "solve h.npy --axes user,antenna --power 7 --convention hermitian --out r.npz"
    command(f"{line} --objective assign-groups --group-count 3 --targets 1,2,4 --drop-missing")
    result = pm.load_result("r.npz")
    assert sorted(result.assigned_groups[0]) == [-1, 0, 1, 2]
    assert_allclose(result.rates, np.log2([[2, 3, 5]]), rtol=1e-3)
    assert np.isnan(result.user_targets).all()
    drawn = [line.get_ydata() for line in pm.plot_sinr(result, Figure().subplots()).lines[:3]]
    assert_allclose(drawn, 0, atol=0.01)


def test_a_short_first_draw_fails_alone_and_kept_beams_need_their_convention(command):
    np.save("h.npy", [np.diag([1, 0]), np.eye(2)])
    line = "study h.npy --axes draw,user,antenna --power 10 --drop-missing --jobs 1 --out s"
    assert "convention" in command(f"{line} --keep beamformers", status=2).err
    command(f"{line} --sweep users=1,2 --bound none")
    assert [*pm.load_study("s").errors] == [(0, 1, "auto")]
    assert "at most 1" in command(f"{line}3 --sweep users=3", status=2).err


def test_a_hybrid_design_keeps_its_analog_part_on_the_true_network(tmp_path):
    truth = pm.Network(H[0], **OPTIONS)
    pair = truth.replace(rf_chains=2), truth
    found = pm.study(tmp_path, lambda seed: pair, draws=1, keep="beamformers", jobs=1)
    assert_allclose(np.abs(found.kept["analog"]["auto"][0, 0]), np.ones((1, 3, 2)))

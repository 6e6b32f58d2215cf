"""The Python side of pm_solve.m, on requests as MATLAB saves them. It needs no Octave."""

from pathlib import Path

import numpy as np
import pytest
from channel_writers import rayleigh
from scipy.io import loadmat, savemat

import pymanopt_multicast as pm
from pymanopt_multicast.cli.matlab_call import answer
from pymanopt_multicast.cli.matlab_server import Server
from pymanopt_multicast.objectives.table import OBJECTIVES

H = rayleigh(3, 4, 2, 2)
GROUPS = [1.0, 1, 2, 2]


def cell(*entries):
    array = np.empty((1, len(entries)), object)
    for place, entry in enumerate(entries):
        array[0, place] = entry
    return array


def as_text(value):
    """Characters as a string, and cells of them as a list."""
    kind = np.asarray(value).dtype.kind
    if kind == "O":
        return [as_text(entry) for entry in value.ravel()]
    return "".join(value) if kind == "U" else value


@pytest.fixture
def call(tmp_path):
    def pm_solve(channels, groups, *options):
        request = {"H": channels, "groups": groups, "varargin": cell(*options)}
        savemat(tmp_path / "call.mat", request | {"folder": str(tmp_path)})
        answer(tmp_path / "call.mat", tmp_path / "reply.mat")
        return {name: as_text(x) for name, x in loadmat(tmp_path / "reply.mat").items()}

    return pm_solve


def sinr(channels, info, draw=0):
    """As the help text says, with indices from 1."""
    beams = np.atleast_3d(info["beamformers"])[..., draw]
    heard = np.zeros((channels.shape[1], len(info["targets"])), complex)
    for (group, station), beam in zip(info["links"].astype(int), beams.T, strict=True):
        heard[:, group - 1] += channels[:, :, station - 1, draw].conj().T @ beam
    own = info["group_of_user"] == 1 + np.arange(heard.shape[1])
    power = np.abs(heard) ** 2
    return (power * own).sum(1) / ((power * ~own).sum(1) + info["noise"].ravel())


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("serving", [[], "all", np.array([[True, True], [False, True]])])
def test_the_beams_reproduce_the_sinr(call, convention, serving):
    options = "Power", [10.0, 2], "noise", 0.5, "convention", convention, "serving", serving
    info = call(H, GROUPS, *options)
    as_hermitian = H if convention == "hermitian" else H.conj()
    for draw in range(2):
        assert sinr(as_hermitian, info, draw) == pytest.approx(info["sinr"][:, draw])
    assert info["draw"].tolist() == [[1, 2]]
    assert (info["power"].ravel().tolist(), info["warnings"]) == ([10, 2], [])


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 3), (1, 1, 3), (3, 1, 1, 2), (1, 1, 1, 3)])
def test_an_axis_of_length_one_keeps_its_place(call, shape):
    full = rayleigh(*shape, *[1] * (4 - len(shape)))
    info = call(full.reshape(shape), [], "power", 2.0, "serving", "all")
    antennas, users, stations, draws = full.shape
    assert info["beamformers"].shape == (antennas, stations, draws)
    assert info["sinr"].shape == (users, draws)
    best = 2 * np.linalg.norm(full, axis=0).sum(axis=1) ** 2  # with one user or one antenna
    assert info["sinr"] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_objective_gives_what_the_command_does(call, command, objective):
    channels = H[:, :, :1, 0]
    info = call(channels, GROUPS, "power", "10dB", "objective", objective, "seed", 3.0)
    savemat("h.mat", {"H": channels})
    line = f"--groups 1,1,2,2 --power 10dB --objective {objective} --seed 3 --out r.npz"
    command(f"solve h.mat --axes antenna,user {line}")
    saved = pm.load_result("r.npz")
    assert np.array_equal(info["beamformers"], saved.beamformers.T)
    assert info["status"] == saved.status[0]
    for name in OBJECTIVES[objective].fields:
        assert np.array_equal(
            info[name], np.atleast_2d(saved[name].T) + (name == "assigned_groups"), True
        )


def test_caps_and_a_square_surface_are_given_as_arrays(call):
    direct, reflected, incident, near, far = rayleigh(5, 3, 3)
    surface = "incident", incident, "reflected", reflected
    caps = "cap", cell(near[:, :1], far[:, :1], 0.01), "cap", cell(near[:, 1:], [], [1.0, 0.02])
    info = call(direct, [], "power", 1.0, *surface, *caps)
    beam, turned = info["beamformers"][:, 0, 0], info["phases"] * incident
    heard = np.abs((direct.conj().T + reflected.conj().T @ turned) @ beam) ** 2
    assert heard == pytest.approx(info["sinr"].ravel())
    assert abs((near[:, 0].conj() + far[:, 0].conj() @ turned) @ beam) ** 2 < 0.01001
    assert abs(near[:, 2].conj() @ beam) ** 2 < 0.02001
    assert info["limit_names"][-1] == "cap limits[2] 2"


def test_budgets_for_each_antenna_have_the_axes_of_the_beams(call):
    budgets = np.arange(1.0, 7)
    info = call(H, GROUPS, "power", budgets, "per_antenna", True)
    assert np.array_equal(info["power"], budgets.reshape(3, 2, order="F"))
    assert (np.abs(info["beamformers"]) ** 2 < 1.0001 * info["power"][..., None]).all()


def test_analog_times_digital_gives_the_beams(call):
    info = call(H, GROUPS, "power", 1.0, "rf_chains", 2.0, "serving", "all")
    analog = info["analog"][:, :, info["links"][:, 1].astype(int) - 1]
    assert np.einsum("mckd,ckd->mkd", analog, info["digital"]) == pytest.approx(info["beamformers"])


def test_faults_count_from_one(call):
    channels = H.copy()
    channels[0, 2, 0, 1] = np.nan
    info = call(channels, GROUPS, "power", 1.0)
    fault = "draw 2, user 3: NaN or Inf in the channel (counting from 1). 'drop_missing' leaves"
    assert info["warnings"] == info["message"][1:]
    assert info["message"][1].startswith(fault)
    assert info["status"][1] == "bad-channels"
    assert np.isnan(info["beamformers"][..., 1]).all()
    assert call(channels, GROUPS, "power", 1.0, "drop_missing", True)["dropped"][2, 1]


def test_labels_and_paths_stay_text(call, tmp_path):
    labels, name = [' a, "b"', "Süd's --power"], "it's a $(b), %s.py"
    (tmp_path / name).write_text("def method(n):\n    print('hi')\n    return n.channels[0, :2]\n")
    info = call(H[:, :2, 0, 0], cell(*labels), "power", 99.0, "method", name, "out", "-a b.npz")
    assert (info["group_labels"], info["printed"]) == (labels, "hi\n")
    assert pm.load_result(tmp_path / "-a b.npz").group_labels.tolist() == labels
    assert Path.cwd() != tmp_path


@pytest.mark.parametrize(
    ("channels", "groups", "options", "message"),
    [
        (H, GROUPS, ("powr", 1), "unknown option 'powr'. Did you mean 'power'?"),
        (H, GROUPS, ("select", "draw=1"), "unknown option 'select'"),
        (H, GROUPS, ("noise", [1, 2, 3]), "'noise' has 3 levels, but the channels have 4 users"),
        (H, GROUPS, ("noise", np.ones((2, 2))), "'noise' must be text, a number, a vector"),
        (H, GROUPS, ("noise", 1j), "noise '1j': unknown unit"),
        (H, GROUPS, ("noise", {"a": 1}), "'noise' must be text, a number, a vector"),
        (H, GROUPS, ("seed", 0.5), "argument 'seed': invalid int value: '0.5'"),
        (H, GROUPS, ("per_antenna", "all"), "'per_antenna' must be yes or no"),
        (H, GROUPS, ("cap", H), "'cap' takes {G, levels}"),
        (H, 1, (), "groups has 1 label, but the channels have 4 users"),
        (H, [1, 1, 2, np.nan], (), "groups must hold numbers or text; found nan"),
        (H, {"a": 1}, (), "groups must be no struct"),
        (H, cell([1, 2], [3, 4]), (), "groups must have one number or one text in each cell"),
        (cell(H[..., 0, 0], H[..., 1, 0]), [], (), "name the axes of its shape (2, 3, 4)"),
        (H[:, None], [], (), "name the axes of its shape (3, 1, 4, 2, 2)"),
        (H[..., 0, 0], [], ("incident", H[..., 0, 0], "reflected", np.eye(4)), "'incident' has"),
        ("text", [], (), "H must hold numbers"),
        (H[:, :, 0, 0].T, [], ("axes", "user,antenna"), "H has a row for each receiver"),
        (np.zeros((2, 1)), [], (), "draw 1, user 1: an all-zero channel"),
    ],
)
def test_bad_input_is_one_message(call, channels, groups, options, message):
    reply = call(channels, groups, "power", 1.0, *options)
    assert reply["error"].startswith(message)
    assert reply["identifier"] == "pm_solve:input"


def test_a_method_that_exits_is_an_error_too(call, tmp_path):
    (tmp_path / "own.py").write_text("def method(network):\n    raise SystemExit('gone')\n")
    assert "gone" in call(H, GROUPS, "power", 1.0, "method", "own.py")["error"]


def test_the_server_takes_each_awaited_call_once_and_clears_the_others(tmp_path):
    calls, last = Server(tmp_path, None).calls(), "none"
    for number in range(20):
        for name in (f"{last}.done", "left.mat", "left.ready", "left.done", f"{number}.ready"):
            (tmp_path / name).touch()
        last = number
        assert next(calls).stem == str(number)
        assert [path.name for path in tmp_path.iterdir()] == [f"{number}.ready"]


def test_examples_writes_the_function_with_its_own_python(command, monkeypatch):
    monkeypatch.setattr("sys.executable", r"C:\Ann's\python.exe")
    command("examples here")
    assert r"python = 'C:\Ann''s\python.exe';" in Path("here/pm_solve.m").read_text("utf-8")


def test_infeasible_draws_raise_a_warning(call):
    info = call(H, GROUPS, "power", 1.0, "floor", cell(H[:, :1], 1e3), "cap", [])
    assert info["feasible"].tolist() == [[0, 0]]
    assert "draws 1, 2 are infeasible" in info["warnings"][0]

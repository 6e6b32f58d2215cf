"""What compare promises: the same starts, honest scores, and a row for every failure."""

import dataclasses
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pymanopt
import pytest
from matplotlib.figure import Figure
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

import pymanopt_multicast as pm
from pymanopt_multicast.cli.main import main
from pymanopt_multicast.comparing.comparison import Comparison, Trial
from pymanopt_multicast.methods import METHODS

ROOT = Path(__file__).parents[2]
EIGENVALUE = str(ROOT / "problems" / "generalised_eigenvalue.py")


class Plain(Optimizer):
    """A user's method that knows nothing of this library, and boasts."""

    solves_max_min = True

    def __init__(self, move=lambda problem, point: point):
        super().__init__()
        self.move = move

    def run(self, problem, *, initial_point=None):
        return OptimizerResult(self.move(problem, initial_point), -1e9, 7, "done", 0.0, 10**6)


def test_all_get_the_same_start_even_if_one_spoils_it():
    seen = []

    def spoil(problem, point):
        seen.append(point.copy())
        point[:] = np.eye(len(point))[0]
        return point

    comparison = pm.compare(EIGENVALUE, [Plain(spoil), Plain(spoil)], seeds=2)
    assert comparison.solvers == ["Plain", "Plain (2)"]
    assert len(seen) == 6  # with an untimed run each
    assert all((point == seen[0]).all() for point in seen[:4])
    assert (seen[4] == seen[5]).all()
    assert (seen[0] != seen[4]).all()


def test_scores_and_counts_are_not_taken_on_trust():
    def look_twice(problem, point):
        problem.riemannian_gradient(-point)
        problem.cost(point)
        return point

    (trial,) = pm.compare(EIGENVALUE, Plain(look_twice), seeds=1).trials
    assert trial.ratio == trial.start_ratio
    assert (trial.iterations, trial.cost_evaluations, trial.gradient_evaluations) == (7, 2, 1)


def test_first_use_is_not_timed(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])

    def compile_once(problem, point):
        clock[0] += 1 if clock[0] else 100
        return point

    assert pm.compare(EIGENVALUE, Plain(compile_once), seeds=1).trials[0].time == 1


def test_failures_are_rows(tmp_path):
    (tmp_path / "broken.py").write_text("import a_module_that_is_missing")
    (tmp_path / "empty.py").write_text("")
    solvers = {
        "raises": Plain(lambda problem, point: 1 / 0),
        "cheats": Plain(lambda problem, point: 2 * point),
        "broken": tmp_path / "broken.py",
        "empty": tmp_path / "empty.py",
        "networks only": pm.LiftAndRound(),
        "auto": "auto",
        "smooth": pymanopt.optimizers.TrustRegions(),
    }
    comparison = pm.compare(EIGENVALUE, solvers, seeds=1)
    statuses = [row["status"] for row in comparison.rows]
    assert statuses == [*["failed"] * 4, "not applicable", "converged", "converged"]
    assert abs(comparison.rows[-1]["shortfall"]) < 1e-8
    for words in ("ZeroDivisionError", "lie on the manifold", "is_missing", "optimizer()"):
        assert words in str(comparison)


def test_a_run_is_that_of_the_optimizer_alone_and_surrogate_switches_it():
    problem = pm.scenarios.paper(0, cells=2, users=2, antennas=2).problem()
    for surrogate in ("normalized", "log"):
        (trial,) = pm.compare(problem, "lbfgs", seeds=1, surrogate=surrogate).trials
        alone = pm.Dinkelbach(pm.LBFGS(), surrogate=surrogate).run(problem, problem.start(seed=0))
        assert (trial.ratio, trial.cost_evaluations) == (alone.ratio, alone.cost_evaluations)
        assert trial.curve[-1].evaluations == alone.cost_evaluations + alone.gradient_evaluations
        assert (np.diff(trial.curve, axis=0) >= 0).all()


def test_max_time_reaches_a_copy_of_the_solver():
    optimizer = pm.Dinkelbach()
    assert pm.compare(EIGENVALUE, optimizer, seeds=1, max_time=0).rows[0]["status"] == "max-time"
    assert optimizer._max_time == np.inf


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.9999, "1 s"), (1234, "1230 s"), (2.34e-5, "23.4 µs")]
)
def test_a_time_is_shown_without_an_exponent(seconds, text):
    assert f" {text} " in str(Comparison((Trial("p", "s", 0, "converged", "", 1.0, time=seconds),)))


def test_a_solver_file_may_import_its_helpers(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "solver_helper.py").write_text("from pymanopt_multicast import LBFGS as optimizer")
    (tmp_path / "mine.py").write_text("from solver_helper import optimizer")
    assert pm.compare(EIGENVALUE, tmp_path / "mine.py", seeds=1).rows[0]["status"] == "converged"


def test_the_table_has_the_median_the_best_and_the_share_of_seeds_that_reach_it():
    def table(**known):
        ratios = {"a": (1.0, 4.0, 1000.0), "b": (2.0, None, 10.0)}
        return Comparison(
            tuple(
                Trial("<p>", solver, seed, "converged" if r else "failed", "<b>", r, **known)
                for solver in ratios
                for seed, r in enumerate(ratios[solver])
            )
        )

    def figures(comparison):
        return [
            [row[k] for k in ("ratio", "best", "shortfall", "reached")] for row in comparison.rows
        ]

    assert figures(table()) == [[4, 1000, 0, 2 / 3], [6, 10, 0.495, 1 / 3]]
    least = table(objective="min-max", same_data=True)
    assert figures(least) == [[4, 1, 3, 1 / 3], [6, 2, 5, 0]]
    assert least.rows[1]["status"] == "2 converged, 1 failed"
    assert repr(least).endswith("! b: <b>")
    assert ("dB" in str(least), least.rows[0]["ratio_db"]) == (False, None)
    assert "6.02" in str(table(is_sinr=True))


def test_the_command_prints_json_and_draws(tmp_path, capsys):
    picture = tmp_path / "curves.png"
    words = ["--problems", EIGENVALUE, "--solvers", "lbfgs", "dca", "--seeds", "2"]
    assert main(["compare", *words, "--json", "--plot", str(picture)]) == 0
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    optima = [runpy.run_path(EIGENVALUE)["optimum"](seed) for seed in range(2)]
    assert printed["rows"][0]["ratio"] == pytest.approx(np.mean(optima))
    assert printed["rows"][1]["ratio"] is None
    assert set(printed["trials"][0]) == {field.name for field in dataclasses.fields(Trial)}
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_command_takes_a_draw_of_a_channel_file_for_each_seed(tmp_path, capsys):
    channels = np.array([[[1, 1j]], [[2, 2j]], [[3, 3j]]])
    np.save(tmp_path / "h.npy", channels)
    reading = [str(tmp_path / "h.npy"), "--axes", "draw,user,antenna", "--power", "1"]
    assert main(["compare", *reading, "--solvers", "lbfgs", "--seeds", "2", "--json"]) == 0
    out, err = capsys.readouterr()
    assert [trial["ratio"] for trial in json.loads(out)["trials"]] == pytest.approx([2, 8])
    assert "first 2 of 3 draws" in err


def test_the_command_defaults_to_the_named_methods_on_the_papers_scenario(capsys):
    assert main(["compare", "--seeds", "1", "--max-time", "0"]) == 0
    title, _, *rows = capsys.readouterr().out.splitlines()
    assert "paper's scenario" in title
    names = {row.split()[0] for row in rows}
    assert {"auto", "paper", "dca", "lbfgs", "subgradient"} < names < METHODS.keys()
    assert not names & {"nelder-mead", "sca", "mrt"}
    assert not any("not applicable" in row for row in rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--power", "1"], "none was given"),
        (["h.npy", "--problems", EIGENVALUE], "not both"),
        (["--plot", "curves.txt"], "--plot must end"),
    ],
)
def test_the_command_refuses_before_it_runs(words, message, capsys):
    assert main(["compare", *words]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_what_a_plug_in_prints_stays_out_of_the_json(tmp_path, capsys):
    noisy = tmp_path / "noisy.py"
    noisy.write_text(
        "import pymanopt_multicast as pm\nprint('hello')\n"
        "def optimizer(): return pm.Dinkelbach(verbosity=2)"
    )
    words = ["--problems", EIGENVALUE, "--solvers", str(noisy), "--seeds", "1", "--json"]
    assert main(["compare", *words]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["rows"][0]["status"] == "converged"
    assert "hello" in printed.err


def test_a_folder_is_named_as_one():
    with pytest.raises(ValueError, match="is a folder"):
        pm.compare(ROOT / "problems")


def test_the_librarys_files_go_by_bare_names_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    comparison = pm.compare("radar-code", ["auto", "subgradient"], seeds=1, max_time=0.5)
    least = min(comparison.rows, key=lambda row: row["ratio"])
    assert least["shortfall"] == 0 < max(row["shortfall"] for row in comparison.rows)
    with pytest.raises(ValueError, match="Did you mean 'tammes'"):
        pm.compare("tames")


def test_examples_are_copied_and_no_edit_is_lost(tmp_path, capsys):
    assert main(["examples", str(tmp_path / "new")]) == 0
    copied = {path.relative_to(tmp_path / "new") for path in tmp_path.rglob("*.py")}
    folders = ROOT / "problems", ROOT / "solvers", ROOT / "docs" / "gallery"
    assert copied == {Path(each.name, p.name) for each in folders for p in each.glob("*.py")}
    (edited := tmp_path / "new" / "solvers" / "paper.py").write_text("mine")
    assert main(["examples", str(tmp_path / "new")]) == 0
    assert (edited.read_text(), "kept" in capsys.readouterr().err) == ("mine", True)


def test_a_plain_smooth_problem():
    sphere = pymanopt.manifolds.Sphere(4)
    problem = pymanopt.Problem(
        sphere, pymanopt.function.autograd(sphere)(lambda x: np.arange(1, 5) @ x**2)
    )
    hasty = pymanopt.optimizers.SteepestDescent(max_iterations=2)
    comparison = pm.compare(problem, ["auto", "trust-regions", hasty, "dinkelbach"], seeds=2)
    auto, second_order, short, refused = comparison.rows
    assert [auto["ratio"], second_order["ratio"]] == pytest.approx([1, 1])
    assert (second_order["hessian_evaluations"] > 0, short["shortfall"] > 0.01) == (True, True)
    assert (short["status"], refused["status"]) == ("max-iterations", "not applicable")
    assert " cost on " in str(comparison).splitlines()[0]
    assert all((np.diff([p.ratio for p in trial.curve]) <= 0).all() for trial in comparison.trials)
    logged = pymanopt.optimizers.ConjugateGradient(verbosity=0, log_verbosity=1).run(problem)
    for result in (problem, pm.optimize(problem, "trust-regions"), logged):
        ax = pm.plot_convergence(result, Figure().subplots())
        assert (ax.get_ylabel(), ax.lines[0].get_ydata()[-1]) == ("best cost", pytest.approx(1))

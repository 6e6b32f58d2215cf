"""The package's shape: who may import whom, and what importing it costs."""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymanopt_multicast as pm

ROOT = Path(pm.__file__).parent
LAYERS = [
    *(
        "_version",
        "arrays",
        "text",
        "checks",
        "units",
        "_upstream",
        "manifolds",
        "fractional",
        "optimizers",
    ),
    *(
        "diagnostics",
        "kernels",
        "beamforming",
        "baselines",
        "methods",
        "optimizing",
        "solving",
        "batches",
        "files",
    ),
    *("comparing", "plots", "studies", "benchmark", "paper", "cli", "__main__", "__init__"),
]


def imported_by(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", sorted(p.stem for p in ROOT.iterdir() if p.stem in LAYERS))
def test_a_layer_imports_only_from_those_above_it(layer):
    allowed = ["kernels"] if layer == "kernels" else LAYERS[: LAYERS.index(layer) + 1]
    for path in [*(ROOT / layer).rglob("*.py"), *ROOT.glob(f"{layer}.py")]:
        for name in imported_by(path):
            package, *parts = name.split(".")
            assert package != "pymanopt_multicast" or parts[0] in allowed, (path, name)
            assert package != "cvxpy" or layer == "baselines", path
            assert not name.startswith("pymanopt.autodiff"), path


def test_every_module_has_its_layer():
    assert {path.relative_to(ROOT).with_suffix("").parts[0] for path in ROOT.rglob("*.py")} == set(
        LAYERS
    )


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "cvxpy", "matplotlib", "h5py", "tqdm", "dask", "joblib", "pandas"}
    code = f"import sys, pymanopt_multicast; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_kernels_are_cached_where_they_can_be_and_run_where_they_cannot(tmp_path):
    copy = tmp_path / ROOT.name
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "kernels" / "__pycache__").touch()  # a file in the way stops even the superuser
    (tmp_path / "blocked").touch()
    code = "import pymanopt_multicast as pm; print(pm.Network([[[2]]], [0], power=1).sinr([[1]]))"

    def compiles(home):
        environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        environment.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-c", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == "[4.]\n", done.stderr
        return "compiling" in done.stderr

    homes = [tmp_path / "blocked", tmp_path / "home", tmp_path / "home"]
    assert list(map(compiles, homes)) == [True, True, False]

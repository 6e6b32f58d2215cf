"""The package's shape: who may import whom, and what importing it costs."""

import ast
import graphlib
import importlib.util
import os
import re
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
        "clock",
        "extras",
        "units",
        "processes",
        "_upstream",
        "manifolds",
        "fractional",
        "optimizers",
    ),
    *(
        "diagnostics",
        "kernels",
        "quadratic",
        "beamforming",
        "baselines",
        "methods",
        "hopping",
        "optimizing",
        "solving",
        "objectives",
        "tensors",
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
    allowed = ["clock", "kernels"] if layer == "kernels" else LAYERS[: LAYERS.index(layer) + 1]
    for path in [*(ROOT / layer).rglob("*.py"), *ROOT.glob(f"{layer}.py")]:
        for name in imported_by(path):
            package, *parts = name.split(".")
            assert package != "pymanopt_multicast" or parts[0] in allowed, (path, name)
            assert package != "cvxpy" or layer == "baselines", path
            assert not name.startswith("pymanopt.autodiff"), path


def modules():
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("*.py")
    }


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    known = modules()
    graph = {
        module: {
            part
            for name in imported_by(path)
            for part in (name, name.rpartition(".")[0])
            if part in known
        }
        for module, path in known.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(known)
    assert "pymanopt_multicast.beamforming.setup" in graph["pymanopt_multicast.beamforming.network"]


def test_no_module_reaches_for_anothers_private_names():
    """``_upstream`` is where that is done to Pymanopt."""
    public = {
        "_replace",
        "_make",
        "_asdict",
        "_fields",
        "_field_defaults",
        "_exit",
    }  # as documented
    reached = set()
    for module, path in modules().items():
        nodes = (
            []
            if "_upstream" in module
            else list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        )
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {
            node.id
            for node in nodes
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        used = {
            node.attr
            for node in attributes
            if ast.unparse(node.value) not in ("self", "cls", "super()")
        }
        used |= {
            alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
        }
        reached |= {(module, name) for name in used - own - public if re.match("_[^_]", name)}
    numbas = {"_locator_classes", "_data_layout", "_tm"}  # CONTRIBUTING.md warns of these
    assert not {(module, name) for module, name in reached if name not in numbas}


def test_any_is_rare():
    text = "".join(path.read_text(encoding="utf-8") for path in modules().values())
    assert 100 * len(re.findall(r"\bAny\b", text)) < text.count("\n")


def test_every_module_has_its_layer():
    assert {path.relative_to(ROOT).with_suffix("").parts[0] for path in ROOT.rglob("*.py")} == set(
        LAYERS
    )


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "cvxpy", "matplotlib", "h5py", "tqdm", "dask", "joblib", "pandas"}
    # Pymanopt imports PyTorch wherever it is installed, and that imports tqdm.
    code = "import sys; sys.modules['torch'] = None; import pymanopt_multicast; "
    code += f"print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.slow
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

"""Each lesson runs and draws, and the worked solutions to its exercises hold."""

import ast
import importlib
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

FOLDER = Path(__file__).parents[2] / "docs" / "lessons"


@pytest.mark.parametrize("lesson", sorted(FOLDER.glob("lesson_*.py")), ids=lambda path: path.stem)
def test_lesson_and_solutions(lesson, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setitem(plt.rcParams, "animation.html", "none")  # so that it is restored
    monkeypatch.syspath_prepend(FOLDER)
    solutions = FOLDER / "solutions" / f"solution_{lesson.stem.split('_')[1]}.py"
    try:
        module = importlib.import_module(lesson.stem)
        assert plt.get_fignums()
        for number in plt.get_fignums():
            plt.figure(number).canvas.draw()
        if hasattr(module, "animation"):
            assert 'type="range"' in module.animation._repr_html_()
        runpy.run_path(str(solutions))
    finally:
        plt.close("all")
        sys.modules.pop(lesson.stem, None)

    text, answers = lesson.read_text("utf-8"), solutions.read_text("utf-8")
    assert set(re.findall(r":(\w+):`", text)) <= {"math"}  # a notebook shows other roles raw
    assert all((FOLDER.parent / path).is_file() for path in re.findall(r"``docs/(\S+)``", text))
    exercises = re.findall(r"^# (\d)\. ", text.partition("# Exercises")[2], re.MULTILINE)
    assert exercises
    assert exercises == re.findall(r"^# (\d)\. ", answers, re.MULTILINE)
    assert sum(isinstance(node, ast.Assert) for node in ast.parse(answers).body) >= len(exercises)
    assert lesson.stem in (FOLDER / "GALLERY_HEADER.rst").read_text("utf-8")

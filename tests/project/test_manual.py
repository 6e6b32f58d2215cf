"""Every example in the README and the manual runs, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from pymanopt_multicast.cli.main import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r"(<!-- not run -->\n+)?^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL
)
PROMPT = "$ pymanopt-multicast "


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for skipped, language, text in blocks if not skipped]


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if "_build" not in page.parts and examples(page)
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: plt.close("all"))
    namespace = {"__name__": "example"}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith(PROMPT):
                assert main(shlex.split(line.removeprefix(PROMPT), comments=True)) == 0, line

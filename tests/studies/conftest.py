"""What the tests of studies share."""

import pandas as pd
import pytest


@pytest.fixture
def answers():
    """Reads a study's results.csv without its times, which differ from run to run."""
    return lambda folder: pd.read_csv(folder / "results.csv").drop(
        columns=["seconds", "bound_seconds"]
    )


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than the studies here, so only the tests of figures do it."""
    monkeypatch.setattr("pymanopt_multicast.studies.study.write_figures", lambda results: None)

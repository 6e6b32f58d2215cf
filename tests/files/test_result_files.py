"""Format 1 is promised for good: ``format_1/`` holds files as its first release wrote them.

They are of the channels below, with ``--axes draw,user,antenna --groups =a,b --power 5``.
Never write them again.
"""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from pymanopt_multicast import load_result
from pymanopt_multicast.files.readers.formats import list_arrays
from pymanopt_multicast.files.results.contents import FIELDS
from pymanopt_multicast.files.results.matlab import write_mat
from pymanopt_multicast.files.writing import write_csv

FORMAT_1 = Path(__file__).with_name("format_1")
CHANNELS = np.array([[[2, 0], [0, 1j]], [[np.nan, 0], [0, 1]]])


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_format_1_still_loads(suffix):
    result = load_result(FORMAT_1 / f"result.{suffix}")
    assert result.format_version == 1
    assert result.status.tolist() == ["converged", "bad-channels"]
    assert result.group_labels.tolist() == ["=a", "b"]
    assert result.settings["seed"] == 0
    # Powers of 1 and 4 balance the gains of 4 and 1.
    assert_allclose(result.sinr, [[4, 4], [np.nan, np.nan]], rtol=1e-3)
    heard = np.abs(CHANNELS[0].conj() @ result.beamformers[0].T) ** 2
    assert_allclose(heard, 4 * np.eye(2), atol=1e-2)
    assert result.upper_bound_db[0] == pytest.approx(10 * np.log10(4), abs=0.02)


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_a_truncated_result_is_refused(tmp_path, suffix):
    data, path = (FORMAT_1 / f"result.{suffix}").read_bytes(), tmp_path / f"r.{suffix}"
    for length in (len(data) // 2, len(data) - 20):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            load_result(path)


def test_other_files_and_later_versions_are_refused(tmp_path):
    np.savez(tmp_path / "r.npz", H=CHANNELS)
    with pytest.raises(ValueError, match="not a result"):
        load_result(tmp_path / "r.npz")
    np.savez(tmp_path / "r.npz", format_version=3)
    with pytest.raises(ValueError, match=r"format_version is 3.*Upgrade"):
        load_result(tmp_path / "r.npz")


def test_the_manual_lists_every_field():
    page = (Path(__file__).parents[2] / "docs" / "stored-formats.md").read_text(encoding="utf-8")
    assert [name for name in FIELDS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "\t=x", "'x", "x", ""])
def test_spreadsheet_text(text):
    write_csv(file := io.BytesIO(), [[text, np.nan]])
    ((cell, blank),) = csv.reader(io.StringIO(file.getvalue().decode()))
    assert blank == ""
    assert not cell.strip().startswith(("=", "+", "-", "@"))
    assert cell.removeprefix("'") == text


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_format_2_still_loads(suffix):
    """Of the same channels, with ``--rank 2 --antenna-power 2,9 --user-targets 1,0.5`` too."""
    result = load_result(FORMAT_1.with_name("format_2") / f"result.{suffix}")
    assert (result.format_version, result.rank) == (2, 2)
    assert result.limit_names.tolist() == ["power 0", "antenna_power 0 0", "antenna_power 0 1"]
    # Powers of 5/3 and 10/3 give SINRs in the ratio of the targets.
    assert_allclose(result.limit_shares[0], [1, 5 / 6, 10 / 27], rtol=2e-3)
    assert_allclose(result.sinr[0] / result.user_targets, 20 / 3, rtol=2e-3)
    heard = (np.abs(CHANNELS[0].conj() @ result.beamformers[0]) ** 2).sum(2)
    assert_allclose(heard, np.diag(result.sinr[0]), atol=1e-2)
    assert result.binding.tolist() == ["power at station 0", ""]


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_format_2_still_loads_what_composed_models_choose(suffix):
    def stored(name):
        return load_result(FORMAT_1.with_name("format_2") / f"{name}.{suffix}")

    # A direct path of 1, and reflections of 0.5 and 1.5 that the phases bring in line with it.
    surface = stored("phases")
    assert_allclose(surface.sinr, [[9]], rtol=1e-4)
    assert_allclose(surface.phases, [[1, -1j]], atol=1e-2)
    # A receive array with the channel diag(2, j) listens on its first antenna.
    array = stored("combiners")
    assert_allclose(array.sinr, [[4]], rtol=1e-4)
    assert_allclose(
        np.abs(array.combiners[0, 0]) / np.abs(array.combiners).max(), [1, 0], atol=1e-2
    )
    # Two users of one channel at an SNR of 15 share its 4 bit/s/Hz.
    split = stored("common")
    assert_allclose(split.min_rate, [2], rtol=1e-4)
    assert_allclose((abs(split.common) ** 2).sum() + (abs(split.beamformers) ** 2).sum(), 15)


def test_scipy_reads_what_the_mat_writer_wrote(tmp_path):
    numbers = {
        "z": np.arange(24).reshape(2, 3, 4) * (1 + 2j),
        "n": np.arange(3),
        "b": np.eye(2) > 0,
    }
    texts = ["Süd", "α😀", "", "a "]
    with open(tmp_path / "r.mat", "wb") as file:
        write_mat(file, **numbers, texts=np.array(texts), odd=np.array("\udcfc"))
    found = loadmat(tmp_path / "r.mat")
    for name, array in numbers.items():
        assert np.array_equal(found[name].squeeze(), array)
    assert (found["n"].shape, found["n"].dtype) == ((3, 1), float)
    assert ["".join(cell) for cell in found["texts"].ravel()] == texts
    assert found["odd"].item() == "\\udcfc"
    assert list_arrays(tmp_path / "r.mat", np.inf)["texts"].whole().tolist() == texts

"""The paper's two figures, and its claims beside what is measured."""

import hashlib
import os
import tempfile
from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..baselines.conic import has_cvxpy
from ..baselines.sdr_g import SDRG
from ..checks import whole_number
from ..extras import required
from ..files.writing import atomic_write
from ..objectives.table import OBJECTIVES
from ..studies.dispatch import Resources
from ..studies.figures import draw_means, figure, legend_above, line_style, marker_style
from ..studies.folder import locked, read_manifest, read_records, stored_manifest, write_manifest
from ..studies.means import AVERAGES, Mean, checked_average
from ..studies.plan import BOUND_LABEL, Plan, labelled
from ..studies.report import Study
from ..studies.running import update
from ..studies.sources import checked_parameters, in_db, settings_of
from ..studies.tables import write_tables
from ..units import decibels
from .claims import Run, Sample, claims_table

_ANTENNAS = (8, 16)
_POWERS_DB = (0, 5, 10, 15, 20)
_NAMES = {
    "auto": "auto (our default)",
    "paper": "DT-RCG",
    "dca": "DCA",
    "sdr-g": "SDR-G",
    BOUND_LABEL: "SDR-UB",
}
_ITERATIONS_SHOWN = 30
_DCA_DRAWS = 100
_OUTPUTS = ("figure1.pdf", "figure1.png", "figure2.pdf", "figure2.png", "claims.md")
_HEADING = "# The paper's claims, measured"
_WITHOUT_DCA = 'DCA is left out, because CVXPY is not installed (pip install ".[baselines]").'

Samples = dict[int, dict[float, Sample]]


def reproduce(
    out: str | os.PathLike,
    *,
    draws: int = 500,
    dca_draws: int | None = None,
    average: str = "db",
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: object = None,
    progress: bool | None = None,
) -> str:
    """Repeat the paper's simulations, and write ``figure1``, ``figure2`` and ``claims.md``.

    It is a study, so it resumes and extends like one. Arguments not listed are as for ``study``.

    Args:
        out: The folder.
        draws: Channel draws; the paper has 500.
        dca_draws: DCA, which is slow, runs on at most so many of them, and comparisons with it are
            paired on those. The default is 100, or 0 without CVXPY.

    Returns:
        The text of ``claims.md``.

    Raises:
        ValueError: If it would replace a file that it did not write, or that was edited since.
    """
    folder, average = Path(out).expanduser(), checked_average(average)
    resources = Resources(jobs, executor, scheduler, progress)
    draws = whole_number("draws", draws, least=1)
    if dca_draws is None:
        dca_draws = _DCA_DRAWS if has_cvxpy() else 0
    stages = [(["auto", "paper", "sdr-g"], draws)]
    if whole_number("dca_draws", dca_draws, least=0):
        required("cvxpy", "DCA")
        stages.append((["dca"], min(dca_draws, draws)))
    values = {"power": [f"{power}dB" for power in _POWERS_DB], "antennas": _ANTENNAS}
    fixed, sweep, units = checked_parameters("paper", {}, values)
    settings, objective = settings_of(sweep), OBJECTIVES["max-min"]
    with locked(folder):
        _remove_own_outputs(folder)
        for names, count in stages:
            plan = Plan("paper", count, fixed, sweep, units, settings, labelled(names), objective)
            update(folder, replace(plan, bound="tight", history=True), resources)
        return _report(Study(folder, average))


def _remove_own_outputs(folder: Path) -> None:
    """Remove the outputs of an earlier run, or raise if any other file has such a name."""
    manifest = stored_manifest(folder) or {}
    found = {name: (folder / name).read_bytes() for name in _OUTPUTS if (folder / name).exists()}
    # Before format 4 no hashes were kept, and a finished run is known by its report.
    is_old = "probes" in manifest and "written" not in manifest
    if not (is_old and found.get("claims.md", b"").startswith(_HEADING.encode())):
        for name, contents in found.items():
            if manifest.get("written", {}).get(name) != hashlib.sha256(contents).hexdigest():
                raise ValueError(
                    f"{folder / name} is not as reproduce wrote it, and would be replaced. Move "
                    "it, or choose another folder."
                )
    for name in found:
        (folder / name).unlink()


def _report(study: Study) -> str:
    """Write every output from what the folder holds."""
    write_tables(study)
    counts = {name: int((status != "").any(1).sum()) for name, status in study.status.items()}
    samples = _samples(study, [name for name in _NAMES if counts.get(name)])
    report = "\n\n".join([*_captions(study, counts), claims_table(samples)])
    with tempfile.TemporaryDirectory() as drafts:
        _draw_convergence(Path(drafts, "figure1"), study, samples)
        _draw_comparison(Path(drafts, "figure2"), study, counts)
        files = {path.name: path.read_bytes() for path in Path(drafts).iterdir()}
    files["claims.md"] = f"{report}\n".encode()
    _remove_own_outputs(study.folder)  # a file may have come while the study ran
    # The hashes go first, so that no interruption leaves a file of ours that is not known as such.
    hashes = {name: hashlib.sha256(contents).hexdigest() for name, contents in files.items()}
    write_manifest(study.folder, read_manifest(study.folder) | {"written": hashes})
    for name, contents in files.items():
        with atomic_write(study.folder / name) as file:
            file.write(contents)
    return report


def _samples(study: Study, methods: list[str]) -> Samples:
    """The values and the runs of ``methods``, by antennas and by power in dB."""
    runs: dict[int, dict] = defaultdict(lambda: defaultdict(dict))
    for record in read_records(study.folder):
        if record.history and record.method in ("paper", "dca"):
            t, inner = np.transpose(record.history)
            runs[record.setting][record.method][record.draw] = Run(t, inner.cumsum())
    values_db = {**study.min_sinr_db, BOUND_LABEL: study.upper_bound_db}
    samples: Samples = defaultdict(dict)
    for index, setting in enumerate(study.settings):
        values = {name: 10 ** (np.asarray(values_db[name])[:, index] / 10) for name in methods}
        ordered = {name: [each[d] for d in sorted(each)] for name, each in runs[index].items()}
        sample = Sample(values, ordered, study.average)
        samples[setting["antennas"]][in_db(setting["power"])] = sample
    return samples


def _draw_convergence(stem: Path, study: Study, samples: Samples) -> None:
    outer = np.arange(1, _ITERATIONS_SHOWN + 1)
    with figure(stem, len(samples)) as all_axes:
        for axes, (antennas, by_power) in zip(all_axes, samples.items(), strict=True):
            for index, (power, sample) in reversed(list(enumerate(by_power.items()))):
                if t := [run.after(outer) for run in sample.runs.get("paper", ())]:
                    in_decibels = study.average == "db"
                    mean = decibels(t).mean(0) if in_decibels else decibels(np.mean(t, axis=0))
                    axes.plot(outer, mean, label=f"P = {power:g} dB", **line_style(index))
            axes.set(xlabel="Outer iteration", ylabel="Mean minimum SINR (dB)")
            axes.set_title(f"DT-RCG, M = {antennas}")
        legend = all_axes[0].get_legend_handles_labels()
        all_axes[0].figure.legend(*legend, loc="outside lower center", ncols=len(_POWERS_DB))


def _draw_comparison(stem: Path, study: Study, counts: dict[str, int]) -> None:
    """Above, the methods that ran on every draw. Below, all of them, on their shared draws."""
    methods = [name for name in _NAMES if counts.get(name)]
    whole = [name for name in methods if counts[name] >= counts["paper"]]
    above = Study(study.folder, study.average, without=set(study.methods) - set(whole)).means()
    below = study.means()
    with figure(stem, 2 * len(_ANTENNAS)) as all_axes:
        for axes, gap_axes, antennas in zip(all_axes[:2], all_axes[2:], _ANTENNAS, strict=True):
            curves = {name: _curve(above, name, antennas) for name in whole}
            axes.set_title(f"M = {antennas}")
            draw_means(axes, _POWERS_DB, curves, _NAMES)
            legend_above(axes)
            axes.set(xlabel="P (dB)", ylabel="Mean minimum SINR (dB)", xticks=_POWERS_DB)
            bound = np.array([mean.mean_db for mean in _curve(below, BOUND_LABEL, antennas)])
            # In the order of the curves above, so that a method has one style.
            for index, name in enumerate(dict.fromkeys(whole + methods)):
                if name != BOUND_LABEL:
                    gaps = bound - [mean.mean_db for mean in _curve(below, name, antennas)]
                    style = line_style(index) | marker_style(index)
                    gap_axes.plot(_POWERS_DB, gaps, label=_NAMES[name], **style)
            gap_axes.set(xlabel="P (dB)", ylabel="Gap to SDR-UB (dB)", xticks=_POWERS_DB)
            gap_axes.set_ylim(bottom=0)
            gap_axes.legend(fontsize=7, frameon=False, ncols=2)


def _curve(means: list[Mean], method: str, antennas: int) -> list[Mean]:
    return [m for m in means if m.method == method and m.setting["antennas"] == antennas]


def _captions(study: Study, counts: dict[str, int]) -> list[str]:
    draws = counts["paper"]
    if counts.get("dca"):
        dca = f"DCA ran on the first {counts['dca']} draws, "
        dca += "so all the gaps, and the table's comparisons with it, are over those."
    else:
        dca = "DCA is left out, as asked." if has_cvxpy() else _WITHOUT_DCA
    return [
        _HEADING,
        "The paper's own figures and its range of P are not available to us, so the range here is "
        "our choice, and so is each threshold for a claim that the paper makes in words. There are "
        "3 cells of 10 users, with budgets P, P and 2P and unit noise. "
        f"Shown are {AVERAGES[study.average]}. Solves that failed: {len(study.errors)}.",
        "![DT-RCG's convergence](figure1.png)",
        f"**Figure 1.** DT-RCG's minimum SINR after each outer iteration, over {draws} draws. It "
        "cannot fall, because step 2 of Algorithm 1 refuses any step that would lower it.",
        "![Mean minimum SINR against P](figure2.png)",
        f"**Figure 2.** The mean minimum SINR against P over {draws} draws, with 95% confidence "
        "intervals, and below it each method's gap to SDR-UB. "
        f"SDR-G draws {SDRG().candidates} candidates. {dca}",
        "The table gives, at each P, the figure that the criterion is about. A verdict takes that "
        "figure as it is, without its uncertainty.",
    ]

"""A result in words, and as JSON."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files.results.contents import MOST_LIMITING, SavedResult
from ..optimizers.results import Status
from ..text import counted, listed, percent, table
from ..units import decibels

JSON_VERSION = 1
_JSON_FIELDS = (
    *("draw", "status", "min_sinr_db", "upper_bound_db", "gap_db", "bound_kind"),
    *("scale", "scale_lower_bound", "feasible", "admitted", "sinr", "rates", "power_used"),
    *("binding", "total_power", "total_power_lower_bound", "limit_shares", "limit_prices"),
    *("sum_rate", "min_rate", "common_rate", "assigned_groups"),
)
_ADVICE = {str(status): status.message for status in Status if status != Status.CONVERGED}
_ADVICE |= {
    Status.MAX_TIME: "Time ran out, and the answer is the best met. Raise --max-time to go on.",
    Status.INFEASIBLE: "It is proven that no power meets the targets. Try --objective admit.",
    Status.NOT_FOUND: "No way to meet the targets was found, though one may exist.",
    Status.UNREACHABLE: "Not solved: a user hears none of its stations.",
    Status.FAILED: "Not solved: see the warnings.",
}

Line = tuple[str, str]


def json_report(result: SavedResult) -> dict[str, Any]:
    """What ``--json`` prints."""
    shared = ("objective", "convention", "users", "group_of_user", "group_labels", "targets")
    of_format_2 = ("user_targets", "limit_names", "rank")
    rows = result.averaged
    return {
        "format_version": JSON_VERSION,
        "results": [_json_draw(result, row) for row in range(len(rows))],
        "summary": {
            "draws": len(rows),
            "solved": rows.sum(),
            "min_sinr_is_over_targets": _has_targets(result),
            **{
                f"mean_{name}": result[name][rows].mean() if rows.any() else None
                for name in ("min_sinr_db", "upper_bound_db", "gap_db")
            },
        },
        **{name: result[name] for name in (*shared, *of_format_2) if name in result},
        "settings": result.settings,
    }


def _json_draw(result: SavedResult, row: int) -> dict[str, Any]:
    entry = {name: result[name][row] for name in _JSON_FIELDS if name in result}
    return entry | {
        "bound_kind": entry["bound_kind"] or None,
        "limiting_users": [user for user in result.limiting_users[row] if user >= 0],
        "dropped_users": result.users[result.dropped[row]],
        "message": result.message[row] or None,
    }


def summary(result: SavedResult) -> str:
    """The figures of one draw, or their means over the feasible draws."""
    rows = result.averaged
    if not rows.any():
        return table(list(_statuses(result)))
    lines = [*_figures(result, rows), *_usage(result, rows), *_pairing(result), *_statuses(result)]
    if len(rows) == 1:
        return table(lines)
    among = "" if rows.all() else f" of {len(rows)}"
    title = f"Means over {rows.sum()}{among} draws; figures in dB are averaged in dB"
    if (share := rows[result.solved].mean()) < 1:
        lines.insert(0, ("feasible", f"{percent(share)} of the draws that were solved"))
    return f"{title}\n{table(lines)}"


def _figures(result: SavedResult, rows: np.ndarray) -> Iterable[Line]:
    """The lines for the fields of the result's objective, then the least SINR and its bound."""
    if rates := [name for name in ("sum_rate", "min_rate", "common_rate") if name in result]:
        yield from ((n.replace("_", " "), f"{result[n][rows].mean():.4f} bit/s/Hz") for n in rates)
        return
    if "scale" in result:
        yield from _power_needed(result, rows)
    name, among = "min SINR over target" if _has_targets(result) else "min SINR", ""
    if "admitted" in result:
        admitted, among = result.admitted[rows], " among those admitted"
        yield "admitted", f"{admitted.sum(1).mean():.4g} of {counted(len(result.users), 'user')}"
        if len(admitted) == 1 and not admitted.all():
            yield "left out", f"{listed(result.users[~admitted[0]])} (counting from 0)"
    values = result.min_sinr_db[rows]
    spread = f" (from {values.min():.2f} to {values.max():.2f})" if len(values) > 1 else ""
    yield name, f"{round(values.mean(), 4) + 0:.4f} dB{spread}{among}"
    if (result.bound_kind[rows] != "").all():
        yield from _bound(result, rows)
    if "assigned_groups" in result and len(rows) == 1:
        for group, label in enumerate(result.group_labels):
            members = result.users[result.assigned_groups[0] == group]
            yield f"group {label}", f"users {listed(members)}"


def _bound(result: SavedResult, rows: np.ndarray) -> Iterable[Line]:
    kinds = " or ".join(sorted(set(result.bound_kind[rows])))
    yield "upper bound", f"{result.upper_bound_db[rows].mean():.4f} dB ({kinds})"
    gaps = result.gap_db[rows]
    worst = f" (worst draw: {gaps.max():.4f} dB)" if len(gaps) > 1 else ""
    yield "gap", f"at most {gaps.mean():.4f} dB below the optimum{worst}"
    limiting = result.limiting_users[rows]
    if len(limiting) == 1:
        users = listed(limiting[limiting >= 0])
    else:
        firsts = Counter(limiting[limiting[:, 0] >= 0, 0].tolist()).most_common(MOST_LIMITING)
        users = ", ".join(f"user {user} in {counted(count, 'draw')}" for user, count in firsts)
    yield "limiting users", f"{users} (counting from 0)"


def _power_needed(result: SavedResult, rows: np.ndarray) -> Iterable[Line]:
    scale = result.scale[rows]
    where = f" in {counted(int((scale > 1).sum()), 'draw')}" if len(rows) > 1 else ""
    verdict = f"; over budget{where}" if (scale > 1).any() else ""
    if "total_power" in result:
        least = result.total_power_lower_bound[rows].mean()
        lower = f"{least:.6g}"
        yield (
            "total power",
            f"{result.total_power[rows].mean():.6g}, in the unit of --power{verdict}",
        )
    else:
        least = decibels(result.scale_lower_bound[rows]).mean()
        lower = f"{least:+.4f} dB"
        needed = f"{decibels(scale).mean():+.4f} dB; {scale.mean():.4g} × the budgets"
        yield "power needed", needed + verdict
    if not np.isnan(least):
        yield "lower bound", lower


def _usage(result: SavedResult, rows: np.ndarray) -> Iterable[Line]:
    rates = np.nan_to_num(result.rates[rows]).mean(axis=0)  # a group that was dropped gets nothing
    named = (
        f"{rate:.4g} for group {label}"
        for rate, label in zip(rates, result.group_labels, strict=True)
    )
    if len(rates) == 1:
        yield "rate", f"{rates[0]:.4g} bit/s/Hz"
    else:
        yield "rates (bit/s/Hz)", listed(named)
    budgets = result.power.reshape(len(result.power), -1).sum(axis=1)
    used = zip(result.power_used[rows].mean(axis=0), budgets, strict=True)
    yield "power used", listed(f"{power:.4g} of {budget:.4g}" for power, budget in used)
    texts = result.binding[rows]
    if len(texts) > 1:
        names = Counter(
            part.split(" at ")[0] for text in texts for part in text.split("; ") if part
        )
        texts = ["; ".join(f"{name} in {counted(count, 'draw')}" for name, count in names.items())]
    if texts[0]:
        yield "binding", texts[0]
    if result.dropped.any():
        draws = counted(int(result.dropped.any(axis=1).sum()), "draw")
        yield "dropped", f"{counted(int(result.dropped.sum()), 'user')} with no channel, in {draws}"


def _pairing(result: SavedResult) -> Iterable[Line]:
    reading = result.settings["reading"]  # without --groups, they are the file's own cells
    if len(result.power) > 1 and reading["serving"] is None and reading["groups"] is not None:
        yield "serving", "by default each station serves one group; try --serving all"


def _statuses(result: SavedResult) -> Iterable[Line]:
    for place, (status, count) in enumerate(Counter(result.status).most_common()):
        tally = f" in {counted(count, 'draw')}" if len(result.status) > 1 else ""
        advice = f". {_ADVICE[status]}" if status in _ADVICE else ""
        if status == Status.INFEASIBLE and "scale" not in result:
            proven = np.isneginf(result.upper_bound_db[result.status == status]).sum()
            advice = ". No beamformers were found that meet the floors"
            advice += f", and in {counted(proven, 'draw')} none can." if proven else "; some may."
        yield "" if place else "status", f"{status}{tally}{advice}"


def _has_targets(result: SavedResult) -> bool:
    return bool((result.get("user_targets", result.targets) != 1).any())

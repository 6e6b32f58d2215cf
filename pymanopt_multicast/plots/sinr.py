"""Plots of SINR: user by user, and over many draws."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..batches.arrays import Batch
from ..beamforming.solution import Solution
from ..tensors.libraries import to_numpy
from ..units import decibels
from .canvas import Drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Matplotlib's default cycle has ten colours, so a legend of more groups would mislead.
_MOST_NAMED_GROUPS = 10
# At an optimum many users tie, and a tighter axis would show only rounding.
_LEAST_SPAN_DB = 1.0
_ADMITTED = "users admitted"
_POWERS = {"total_power": "total power (dB)", "scale": "power needed over the budgets (dB)"}
_MARKERS, _SILENT_MARKERS = "os^Dv", "x+1"


def plot_sinr(solution: Any, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
    """Plot each user's SINR, beside the least of them and the upper bound on that least.

    Args:
        solution: A ``Solution``, or what ``load_result`` returns for a single draw.
        ax: Where to draw; by default, a new figure.
        label: The drawing's name in the legend, to tell it from others on the same axes.

    Returns:
        The axes.
    """
    from matplotlib.colors import to_hex

    if isinstance(solution, Mapping):
        if len(solution["sinr"]) != 1:
            raise ValueError(
                f"solution must hold one draw; found {len(solution['sinr'])}. "
                "plot_sinr_distribution shows many."
            )
        network: Any = solution
        sinr, users = solution["sinr"][0], solution["users"]
        least, bound = solution["min_sinr_db"][0], solution["upper_bound_db"][0]
        group_of_user = solution.get("assigned_groups", [network.group_of_user])[0]
        targets = network.targets[group_of_user]
        if (targets == 1).all() and np.isfinite(solution.get("user_targets", np.nan)).all():
            targets = solution["user_targets"]
    elif not isinstance(solution, Solution):
        raise ValueError(f"solution must be what solve returns; found a {type(solution).__name__}")
    else:
        network, sinr, users = solution.network, solution.sinr, np.arange(len(solution.sinr))
        least, bound = solution.min_sinr_db, solution.upper_bound_db
        targets, group_of_user = network.target_of_user, network.group_of_user
    drawing = Drawing(ax, label)
    ax, number = drawing.ax, drawing.number
    levels = decibels(sinr / targets)
    marker, shade = _MARKERS[number % len(_MARKERS)], "0.3"
    for group, name in enumerate(network.group_labels):
        members = group_of_user == group
        (line,) = ax.plot(users[members], levels[members], marker, zorder=3)
        if 1 < len(network.group_labels) <= _MOST_NAMED_GROUPS:
            drawing.name(line, f"group {name}")
        elif group == 0:
            drawing.name(line)
        if number and group == 0:
            shade = to_hex(line.get_color())
    silent = users[~np.isfinite(levels)]
    if silent.size:  # at the foot of the axes, since they have no place on a dB scale
        foot = ax.get_xaxis_transform()
        cross = "k" + _SILENT_MARKERS[number % len(_SILENT_MARKERS)]
        (line,) = ax.plot(silent, np.full(silent.size, 0.03), cross, transform=foot)
        drawing.name(line, "no signal")
    for value, name, style in ((bound, "upper bound", "--"), (least, "minimum", "-")):
        if value is not None and np.isfinite(value):
            line = ax.axhline(value, color=shade, linestyle=style, lw=1)
            drawing.name(line, f"{name}, {value:.2f} dB")
    ax.autoscale_view()
    ax.set(xlabel="user", ylabel=_label("SINR", [targets]))
    drawing.limit("y", *_wide(*ax.get_ylim()))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return drawing.finish()


def plot_sinr_distribution(
    solutions: Iterable[Any] | Batch, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """Plot the distribution over draws of the minimum SINR, and of its upper bound.

    For a saved result of another objective it plots what that one optimises: the power needed,
    the rate, or how many users are admitted.

    Args:
        solutions: Solutions, as from ``solve_many``; a ``Batch``; or what ``load_result`` returns.
        ax: Where to draw; by default, a new figure.
        label: The drawing's name in the legend, to tell it from others on the same axes.

    Returns:
        The axes.
    """
    quantity, curves = _figures(solutions)
    drawing = Drawing(ax, label)
    ax, colour = drawing.ax, None
    for (name, values), style in zip(curves.items(), ("-", "--"), strict=False):
        # A draw with no signal or unmet floors counts, off the axis; one not solved does not.
        values = values[~np.isnan(values)]
        if np.isfinite(values).any():
            line = ax.ecdf(values, linestyle=style, color=colour)
            colour = drawing.name(line, f"{name} ({values.size} draws)").get_color()
    if quantity == _ADMITTED:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel=quantity, ylabel="share of draws below", ylim=(0, 1.02))
    drawing.limit("x", *_wide(*ax.get_xlim()))
    return drawing.finish()


def _figures(solutions: Any) -> tuple[str, dict[str, np.ndarray]]:
    """The name of what the objective optimises, and its value and bound in each draw."""
    if isinstance(solutions, Batch):
        least, bound = to_numpy(solutions.min_sinr_db), to_numpy(solutions.upper_bound_db)
        curves = {"reached": least} | ({} if bound is None else {"upper bound": bound})
        return "minimum SINR over any target (dB)", curves
    if not isinstance(solutions, Mapping):
        solutions = list(solutions) if isinstance(solutions, Iterable) else [solutions]
        if other := {type(each).__name__ for each in solutions if not isinstance(each, Solution)}:
            raise ValueError(f"solutions must each be what solve returns; found a {min(other)}")
        if not solutions:
            raise ValueError("solutions is empty; give at least one")
        least = np.array([solution.min_sinr_db for solution in solutions], float)
        bound = np.array([each.upper_bound_db for each in solutions], float)
        least[[not solution.feasible for solution in solutions]] = -np.inf
        targets = [solution.network.target_of_user for solution in solutions]
    elif name := next((n for n in _POWERS if n in solutions), None):
        needed, least = decibels(solutions[name]), decibels(solutions[f"{name}_lower_bound"])
        return _POWERS[name], {
            "reached": _or_worst(solutions, needed, np.inf),
            "lower bound": least,
        }
    elif name := next((n for n in ("sum_rate", "min_rate") if n in solutions), None):
        rates = _or_worst(solutions, solutions[name], 0)
        return f"{name.replace('_', ' ')} (bit/s/Hz)", {"reached": rates}
    elif "admitted" in solutions:
        return _ADMITTED, {"reached": _or_worst(solutions, solutions["admitted"].sum(axis=1), 0)}
    else:
        least = _or_worst(solutions, solutions["min_sinr_db"], -np.inf)
        bound = solutions["upper_bound_db"]
        targets = [solutions.get("user_targets", solutions["targets"])]
    return _label("minimum SINR", targets), {"reached": least, "upper bound": bound}


def _or_worst(result: Any, values: np.ndarray, worst: float) -> np.ndarray:
    """A saved result's ``values``, with ``worst`` where infeasible and NaN where not solved."""
    return np.where(result.averaged, values, np.where(result.solved, worst, np.nan))


def _wide(low: float, high: float) -> tuple[float, float]:
    spare = max(0, _LEAST_SPAN_DB - (high - low)) / 2
    return low - spare, high + spare


def _label(name: str, targets: list[np.ndarray]) -> str:
    return f"{name} over target (dB)" if any((t != 1).any() for t in targets) else f"{name} (dB)"

"""The options for reading a channel file: those of the commands, ``load_networks`` and MATLAB."""

from typing import NamedTuple

from .readers.stored import DEFAULT_MAX_SIZE


class Option(NamedTuple):
    """How an option's value is typed, or ``SWITCH``; what it means; and its default."""

    form: str
    meaning: str
    default: object = None


SWITCH, COUNT = "", "N"
_ANSWERS = {"yes": True, "no": False, "true": True, "false": False, "1": True, "0": False}
REPEATABLE = ("select", "cap", "floor")
OPTIONS = {
    "variable": Option(
        "NAME",
        "the array to read: H, sim.H, /group/dataset or H{1}; REAL,IMAGINARY for two parts; "
        "several to stack along a first axis; or 0 for a surface with no direct path",
    ),
    "axes": Option(
        "NAMES",
        "the array's axes in order, such as antenna,user,draw; from station, group, user, "
        "antenna, draw, part, path, rx-antenna, time and subcarrier",
    ),
    "layout": Option("TOOL", "sionna, deepmimo or quadriga: that tool's axes and convention"),
    "select": Option(
        "AXIS=INDEX", "keep one index or a slice of an axis, from 0: subcarrier=0, draw=0:100"
    ),
    "frequency_offset": Option(
        "HZ",
        "sum an impulse response's paths this far from the carrier, such as 15kHz; a list makes "
        "subcarriers (default: 0)",
    ),
    "delays": Option("SOURCE", "those paths' delays in seconds, if they are not saved beside them"),
    "convention": Option(
        "NAME",
        "hermitian (the default): a user hears h^H w; transpose: h^T w, as in y = H w. Saving "
        "beams needs it if the file has a row per user",
    ),
    "groups": Option(
        "LABELS", "each user's group, such as 1,1,2,2, or a file of them (default: one group)"
    ),
    "power": Option("LEVELS", "the budget, such as 46dBm, 10dB, 200mW or 10; or one per station"),
    "noise": Option(
        "LEVELS", "the noise power, or one per user (default: 1, unless the power is absolute)", 1
    ),
    "targets": Option(
        "LEVELS", "the SINR target, or one per group (default: 0dB; none for the rate objectives)"
    ),
    "per_antenna": Option(SWITCH, "the power is the budget of each antenna", False),
    "serving": Option(
        "all|SOURCE", "which stations send each group's message: all, or a (groups, stations) mask"
    ),
    "antenna_power": Option("LEVELS", "an extra budget for each antenna"),
    "total_power": Option("LEVEL", "an extra budget for all stations together"),
    "user_targets": Option("LEVELS", "an SINR target per user, in place of the groups' targets"),
    "rank": Option(COUNT, "2 for Alamouti beams (default: 1)", 1),
    "rf_chains": Option(COUNT, "hybrid beams, with so many RF chains at each station"),
    "cancels": Option(
        "SOURCE",
        "a (users, groups) mask of messages already subtracted. A SOURCE is a variable of the "
        "channel file, another file, or FILE:VARIABLE",
    ),
    "error_variance": Option(
        "LEVEL|SOURCE",
        "the channels are estimates, with a Gaussian error of this variance in each entry; an "
        "array is (stations, users)",
    ),
    "error_radius": Option(
        "NUMBER|SOURCE",
        "each channel is within this distance of its estimate; an array is (stations, users)",
    ),
    "cap": Option(
        "SOURCE=LEVELS",
        "other receivers' channels, with the users' axes, and the most that each may get. With a "
        "surface: DIRECT+REFLECTED=LEVELS",
    ),
    "floor": Option("SOURCE=LEVELS", "as a cap, for the least that each must get"),
    "whole": Option(
        "AXIS", "subcarrier: one beam for the whole band; or rx-antenna: users combine antennas"
    ),
    "incident": Option(
        "SOURCE",
        "a surface's channels G from the stations, as (elements, antennas): element n gets G[n] w. "
        "G(element,antenna) names the axes, and conj(...) conjugates",
    ),
    "reflected": Option(
        "SOURCE", "its channels to the users, with its elements along the antenna axis"
    ),
    "bits": Option(COUNT, "its phases have 2^N levels (default: any)"),
    "group_count": Option(
        COUNT, "in place of the groups: deal the users to N groups, as a start for assign-groups"
    ),
    "covariances": Option(
        SWITCH, "the array holds covariances E[h h^H], with two axes named antenna", False
    ),
    "drop_missing": Option(
        SWITCH, "leave out users whose channel is all zero, or holds NaN or Inf", False
    ),
    "header": Option("yes|no", "whether a text file's first row of numbers names the columns"),
    "index_column": Option("yes|no", "whether a text file's first column only names the rows"),
    "max_size": Option(
        "SIZE", "the most that is read into memory at once (default: 8GiB)", DEFAULT_MAX_SIZE
    ),
}


def yes_or_no(name: str, value: object) -> bool | None:
    """An option's answer, typed as a word or given as a boolean; None if there is none."""
    if value is not None and str(value).lower() not in _ANSWERS:
        raise ValueError(f"{name} must be yes or no, or True or False; found {value!r}")
    return _ANSWERS.get(str(value).lower())

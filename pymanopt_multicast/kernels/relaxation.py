"""The semidefinite relaxation, by one predictor-corrector run and no bisection.

The run only proposes user weights and budget prices; ``certificate.py`` decides what they prove.
"""

import math

import numpy as np

from .certificate import gains_and_leaks, is_definite, rounding_margin
from .dense import dagger
from .jit import entry, lean, spliced
from .lanes import is_set, start_of
from .newton import (
    DS,
    DY,
    OTHER,
    SIGNAL,
    Iterate,
    S,
    Y,
    add_to_system,
    clear_system,
    dual_matrix,
    factor_system,
    factor_z,
    find_step,
    measure,
    move_group,
    new_iterate,
    set_aim,
)

_MOST_ITERATIONS = 80  # 10 to 25 are usual
_TO_BOUNDARY = 0.93  # the share of the way to the cone's boundary that a step may go
_SHRINK = 0.9  # the boundary is found to this factor, by trial factorisations
_JAMMED = 0.3  # a corrector that gets no further is drawing the iterate to the cone's edge
_SHORTEST_STEP = 1e-6
_NEARLY_THERE = 0.01  # a proof is tried once t is this near the value reached


@entry
def relax(layouts: tuple, tolerance: float, stop: np.ndarray) -> list:
    """``interior_point`` on each of a stack of layouts, given as for the search."""
    channels, size, budget, group, target, _, budgets = layouts
    found = []
    for n in range(len(channels)):
        network = (channels[n], size[n], budget[n], group[n], target[n])
        found.append(interior_point(network, budgets, tolerance, stop))
    return found


@spliced
def interior_point(network: tuple, budgets: int, tolerance: float, stop: np.ndarray) -> tuple:
    """Solve the relaxation of a layout until ``tolerance``, float64 or ``stop`` ends the run.

    Returns:
        A value that the relaxation reaches; whether the last proposal proves that value times
        1 + ``tolerance`` a bound; the proposals, as rows of weights and then prices; and T and X
        such that T X Tᴴ are the primal matrices.
    """
    channels, size, budget, group, target = network
    it = new_iterate(channels.shape, size, budgets)
    users = it.users
    _load(it, channels, budget, group, target)
    tau = _start(it)
    proposals = np.zeros((2 * _MOST_ITERATIONS, users + budgets), np.float64)
    count, reached, proven = 0, 0.0, False
    while count < len(proposals) and not proven:
        reached = max(reached, _value(it))
        for generous in range(2):
            if not proven:
                proposal = proposals[count]
                _propose(it, tolerance, generous, proposal)
                count += 1
                if abs(tau * reached - 1) < _NEARLY_THERE:
                    bound = reached * (1 + tolerance)
                    proven = _proves(it, channels, group, target, proposal, bound)
        if not proven:
            tau = _advance(it, tau, reached, stop)
            if not tau > 0:
                break
    return reached, proven, proposals[:count], it.rows[:, users:], it.x


@lean
def _load(
    it: Iterate, channels: np.ndarray, budget: np.ndarray, group: np.ndarray, target: np.ndarray
) -> None:
    """Fill the listeners' rows; a user's target divides its signal only."""
    for g in range(len(it.size)):
        for u in range(it.users):
            it.constraint[g, u], it.own[g, u] = u, group[u] == g
            scale = 1 / math.sqrt(target[u]) if group[u] == g else 1.0
            for j in range(it.size[g]):
                it.rows[g, u, j] = channels[g, u, j].conjugate() * scale
        for j in range(it.size[g]):
            it.constraint[g, it.users + j], it.rows[g, it.users + j, j] = it.users + budget[g, j], 1
            it.vectors[Y, it.users + budget[g, j]] += 1
        dagger(it.rows[g], it.rows_h[g])


@spliced
def _start(it: Iterate) -> float:
    """A strictly feasible start that spreads each budget evenly. Returns τ."""
    v, users = it.vectors, it.users
    for k in range(users, v.shape[1]):
        v[Y, k] += 1
    for g in range(len(it.size)):
        for j in range(it.size[g]):
            it.x[g, j, j] = 1 / v[Y, it.constraint[g, users + j]]
    measure(it)
    tau = 0.0
    for u in range(users):
        tau = max(tau, 2 * (v[OTHER, u] + 1) / v[SIGNAL, u])
    for i in range(v.shape[1]):
        v[S, i] = tau * v[SIGNAL, i] - v[OTHER, i] + (-1 if i < users else 1)
    for g in range(len(it.size)):
        members = 0.0
        for u in range(users):
            members += it.own[g, u]
        for u in range(users):  # light enough that Z stays positive definite
            v[Y, u] += it.own[g, u] * 0.5 / (tau * v[SIGNAL, u] * members)
    for g in range(len(it.size)):
        dual_matrix(it, g, tau, 1.0, 0.0, 0.0, it.dz[g])
        move_group(it, g, 1.0)
    measure(it)
    return tau


@lean
def _value(it: Iterate) -> float:
    """The least SINR over target that the matrices give, scaled to their fullest budget."""
    v, load, value = it.vectors, 0.0, math.inf
    for k in range(it.users, v.shape[1]):
        load = max(load, v[OTHER, k])
    for u in range(it.users):
        value = min(value, v[SIGNAL, u] / (v[OTHER, u] + load))
    return value


@lean
def _propose(it: Iterate, tolerance: float, generous: int, proposal: np.ndarray) -> None:
    """y, as weights and prices that each sum to 1.

    A price of zero leaves no room for rounding, so all are raised a little. The ``generous`` floor
    is for an idle, isolated station in a network that interference limits.
    """
    v, users = it.vectors, it.users
    weights = prices = heard = 0.0
    for u in range(users):
        weights += v[Y, u]
        heard += v[Y, u] * (v[OTHER, u] + 1)
    for k in range(users, len(proposal)):
        prices += v[Y, k]
    extra = tolerance / 8 * (heard / weights if generous else 1.0)
    for u in range(users):
        proposal[u] = v[Y, u] / weights
    for k in range(users, len(proposal)):
        proposal[k] = (v[Y, k] / prices + extra / (len(proposal) - users)) / (1 + extra)


@spliced
def _proves(
    it: Iterate,
    channels: np.ndarray,
    group: np.ndarray,
    target: np.ndarray,
    proposal: np.ndarray,
    bound: float,
) -> bool:
    """Whether ``proposal`` proves ``bound``, judged on the channels as they were given."""
    gain, cost = gains_and_leaks(channels, group, target, proposal)
    share = 1 - rounding_margin(it.users, channels.shape[2])
    for g in range(len(it.size)):
        for j in range(it.size[g]):
            cost[g, j, j] += share * proposal[it.constraint[g, it.users + j]]
        if not is_definite(-1.0, gain[g], bound, cost[g], it.size[g], it.square[0]):
            return False
    return True


@spliced
def _advance(it: Iterate, tau: float, reached: float, stop: np.ndarray) -> float:
    """One step of Mehrotra's method. Returns the new τ, or 0 if the run cannot go on."""
    clear_system(it)
    for g in range(len(it.size)):
        if is_set(start_of(stop)):
            return 0.0
        add_to_system(it, g, tau)
    if not factor_system(it):
        return 0.0
    mu, most_dtau, dtau, reach = 0.0, math.inf, 0.0, 0.0
    for attempt in range(3):  # the predictor, the corrector and, if that jams, plain centring
        set_aim(it, mu, 1.0 if attempt == 1 else 0.0)
        dtau = find_step(it, tau, attempt > 0, most_dtau)
        reach = _reach(it, tau, dtau, 1 / _TO_BOUNDARY if attempt else 1.0)
        if attempt == 0:
            mu = (1 - reach) ** 2 * _complementarity(it)
            if dtau < 0 and tau * reached > 1:  # pulling t back below a value reached can cycle
                most_dtau = dtau / 2
        elif reach > _JAMMED:
            break
        else:
            mu = _complementarity(it)
    if not reach > _SHORTEST_STEP:
        return 0.0
    length, v = _TO_BOUNDARY * reach, it.vectors
    for i in range(v.shape[1]):
        v[Y, i] += length * v[DY, i]
        v[S, i] += length * v[DS, i]
    for g in range(len(it.size)):
        move_group(it, g, length)
    measure(it)
    return tau + length * dtau


@lean
def _complementarity(it: Iterate) -> float:
    """μ: the mean of X Z and s y."""
    v = it.vectors
    gap, count = 0.0, v.shape[1]
    for i in range(v.shape[1]):
        gap += v[S, i] * v[Y, i]
    for g in range(len(it.size)):
        count += it.size[g]
        for j in range(it.size[g]):
            gap += it.x[g, j, j].real
    return gap / count


@lean
def _reach(it: Iterate, tau: float, dtau: float, reach: float) -> float:
    """How far, up to ``reach``, the step keeps every unknown inside its cone."""
    v = it.vectors
    fastest = -dtau / tau
    for i in range(v.shape[1]):
        fastest = max(fastest, -v[DY, i] / v[Y, i], -v[DS, i] / v[S, i])
    if fastest * reach > 1:
        reach = 1 / fastest
    for g in range(len(it.size)):
        while reach > _SHORTEST_STEP and not (
            factor_z(it, g, reach)
            and is_definite(1.0, it.x[g], reach, it.dx[g], it.size[g], it.square[0])
        ):
            reach *= _SHRINK
    return reach

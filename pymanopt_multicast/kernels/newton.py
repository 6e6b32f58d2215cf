"""One Newton step for the semidefinite relaxation, with t among the unknowns.

Each group's matrix X_g has *listeners*: a row aᴴ per user, and one per antenna, whose aᴴXa adds to
that user's or that budget's constraint. With τ = 1/t, and c = −τ on a group's own users and 1 on
all other rows:

    primal   Σ c aᴴXa + s = −1 (users) or +1 (budgets),     X ⪰ 0, s ≥ 0
    dual     Z_g = Σ c y a aᴴ ⪰ 0,                           y = (weights, prices) ≥ 0

The step is the HKM direction towards XZ = μI and s y = μ. Z is an unknown of its own, since
recomputing it from y and τ jams the run. After each step the basis changes so that Z = I again.
"""

from typing import NamedTuple

import numpy as np

from .dense import (
    PAD,
    cholesky,
    combine,
    dagger,
    gram,
    invert_triangle,
    multiply,
    padded,
    real_cholesky,
    real_solve,
    row_product,
)
from .jit import inline, kernel, lean


class Iterate(NamedTuple):
    """The unknowns, a step in them, and room to work. A group's arrays are indexed by it first."""

    users: int
    size: np.ndarray
    constraint: np.ndarray  # of each row
    own: np.ndarray  # 1 on the rows of a group's own users
    rows: np.ndarray  # A, whose rows are the listeners
    rows_h: np.ndarray  # Aᴴ
    rows_x: np.ndarray  # A X
    x: np.ndarray
    dx: np.ndarray
    dz: np.ndarray
    vectors: np.ndarray  # one row for each name below, with an entry per constraint
    schur: np.ndarray
    weight: np.ndarray  # scratch, per row
    tall: np.ndarray  # scratch, like A
    square: np.ndarray  # scratch, like X
    strips: np.ndarray  # scratch, a few rows of A X Aᴴ and of A Aᴴ


Y, S, DY, DS, AIM, SIGNAL, OTHER, FREE, TIED = range(9)


@kernel
def new_iterate(shape: tuple, size: np.ndarray, budgets: int) -> Iterate:
    """All zeros, for a layout of ``shape``."""
    groups, users, width = shape
    rows, columns, constraints = padded(users + width), padded(width), users + budgets
    return Iterate(
        users,
        size,
        constraint=np.zeros((groups, rows), np.int64),
        own=np.zeros((groups, rows), np.float64),
        rows=np.zeros((groups, rows, columns), np.complex128),
        rows_h=np.zeros((groups, columns, rows), np.complex128),
        rows_x=np.zeros((groups, rows, columns), np.complex128),
        x=np.zeros((groups, columns, columns), np.complex128),
        dx=np.zeros((groups, columns, columns), np.complex128),
        dz=np.zeros((groups, columns, columns), np.complex128),
        vectors=np.zeros((TIED + 1, constraints), np.float64),
        schur=np.zeros((constraints, constraints), np.float64),
        weight=np.zeros(rows, np.float64),
        tall=np.zeros((1, rows, columns), np.complex128)[0],
        square=np.zeros((3, columns, columns), np.complex128),
        strips=np.zeros((2, PAD, rows), np.complex128),
    )


@inline
def _coefficient(own: float, tau: float) -> float:
    return 1 - own - tau * own


@lean
def measure(it: Iterate) -> None:
    """Sum aᴴXa for each constraint: SIGNAL over own rows, OTHER over the rest."""
    v = it.vectors
    for i in range(v.shape[1]):
        v[SIGNAL, i] = v[OTHER, i] = 0.0
    for g in range(len(it.size)):
        rows, rows_x = it.rows[g], it.rows_x[g]
        multiply(rows, it.x[g], rows_x, rows.shape[1])
        for r in range(it.users + it.size[g]):
            v[SIGNAL if it.own[g, r] else OTHER, it.constraint[g, r]] += row_product(
                rows_x, rows, r
            )


@lean
def dual_matrix(
    it: Iterate,
    g: int,
    tau: float,
    with_y: float,
    with_dy: float,
    with_gain: float,
    out: np.ndarray,
) -> None:
    """out = Σ (c (with_y y + with_dy dy) + with_gain own y) a aᴴ − with_y I."""
    for r in range(it.rows.shape[1]):
        own, i = it.own[g, r], it.constraint[g, r]
        y, dy = it.vectors[Y, i], it.vectors[DY, i]
        it.weight[r] = _coefficient(own, tau) * (with_y * y + with_dy * dy) + with_gain * own * y
    gram(it.rows[g], it.rows_h[g], it.weight, it.tall, out)
    for j in range(it.size[g]):
        out[j, j] -= with_y


@lean
def _add_heard(
    it: Iterate, g: int, tau: float, left: np.ndarray, m: np.ndarray, out: np.ndarray
) -> None:
    """Add c Re(aᴴ m l) to each row's constraint, where lᴴ is that row of ``left``."""
    multiply(it.rows[g], m, it.tall, len(m))
    for r in range(it.users + it.size[g]):
        out[it.constraint[g, r]] += _coefficient(it.own[g, r], tau) * row_product(left, it.tall, r)


@lean
def add_to_system(it: Iterate, g: int, tau: float) -> None:
    """One group's part of the Schur matrix's lower half, and of the two right-hand sides."""
    rows, rows_h, constraint, own = it.rows[g], it.rows_h[g], it.constraint[g], it.own[g]
    primal, dual, count = it.strips[0], it.strips[1], it.users + it.size[g]
    for top in range(0, count, PAD):
        multiply(it.rows_x[g, top : top + PAD], rows_h, primal, top + PAD)
        multiply(rows[top : top + PAD], rows_h, dual, top + PAD)
        for r in range(top, min(top + PAD, count)):
            out, c = it.schur[constraint[r]], _coefficient(own[r], tau)
            p, q = primal[r - top], dual[r - top]
            p[r] *= 0.5  # the transpose is added later
            for s in range(r + 1):
                product = p[s].real * q[s].real + p[s].imag * q[s].imag
                out[np.uint64(constraint[s])] += c * _coefficient(own[s], tau) * product
    dual_matrix(it, g, tau, 1.0, 0.0, 0.0, it.square[0])  # how far Z is from its formula
    _add_heard(it, g, tau, it.rows_x[g], it.square[0], it.vectors[FREE])
    dual_matrix(it, g, tau, 0.0, 0.0, 1.0, it.square[0])  # how Z's formula falls with τ
    _add_heard(it, g, tau, it.rows_x[g], it.square[0], it.vectors[TIED])


@lean
def clear_system(it: Iterate) -> None:
    """Set the Schur matrix and the right-hand sides to their parts that belong to no group."""
    v = it.vectors
    for i in range(v.shape[1]):
        for j in range(v.shape[1]):
            it.schur[i, j] = 0.0
        it.schur[i, i] = 0.5 * v[S, i] / v[Y, i]
        v[FREE, i], v[TIED, i] = (-1.0 if i < it.users else 1.0), -v[SIGNAL, i]


@lean
def factor_system(it: Iterate) -> bool:
    """Factor the Schur matrix, and find TIED, the change in y per unit of τ. False if singular."""
    for i in range(len(it.schur)):
        for j in range(i + 1):
            it.schur[i, j] += it.schur[j, i]
    if not real_cholesky(it.schur):
        return False
    real_solve(it.schur, it.vectors[TIED])
    return True


@lean
def set_aim(it: Iterate, mu: float, correction: float) -> None:
    """Aim at μ, less ``correction`` times the last step's second-order error. dx holds X's aim."""
    v = it.vectors
    for i in range(v.shape[1]):
        v[AIM, i] = (mu - correction * v[DS, i] * v[DY, i]) / v[Y, i]
    for g in range(len(it.size)):
        if correction:
            multiply(it.dx[g], it.dz[g], it.square[0], it.x.shape[1])
        combine(-correction, it.square[0], 0.0, it.x[g], it.dx[g])
        for j in range(it.size[g]):
            it.dx[g, j, j] += mu


@lean
def find_step(it: Iterate, tau: float, aimed: bool, most_dtau: float) -> float:
    """Fill dx, dz, DY and DS with the step to the aim, and return the step in τ."""
    v = it.vectors
    for i in range(v.shape[1]):
        v[DY, i] = v[AIM, i] - v[FREE, i]
    for g in range(len(it.size) if aimed else 0):
        _add_heard(it, g, tau, it.rows[g], it.dx[g], v[DY])
    real_solve(it.schur, v[DY])
    free = tied = 0.0
    for u in range(it.users):  # y has no scale of its own; signal · dy = 0 fixes one
        free += v[SIGNAL, u] * v[DY, u]
        tied += v[SIGNAL, u] * v[TIED, u]
    dtau = min(-free / tied, most_dtau)
    for i in range(v.shape[1]):
        v[DY, i] += dtau * v[TIED, i]
        v[DS, i] = v[AIM, i] - v[S, i] - v[S, i] * v[DY, i] / v[Y, i]
    for g in range(len(it.size)):
        x, dx, product = it.x[g], it.dx[g], it.square[0]
        dual_matrix(it, g, tau, 1.0, 1.0, -dtau, it.dz[g])
        multiply(x, it.dz[g], product, len(x))
        combine(1.0, dx, -1.0, product, dx)
        dagger(dx, product)
        combine(0.5, dx, 0.5, product, dx)
        combine(1.0, dx, -1.0, x, dx)
    return dtau


@lean
def factor_z(it: Iterate, g: int, length: float) -> bool:
    """Whether I + length · dz is positive definite; its Cholesky factor goes to square[0]."""
    z = it.square[0]
    combine(length, it.dz[g], 0.0, it.dz[g], z)
    for j in range(it.size[g]):
        z[j, j] += 1.0
    return cholesky(z, it.size[g])


@lean
def move_group(it: Iterate, g: int, length: float) -> bool:
    """Take the step in X and Z, and then change the basis so that Z = UᴴU becomes I."""
    if not factor_z(it, g, length):
        return False
    x, upper, left, right = it.x[g], it.square[0], it.square[1], it.square[2]
    combine(1.0, x, length, it.dx[g], x)
    multiply(upper, x, left, len(x))
    dagger(left, right)
    multiply(upper, right, x, len(x))
    invert_triangle(upper, it.size[g], right)
    multiply(it.rows[g], right, it.tall, len(x))
    combine(1.0, it.tall, 0.0, it.tall, it.rows[g])
    dagger(it.tall, it.rows_h[g])
    return True

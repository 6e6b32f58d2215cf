"""Small dense linear algebra in float64, on SIMD packs.

At 8 × 8, a call into LAPACK costs more than the work; and with no BLAS there are no threads to
oversubscribe. Matrices are C-ordered. Complex ones are padded with zeros to multiples of ``PAD``,
except in ``combine_rows``. Vectors that are given by a pointer may have any length.
"""

import math

import numpy as np

from .jit import inline, no_alloc
from .jit.lanes import (
    COMPLEX_LANES,
    LANES,
    Pointer,
    doubles,
    is_set,
    load,
    load_from,
    registers64,
    start_of,
    store,
    store_at,
    times_i,
    total,
    zeros64,
)

PAD = 8
_REAL_LANES = 2 * COMPLEX_LANES
ROWS = LANES // 2  # that a product works on at once
_LOST_PIVOT, _HUGE_PIVOT = 1e-15, 1e200


@inline
def real_dot(a: Pointer, b: Pointer, count: int) -> float:
    """aᵀb over the first ``count`` entries."""
    sums, whole, rest = zeros64(), count & -_REAL_LANES, 0.0
    for i in range(0, whole, _REAL_LANES):
        sums += load_from(a + i) * load_from(b + i)
    for i in range(whole, count):
        rest += a[i] * b[i]
    return total(sums) + rest


@inline
def dot(a: Pointer, b: Pointer, count: int) -> complex:
    """aᴴb over the first ``count`` entries."""
    real = imag = zeros64()
    whole, rest = count & -COMPLEX_LANES, 0j
    for i in range(0, whole, COMPLEX_LANES):
        real += load_from(a + i) * load_from(b + i)
        imag += times_i(load_from(a + i)) * load_from(b + i)
    for i in range(whole, count):
        rest += a[i].conjugate() * b[i]
    return complex(total(real), total(imag)) + rest


@inline
def squared_norm(a: Pointer, count: int) -> float:
    """aᴴa over the first ``count`` complex entries."""
    return real_dot(doubles(a), doubles(a), 2 * count)


@inline
def abs2(z: complex) -> float:
    """|z|², with no root taken."""
    return z.real * z.real + z.imag * z.imag


@inline
def root(value: float, halvings: int) -> float:
    """The 2^halvings-th root. Square roots are single instructions, unlike a logarithm."""
    for _ in range(halvings):
        value = math.sqrt(value)
    return value


@inline
def times(x: float, z: complex) -> complex:
    """x z. Numba would make x complex first."""
    return complex(x * z.real, x * z.imag)


@inline
def add_multiple(out: Pointer, factor: complex, a: Pointer, count: int) -> None:
    """out += factor a, over the first ``count`` complex entries."""
    whole = count & -COMPLEX_LANES
    for i in range(0, whole, COMPLEX_LANES):
        pack = load_from(a + i)
        store_at(out + i, load_from(out + i) + factor.real * pack + factor.imag * times_i(pack))
    for i in range(whole, count):
        out[i] += factor * a[i]


@inline
def combine_rows(rows: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out = Σ factors[r] rows[r], for ``out`` of shape (1, width)."""
    width = rows.shape[1]
    whole = width - width % COMPLEX_LANES
    for j in range(0, whole, COMPLEX_LANES):
        direct = cross = zeros64()
        for r in range(len(rows)):
            direct += factors[r].real * load(rows, r, j)
            cross += factors[r].imag * load(rows, r, j)
        store(out, 0, j, direct + times_i(cross))
    for j in range(whole, width):
        out[0, j] = 0
        for r in range(len(rows)):
            out[0, j] += factors[r] * rows[r, j]


@inline
def padded(count: int) -> int:
    """``count``, rounded up to a multiple of ``PAD``."""
    return -(-count // PAD) * PAD


@no_alloc
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, columns: int) -> None:
    """out = a b, in the first ``columns``."""
    sums = registers64()
    inner, first = len(b), start_of(a)
    for top in range(0, len(a), ROWS):
        for left in range(0, columns, COMPLEX_LANES):
            for i in range(ROWS):
                sums[i] = zeros64()
            for k in range(inner):
                row = load(b, k, left)
                turned = times_i(row)
                for i in range(ROWS):
                    factor = first[(top + i) * a.shape[1] + k]
                    sums[i] = sums[i] + factor.real * row + factor.imag * turned
            for i in range(ROWS):
                store(out, top + i, left, sums[i])


@no_alloc
def dagger(a: np.ndarray, out: np.ndarray) -> None:
    """out = aᴴ."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j].conjugate()


@no_alloc
def combine(x: float, a: np.ndarray, y: float, b: np.ndarray, out: np.ndarray) -> None:
    """out = x a + y b."""
    for i in range(a.shape[0]):
        for j in range(0, a.shape[1], COMPLEX_LANES):
            store(out, i, j, x * load(a, i, j) + y * load(b, i, j))


@no_alloc
def gram(a: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """out = aᴴ diag(weight) a. It is Hermitian, so the tiles below the diagonal are mirrored."""
    sums, size = registers64(), len(out)
    for top in range(0, size, ROWS):
        diagonal = top // COMPLEX_LANES * COMPLEX_LANES
        for left in range(diagonal, size, COMPLEX_LANES):
            for i in range(ROWS):
                sums[i] = zeros64()
            for k in range(len(a)):
                if weight[k]:
                    row, factors = weight[k] * load(a, k, left), start_of(a) + (k * size + top)
                    turned = times_i(row)
                    for i in range(ROWS):
                        sums[i] = sums[i] + factors[i].real * row - factors[i].imag * turned
            for i in range(ROWS):
                store(out, top + i, left, sums[i])
        for j in range(diagonal):
            for i in range(ROWS):
                out[top + i, j] = out[j, top + i].conjugate()


@inline
def row_product(a: np.ndarray, i: int, b: np.ndarray, k: int) -> float:
    """The real inner product of row i of ``a`` with row k of ``b``."""
    sums = zeros64()
    for j in range(0, a.shape[1], COMPLEX_LANES):
        sums += load(a, i, j) * load(b, k, j)
    return total(sums)


@no_alloc
def cholesky(a: np.ndarray, size: int) -> bool:
    """Whether the leading part of a is positive definite. If so, a becomes U with UᴴU = a."""
    for i in range(size):
        first = i // COMPLEX_LANES * COMPLEX_LANES
        for j in range(first, size, COMPLEX_LANES):
            direct, cross = load(a, i, j), zeros64()
            for k in range(i):
                factor, row = a[k, i], load(a, k, j)
                direct -= factor.real * row
                cross += factor.imag * row
            store(a, i, j, direct + times_i(cross))
        pivot = a[i, i].real
        if not 0 < pivot < math.inf:
            return False
        scale = 1 / math.sqrt(pivot)
        for j in range(first, size, COMPLEX_LANES):
            store(a, i, j, scale * load(a, i, j))
    for i in range(size):
        a[i, i] = a[i, i].real
        for j in range(i):
            a[i, j] = 0
    return True


@no_alloc
def invert_triangle(upper: np.ndarray, size: int, out: np.ndarray) -> None:
    """out = upper⁻¹ in its leading part, and zero elsewhere."""
    for i in range(len(out) - 1, -1, -1):
        scale = 1 / upper[i, i].real if i < size else 0.0
        for j in range(0, len(out), COMPLEX_LANES):
            direct = cross = zeros64()
            for k in range(i + 1, min(size, j + COMPLEX_LANES)):
                factor, row = upper[i, k], load(out, k, j)
                direct -= factor.real * row
                cross -= factor.imag * row
            store(out, i, j, scale * (direct + times_i(cross)))
        out[i, i] = scale


@no_alloc
def real_cholesky(a: np.ndarray, stop: Pointer) -> bool:
    """Turn the lower triangle of a ⪰ 0 into L with LLᵀ = a. False if a is not finite, or stopped.

    A pivot lost in rounding marks an equation that repeats others, as identical users give. It is
    made huge, so that ``real_solve`` leaves that unknown at zero.
    """
    for j in range(len(a)):
        if is_set(stop):
            return False
        scale = 0.0
        for i in range(j, len(a)):
            rest = a[i, j] - real_dot(start_of(a[i]), start_of(a[j]), j)
            if i == j:
                if not abs(rest) < math.inf:
                    return False
                if rest <= _LOST_PIVOT * a[j, j]:
                    rest = _HUGE_PIVOT
                scale = 1 / math.sqrt(rest)
            a[i, j] = rest * scale
    return True


@no_alloc
def real_solve(lower: np.ndarray, x: np.ndarray) -> None:
    """x = (LLᵀ)⁻¹ x."""
    for i in range(len(x)):
        x[i] = (x[i] - real_dot(start_of(lower[i]), start_of(x), i)) / lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        known = x[i] = x[i] / lower[i, i]
        for k in range(i):
            x[k] -= lower[i, k] * known

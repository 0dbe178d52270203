"""The updates of the stress. Sums are kept by row, so that they do not depend on the threads."""

import numpy as np

from qsep._base.stencil import (
    add_scaled,
    contract,
    courant_rates,
    elastic_load,
    matrix_row,
    put_tensor,
    put_vector,
    row_dot,
    row_max,
    row_sum,
    staggered_gradient,
    tensor_at,
    velocity_gradient,
)
from qsep.indexing import at, put


def _mapped(m: np.ndarray, t: tuple) -> tuple:
    return (
        matrix_row(m, 0, t),
        matrix_row(m, 1, t),
        matrix_row(m, 2, t),
        matrix_row(m, 3, t),
        matrix_row(m, 4, t),
        matrix_row(m, 5, t),
    )


def _dot(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _convected(jacobian: tuple, s: tuple) -> tuple:
    """J σ + σ Jᵀ − tr(J) σ."""
    u, v, w = jacobian
    sx, sy, sz = (s[0], s[3], s[5]), (s[3], s[1], s[4]), (s[5], s[4], s[2])
    both = (
        2.0 * _dot(u, sx),
        2.0 * _dot(v, sy),
        2.0 * _dot(w, sz),
        _dot(u, sy) + _dot(v, sx),
        _dot(v, sz) + _dot(w, sy),
        _dot(u, sz) + _dot(w, sx),
    )
    return add_scaled(both, -(u[0] + v[1] + w[2]), s)


def _carry_cell(
    w: np.ndarray,
    i: int,
    strides: tuple,
    to_space: np.ndarray,
    push: np.ndarray,
    moduli: tuple,
    uniform: np.ndarray,
    packed: np.ndarray,
    p: int,
    carried: np.ndarray,
) -> None:
    jacobian = velocity_gradient(w, i, strides, to_space)
    advected = tensor_at(packed, p)
    stress = _mapped(push, add_scaled(advected, 1.0, _convected(jacobian, advected)))
    put_tensor(carried, i, stress)
    put_tensor(packed, p, add_scaled(stress, 1.0, elastic_load(jacobian, moduli[0], moduli[1], uniform)))


# pythran export carry(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float64[:,:] order(C), (float, float), float64[:], float64[:,:] order(C), float64[:,:] order(C))
def carry(
    w: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    to_space: np.ndarray,
    push: np.ndarray,
    moduli: tuple,
    uniform: np.ndarray,
    packed: np.ndarray,
    carried: np.ndarray,
) -> None:
    """Convect the stress in `packed` with w, then with the box, into `carried`. Leave the trial stress in `packed`."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _carry_cell(w, start + k, strides, to_space, push, moduli, uniform, packed, r * n + k, carried)


def _release_cell(
    trial: np.ndarray,
    plastic: np.ndarray,
    p: int,
    stiffness: np.ndarray,
    unconvect: float,
    per_time: float,
    stress: np.ndarray,
    last_rate: np.ndarray,
    rate: np.ndarray,
    i: int,
) -> None:
    """The dissipation and the change of rate take the place of the trial stress."""
    e, carried = tensor_at(plastic, p), tensor_at(stress, i)
    drop = _mapped(stiffness, e)
    convected = _convected(((e[0], e[3], e[5]), (e[3], e[1], e[4]), (e[5], e[4], e[2])), carried)
    dissipated = 0.5 * contract(add_scaled(add_scaled(tensor_at(trial, p), -1.0, drop), 1.0, carried), e)
    new_rate = np.sqrt(0.5 * contract(e, e)) * per_time
    put_tensor(stress, i, add_scaled(add_scaled(carried, -1.0, drop), -unconvect, convected))
    put(rate, 0, i, new_rate)
    put(trial, 0, p, dissipated)
    put(trial, 1, p, abs(new_rate - at(last_rate, 0, i)))


# pythran export release(float64[:,:] order(C), float64[:,:] order(C), int64[:], int, float64[:,:] order(C), float, float, float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), int)
def release(
    trial: np.ndarray,
    plastic: np.ndarray,
    rows: np.ndarray,
    n: int,
    stiffness: np.ndarray,
    unconvect: float,
    dt: float,
    stress: np.ndarray,
    last_rate: np.ndarray,
    rate: np.ndarray,
    tally: np.ndarray,
    first_row: int,
) -> None:
    """Take the plastic strain out of the carried stress, and store its rate. It spoils `trial`.

    A row's column of `tally` gets the sums of the stress (6), the dissipation, the rate and its square, then
    the largest rate and the largest change of rate.
    """
    per_time = 1.0 / dt
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _release_cell(
                trial, plastic, r * n + k, stiffness, unconvect, per_time, stress, last_rate, rate, start + k
            )
        for c in range(stress.shape[0]):
            put(tally, c, first_row + r, row_sum(stress, c, start, n))
        put(tally, 6, first_row + r, row_sum(trial, 0, r * n, n))
        put(tally, 7, first_row + r, row_sum(rate, 0, start, n))
        put(tally, 8, first_row + r, row_dot(rate, rate, 0, start, n))
        put(tally, 9, first_row + r, row_max(rate, 0, start, n))
        put(tally, 10, first_row + r, row_max(trial, 1, r * n, n))


# pythran export total(float64[:,:] order(C))
def total(tally: np.ndarray) -> np.ndarray:
    """The sums and the maxima of `release`, over all rows."""
    totals = np.empty(len(tally))
    for c in range(len(tally)):
        totals[c] = tally[c].sum() if c < 9 else tally[c].max()
    return totals


def _divergence_node(
    stress: np.ndarray, i: int, strides: tuple, to_space: np.ndarray, out: np.ndarray
) -> None:
    low = i - strides[0] - strides[1] - strides[2]
    xx, yy = (
        staggered_gradient(stress, 0, low, strides, to_space),
        staggered_gradient(stress, 1, low, strides, to_space),
    )
    zz, xy = (
        staggered_gradient(stress, 2, low, strides, to_space),
        staggered_gradient(stress, 3, low, strides, to_space),
    )
    yz, xz = (
        staggered_gradient(stress, 4, low, strides, to_space),
        staggered_gradient(stress, 5, low, strides, to_space),
    )
    put_vector(out, i, (xx[0] + xy[1] + xz[2], xy[0] + yy[1] + yz[2], xz[0] + yz[1] + zz[2]))


# pythran export divergence(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float64[:,:] order(C))
def divergence(
    stress: np.ndarray, rows: np.ndarray, n: int, strides: tuple, to_space: np.ndarray, out: np.ndarray
) -> float:
    """The divergence of the stress, at the corners. Returns the sum of its squares."""
    squares = np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _divergence_node(stress, start + k, strides, to_space, out)
        squares[r] = (
            row_dot(out, out, 0, start, n) + row_dot(out, out, 1, start, n) + row_dot(out, out, 2, start, n)
        )
    return squares.sum()


def _load_cell(
    w: np.ndarray,
    i: int,
    strides: tuple,
    to_space: np.ndarray,
    moduli: tuple,
    uniform: np.ndarray,
    to_cells: np.ndarray,
    stress: np.ndarray,
    line: np.ndarray,
    k: int,
) -> None:
    speeds = courant_rates(w, i, strides, to_cells)
    added = elastic_load(velocity_gradient(w, i, strides, to_space), moduli[0], moduli[1], uniform)
    put_tensor(stress, i, add_scaled(tensor_at(stress, i), 1.0, added))
    speed = abs(speeds[0]) + abs(speeds[1]) + abs(speeds[2])
    put(line, 0, k, speed if speed < np.inf else np.inf)  # A maximum would lose a NaN.


def _load_row(
    w: np.ndarray,
    start: int,
    n: int,
    strides: tuple,
    to_space: np.ndarray,
    moduli: tuple,
    uniform: np.ndarray,
    to_cells: np.ndarray,
    stress: np.ndarray,
) -> float:
    speeds = np.empty((1, n))
    # omp simd
    for k in range(n):
        _load_cell(w, start + k, strides, to_space, moduli, uniform, to_cells, stress, speeds, k)
    return row_max(speeds, 0, 0, n)


# pythran export load(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), (float, float), float64[:], float64[:,:] order(C), float64[:,:] order(C))
def load(
    w: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    to_space: np.ndarray,
    moduli: tuple,
    uniform: np.ndarray,
    to_cells: np.ndarray,
    stress: np.ndarray,
) -> float:
    """Add the elastic stress of w's gradient, and a uniform one. Returns the most cells crossed in unit time."""
    fastest = np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        fastest[r] = _load_row(w, rows[r], n, strides, to_space, moduli, uniform, to_cells, stress)
    return fastest.max()

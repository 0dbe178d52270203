"""The stress of a quiet cell, which takes its elastic load and goes on flowing at its last rate."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    along_deviator,
    contract,
    convection,
    hooke,
    matrix_like,
    matrix_on,
    matrix_sum,
    put_tensor,
    put_vector_on,
    tensor_at,
    tensor_like,
)
from qsep._base.row_sums import add_row, groups_in, part_of_row, row_max, row_sum, rows_in
from qsep._base.stencil import staggered_gradient
from qsep.indexing import at, like, put

# What is summed: the six components of the stress, the rate, and its square.
RATE = 6
SQUARE_RATE = 7
SUMS = 8
# The scratch of a row has the nine lines of H, and then one for the square of the change.
CHANGE = 9


def _gradient_cell(w: np.ndarray, c: int, i: int, law: tuple, lines: np.ndarray, k: int) -> None:
    put_vector_on(lines, 3 * c, k, staggered_gradient(w, c, i, law[0], law[1]))


def _coast_cell(now: tuple, i: int, law: tuple, lines: np.ndarray, k: int, out: np.ndarray) -> None:
    (_, _, box, moduli, drop_for_rate), stress = law, tensor_at(now[0], i)
    linear, rounded = matrix_sum(matrix_on(lines, 0, k), 1, box), tensor_like(moduli[0], stress)
    loaded = add_scaled(hooke(linear, moduli), 1, convection(linear, rounded))
    change = add_scaled(
        loaded, -1, along_deviator(rounded, like(moduli[0], drop_for_rate * at(now[1], 0, i)))
    )
    put_tensor(out, i, add_scaled(stress, 1, change))
    put(lines, CHANGE, k, contract(change, change))


def _coast_row(w: np.ndarray, now: tuple, start: int, law: tuple, lines: np.ndarray, out: np.ndarray) -> None:
    for part in range(2):
        first, last = part_of_row(part, lines.shape[1])
        for c in range(3):
            # omp simd
            for k in range(first, last):
                _gradient_cell(w, c, start + k, law, lines, k)
        # omp simd
        for k in range(first, last):
            _coast_cell(now, start + k, law, lines, k, out)


def _keep_rate(rate: float, sums: np.ndarray, k: int, out: np.ndarray, i: int) -> None:
    put(out, 0, i, rate)
    put(sums, RATE, k, at(sums, RATE, k) + rate)
    put(sums, SQUARE_RATE, k, at(sums, SQUARE_RATE, k) + rate * rate)


# pythran export coast(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float), (float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), float64[:,:] order(C))
def coast(
    w: np.ndarray, layout: tuple, law: tuple, now: tuple, stress: np.ndarray, rate: np.ndarray
) -> tuple:
    """From the stress and the rate that are `now`, fill some rows of the next ones, to first order.

    The `law` is Δt times the matrix of ∇, the box's increment, λ and μ, and Δt. Returns the sums of each group
    of rows, and the greatest √(Δσ : Δσ/2) in each row.
    """
    (rows, n, strides), (to_space, box, (lame, shear), dt), real = layout, law, w[0, 0]
    moduli = (like(real, lame), like(real, shear))
    cell_law = (strides, matrix_like(real, to_space), matrix_like(real, box), moduli, 2 * shear * dt)
    table, changes = np.empty((groups_in(rows), SUMS)), np.empty(len(rows))
    # omp parallel for schedule(static)
    for group in range(len(table)):
        lines, sums = np.empty((CHANGE + 1, n), w.dtype), np.zeros((SUMS, n))
        for r in rows_in(group, rows):
            start = rows[r]
            _coast_row(w, now, start, cell_law, lines, stress)
            # omp simd
            for k in range(n):
                _keep_rate(at(now[1], 0, start + k), sums, k, rate, start + k)
            for c in range(RATE):
                add_row(stress, c, start, sums, c)
            changes[r] = np.sqrt(0.5 * row_max(lines, CHANGE, 0, n))
        for column in range(SUMS):
            put(table, group, column, row_sum(sums, column, 0, n))
    return table, changes


def _give_back_cell(start: np.ndarray, rate: np.ndarray, size: float, p: int, stress: np.ndarray) -> None:
    put_tensor(
        stress,
        p,
        add_scaled(tensor_at(stress, p), 1, along_deviator(tensor_at(start, p), size * at(rate, 0, p))),
    )


# pythran export give_back(float64[:,:] order(C), float64[:,:] order(C), float, float64[:,:] order(C))
def give_back(start: np.ndarray, rate: np.ndarray, drop_for_rate: float, stress: np.ndarray) -> None:
    """Add to a packed stress what its last rate has taken, along the deviator of the `start`."""
    # omp parallel for simd schedule(static)
    for p in range(stress.shape[1]):
        _give_back_cell(start, rate, drop_for_rate, p, stress)


# pythran export take_away((float, float, float, float, float, float), float64[:,:] order(C))
def take_away(uniform: tuple, stress: np.ndarray) -> None:
    """From a packed stress."""
    # omp parallel for simd schedule(static)
    for p in range(stress.shape[1]):
        put_tensor(stress, p, add_scaled(tensor_at(stress, p), -1, uniform))

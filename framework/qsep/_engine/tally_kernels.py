"""The sums and maxima of a step's flow. A table has a line for each row of cells."""

import numpy as np

from qsep._base.cell_algebra import size_of, tensor_at
from qsep._base.row_sums import groups_in, row_dot, row_max, row_sum, rows_in
from qsep.indexing import at, put

# The columns of the table. The sums come first, starting with the six of the stress, and then the maxima.
WORK = 6
RATE = 7
SQUARE_RATE = 8
FASTEST_RATE = 9
RATE_JUMP = 10
STIFFNESS = 11
COLUMNS = 12

# A stiff cell forgets an error in its stress, so a change of its rate counts half at this stiffness.
FORGETFUL = 10.0


# pythran export new_table(int)
def new_table(rows: int) -> np.ndarray:
    return np.zeros((rows, COLUMNS))


def _rate_cell(
    plastic: np.ndarray,
    stiffness: np.ndarray,
    last_rate: np.ndarray,
    p: int,
    per_time: float,
    rate: np.ndarray,
    i: int,
) -> None:
    new_rate = size_of(tensor_at(plastic, p)) * per_time
    put(rate, 0, i, new_rate)
    put(
        last_rate, 0, p, abs(new_rate - at(last_rate, 0, p)) / (1.0 + at(stiffness, 0, p) * (1.0 / FORGETFUL))
    )


def _weigh_cell(share: float, work: np.ndarray, stiffness: np.ndarray, jump: np.ndarray, p: int) -> None:
    """A cell that its solid only partly fills counts for less."""
    put(work, 0, p, share * at(work, 0, p))
    put(stiffness, 0, p, share * at(stiffness, 0, p))
    put(jump, 0, p, share * share * at(jump, 0, p))


def _tally_shared_rates(
    shares: np.ndarray, rate: np.ndarray, start: int, n: int, line: np.ndarray, table: np.ndarray, r: int
) -> None:
    # omp simd
    for k in range(n):
        shared = at(shares, 0, r * n + k) * at(rate, 0, start + k)
        put(line, 0, k, shared)
        put(line, 1, k, shared * at(rate, 0, start + k))
    put(table, r, RATE, row_sum(line, 0, 0, n))
    put(table, r, SQUARE_RATE, row_sum(line, 1, 0, n))
    put(table, r, FASTEST_RATE, row_max(line, 0, 0, n))


# pythran export tally((float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), (int64[:], int, (int, int, int)), float, float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def tally(
    flow: tuple,
    last_rate: np.ndarray,
    layout: tuple,
    dt: float,
    stress: np.ndarray,
    rate: np.ndarray,
    table: np.ndarray,
) -> None:
    """Store the plastic rate, and fill the table. The packed last rate becomes its damped change.

    The solid's packed shares of the cells are empty if it fills the box. Otherwise the stress is not summed.
    """
    plastic, work, stiffness, shares = flow
    rows, n, _ = layout
    per_time = 1.0 / dt
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        line = np.empty((2, n))
        for r in rows_in(group, rows):
            start = rows[r]
            # omp simd
            for k in range(n):
                _rate_cell(plastic, stiffness, last_rate, r * n + k, per_time, rate, start + k)
            if shares.size:
                # omp simd
                for p in range(r * n, (r + 1) * n):
                    _weigh_cell(at(shares, 0, p), work, stiffness, last_rate, p)
                _tally_shared_rates(shares, rate, start, n, line, table, r)
            else:
                for c in range(stress.shape[0]):
                    put(table, r, c, row_sum(stress, c, start, n))
                put(table, r, RATE, row_sum(rate, 0, start, n))
                put(table, r, SQUARE_RATE, row_dot(rate, rate, 0, start, n))
                put(table, r, FASTEST_RATE, row_max(rate, 0, start, n))
            put(table, r, WORK, row_sum(work, 0, r * n, n))
            put(table, r, RATE_JUMP, row_max(last_rate, 0, r * n, n))
            put(table, r, STIFFNESS, row_max(stiffness, 0, r * n, n))


# pythran export totals(float64[:,:] order(C))
def totals(table: np.ndarray) -> tuple:
    """The sums and the maxima, over all rows of cells."""
    sums = [table[:, column].sum() for column in range(FASTEST_RATE)]
    return sums, [table[:, column].max() for column in range(FASTEST_RATE, COLUMNS)]

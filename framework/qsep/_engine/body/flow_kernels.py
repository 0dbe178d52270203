"""The sums and maxima of a step's flow. A table has a line for each group of rows."""

import numpy as np

from qsep._base.cell_moduli import first_moduli_of
from qsep._base.row_sums import groups_in, keep_greater, row_max, row_sum, rows_in
from qsep.indexing import at, clip, put

# The columns of the table. The sums come first, and then the maxima.
WORK = 0
RATE = 1
SQUARE_RATE = 2
FLOW = 3  # The rate, whatever the cell's volume.
FLOW_BY_SQUARE_JUMP = 4
FASTEST_RATE = 5
STRESS_JUMP = 6
STIFFNESS = 7
COLUMNS = 8
# After a line of scratch for each column comes one for a row's own flow.
BUSYNESS = 8
# The packed arrays of a `flow`. The measures are the plastic work and strain, and uniform moduli are one row.
MEASURES = 0
STIFFNESSES = 1
LAST_RATES = 2
MODULI = 3

# A stiff cell forgets an error in its stress, so a change of its rate counts half at this stiffness.
FORGETFUL = 10.0


def _add(value: float, lines: np.ndarray, line: int, k: int) -> None:
    put(lines, line, k, at(lines, line, k) + value)


def _count_cell(
    flow: tuple, share: float, is_shared: bool, row: tuple, k: int, rates: np.ndarray, lines: np.ndarray
) -> None:
    """A cell that its solid only partly fills counts for less."""
    first, packed_first, first_moduli, (per_time, cap, rate_for_stiffness) = row
    p = packed_first + k
    rate, stiffness = at(flow[MEASURES], 1, p) * per_time, at(flow[STIFFNESSES], 0, p)
    relaxing = (
        2.0 * clip(at(flow[MODULI], 1, first_moduli + k), 0.0, cap) * abs(rate - at(flow[LAST_RATES], 0, p))
    )
    jump = relaxing / (1.0 + stiffness * (1.0 / FORGETFUL))
    put(rates, 0, first + k, rate)
    _add(share * at(flow[MEASURES], 0, p), lines, WORK, k)
    _add(share * rate, lines, RATE, k)
    _add(share * rate * rate, lines, SQUARE_RATE, k)
    weight = clip(share, 0.0, 1.0)  # A cell may bear for its neighbours too.
    if is_shared:
        _add(weight * rate, lines, FLOW, k)
        _add(weight * rate * (weight * weight * jump) ** 2, lines, FLOW_BY_SQUARE_JUMP, k)
    else:
        put(lines, BUSYNESS, k, rate + rate_for_stiffness * stiffness)
    keep_greater(weight * rate, lines, FASTEST_RATE, k)
    keep_greater(weight * weight * jump, lines, STRESS_JUMP, k)
    keep_greater(weight * stiffness, lines, STIFFNESS, k)


# pythran export statistics((float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float, float, float), float64[:,:] order(C))
def statistics(flow: tuple, shares: np.ndarray, layout: tuple, law: tuple, rate: np.ndarray) -> tuple:
    """Store the plastic rate. Returns the table, and how busy each row is.

    The solid's packed shares of the cells are empty if it fills the box. Otherwise the jumps are summed,
    and no row is busy. The `law` is the step, the most shear modulus by which a change of rate
    is weighed, and the plastic strain that makes a cell as busy as a stiffness of 1 does.
    """
    (rows, n, _), (dt, cap, strain) = layout, law
    table, busyness = np.empty((groups_in(rows), COLUMNS)), np.zeros(len(rows))
    # omp parallel for schedule(static)
    for group in range(len(table)):
        lines = np.zeros((BUSYNESS + 1, n))
        for r in rows_in(group, rows):
            row = (rows[r], r * n, first_moduli_of(flow[MODULI], r * n, n), (1.0 / dt, cap, strain / dt))
            if shares.size:
                # omp simd
                for k in range(n):
                    _count_cell(flow, at(shares, 0, r * n + k), True, row, k, rate, lines)
            else:
                # omp simd
                for k in range(n):
                    _count_cell(flow, 1.0, False, row, k, rate, lines)
                busyness[r] = row_max(lines, BUSYNESS, 0, n)
        for column in range(FASTEST_RATE):
            put(table, group, column, row_sum(lines, column, 0, n))
        for column in range(FASTEST_RATE, COLUMNS):
            put(table, group, column, row_max(lines, column, 0, n))
    return table, busyness

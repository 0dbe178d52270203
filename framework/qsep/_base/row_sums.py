"""Sums and extremes along one row of a field, which Pythran compiles into the kernels.

g++ turns the loads of an OpenMP reduction into slow gathers. So a kernel first fills a row, and then calls
these while it is in cache. Adding the rows' sums in a fixed order makes a result independent of the threads.
"""

import numpy as np

from qsep.indexing import at

# This many rows share their scratch, and can be summed side by side, as vectors, before one sum along them.
GROUP = 16
# The float32s in the shortest vector that a loop may end with.
LANES = 8


def groups_in(rows: np.ndarray) -> int:
    return (len(rows) + GROUP - 1) // GROUP


def rows_in(group: int, rows: np.ndarray) -> range:
    return range(group * GROUP, min((group + 1) * GROUP, len(rows)))


def part_of_row(part: int, n: int) -> tuple:
    """Where part 0 or 1 starts and ends, for a loop that may do a cell twice.

    The first is whole vectors. The second is one more that overlaps them, where lone cells would each cost as
    much as a vector.
    """
    whole = n - n % LANES
    if part == 0:
        return (0, whole)
    return (n - LANES if 0 < whole < n else whole, n)


def _fold(step, first: float, x: np.ndarray, y: np.ndarray, c: int, start: int, n: int) -> tuple:  # type: ignore[no-untyped-def]
    """Four running results along a row, so that no step waits for the one before."""
    p = q = r = s = first
    for k in range(n // 4):
        i = start + 4 * k
        p, q = step(p, at(x, c, i), at(y, c, i)), step(q, at(x, c, i + 1), at(y, c, i + 1))
        r, s = step(r, at(x, c, i + 2), at(y, c, i + 2)), step(s, at(x, c, i + 3), at(y, c, i + 3))
    for k in range(n % 4):
        p = step(p, at(x, c, start + n - 1 - k), at(y, c, start + n - 1 - k))
    return p, q, r, s


def row_sum(field: np.ndarray, c: int, start: int, n: int) -> float:
    p, q, r, s = _fold(lambda total, a, b: total + a, 0.0, field, field, c, start, n)
    return (p + q) + (r + s)


def row_dot(x: np.ndarray, y: np.ndarray, c: int, start: int, n: int) -> float:
    p, q, r, s = _fold(lambda total, a, b: total + float(a) * b, 0.0, x, y, c, start, n)
    return (p + q) + (r + s)


def row_max(field: np.ndarray, c: int, start: int, n: int) -> float:
    """It skips a NaN."""
    return max(_fold(lambda most, a, b: a if a > most else most, -np.inf, field, field, c, start, n))


def row_min(field: np.ndarray, c: int, start: int, n: int) -> float:
    return min(_fold(lambda least, a, b: a if a < least else least, np.inf, field, field, c, start, n))

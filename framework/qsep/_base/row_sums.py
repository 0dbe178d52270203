"""Sums and extremes along one row of a field, which Pythran compiles into the kernels.

g++ turns the loads of an OpenMP reduction into slow gathers. So a kernel first fills a row, and then calls
these while it is in cache. Adding the rows' sums in a fixed order makes a result independent of the threads.
"""

import numpy as np

from qsep.indexing import at, put

# This many rows share their scratch, and can be summed side by side, as vectors, before one sum along them.
GROUP = 16
# The float32s in the widest vector.
LANES = 16


def groups_in(rows: np.ndarray) -> int:
    return (len(rows) + GROUP - 1) // GROUP


def rows_in(group: int, rows: np.ndarray) -> range:
    return range(group * GROUP, min((group + 1) * GROUP, len(rows)))


def share_of(count: int, thread: int, threads: int) -> range:
    return range(count * thread // threads, count * (thread + 1) // threads)


def part_of_row(part: int, n: int) -> tuple:
    """Where part 0 or 1 starts and ends, for a loop that may do a cell twice.

    The first is whole vectors. The second is one more that overlaps them, where lone cells would each cost as
    much as a vector.
    """
    whole = n - n % LANES
    if part == 0:
        return (0, whole)
    return (n - LANES if 0 < whole < n else whole, n)


def _four(step, running: tuple, x: np.ndarray, c: int, i: int) -> tuple:  # type: ignore[no-untyped-def]
    p, q = step(running[0], at(x, c, i)), step(running[1], at(x, c, i + 1))
    return (p, q, step(running[2], at(x, c, i + 2)), step(running[3], at(x, c, i + 3)))


def _fold(step, first: float, x: np.ndarray, c: int, start: int, n: int) -> tuple:  # type: ignore[no-untyped-def]
    """Eight running results along a row, and one for what is left over.

    The eight fill the widest vector, so a compiler can use one without reordering any sum.
    """
    low, high, rest = (first, first, first, first), (first, first, first, first), first
    for k in range(n // 8):
        i = start + 8 * k
        low, high = _four(step, low, x, c, i), _four(step, high, x, c, i + 4)
    for i in range(start + n - n % 8, start + n):
        rest = step(rest, at(x, c, i))
    return (low[0], low[1], low[2], low[3], high[0], high[1], high[2], high[3], rest)


def _total(parts: tuple) -> float:
    a, b, c, d, e, f, g, h, rest = parts
    return ((a + b) + (c + d)) + ((e + f) + (g + h)) + rest


def row_sum(field: np.ndarray, c: int, start: int, n: int) -> float:
    return _total(_fold(lambda total, a: total + a, 0.0, field, c, start, n))


def row_max(field: np.ndarray, c: int, start: int, n: int) -> float:
    """It skips a NaN."""
    return max(_fold(lambda most, a: a if a > most else most, -np.inf, field, c, start, n))


def row_min(field: np.ndarray, c: int, start: int, n: int) -> float:
    return min(_fold(lambda least, a: a if a < least else least, np.inf, field, c, start, n))


def add_row(field: np.ndarray, c: int, start: int, lines: np.ndarray, line: int) -> None:
    """For the sums of a group's rows, side by side."""
    # omp simd
    for k in range(lines.shape[1]):
        put(lines, line, k, at(lines, line, k) + at(field, c, start + k))


def keep_greater(value: float, lines: np.ndarray, line: int, k: int) -> None:
    """For the maxima of a group's rows, side by side. It skips a NaN."""
    most = at(lines, line, k)
    put(lines, line, k, value if value > most else most)


def keep_lesser(value: float, lines: np.ndarray, line: int, k: int) -> None:
    least = at(lines, line, k)
    put(lines, line, k, value if value < least else least)

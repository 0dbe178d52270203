"""Copies and sums over the rows of a block."""

# build: prefetch

import numpy as np

from qsep._base.row_sums import (
    add_row,
    groups_in,
    keep_greater,
    keep_lesser,
    row_max,
    row_min,
    row_sum,
    rows_in,
)
from qsep.indexing import at, clip, like, put


# pythran export pack(float64[:,:] order(C), int64[:], int, real[:,:] order(C))
def pack(field: np.ndarray, rows: np.ndarray, n: int, packed: np.ndarray) -> None:
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(field.shape[0]):
            # omp simd
            for k in range(n):
                put(packed, c, r * n + k, at(field, c, start + k))


# pythran export unpack(float64[:,:] order(C), int64[:], int, float64[:,:] order(C))
def unpack(packed: np.ndarray, rows: np.ndarray, n: int, field: np.ndarray) -> None:
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(field.shape[0]):
            # omp simd
            for k in range(n):
                put(field, c, start + k, at(packed, c, r * n + k))


# pythran export clear(real[:,:] order(C), int64[:], int)
def clear(field: np.ndarray, rows: np.ndarray, n: int) -> None:
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(field.shape[0]):
            # omp simd
            for k in range(n):
                put(field, c, start + k, 0)


# pythran export row_maxima(float64[:,:] order(C), int64[:], int)
def row_maxima(field: np.ndarray, rows: np.ndarray, n: int) -> np.ndarray:
    most = np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        most[r] = row_max(field, 0, rows[r], n)
    return most


# pythran export rows_around(int64[:], int64[:], int)
def rows_around(rows: np.ndarray, offsets: np.ndarray, pitch: int) -> np.ndarray:
    """Where the rows at some offsets from these start, each once, in the order in which they are first met."""
    least = rows.min() + offsets.min()
    is_found = np.zeros((rows.max() + offsets.max() - least) // pitch + 1, np.bool_)
    found, count, steps = np.empty(len(rows) * len(offsets), np.int64), 0, offsets // pitch
    for start in rows:
        row = (start - least) // pitch
        for step in steps:
            if not is_found[row + step]:
                is_found[row + step], found[count] = True, start + step * pitch
                count += 1
    return found[:count].copy()


# pythran export wrap_rows(real[:,:] order(C), int64[:], int)
def wrap_rows(field: np.ndarray, rows: np.ndarray, n: int) -> None:
    """Fill the two ghosts at each end of every row from its other end."""
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        for c in range(field.shape[0]):
            for r in rows_in(group, rows):
                start = rows[r]
                for k in range(2):
                    put(field, c, start + n + k, at(field, c, start + k))
                    put(field, c, start - 2 + k, at(field, c, start + n - 2 + k))


# pythran export copy_rows(real[:,:] order(C), int64[:], int64[:], int)
def copy_rows(field: np.ndarray, sources: np.ndarray, targets: np.ndarray, n: int) -> None:
    # omp parallel for schedule(static)
    for r in range(len(sources)):
        source, target = sources[r], targets[r]
        for c in range(field.shape[0]):
            # omp simd
            for k in range(n):
                put(field, c, target + k, at(field, c, source + k))


def _extrapolate_cell(field: np.ndarray, c: int, i: int, rule: tuple) -> None:
    inward, outward, of_nearest, of_second = rule
    put(field, c, i + outward, of_nearest * at(field, c, i) + of_second * at(field, c, i + inward))


# pythran export extrapolate(real[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C))
def extrapolate(field: np.ndarray, lines: np.ndarray, n: int, steps: tuple, weights: np.ndarray) -> None:
    """Fill a ghost of each of a wall's lines for each pair of weights, of that line and the next one in."""
    along, inward, outward = steps
    # omp parallel for schedule(static)
    for line in range(len(lines)):
        start = lines[line]
        for c in range(field.shape[0]):
            for ghost in range(len(weights)):
                rule = (inward, (ghost + 1) * outward, at(weights, ghost, 0), at(weights, ghost, 1))
                if along == 1:
                    # omp simd
                    for k in range(n):
                        _extrapolate_cell(field, c, start + k, rule)
                else:
                    for k in range(n):
                        _extrapolate_cell(field, c, start + k * along, rule)


# pythran export combine(float, real[:,:] order(C), float, real[:,:] order(C), int64[:], int)
def combine(a: float, x: np.ndarray, b: float, y: np.ndarray, rows: np.ndarray, n: int) -> None:
    """y = a x + b y."""
    of_x, of_y = like(x[0, 0], a), like(y[0, 0], b)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(x.shape[0]):
            # omp simd
            for k in range(n):
                put(y, c, start + k, of_x * at(x, c, start + k) + of_y * at(y, c, start + k))


# pythran export descend(float, (real[:,:] order(C), real[:,:] order(C), real[:,:] order(C), real[:,:] order(C)), int64[:], int)
def descend(length: float, vectors: tuple, rows: np.ndarray, n: int) -> None:
    """Move a solution along a direction, and its residual by that direction's image, which gets a copy."""
    solution, residual, direction, image = vectors
    step = like(solution[0, 0], length)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(solution.shape[0]):
            # omp simd
            for i in range(start, start + n):
                left = at(residual, c, i) - step * at(image, c, i)
                put(solution, c, i, at(solution, c, i) + step * at(direction, c, i))
                put(residual, c, i, left)
                put(image, c, i, left)


# pythran export scale(float, real[:,:] order(C), real[:,:] order(C), int64[:], int)
# pythran export scale(float, float32[:,:] order(C), float64[:,:] order(C), int64[:], int)
# pythran export scale(float, float64[:,:] order(C), float32[:,:] order(C), int64[:], int)
def scale(a: float, x: np.ndarray, y: np.ndarray, rows: np.ndarray, n: int) -> None:
    """y = a x."""
    factor = like(x[0, 0] * y[0, 0], a)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(x.shape[0]):
            # omp simd
            for k in range(n):
                put(y, c, start + k, factor * at(x, c, start + k))


# pythran export confine(float64[:,:] order(C), (float, float), int64[:], int)
def confine(field: np.ndarray, bounds: tuple, rows: np.ndarray, n: int) -> None:
    """Clip a scalar field."""
    low, high = bounds
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            put(field, 0, start + k, clip(at(field, 0, start + k), low, high))


# pythran export add_offset(float64[:], real[:,:] order(C), real[:,:] order(C), int64[:], int)
def add_offset(offsets: np.ndarray, x: np.ndarray, y: np.ndarray, rows: np.ndarray, n: int) -> None:
    """Add x to y, and a number to each component."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(x.shape[0]):
            offset = like(x[0, 0], offsets[c])
            # omp simd
            for k in range(n):
                put(y, c, start + k, at(y, c, start + k) + (at(x, c, start + k) + offset))


# pythran export shift(real[:,:] order(C), float64[:])
def shift(field: np.ndarray, offsets: np.ndarray) -> None:
    """Add a number to each component, and to its ghosts."""
    for c in range(field.shape[0]):
        offset = like(field[0, 0], offsets[c])
        # omp parallel for simd schedule(static)
        for i in range(field.shape[1]):
            put(field, c, i, at(field, c, i) + offset)


def _dot_of_group(x: np.ndarray, y: np.ndarray, rows: np.ndarray, n: int, group: int) -> float:
    line = np.zeros((1, n))
    for c in range(x.shape[0]):
        for r in rows_in(group, rows):
            start = rows[r]
            # omp simd
            for k in range(n):
                put(line, 0, k, at(line, 0, k) + float(at(x, c, start + k)) * at(y, c, start + k))
    return row_sum(line, 0, 0, n)


# pythran export dot(real[:,:] order(C), real[:,:] order(C), int64[:], int)
def dot(x: np.ndarray, y: np.ndarray, rows: np.ndarray, n: int) -> float:
    totals = np.empty(groups_in(rows))
    # omp parallel for schedule(static)
    for group in range(len(totals)):
        totals[group] = _dot_of_group(x, y, rows, n, group)
    return totals.sum()


def _sum_of_group(x: np.ndarray, c: int, rows: np.ndarray, n: int, group: int) -> float:
    line = np.zeros((1, n), x.dtype)
    for r in rows_in(group, rows):
        add_row(x, c, rows[r], line, 0)
    return row_sum(line, 0, 0, n)


# pythran export sums(real[:,:] order(C), int64[:], int)
def sums(x: np.ndarray, rows: np.ndarray, n: int) -> np.ndarray:
    """The sum of each component."""
    totals = np.empty((groups_in(rows), x.shape[0]))
    # omp parallel for schedule(static)
    for group in range(len(totals)):
        for c in range(x.shape[0]):
            put(totals, group, c, _sum_of_group(x, c, rows, n, group))
    return totals.sum(axis=0)


def _summarise_cell(value: float, lines: np.ndarray, k: int) -> None:
    put(lines, 0, k, at(lines, 0, k) + value)
    keep_lesser(value, lines, 1, k)
    keep_greater(value, lines, 2, k)


def _summary_of_group(field: np.ndarray, rows: np.ndarray, n: int, group: int) -> tuple:
    lines = np.empty((3, n))
    for k in range(n):
        lines[0, k], lines[1, k], lines[2, k] = 0.0, np.inf, -np.inf
    for r in rows_in(group, rows):
        start = rows[r]
        # omp simd
        for k in range(n):
            _summarise_cell(at(field, 0, start + k), lines, k)
    return row_sum(lines, 0, 0, n), row_min(lines, 1, 0, n), row_max(lines, 2, 0, n)


# pythran export summarise(float64[:,:] order(C), int64[:], int)
def summarise(field: np.ndarray, rows: np.ndarray, n: int) -> tuple:
    """The sum, the least and the most of a scalar field. A NaN shows in the sum."""
    count = groups_in(rows)
    totals, least, most = np.empty(count), np.empty(count), np.empty(count)
    # omp parallel for schedule(static)
    for group in range(count):
        totals[group], least[group], most[group] = _summary_of_group(field, rows, n, group)
    return totals.sum(), least.min(), most.max()

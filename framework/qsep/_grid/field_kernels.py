"""Copies and sums over the rows of a block."""

import numpy as np

from qsep._base.row_sums import row_dot, row_max, row_min, row_sum
from qsep.indexing import at, put


# pythran export pack(float64[:,:] order(C), int64[:], int, float64[:,:] order(C))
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


# pythran export wrap_rows(float64[:,:] order(C), int64[:], int)
def wrap_rows(field: np.ndarray, rows: np.ndarray, n: int) -> None:
    """Fill the two ghosts at each end of every row from its other end."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(field.shape[0]):
            for k in range(2):
                put(field, c, start + n + k, at(field, c, start + k))
                put(field, c, start - 2 + k, at(field, c, start + n - 2 + k))


# pythran export copy_rows(float64[:,:] order(C), int64[:], int64[:], int)
def copy_rows(field: np.ndarray, sources: np.ndarray, targets: np.ndarray, n: int) -> None:
    # omp parallel for schedule(static)
    for r in range(len(sources)):
        source, target = sources[r], targets[r]
        for c in range(field.shape[0]):
            # omp simd
            for k in range(n):
                put(field, c, target + k, at(field, c, source + k))


# pythran export combine(float, float64[:,:] order(C), float, float64[:,:] order(C), int64[:], int)
def combine(a: float, x: np.ndarray, b: float, y: np.ndarray, rows: np.ndarray, n: int) -> None:
    """y = a x + b y."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(x.shape[0]):
            # omp simd
            for k in range(n):
                put(y, c, start + k, a * at(x, c, start + k) + b * at(y, c, start + k))


# pythran export dot(float64[:,:] order(C), float64[:,:] order(C), int64[:], int)
def dot(x: np.ndarray, y: np.ndarray, rows: np.ndarray, n: int) -> float:
    totals = np.zeros(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        for c in range(x.shape[0]):
            totals[r] += row_dot(x, y, c, rows[r], n)
    return totals.sum()


# pythran export summarise(float64[:,:] order(C), int64[:], int)
def summarise(field: np.ndarray, rows: np.ndarray, n: int) -> tuple:
    """The sum, the least and the most of a scalar field. A NaN shows in the sum."""
    sums, least, most = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        sums[r] = row_sum(field, 0, rows[r], n)
        least[r] = row_min(field, 0, rows[r], n)
        most[r] = row_max(field, 0, rows[r], n)
    return sums.sum(), least.min(), most.max()

"""Copies, sums and the elastic operator, over the rows of a block."""

import numpy as np

from qsep._base.stencil import (
    matrix_row,
    put_vector,
    row_dot,
    row_max,
    row_min,
    row_sum,
    second_differences,
    times,
)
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
    tally = np.empty((3, len(rows)))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        put_vector(
            tally,
            r,
            (
                row_sum(field, 0, start, n),
                row_min(field, 0, start, n),
                row_max(field, 0, start, n),
            ),
        )
    return tally[0].sum(), tally[1].min(), tally[2].max()


def _relax_node(
    u: np.ndarray,
    f: np.ndarray,
    i: int,
    strides: tuple,
    weights: np.ndarray,
    keep: float,
    take: float,
    gain: np.ndarray,
    out: np.ndarray,
) -> None:
    x, y, z = (
        second_differences(u, 0, i, strides),
        second_differences(u, 1, i, strides),
        second_differences(u, 2, i, strides),
    )
    residual = (
        take * at(f, 0, i)
        + matrix_row(weights, 0, x)
        + matrix_row(weights, 3, y)
        + matrix_row(weights, 5, z),
        take * at(f, 1, i)
        + matrix_row(weights, 3, x)
        + matrix_row(weights, 1, y)
        + matrix_row(weights, 4, z),
        take * at(f, 2, i)
        + matrix_row(weights, 5, x)
        + matrix_row(weights, 4, y)
        + matrix_row(weights, 2, z),
    )
    change = times(gain, residual)
    put_vector(
        out,
        i,
        (keep * at(u, 0, i) + change[0], keep * at(u, 1, i) + change[1], keep * at(u, 2, i) + change[2]),
    )


# pythran export relax(float64[:,:] order(C), float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float, float, float64[:,:] order(C), float64[:,:] order(C))
def relax(
    u: np.ndarray,
    f: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    weights: np.ndarray,
    keep: float,
    take: float,
    gain: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = keep u + gain (take f − A u): a product, a residual or a Jacobi sweep."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _relax_node(u, f, start + k, strides, weights, keep, take, gain, out)

"""The divergence of the stress along one row of corners, which Pythran compiles into the kernels.

Axes are in storage order: slow, middle, fast. Four rows of cells surround a row of corners. A first pass goes
across those, and a second along what it found.
"""

import numpy as np

from qsep._base.cell_algebra import rows_of, times, vector_sum
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, put

# The first pass needs one cell before the row, and takes a cache line of doubles there to stay aligned.
LEAD = 8
# Where two vectors start in `halves`: what a corner takes the sum of, and the difference, from its two sides.
SUMMED = 0
DIFFERENCED = 3


def _across(stress: np.ndarray, c: int, i: int, slow: int, middle: int) -> tuple:
    """Over four rows: the differences along the slow and the middle axis, and the sum."""
    a, b = at(stress, c, i), at(stress, c, i - middle)
    p, q = at(stress, c, i - slow), at(stress, c, i - slow - middle)
    return ((a + b) - (p + q), (a - b) + (p - q), (a + b) + (p + q))


def _traction(parts: tuple, axis: int, normals: tuple) -> tuple:
    xx, yy, zz, xy, yz, xz = parts
    return times(rows_of((xx[axis], yy[axis], zz[axis], xy[axis], yz[axis], xz[axis])), normals)


def _halves_cell(
    stress: np.ndarray, i: int, strides: tuple, normals: tuple, halves: np.ndarray, k: int
) -> None:
    slow, middle, _ = strides
    parts = (
        _across(stress, XX, i, slow, middle),
        _across(stress, YY, i, slow, middle),
        _across(stress, ZZ, i, slow, middle),
        _across(stress, XY, i, slow, middle),
        _across(stress, YZ, i, slow, middle),
        _across(stress, XZ, i, slow, middle),
    )
    summed = vector_sum(_traction(parts, 0, normals[0]), 1, _traction(parts, 1, normals[1]))
    differenced = _traction(parts, 2, normals[2])
    for c in range(3):
        put(halves, SUMMED + c, k, summed[c])
        put(halves, DIFFERENCED + c, k, differenced[c])


def _joined(halves: np.ndarray, c: int, k: int, fast: int) -> float:
    summed = at(halves, SUMMED + c, k) + at(halves, SUMMED + c, k - fast)
    return summed + (at(halves, DIFFERENCED + c, k) - at(halves, DIFFERENCED + c, k - fast))


def new_halves(stress: np.ndarray, n: int) -> np.ndarray:
    return np.empty((6, LEAD * (n // LEAD + 2)), stress.dtype)


def divergence_of_row(
    stress: np.ndarray, row: tuple, strides: tuple, normals: tuple, halves: np.ndarray, out: np.ndarray
) -> None:
    """`row` is where it starts in the stress and in `out`, and its length."""
    first, start, n = row
    # omp simd
    for k in range(LEAD + n):
        _halves_cell(stress, first - LEAD + k, strides, normals, halves, k)
    for c in range(3):
        # omp simd
        for k in range(n):
            put(out, c, start + k, _joined(halves, c, LEAD + k, strides[2]))

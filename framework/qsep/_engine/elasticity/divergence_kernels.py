"""The divergence of the stress. Axes are in storage order: slow, middle, fast.

Four rows of cells surround a row of corners. A first pass goes across those, and a second along what it found.
"""

import numpy as np

from qsep._base.cell_algebra import matrix_from, rows_of, times, vector_sum
from qsep._base.row_sums import groups_in, rows_in
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, put

# Where two vectors start in `halves`: what a corner takes the sum of, and the difference, from its two sides.
SUMMED = 0
DIFFERENCED = 3
# The first pass needs one cell before the row, and takes a whole vector of them to stay aligned.
LEAD = 4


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


def _divergence_in(group: int, stress: np.ndarray, layout: tuple, normals: tuple, out: np.ndarray) -> None:
    rows, n, strides = layout
    halves = np.empty((6, LEAD * (n // LEAD + 2)))
    for r in rows_in(group, rows):
        start = rows[r]
        # omp simd
        for k in range(LEAD + n):
            _halves_cell(stress, start - LEAD + k, strides, normals, halves, k)
        for c in range(3):
            # omp simd
            for k in range(n):
                put(out, c, start + k, _joined(halves, c, LEAD + k, strides[2]))


# pythran export divergence(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), real[:,:] order(C))
def divergence(stress: np.ndarray, layout: tuple, normals: np.ndarray, out: np.ndarray) -> None:
    """At the corners. Each row of `normals` takes a sum of four differences along one axis to a gradient."""
    cell_normals = matrix_from(normals)
    # omp parallel for schedule(static)
    for group in range(groups_in(layout[0])):
        _divergence_in(group, stress, layout, cell_normals, out)

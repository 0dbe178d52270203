"""The divergence of the stress along one row of corners, which Pythran compiles into the kernels.

Axes are in storage order: slow, middle, fast. Four rows of cells surround a row of corners. A first pass goes
across those, and a second along what it found.
"""

import numpy as np

from qsep._base.cell_algebra import rows_of, times, vector_sum
from qsep._base.cell_metrics import AREAS, metric_at, ones_like
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, put

# The first pass needs one cell before the row, and takes a cache line of doubles there to stay aligned.
LEAD = 8
# Where two vectors start in `halves`: what a corner takes the sum of, and the difference, from its two sides.
SUMMED = 0
DIFFERENCED = 3


def _across(stress: np.ndarray, c: int, i: int, strides: tuple, areas: tuple) -> tuple:
    """Over four rows, each times its faces: the slow and the middle axis's differences, and the sum."""
    (slow, middle, _), (of_a, of_b, of_p, of_q) = strides, areas
    a, b = at(stress, c, i), at(stress, c, i - middle)
    p, q = at(stress, c, i - slow), at(stress, c, i - slow - middle)
    return (
        (of_a[0] * a + of_b[0] * b) - (of_p[0] * p + of_q[0] * q),
        (of_a[1] * a - of_b[1] * b) + (of_p[1] * p - of_q[1] * q),
        (of_a[2] * a + of_b[2] * b) + (of_p[2] * p + of_q[2] * q),
    )


def _areas_around(metrics: np.ndarray, i: int, strides: tuple, real: float) -> tuple:
    slow, middle, _ = strides
    a, b = metric_at(metrics, AREAS, i, real), metric_at(metrics, AREAS, i - middle, real)
    return (
        a,
        b,
        metric_at(metrics, AREAS, i - slow, real),
        metric_at(metrics, AREAS, i - slow - middle, real),
    )


def _traction(parts: tuple, axis: int, normals: tuple) -> tuple:
    xx, yy, zz, xy, yz, xz = parts
    return times(rows_of((xx[axis], yy[axis], zz[axis], xy[axis], yz[axis], xz[axis])), normals)


def _halves_cell(stress: np.ndarray, i: int, law: tuple, areas: tuple, halves: np.ndarray, k: int) -> None:
    strides, normals = law
    parts = (
        _across(stress, XX, i, strides, areas),
        _across(stress, YY, i, strides, areas),
        _across(stress, ZZ, i, strides, areas),
        _across(stress, XY, i, strides, areas),
        _across(stress, YZ, i, strides, areas),
        _across(stress, XZ, i, strides, areas),
    )
    summed = vector_sum(_traction(parts, 0, normals[0]), 1, _traction(parts, 1, normals[1]))
    differenced = _traction(parts, 2, normals[2])
    for c in range(3):
        put(halves, SUMMED + c, k, summed[c])
        put(halves, DIFFERENCED + c, k, differenced[c])


def _graded_halves_cell(
    stress: np.ndarray, row: tuple, law: tuple, metrics: np.ndarray, halves: np.ndarray, k: int
) -> None:
    (first, start, _, field_strides), (_, normals) = row, law
    areas = _areas_around(metrics, start - LEAD + k, field_strides, normals[0][0])
    _halves_cell(stress, first - LEAD + k, law, areas, halves, k)


def _joined(halves: np.ndarray, c: int, k: int, fast: int) -> float:
    summed = at(halves, SUMMED + c, k) + at(halves, SUMMED + c, k - fast)
    return summed + (at(halves, DIFFERENCED + c, k) - at(halves, DIFFERENCED + c, k - fast))


def new_halves(stress: np.ndarray, n: int) -> np.ndarray:
    return np.empty((6, LEAD * (n // LEAD + 2)), stress.dtype)


def divergence_of_row(
    stress: np.ndarray,
    row: tuple,
    law: tuple,
    wraps: bool,
    metrics: np.ndarray,
    halves: np.ndarray,
    out: np.ndarray,
) -> None:
    """`row` is where it starts in the stress and in the fields, its length, and the fields' strides.

    The `law` is the strides of the stress, and the normals. A row that `wraps` needs no ghost before it.
    """
    (first, start, n, _), (strides, normals) = row, law
    if metrics.size:
        # omp simd
        for k in range(LEAD * wraps, LEAD + n):
            _graded_halves_cell(stress, row, law, metrics, halves, k)
    else:
        equal = ones_like(normals[0][0])
        alike = (equal, equal, equal, equal)
        # omp simd
        for k in range(LEAD * wraps, LEAD + n):
            _halves_cell(stress, first - LEAD + k, law, alike, halves, k)
    for c in range(6 * wraps):
        put(halves, c, LEAD - 1, at(halves, c, LEAD - 1 + n))
    for c in range(3):
        # omp simd
        for k in range(n):
            put(out, c, start + k, _joined(halves, c, LEAD + k, strides[2]))

"""The part of a step's rotation that alternates in sign from cell to cell."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import matrix_like, put_vector
from qsep._base.cell_metrics import to_space_in
from qsep._base.stencil import velocity_gradient
from qsep.indexing import at, like, put, ratio

_TINY = 1e-12


def _spin_cell(
    w: np.ndarray, i: int, strides: tuple, to_space: tuple, weights: np.ndarray, out: np.ndarray
) -> None:
    (u, v, z), half = velocity_gradient(w, i, strides, to_space), ratio(at(weights, 0, i), 2)
    put_vector(out, i, (half * (z[1] - v[2]), half * (u[2] - z[0]), half * (v[0] - u[1])))


# pythran export spins(real[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), float64[:,:] order(C), real[:,:] order(C), real[:,:] order(C))
def spins(
    w: np.ndarray,
    layout: tuple,
    to_space: np.ndarray,
    metrics: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Half the curl of w in each cell, times its weight."""
    rows, n, strides = layout
    matrix = matrix_like(w[0, 0], to_space)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        if metrics.size:
            # omp simd
            for k in range(n):
                _spin_cell(w, start + k, strides, to_space_in(metrics, start + k, matrix), weights, out)
        else:
            # omp simd
            for k in range(n):
                _spin_cell(w, start + k, strides, matrix, weights, out)


def _even(f: np.ndarray, c: int, i: int, a: int, b: int) -> float:
    """The sum over the cells of the middle one's colour, in a smooth mean of nine."""
    corners = at(f, c, i - a - b) + at(f, c, i - a + b) + at(f, c, i + a - b) + at(f, c, i + a + b)
    return like(f[0, 0], 4.0) * at(f, c, i) + corners


def _odd(f: np.ndarray, c: int, i: int, a: int, b: int) -> float:
    return like(f[0, 0], 2.0) * (at(f, c, i - a) + at(f, c, i + a) + at(f, c, i - b) + at(f, c, i + b))


def _checker_cell(
    weighted: np.ndarray, weights: np.ndarray, c: int, i: int, plane: tuple, out: np.ndarray
) -> None:
    """The signed mean of the values less their mean, so that a uniform one has none beside a surface."""
    a, b = plane
    even, odd = _even(weights, 0, i, a, b), _odd(weights, 0, i, a, b)
    contrast = _even(weighted, c, i, a, b) * odd - _odd(weighted, c, i, a, b) * even
    put(out, c, i, ratio(contrast + contrast, (even + odd) * (even + odd) + like(out[0, 0], _TINY)))


# pythran export checkered(real[:,:] order(C), real[:,:] order(C), (int64[:], int, (int, int, int)), real[:,:] order(C))
def checkered(weighted: np.ndarray, weights: np.ndarray, layout: tuple, out: np.ndarray) -> None:
    """The checkerboard in each component of a vector, over the nine cells in the plane across it.

    The vector comes times the cells' weights.
    """
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(3):
            plane = (strides[(c + 1) % 3], strides[(c + 2) % 3])
            # omp simd
            for k in range(n):
                _checker_cell(weighted, weights, c, start + k, plane, out)

"""The elastic operator, over the rows of a block."""

import numpy as np

from qsep._base.cell_algebra import map_from, matrix_from, put_vector, times, vector_at, weighted
from qsep._base.stencil import second_differences
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ


def _compact_force(u: np.ndarray, i: int, strides: tuple, weights: tuple) -> tuple:
    """−A u."""
    x = second_differences(u, 0, i, strides)
    y = second_differences(u, 1, i, strides)
    z = second_differences(u, 2, i, strides)
    return (
        weighted(weights[XX], x) + weighted(weights[XY], y) + weighted(weights[XZ], z),
        weighted(weights[XY], x) + weighted(weights[YY], y) + weighted(weights[YZ], z),
        weighted(weights[XZ], x) + weighted(weights[YZ], y) + weighted(weights[ZZ], z),
    )


def _plus_scaled(a: tuple, factor: float, b: tuple) -> tuple:
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


def _relax_corner(
    u: np.ndarray, f: np.ndarray, i: int, strides: tuple, weights: tuple, blend: tuple, out: np.ndarray
) -> None:
    keep, take, gain = blend
    residual = _plus_scaled(_compact_force(u, i, strides, weights), take, vector_at(f, i))
    put_vector(out, i, _plus_scaled(times(gain, residual), keep, vector_at(u, i)))


# pythran export relax(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), (float, float, float64[:,:] order(C)), float64[:,:] order(C))
def relax(
    u: np.ndarray, f: np.ndarray, layout: tuple, weights: np.ndarray, blend: tuple, out: np.ndarray
) -> None:
    """out = keep u + gain (take f − A u): a product, a residual or a Jacobi sweep."""
    rows, n, strides = layout
    keep, take, gain = blend
    cell_weights, cell_blend = map_from(weights), (keep, take, matrix_from(gain))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _relax_corner(u, f, start + k, strides, cell_weights, cell_blend, out)

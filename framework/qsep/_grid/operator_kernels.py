"""The elastic operator, over the rows of a block."""

import numpy as np

from qsep._base.cell_algebra import map_from, matrix_from, put_vector, times, vector_at, vector_sum, weighted
from qsep._base.stencil import second_differences
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at

# The parts of `_three_point`.
MEAN = 0
CENTRED = 1
SECOND = 2


def _three_point(behind: float, here: float, ahead: float) -> tuple:
    """The mean with the weights ¼, ½, ¼, the centred difference, and the second difference."""
    return (0.25 * (ahead + behind) + 0.5 * here, ahead - behind, (ahead + behind) - 2.0 * here)


def _along_z(f: np.ndarray, c: int, i: int, z: int) -> tuple:
    return _three_point(at(f, c, i - z), at(f, c, i), at(f, c, i + z))


def _in_plane(f: np.ndarray, c: int, i: int, y: int, z: int) -> tuple:
    """Over nine points: the mean and the centred differences, and then the second differences."""
    behind, here, ahead = _along_z(f, c, i - y, z), _along_z(f, c, i, z), _along_z(f, c, i + y, z)
    mean, by_y, by_yy = _three_point(behind[MEAN], here[MEAN], ahead[MEAN])
    by_z, by_yz, _ = _three_point(behind[CENTRED], here[CENTRED], ahead[CENTRED])
    by_zz = _three_point(behind[SECOND], here[SECOND], ahead[SECOND])[MEAN]
    return (mean, by_y, by_z), (by_yy, by_zz, by_yz)


def _staggered_differences(f: np.ndarray, c: int, i: int, strides: tuple) -> tuple:
    """Each of the six second differences, averaged along the axes that it does not involve."""
    x, y, z = strides
    (mean_behind, y_behind, z_behind), second_behind = _in_plane(f, c, i - x, y, z)
    (mean_here, _, _), second_here = _in_plane(f, c, i, y, z)
    (mean_ahead, y_ahead, z_ahead), second_ahead = _in_plane(f, c, i + x, y, z)
    xx = _three_point(mean_behind, mean_here, mean_ahead)[SECOND]
    yy, zz, yz = vector_sum(vector_sum(second_behind, 1.0, second_ahead), 2.0, second_here)
    return (xx, 0.25 * yy, 0.25 * zz, y_ahead - y_behind, 0.25 * yz, z_ahead - z_behind)


def _differences(f: np.ndarray, c: int, i: int, strides: tuple, staggered: bool) -> tuple:
    return _staggered_differences(f, c, i, strides) if staggered else second_differences(f, c, i, strides)


def _force(u: np.ndarray, i: int, strides: tuple, weights: tuple, staggered: bool) -> tuple:
    """−A u."""
    x = _differences(u, 0, i, strides, staggered)
    y = _differences(u, 1, i, strides, staggered)
    z = _differences(u, 2, i, strides, staggered)
    return (
        weighted(weights[XX], x) + weighted(weights[XY], y) + weighted(weights[XZ], z),
        weighted(weights[XY], x) + weighted(weights[YY], y) + weighted(weights[YZ], z),
        weighted(weights[XZ], x) + weighted(weights[YZ], y) + weighted(weights[ZZ], z),
    )


def _relax_corner(
    u: np.ndarray, f: np.ndarray, i: int, strides: tuple, law: tuple, staggered: bool, out: np.ndarray
) -> None:
    weights, keep, take, gain = law
    residual = vector_sum(_force(u, i, strides, weights, staggered), take, vector_at(f, i))
    put_vector(out, i, vector_sum(times(gain, residual), keep, vector_at(u, i)))


# pythran export relax(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), bool, (float, float, float64[:,:] order(C)), float64[:,:] order(C))
def relax(
    u: np.ndarray,
    f: np.ndarray,
    layout: tuple,
    weights: np.ndarray,
    staggered: bool,
    blend: tuple,
    out: np.ndarray,
) -> None:
    """out = keep u + gain (take f − A u): a product, a residual or a Jacobi sweep."""
    rows, n, strides = layout
    keep, take, gain = blend
    law = (map_from(weights), keep, take, matrix_from(gain))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # A loop for each choice, so that neither tests it.
        if staggered:
            # omp simd
            for k in range(n):
                _relax_corner(u, f, start + k, strides, law, True, out)
        else:
            # omp simd
            for k in range(n):
                _relax_corner(u, f, start + k, strides, law, False, out)

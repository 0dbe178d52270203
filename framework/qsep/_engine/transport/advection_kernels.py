"""Moving fields with the material."""

import numpy as np

from qsep._base.cell_algebra import matrix_from, put_vector, times, vector_at
from qsep._base.stencil import centre_velocity
from qsep.indexing import at, clip, put

# Symmetry makes ties between two curvatures common. This margin keeps rounding from deciding them.
TIE_MARGIN = 1.000001


def _centre_cell(w: np.ndarray, i: int, strides: tuple, matrix: tuple, packed: np.ndarray, p: int) -> None:
    moved = times(matrix, centre_velocity(w, i, strides))
    put_vector(packed, p, moved)


# pythran export at_centres(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), float64[:,:] order(C))
def at_centres(w: np.ndarray, layout: tuple, matrix: np.ndarray, packed: np.ndarray) -> None:
    """A matrix times the mean of w over each cell's corners."""
    rows, n, strides = layout
    cell_matrix = matrix_from(matrix)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _centre_cell(w, start + k, strides, cell_matrix, packed, r * n + k)


def _eno(f: np.ndarray, c: int, i: int, stride: int, move: float) -> float:
    """Twice the move times the second-order ENO difference."""
    left2, left, here = at(f, c, i - 2 * stride), at(f, c, i - stride), at(f, c, i)
    right, right2 = at(f, c, i + stride), at(f, c, i + 2 * stride)
    rise_left, rise_right = here - left, right - here
    curve = rise_right - rise_left
    upwind_curve = rise_left - (left - left2) if move > 0.0 else (right2 - right) - rise_right
    chosen = upwind_curve if abs(curve) > TIE_MARGIN * abs(upwind_curve) else curve
    return move * (rise_left + rise_right) + abs(move) * (chosen - curve)


def _advected(f: np.ndarray, c: int, i: int, strides: tuple, move: tuple, bounds: tuple) -> float:
    (x, y, z), (low, high) = strides, bounds
    change = _eno(f, c, i, x, move[0]) + _eno(f, c, i, y, move[1]) + _eno(f, c, i, z, move[2])
    return clip(at(f, c, i) - 0.5 * change, low, high)


def _advect_cell(
    f: np.ndarray, c: int, place: tuple, strides: tuple, moves: np.ndarray, bounds: tuple, packed: np.ndarray
) -> None:
    i, p = place
    put(packed, c, p, _advected(f, c, i, strides, vector_at(moves, p), bounds))


# pythran export advect(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), (float, float), float64[:,:] order(C))
def advect(f: np.ndarray, layout: tuple, moves: np.ndarray, bounds: tuple, packed: np.ndarray) -> None:
    """Move each component of f by the packed `moves`, in cells, and keep it within its bounds."""
    rows, n, strides = layout
    # One component at a time, so that there are few enough streams for the CPU to prefetch.
    for c in range(f.shape[0]):
        # omp parallel for schedule(static)
        for r in range(len(rows)):
            start = rows[r]
            # omp simd
            for k in range(n):
                _advect_cell(f, c, (start + k, r * n + k), strides, moves, bounds, packed)

"""Moving fields with the material."""

import numpy as np

from qsep._base.cell_algebra import matrix_from, put_vector, times, vector_at
from qsep._base.row_sums import row_max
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


def _along(f: np.ndarray, c: int, i: int, stride: int, move: float) -> tuple:
    """Twice the move times the ENO difference, and the curvature that ENO chose."""
    left2, left, here = at(f, c, i - 2 * stride), at(f, c, i - stride), at(f, c, i)
    right, right2 = at(f, c, i + stride), at(f, c, i + 2 * stride)
    rise_left, rise_right = here - left, right - here
    curve = rise_right - rise_left
    upwind_curve = rise_left - (left - left2) if move > 0.0 else (right2 - right) - rise_right
    chosen = upwind_curve if abs(curve) > TIE_MARGIN * abs(upwind_curve) else curve
    return move * (rise_left + rise_right) + abs(move) * (chosen - curve), chosen


def _diagonals(f: np.ndarray, c: int, i: int, first: int, second: int) -> tuple:
    """Over the four diagonal neighbours in a plane: four times the mixed difference, and their sum."""
    rising = at(f, c, i + first + second) + at(f, c, i - first - second)
    falling = at(f, c, i + first - second) + at(f, c, i - first + second)
    return rising - falling, rising + falling


def _checkering(f: np.ndarray, c: int, i: int, strides: tuple) -> float:
    """(δxx δyy + δyy δzz + δxx δzz) f / 16. It is f for a checkerboard in one plane, and 0 for flat layers."""
    x, y, z = strides
    diagonals = _diagonals(f, c, i, x, y)[1] + _diagonals(f, c, i, y, z)[1] + _diagonals(f, c, i, x, z)[1]
    faces = at(f, c, i + x) + at(f, c, i - x) + (at(f, c, i + y) + at(f, c, i - y))
    return 0.0625 * diagonals - 0.25 * (faces + (at(f, c, i + z) + at(f, c, i - z))) + 0.75 * at(f, c, i)


def _advected(
    f: np.ndarray, c: int, i: int, strides: tuple, move: tuple, damping: float, second_order: bool
) -> float:
    """f(X − u) = f − u·∇f + ½ u u : ∇∇f, for the move u. Forward Euler lacks the last term, and the damping."""
    (x, y, z), (ux, uy, uz) = strides, move
    slope_x, curve_x = _along(f, c, i, x, ux)
    slope_y, curve_y = _along(f, c, i, y, uy)
    slope_z, curve_z = _along(f, c, i, z, uz)
    euler = at(f, c, i) - 0.5 * (slope_x + slope_y + slope_z)
    bends = ux * ux * curve_x + uy * uy * curve_y + uz * uz * curve_z
    xy, yz, xz = _diagonals(f, c, i, x, y)[0], _diagonals(f, c, i, y, z)[0], _diagonals(f, c, i, x, z)[0]
    rest = (
        0.5 * bends
        + 0.25 * (ux * (uy * xy + uz * xz) + uy * uz * yz)
        - damping * _checkering(f, c, i, strides)
    )
    return euler + rest if second_order else euler


def _advect_cell(
    f: np.ndarray, row: tuple, k: int, law: tuple, moves: np.ndarray, second_order: bool, packed: np.ndarray
) -> None:
    c, first, packed_first = row
    strides, low, high, damping = law
    arrived = _advected(f, c, first + k, strides, vector_at(moves, packed_first + k), damping, second_order)
    put(packed, c, packed_first + k, clip(arrived, low, high))


# pythran export advect(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), (float, float), float, bool, float64[:,:] order(C))
def advect(
    f: np.ndarray,
    layout: tuple,
    moves: np.ndarray,
    bounds: tuple,
    damping: float,
    second_order: bool,
    packed: np.ndarray,
) -> None:
    """Move each component of f by the packed `moves`, in cells, less `damping` times its checkering."""
    rows, n, strides = layout
    low, high = bounds
    law = (strides, low, high, damping)
    # One component at a time, so that there are few enough streams for the CPU to prefetch.
    for c in range(f.shape[0]):
        # omp parallel for schedule(static)
        for r in range(len(rows)):
            row = (c, rows[r], r * n)
            # A loop for each choice, so that neither tests it.
            if second_order:
                # omp simd
                for k in range(n):
                    _advect_cell(f, row, k, law, moves, True, packed)
            else:
                # omp simd
                for k in range(n):
                    _advect_cell(f, row, k, law, moves, False, packed)


def _checkering_cell(f: np.ndarray, i: int, strides: tuple, line: np.ndarray, k: int) -> None:
    put(line, 0, k, abs(_checkering(f, 0, i, strides)))


def _most_in_row(f: np.ndarray, start: int, n: int, strides: tuple) -> float:
    line = np.empty((1, n))
    # omp simd
    for k in range(n):
        _checkering_cell(f, start + k, strides, line, k)
    return row_max(line, 0, 0, n)


# pythran export most_checkering(float64[:,:] order(C), (int64[:], int, (int, int, int)))
def most_checkering(f: np.ndarray, layout: tuple) -> float:
    """Of a scalar field."""
    rows, n, strides = layout
    most = np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        most[r] = _most_in_row(f, rows[r], n, strides)
    return most.max()

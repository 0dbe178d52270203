"""Moving fields with the material."""

import numpy as np

from qsep._base.cell_algebra import matrix_like, put_vector, times, vector_at, vector_sum
from qsep._base.cell_metrics import SCALES, each_times, metric_at, ones_like
from qsep._base.row_sums import groups_in, keep_greater, part_of_row, row_max, rows_in, share_of
from qsep._base.stencil import centre_velocity, second_differences
from qsep.indexing import XX, YY, ZZ, at, clip, like, put, ratio

# Symmetry makes ties between two curvatures common. This margin keeps rounding from deciding them.
TIE_MARGIN = 1.000001
# The scratch of a row has a line of losses and of curves for each axis, and one of dampings.
LOSSES = 0
CURVES = 3
DAMPINGS = 6
LINES = 7
# The parts of advection's `law`.
STRIDES = 0
DAMPING = 1
BOUNDS = 2
SECOND_ORDER = 3
GHOSTS = 2  # At each end of a row.


def _centre_cell(w: np.ndarray, i: int, strides: tuple, matrix: tuple, packed: np.ndarray, p: int) -> None:
    moved = times(matrix, centre_velocity(w, i, strides))
    put_vector(packed, p, moved)


# pythran export at_centres(real[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), real[:,:] order(C))
def at_centres(w: np.ndarray, layout: tuple, matrix: np.ndarray, packed: np.ndarray) -> None:
    """A matrix times the mean of w over each cell's nodes."""
    rows, n, strides = layout
    cell_matrix = matrix_like(w[0, 0], matrix)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for part in range(2):
            first, last = part_of_row(part, n)
            # omp simd
            for k in range(first, last):
                _centre_cell(w, start + k, strides, cell_matrix, packed, r * n + k)


def _move_cell(displacement: np.ndarray, i: int, to_cells: tuple, packed: np.ndarray, p: int) -> None:
    put_vector(packed, p, vector_sum(vector_at(packed, p), 1, times(to_cells, vector_at(displacement, i))))


# pythran export add_moves(real[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), real[:,:] order(C))
def add_moves(displacement: np.ndarray, layout: tuple, to_cells: np.ndarray, packed: np.ndarray) -> None:
    """Add a matrix times a field at the cells' centres."""
    rows, n, _ = layout
    cell_matrix = matrix_like(packed[0, 0], to_cells)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _move_cell(displacement, start + k, cell_matrix, packed, r * n + k)


def _displace_cell(w: np.ndarray, i: int, strides: tuple, weights: tuple, total: np.ndarray) -> None:
    (of_total, of_velocity), (x, y, z) = weights, vector_at(total, i)
    kept = (of_total * x, of_total * y, of_total * z)
    put_vector(total, i, vector_sum(kept, of_velocity, centre_velocity(w, i, strides)))


# pythran export add_displacement(real[:,:] order(C), (int64[:], int, (int, int, int)), (float, float), real[:,:] order(C))
def add_displacement(w: np.ndarray, layout: tuple, weights: tuple, total: np.ndarray) -> None:
    """total = a total + b times the mean of w over each cell's nodes, where the weights are (a, b)."""
    rows, n, strides = layout
    rounded = (like(w[0, 0], weights[0]), like(w[0, 0], weights[1]))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _displace_cell(w, start + k, strides, rounded, total)


def _speed_cell(w: np.ndarray, i: int, law: tuple, scales: tuple, line: np.ndarray, k: int) -> None:
    strides, to_cells = law
    x, y, z = each_times(scales, times(to_cells, centre_velocity(w, i, strides)))
    speed = abs(x) + abs(y) + abs(z)
    endless = like(speed, np.inf)
    keep_greater(speed if speed < endless else endless, line, 0, k)  # A maximum would lose a NaN.


def _fastest_in(group: int, w: np.ndarray, layout: tuple, to_cells: tuple, metrics: np.ndarray) -> float:
    rows, n, strides = layout
    line, equal = np.zeros((1, n), w.dtype), ones_like(to_cells[0][0])
    for r in rows_in(group, rows):
        start, law = rows[r], (strides, to_cells)
        if metrics.size:
            # omp simd
            for k in range(n):
                _speed_cell(w, start + k, law, metric_at(metrics, SCALES, start + k, to_cells[0][0]), line, k)
        else:
            # omp simd
            for k in range(n):
                _speed_cell(w, start + k, law, equal, line, k)
    return row_max(line, 0, 0, n)


# pythran export fastest(real[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), float64[:,:] order(C))
def fastest(w: np.ndarray, layout: tuple, to_cells: np.ndarray, metrics: np.ndarray) -> float:
    """The most cells that w crosses in unit time."""
    cell_matrix, most = matrix_like(w[0, 0], to_cells), np.empty(groups_in(layout[0]))
    # omp parallel for schedule(static)
    for group in range(len(most)):
        most[group] = _fastest_in(group, w, layout, cell_matrix, metrics)
    return most.max()


def _along_cell(f: np.ndarray, moves: np.ndarray, row: tuple, way: tuple, k: int, lines: np.ndarray) -> None:
    """What the move along one axis takes away, by ENO's choice of curvature, and the centred curvature."""
    (_, c, first, packed_first), (axis, stride, lean) = row, way
    i, move = first + k, at(moves, axis, packed_first + k)
    left2, left, here = at(f, c, i - 2 * stride), at(f, c, i - stride), at(f, c, i)
    right, right2 = at(f, c, i + stride), at(f, c, i + 2 * stride)
    near, far = left if move > 0 else right, left2 if move > 0 else right2
    curve, upwind_curve = left + right - 2 * here, (far - near) + (here - near)
    chosen = upwind_curve if abs(curve) > like(here, TIE_MARGIN) * abs(upwind_curve) else curve
    bend = like(here, 0.5) - lean * abs(move)
    put(lines, LOSSES + axis, k, abs(move) * ((here - near) + bend * chosen))
    put(lines, CURVES + axis, k, curve)


def _along_axis(f: np.ndarray, moves: np.ndarray, row: tuple, way: tuple, lines: np.ndarray) -> None:
    for part in range(2):
        first, last = part_of_row(part, lines.shape[1])
        # omp simd
        for k in range(first, last):
            _along_cell(f, moves, row, way, k, lines)


def _diagonals(f: np.ndarray, c: int, i: int, first: int, second: int) -> tuple:
    """Over the four diagonal neighbours in a plane: four times the mixed difference, and their sum."""
    rising = at(f, c, i + first + second) + at(f, c, i - first - second)
    falling = at(f, c, i + first - second) + at(f, c, i - first + second)
    return rising - falling, rising + falling


def _checkering(here: float, diagonals: float, curves: float) -> float:
    """(δxx δyy + δyy δzz + δxx δzz) f / 16. It is f for a checkerboard in one plane, and 0 for flat layers.

    It takes the sum over the twelve diagonal neighbours, and that of the three curvatures.
    """
    return ratio(diagonals - 12 * here - 4 * curves, 16)


def _over_axes(lines: np.ndarray, first: int, k: int) -> float:
    return at(lines, first, k) + at(lines, first + 1, k) + at(lines, first + 2, k)


def _loss(lines: np.ndarray, k: int) -> float:
    return _over_axes(lines, LOSSES, k)


def _gain(f: np.ndarray, moves: np.ndarray, row: tuple, law: tuple, k: int, lines: np.ndarray) -> float:
    """The mixed terms of ½ u u : ∇∇f, less the damping."""
    (_, c, first, packed_first), (x, y, z) = row, law[STRIDES]
    damping = at(lines, DAMPINGS, k)
    i, (ux, uy, uz) = first + k, vector_at(moves, packed_first + k)
    (xy, around_xy), (yz, around_yz) = _diagonals(f, c, i, x, y), _diagonals(f, c, i, y, z)
    xz, around_xz = _diagonals(f, c, i, x, z)
    checkering = _checkering(at(f, c, i), around_xy + around_yz + around_xz, _over_axes(lines, CURVES, k))
    return ratio(ux * (uy * xy + uz * xz) + uy * uz * yz, 4) - damping * checkering


def _arrive(f: np.ndarray, row: tuple, law: tuple, k: int, change: float, packed: np.ndarray) -> None:
    (c, _, start, packed_first), (low, high) = row, law[BOUNDS]
    put(packed, c, packed_first + k, clip(at(f, c, start + k) + change, low, high))


def _advect_row(
    f: np.ndarray,
    nearby: np.ndarray,
    moves: np.ndarray,
    row: tuple,
    law: tuple,
    lines: np.ndarray,
    packed: np.ndarray,
) -> None:
    """f(X − u) − f = −u·∇f + ½ u u : ∇∇f, for the move u. Forward Euler lacks the last term, and the damping.

    `row` is its component in f and in `nearby`, and where it starts in those and among the packed cells.
    """
    (x, y, z), second_order = law[STRIDES], law[SECOND_ORDER]
    lean = like(law[DAMPING], 0.5 * second_order)
    _along_axis(nearby, moves, row, (0, x, lean), lines)
    _along_axis(nearby, moves, row, (1, y, lean), lines)
    _along_axis(nearby, moves, row, (2, z, lean), lines)
    for part in range(2):
        first, last = part_of_row(part, lines.shape[1])
        # A loop for each choice, so that neither tests it.
        if second_order:
            # omp simd
            for k in range(first, last):
                _arrive(f, row, law, k, _gain(nearby, moves, row, law, k, lines) - _loss(lines, k), packed)
        else:
            # omp simd
            for k in range(first, last):
                _arrive(f, row, law, k, -_loss(lines, k), packed)


def _round(f: np.ndarray, c: int, rows: np.ndarray, wrap: bool, n: int, rounded: np.ndarray) -> None:
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            put(rounded, 0, start + k, at(f, c, start + k))
        for k in range(GHOSTS):
            put(rounded, 0, start + n + k, at(f, c, start + k + (0 if wrap else n)))
            put(rounded, 0, start - GHOSTS + k, at(f, c, start - GHOSTS + k + (n if wrap else 0)))


def _advect_rows(
    arrays: tuple, components: tuple, layout: tuple, own: range, law: tuple, packed: np.ndarray
) -> None:
    (f, nearby, moves, factors), (rows, n, _) = arrays, layout
    lines, strength = np.empty((LINES, n), nearby.dtype), +law[DAMPING]
    lines[DAMPINGS] = strength
    for r in own:
        if factors.size:
            # omp simd
            for k in range(n):
                put(lines, DAMPINGS, k, strength * at(factors, 0, r * n + k))
        _advect_row(f, nearby, moves, (components[0], components[1], rows[r], r * n), law, lines, packed)


# pythran export advect((float64[:,:] order(C), real[:,:] order(C), real[:,:] order(C), real[:,:] order(C)), (int64[:], bool, int), (int64[:], int, (int, int, int)), (float, float), float, bool, float64[:,:] order(C))
def advect(
    arrays: tuple,
    surroundings: tuple,
    layout: tuple,
    bounds: tuple,
    damping: float,
    second_order: bool,
    packed: np.ndarray,
) -> None:
    """Move some rows of each component of f, less `damping` times its checkering.

    `arrays` are f, the field `nearby` from which its change is found, the packed moves in cells, and packed
    factors of the damping, if any. The `surroundings` are some rows, whether to wrap them rather than read
    their ghosts, and the threads. With no such rows, `nearby` is f itself. Otherwise it is a scalar's scratch, into which those rows of
    each component are rounded in turn.
    """
    law = (layout[2], like(arrays[1][0, 0], damping), bounds, second_order)
    (around, wrap, threads), count = surroundings, len(layout[0])
    for c in range(packed.shape[0]):
        _round(arrays[0], c, around, wrap, layout[1], arrays[1])
        components = (c, 0 if around.size else c)
        # omp parallel for schedule(static)
        for thread in range(threads):
            _advect_rows(arrays, components, layout, share_of(count, thread, threads), law, packed)


def _lesser(a: float, b: float, c: float) -> float:
    least = a if a < b else b
    return least if least < c else c


def _least_in_line(f: np.ndarray, i: int, z: int) -> float:
    return _lesser(at(f, 0, i - z), at(f, 0, i), at(f, 0, i + z))


def _least_in_plane(f: np.ndarray, i: int, y: int, z: int) -> float:
    return _lesser(_least_in_line(f, i - y, z), _least_in_line(f, i, z), _least_in_line(f, i + y, z))


def _depth(shares: np.ndarray, i: int, strides: tuple) -> float:
    """The least share of a solid in the 27 cells around, up to 1. It is 0 at the solid's surface."""
    x, y, z = strides
    behind, ahead = _least_in_plane(shares, i - x, y, z), _least_in_plane(shares, i + x, y, z)
    return clip(_lesser(behind, _least_in_plane(shares, i, y, z), ahead), 0.0, 1.0)


# pythran export depths(float64[:,:] order(C), (int64[:], int, (int, int, int)), real[:,:] order(C))
def depths(shares: np.ndarray, layout: tuple, packed: np.ndarray) -> None:
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            put(packed, 0, r * n + k, _depth(shares, start + k, strides))


def _checkering_cell(f: np.ndarray, i: int, strides: tuple, weight: float, line: np.ndarray, k: int) -> None:
    x, y, z = strides
    diagonals = _diagonals(f, 0, i, x, y)[1] + _diagonals(f, 0, i, y, z)[1] + _diagonals(f, 0, i, x, z)[1]
    curves = second_differences(f, 0, i, strides)
    checkering = _checkering(at(f, 0, i), diagonals, curves[XX] + curves[YY] + curves[ZZ])
    keep_greater(weight * abs(checkering), line, 0, k)


def _most_checkering_in(group: int, f: np.ndarray, shares: np.ndarray, layout: tuple) -> float:
    rows, n, strides = layout
    line = np.zeros((1, n))
    for r in rows_in(group, rows):
        start = rows[r]
        if shares.size:
            # omp simd
            for k in range(n):
                _checkering_cell(f, start + k, strides, _depth(shares, start + k, strides), line, k)
        else:
            # omp simd
            for k in range(n):
                _checkering_cell(f, start + k, strides, 1.0, line, k)
    return row_max(line, 0, 0, n)


# pythran export most_checkering(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)))
def most_checkering(f: np.ndarray, shares: np.ndarray, layout: tuple) -> float:
    """The most of a scalar field, times each cell's depth in a solid. Its shares are empty if it fills the box."""
    most = np.zeros(groups_in(layout[0]) + 1)
    # omp parallel for schedule(static)
    for group in range(len(most) - 1):
        most[group] = _most_checkering_in(group, f, shares, layout)
    return most.max()

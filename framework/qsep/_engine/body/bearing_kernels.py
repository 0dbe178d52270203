"""Which cells beside a void bear load, and what they bear for the others (cell merging)."""

import numpy as np

from qsep._base.cell_algebra import inner, matrix_sum, product, put_vector, times, vector_at
from qsep._base.row_sums import LANES, groups_in, row_max, row_min, rows_in
from qsep._base.stencil import staggered_gradient
from qsep.indexing import at, clip, like, put

TINY = 1e-300
# A cell with less solid than this is empty.
EMPTY = 0.02
# The least void in the 27 cells around a gap. It is a slit of 0.044 cells, and a narrower one has welded.
LEAST_GAP = 0.4
# Two cells that share a gap to within this ratio are both in it.
TIE = 1.2
# Voxels that touch at an edge or a corner are no slit. A cell in a slit's gap has at least these times the
# fourth power of the void around it: the most in all 27 cells, and the mean in those on the way to a neighbour.
BY_THE_MOST = 0.02
BY_THE_WAY = 0.25
LEAST_VOID = 1e-5
# The least cosine between a void's normal and the way in which the solid beyond it thickens.
FACING = 0.35
# A cell is in the middle of a slit if its own solid thickens by less than this share of the void around it.
MIDDLE = 0.1
# The scratch of a row that is extended. It has the weights of a cell's own value and of the sum around it,
# and then the sums across rows, from some points before the row.
OF_OWN = 0
OF_SUMS = 1
SUMS = 2
LEAD = 8


def _across(solid: np.ndarray, i: int, strides: tuple) -> tuple:
    """The direction in which the solid's share changes most. Its gradient would vanish in a slit."""
    x, y, z = strides
    unit = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    spread = matrix_sum(unit, -1.0, unit)
    for node in range(8):
        g = staggered_gradient(
            solid, 0, i - (node & 1) * x - (node >> 1 & 1) * y - (node >> 2) * z, strides, unit
        )
        outer = (
            (g[0] * g[0], g[0] * g[1], g[0] * g[2]),
            (g[1] * g[0], g[1] * g[1], g[1] * g[2]),
            (g[2] * g[0], g[2] * g[1], g[2] * g[2]),
        )
        spread = matrix_sum(spread, 1.0, outer)
    # A high power of Σ g ⊗ g has its leading eigenvector in every column.
    for _ in range(4):
        spread = product(spread, spread)
    a, b, c = spread[0][0], spread[1][1], spread[2][2]
    return times(spread, unit[0] if a >= max(b, c) else unit[1] if b >= c else unit[2])


def _rise(f: np.ndarray, i: int, along: int, b: int, c: int) -> float:
    return _plane_sum(f, i + along, b, c) - _plane_sum(f, i - along, b, c)


def _inward(solid: np.ndarray, i: int, strides: tuple) -> tuple:
    x, y, z = strides
    return (_rise(solid, i, x, y, z), _rise(solid, i, y, z, x), _rise(solid, i, z, x, y))


def _is_beyond_void(solid: np.ndarray, i: int, way: tuple, strides: tuple, across: tuple) -> bool:
    """Whether a neighbour's solid thickens away from the cell, along the direction `across`."""
    (a, b, c), void = (way[0] * strides[0], way[1] * strides[1], way[2] * strides[2]), 1.0 - at(solid, 0, i)
    axes = abs(way[0]) + abs(way[1]) + abs(way[2])
    if axes > 1:
        beside = at(solid, 0, i + a) + at(solid, 0, i + b) + at(solid, 0, i + c) - (3 - axes) * (1.0 - void)
        if void < BY_THE_WAY * (1.0 - beside / axes) ** 4:
            return False
    inward = _inward(solid, i + a + b + c, strides)
    along = inner(inward, across) * np.sign(inner(way, across))
    return along > FACING * np.sqrt(inner(inward, inward) * inner(across, across))


def _is_fuller(share: float, void: float) -> bool:
    """Whether a neighbour with this share is at least about as full as a cell with this void."""
    return (share > EMPTY) & (1.0 - share <= TIE * void)


def _is_gap(solid: np.ndarray, was_open: np.ndarray, i: int, strides: tuple) -> bool:
    """Whether a thin void lies between the cell's solid and that of a fuller neighbour.

    Two cells that both bore in the last step are joined, and stay so.
    """
    (x, y, z), void = strides, 1.0 - at(solid, 0, i)
    total, most, opened = 0.0, 0.0, 0.0
    for a in range(-1, 2):
        for b in range(-1, 2):
            for c in range(-1, 2):
                j = i + a * x + b * y + c * z
                near = 1.0 - at(solid, 0, j)
                total, most = total + near, max(most, near)
                opened += at(was_open, 0, j) * _is_fuller(at(solid, 0, j), void)
    if (
        opened + at(was_open, 0, i) == 0.0
        or total < LEAST_GAP
        or void < max(BY_THE_MOST * most**4, LEAST_VOID)
    ):
        return False
    across = _across(solid, i, strides)
    side, middle = inner(_inward(solid, i, strides), across), MIDDLE * total * np.sqrt(inner(across, across))
    for a in range(-int(x != 0), int(x != 0) + 1):
        for b in range(-int(y != 0), int(y != 0) + 1):
            for c in range(-int(z != 0), int(z != 0) + 1):
                j, is_outward = i + a * x + b * y + c * z, side * np.sign(inner((a, b, c), across)) < middle
                is_fuller = _is_fuller(at(solid, 0, j), void)
                may_part = is_outward and is_fuller and at(was_open, 0, i) + at(was_open, 0, j) > 0.0
                if may_part and _is_beyond_void(solid, i, (a, b, c), strides, across):
                    return True
    return False


def _fullest(solid: np.ndarray, i: int, strides: tuple) -> float:
    most = 0.0
    for a in range(-1, 2):
        for b in range(-1, 2):
            for c in range(-1, 2):
                most = max(most, at(solid, 0, i + a * strides[0] + b * strides[1] + c * strides[2]))
    return most


def _keep_row(
    solid: np.ndarray, was_open: np.ndarray, start: int, n: int, strides: tuple, ramp: tuple, keep: np.ndarray
) -> None:
    sliver, whole = ramp
    # omp simd
    for k in range(n):
        put(keep, 0, start + k, 1.0)
    for i in range(start, start + (n if row_min(solid, 0, start, n) < 1.0 else 0)):
        share = at(solid, 0, i)
        if share <= EMPTY or (share < 1.0 and was_open.size > 0 and _is_gap(solid, was_open, i, strides)):
            put(keep, 0, i, 0.0)
        elif share < whole:
            relative = share / max(_fullest(solid, i, strides), EMPTY / sliver)
            put(keep, 0, i, clip((relative - sliver) / (whole - sliver), 0.0, 1.0))


# pythran export find_kept(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float, float), float64[:,:] order(C))
def find_kept(solid: np.ndarray, was_open: np.ndarray, layout: tuple, ramp: tuple, keep: np.ndarray) -> None:
    """The share of its solid that each cell keeps. It is none in a gap, and rises from 0 to 1 along a ramp.

    The ramp is of the cell's solid over the most in the cells around it, so that a thin sheet is not all slivers.
    `was_open` marks the cells that bore nothing in the last step. If it is empty, there are no gaps.
    """
    rows, n, strides = layout
    # omp parallel for schedule(dynamic, 16)
    for r in range(len(rows)):
        _keep_row(solid, was_open, rows[r], n, strides, ramp, keep)


def _line_sum(f: np.ndarray, i: int, stride: int) -> float:
    return at(f, 0, i - stride) + 2.0 * at(f, 0, i) + at(f, 0, i + stride)


def _plane_sum(f: np.ndarray, i: int, y: int, z: int) -> float:
    return _line_sum(f, i - y, z) + 2.0 * _line_sum(f, i, z) + _line_sum(f, i + y, z)


def _nearby(f: np.ndarray, i: int, strides: tuple) -> float:
    """The sum over 27 cells, with the weights 1, 2, 1 along each axis."""
    x, y, z = strides
    return _plane_sum(f, i - x, y, z) + 2.0 * _plane_sum(f, i, y, z) + _plane_sum(f, i + x, y, z)


# pythran export hand_over(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C))
def hand_over(fraction: np.ndarray, kept: np.ndarray, layout: tuple, given: np.ndarray) -> None:
    """What each cell gives away, for each unit that the cells around it have kept."""
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        for i in range(rows[r], rows[r] + n):
            spare = at(fraction, 0, i) - at(kept, 0, i)
            takers = _nearby(kept, i, strides) if spare > 0.0 else 0.0
            put(given, 0, i, spare / takers if takers > 0.0 else 0.0)


def _take_cell(kept: np.ndarray, given: np.ndarray, i: int, strides: tuple, bearing: np.ndarray) -> None:
    put(bearing, 0, i, at(kept, 0, i) * (1.0 + _nearby(given, i, strides)))


# pythran export take_over(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C))
def take_over(kept: np.ndarray, given: np.ndarray, layout: tuple, bearing: np.ndarray) -> None:
    """What each cell bears: what it has kept, and its part of what those around it gave away."""
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _take_cell(kept, given, start + k, strides, bearing)


def _add_nearby(
    field: np.ndarray, kept: np.ndarray, i: int, strides: tuple, factor: float, out: np.ndarray
) -> None:
    """Add a factor times the sum of kept × field over the cells around, weighted as in `_nearby`."""
    for a in range(-1, 2):
        for b in range(-1, 2):
            for d in range(-1, 2):
                j = i + a * strides[0] + b * strides[1] + d * strides[2]
                if at(kept, 0, j) > 0.0:
                    weight = (2 - abs(a)) * (2 - abs(b)) * (2 - abs(d)) * at(kept, 0, j) * factor
                    for c in range(field.shape[0]):
                        put(out, c, i, at(out, c, i) + weight * at(field, c, j))


def _in_storage_order(strides: tuple) -> tuple:
    """A stride along a row is 1, unless the row is one periodic cell."""
    x, y, z = strides
    fast, longest = int(x == 1) + int(y == 1) + int(z == 1), max(x, max(y, z))
    slow = longest if longest > 1 else 0
    return (slow, x + y + z - slow - fast, fast)


def _product(field: np.ndarray, c: int, kept: np.ndarray, i: int) -> float:
    return at(kept, 0, i) * at(field, c, i)


def _line_of_products(field: np.ndarray, c: int, kept: np.ndarray, i: int, stride: int) -> float:
    return (
        _product(field, c, kept, i - stride)
        + 2.0 * _product(field, c, kept, i)
        + _product(field, c, kept, i + stride)
    )


def _across_rows(field: np.ndarray, c: int, kept: np.ndarray, i: int, strides: tuple) -> float:
    """The sum of kept × field over nine rows, weighted as in `_nearby`. The strides are in storage order."""
    slow, middle, _ = strides
    outer = _line_of_products(field, c, kept, i - slow, middle) + _line_of_products(
        field, c, kept, i + slow, middle
    )
    return outer + 2.0 * _line_of_products(field, c, kept, i, middle)


def _weigh_cell(kept: np.ndarray, i: int, strides: tuple, if_alone: float, lines: np.ndarray, k: int) -> None:
    nearby, is_empty = _nearby(kept, i, strides), at(kept, 0, i) == 0.0
    per_nearby, beside = 1.0 / (nearby + TINY), 0.0 if nearby > 0.0 else if_alone
    put(lines, OF_SUMS, k, per_nearby if is_empty & (nearby > 0.0) else 0.0)
    put(lines, OF_OWN, k, beside if is_empty else 1.0)


def _extend_cell(field: np.ndarray, c: int, i: int, fast: int, lines: np.ndarray, k: int) -> None:
    total = (
        at(lines, SUMS, LEAD + k - fast) + 2.0 * at(lines, SUMS, LEAD + k) + at(lines, SUMS, LEAD + k + fast)
    )
    own, mean = at(field, c, i), at(lines, OF_SUMS, k) * total
    put(field, c, i, own if at(lines, OF_OWN, k) > 0.0 else mean if at(lines, OF_SUMS, k) > 0.0 else 0.0)


def _extend_row(
    field: np.ndarray, kept: np.ndarray, start: int, layout: tuple, clear: bool, lines: np.ndarray
) -> None:
    (_, n, strides), if_alone = layout, 0.0 if clear else 1.0
    # omp simd
    for k in range(n):
        _weigh_cell(kept, start + k, strides, if_alone, lines, k)
    is_near = row_max(lines, OF_SUMS, 0, n) > 0.0
    for c in range(field.shape[0] if is_near or clear else 0):
        # omp simd
        for k in range(n * is_near):
            put(lines, SUMS, LEAD + k, _across_rows(field, c, kept, start + k, strides))
        # The ends are needed only by a cell there that takes a mean.
        if at(lines, OF_SUMS, 0) > 0.0:
            put(lines, SUMS, LEAD - 1, _across_rows(field, c, kept, start - strides[2], strides))
        if at(lines, OF_SUMS, n - 1) > 0.0:
            put(lines, SUMS, LEAD + n, _across_rows(field, c, kept, start + n - 1 + strides[2], strides))
        # omp simd
        for k in range(n):
            _extend_cell(field, c, start + k, strides[2], lines, k)


# pythran export extend(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), bool)
def extend(field: np.ndarray, kept: np.ndarray, layout: tuple, clear: bool) -> None:
    """A cell that keeps nothing takes the mean of its neighbours that do. With none, `clear` zeroes it."""
    rows, n, strides = layout
    stored = (rows, n, _in_storage_order(strides))
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        lines = np.zeros((3, LANES * (n // LANES + 2)))
        for r in rows_in(group, rows):
            if row_min(kept, 0, rows[r], n) == 0.0:
                _extend_row(field, kept, rows[r], stored, clear, lines)


# pythran export add_given(float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C))
def add_given(
    field: np.ndarray, fraction: np.ndarray, kept: np.ndarray, layout: tuple, out: np.ndarray
) -> None:
    """Add what each cell has given away, times the field in the cells that took it."""
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        for i in range(rows[r], rows[r] + n):
            spare = at(fraction, 0, i) - at(kept, 0, i)
            if spare > 0.0:
                _add_nearby(field, kept, i, strides, spare / (_nearby(kept, i, strides) + TINY), out)


def _ease_node(force: np.ndarray, bearing: np.ndarray, i: int, strides: tuple, factor: float) -> None:
    x, y, z = strides
    near = at(bearing, 0, i) + at(bearing, 0, i - z) + at(bearing, 0, i - y) + at(bearing, 0, i - y - z)
    far = at(bearing, 0, i - x) + at(bearing, 0, i - x - z) + at(bearing, 0, i - x - y)
    scale = like(force[0, 0], factor if near + far + at(bearing, 0, i - x - y - z) > 0.0 else 1.0)
    u, v, w = vector_at(force, i)
    put_vector(force, i, (scale * u, scale * v, scale * w))


# pythran export ease_on_solids(real[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float)
def ease_on_solids(force: np.ndarray, bearing: np.ndarray, layout: tuple, factor: float) -> None:
    """Scale the force at each node of a cell that bears."""
    rows, n, strides = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _ease_node(force, bearing, start + k, strides, factor)

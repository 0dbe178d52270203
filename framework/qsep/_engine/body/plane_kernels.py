"""A plane through a cell, and moving a phase by the volumes that such planes cut off (volume of fluid).

In the unit cube, the plane m·x = α with m ≥ 0 and Σ m = 1 has the volume V(α) below it (Scardovelli and
Zaleski, recalled). Its normal comes from the 27 cells around (Youngs).
"""

import numpy as np

from qsep._base.cell_algebra import inner, matrix_like, put_vector, vector_at
from qsep._base.cell_metrics import SCALES
from qsep._base.row_sums import groups_in, row_max, row_min, share_of
from qsep.indexing import at, clip, put, ratio

TINY = 1e-300
# A share within this of 0 or 1 is rounding.
WISP = 1e-10
NEWTON_STEPS = 4
# The arrays of a `motion`.
VELOCITY = 0
TRAVEL = 1
DILATING = 2
CELL_METRICS = 3
# A sweep's scratch. For a row: how far each cell's dilating layer is beyond the cover's, and its unevenness.
SWELLS = 0
UNEVEN = 1
# For a face: the cell above it, and what crosses it.
OF_CELL = 0
CROSSED = 1
COVERED = 2
# For each thread, a block has so many parts, which they take in turn, since a surface may lie in only a few.
PARTS = 4


def _ascending(a: float, b: float, c: float) -> tuple:
    return min(a, min(b, c)), max(min(a, b), min(max(a, b), c)), max(a, max(b, c))


def _lower_half(m: tuple, alpha: float) -> tuple:
    """V and dV/dα for α ≤ ½, with m in ascending order. No term grows as m[0] vanishes."""
    low, middle, high = m
    if alpha >= low + middle:
        return (alpha - 0.5 * (low + middle)) / high, 1.0 / high
    wedge = 6.0 * middle * high + TINY
    corner = low * wedge + TINY
    if alpha < low:
        return alpha * alpha * alpha / corner, 3.0 * alpha * alpha / corner
    a, b = max(alpha - middle, 0.0), max(alpha - high, 0.0)
    volume = (3.0 * alpha * (alpha - low) + low * low) / wedge - (a * a * a + b * b * b) / corner
    return volume, (6.0 * alpha - 3.0 * low) / wedge - 3.0 * (a * a + b * b) / corner


def _volume_below(x: float, y: float, z: float, alpha: float) -> float:
    """For any normal (x, y, z) ≥ 0."""
    total = x + y + z
    if alpha <= 0.0 or alpha >= total:
        return 1.0 if alpha > 0.0 else 0.0
    m, share = _ascending(x / total, y / total, z / total), alpha / total
    half = _lower_half(m, min(share, 1.0 - share))[0]
    return half if share < 0.5 else 1.0 - half


def _offset_for(m: tuple, volume: float) -> float:
    """The α that has this volume below it."""
    (low, middle, high), half = m, min(volume, 1.0 - volume)
    alpha, wedge = half * high + 0.5 * (low + middle), 6.0 * middle * high * half
    if alpha < low + middle:
        if wedge < low * low:
            alpha = np.cbrt(wedge * low)
        else:
            alpha = 0.5 * low + np.sqrt(wedge / 3.0 - low * low / 12.0)
            for _ in range(NEWTON_STEPS if alpha > middle else 0):
                found, slope = _lower_half(m, alpha)
                alpha += (half - found) / slope
    return alpha if volume < 0.5 else 1.0 - alpha


# pythran export shares_inside(float64[:,:] order(C), float64[:])
def shares_inside(rises: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The share of each box where a linear level is positive, from its rises along x, y and z and its mean."""
    shares = np.empty(len(levels))
    for i in range(len(levels)):
        x, y, z = abs(rises[0, i]), abs(rises[1, i]), abs(rises[2, i])
        shares[i] = _volume_below(x, y, z, levels[i] + 0.5 * (x + y + z))
    return shares


def _line_sums(cover: np.ndarray, i: int, stride: int) -> tuple:
    """The sum of three cells with the weights 1, 2, 1, and their difference."""
    behind, ahead = at(cover, 0, i - stride), at(cover, 0, i + stride)
    return behind + ahead + 2.0 * at(cover, 0, i), ahead - behind


def _plane_sums(cover: np.ndarray, i: int, b: int, c: int) -> tuple:
    behind, here, ahead = _line_sums(cover, i - b, c), _line_sums(cover, i, c), _line_sums(cover, i + b, c)
    return behind[0] + ahead[0] + 2.0 * here[0], ahead[0] - behind[0], behind[1] + ahead[1] + 2.0 * here[1]


def _inward_normal(cover: np.ndarray, i: int, strides: tuple) -> tuple:
    a, b, c = strides
    behind, here, ahead = (
        _plane_sums(cover, i - a, b, c),
        _plane_sums(cover, i, b, c),
        _plane_sums(cover, i + a, b, c),
    )
    return ahead[0] - behind[0], behind[1] + ahead[1] + 2.0 * here[1], behind[2] + ahead[2] + 2.0 * here[2]


def _flux(cover: np.ndarray, i: int, strides: tuple, travel: float) -> float:
    """The covered volume that crosses the lower face of a cell. The first stride is along that axis."""
    donor = i - strides[0] if travel > 0.0 else i
    share = at(cover, 0, donor)
    if share < WISP or share > 1.0 - WISP or travel == 0.0:
        return clip(share, 0.0, 1.0) * travel
    along, second, third = _inward_normal(cover, donor, strides)
    total, depth = abs(along) + abs(second) + abs(third), abs(travel)
    if total < 1e-6:  # A speck or a sheet in the middle of the cell has no side.
        return share * travel
    a, b, c = abs(along) / total, abs(second) / total, abs(third) / total
    alpha = _offset_for(_ascending(a, b, c), share)
    return travel * _volume_below(
        a * depth, b, c, alpha if along * travel > 0.0 else alpha - a * (1.0 - depth)
    )


def _face_mean(w: np.ndarray, c: int, i: int, b: int, d: int) -> float:
    return ratio((at(w, c, i) + at(w, c, i + b + d)) + (at(w, c, i + b) + at(w, c, i + d)), 4)


def _face_velocity(w: np.ndarray, i: int, b: int, d: int) -> tuple:
    return (_face_mean(w, 0, i, b, d), _face_mean(w, 1, i, b, d), _face_mean(w, 2, i, b, d))


def _unevenness_cell(cover: np.ndarray, swells: float, i: int, stride: int, out: np.ndarray) -> float:
    """Copy the cell. Returns 0 if no surface can reach it."""
    here = at(cover, 0, i)
    put(out, 0, i, here)
    return (
        abs(here - swells) + abs(at(cover, 0, i - stride) - swells) + abs(at(cover, 0, i + stride) - swells)
    )


def _scale(metrics: np.ndarray, axis: int, i: int) -> float:
    return at(metrics, SCALES + axis, i) if metrics.size else 1.0


def _crossing(cover: np.ndarray, motion: tuple, law: tuple, i: int) -> tuple:
    """What crosses a cell's lower face, in the finest widths: in all, and covered. Then the donor's part."""
    axis, _, strides, to_cells = law
    moved = inner(to_cells, _face_velocity(motion[VELOCITY], i, strides[1], strides[2]))
    travel = float(at(motion[TRAVEL], axis, i) + moved)
    scale = _scale(motion[CELL_METRICS], axis, i - strides[0] if travel > 0.0 else i)
    depth = clip(travel * scale, -1.0, 1.0)
    return depth / scale, _flux(cover, i, strides, depth) / scale, abs(travel * scale)


def _sweep_row(
    cover: np.ndarray,
    motion: tuple,
    law: tuple,
    start: int,
    lines: np.ndarray,
    faces: np.ndarray,
    out: np.ndarray,
) -> float:
    """`faces` has the last crossings above the cells, where the cells beyond those will look for them."""
    axis, layer, strides, _ = law
    a, n, furthest = strides[0], lines.shape[1], 0.0
    # omp simd
    for k in range(n):
        put(lines, SWELLS, k, at(motion[DILATING], 0, start + k) - layer)
    # omp simd
    for k in range(n):
        swells = clip(at(lines, SWELLS, k) + 1.0, 0.0, 1.0)
        put(lines, UNEVEN, k, _unevenness_cell(cover, swells, start + k, a, out))
    first_face, along = start % max(a, 1), 1 if a > 1 else 0
    for k in range(n if row_max(lines, UNEVEN, 0, n) > WISP else 0):
        if not at(lines, UNEVEN, k) > WISP:
            continue
        i, face = start + k, first_face + along * k
        below, flux_below, reach_below = at(faces, CROSSED, face), at(faces, COVERED, face), 0.0
        if at(faces, OF_CELL, face) != i:
            below, flux_below, reach_below = _crossing(cover, motion, law, i)
        above, flux_above, reach_above = _crossing(cover, motion, law, i + a)
        gain = flux_below - flux_above + (above - below if at(lines, SWELLS, k) >= 0.0 else 0.0)
        put(out, 0, i, at(cover, 0, i) + _scale(motion[CELL_METRICS], axis, i) * gain)
        put_vector(faces, face, (float(i + a), above, flux_above))
        furthest = max(furthest, max(reach_below, reach_above))
    return furthest


# pythran export sweep(float64[:,:] order(C), (real[:,:] order(C), real[:,:] order(C), int8[:,:] order(C), float64[:,:] order(C)), (int64[:], int, (int, int, int)), (int, int, int), float64[:,:] order(C), float64[:,:] order(C))
def sweep(
    cover: np.ndarray, motion: tuple, layout: tuple, which: tuple, to_cells: np.ndarray, out: np.ndarray
) -> float:
    """Move the cover of a layer along an axis. Returns the furthest that a face near its surface travels.

    `which` is the axis, the layer and the threads. A face travels as far as it has, and by `to_cells` times its velocity.
    What a cell gains in volume goes to its dilating layer (Weymouth and Yue, recalled), so the sweeps along
    all the axes together keep the volume of what does not dilate.
    """
    (rows, n, strides), (axis, layer, threads) = layout, which
    along = (strides[axis], strides[(axis + 1) % 3], strides[(axis + 2) % 3])
    law = (axis, layer, along, matrix_like(motion[VELOCITY][0, 0], to_cells)[axis])
    furthest, parts = np.zeros(len(rows)), min(PARTS * threads, groups_in(rows))
    # omp parallel for schedule(dynamic)
    for part in range(parts):
        lines, faces = np.empty((2, n)), np.empty((3, along[0] + n))
        faces[OF_CELL] = -1.0
        for r in share_of(len(rows), part, parts):
            furthest[r] = _sweep_row(cover, motion, law, rows[r], lines, faces, out)
    return furthest.max()


def _swell_cell(cover: np.ndarray, dilating: np.ndarray, i: int, law: tuple, out: np.ndarray) -> None:
    (layer, swelling), here = law, at(cover, 0, i)
    put(out, 0, i, here + swelling * ((1.0 if at(dilating, 0, i) >= layer else 0.0) - here))


# pythran export swell(float64[:,:] order(C), int8[:,:] order(C), (int64[:], int, (int, int, int)), (int, float), float64[:,:] order(C))
def swell(cover: np.ndarray, dilating: np.ndarray, layout: tuple, law: tuple, out: np.ndarray) -> None:
    """Give a share of each cell, which the box's swelling has added, to its dilating layer.

    The `law` is the cover's layer, and that share.
    """
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _swell_cell(cover, dilating, start + k, law, out)


def _largest_void(covers: list, is_void: np.ndarray, i: int) -> int:
    found, most, later = 0, -1.0, 0.0
    for layer in range(len(covers) - 1, -1, -1):
        share, later = at(covers[layer], 0, i) - later, at(covers[layer], 0, i)
        if is_void[layer] and share > most:
            found, most = layer, share
    return found


# pythran export dilate_voids(float64[:,:] order(C) list, bool[:], float64[:,:] order(C), (int64[:], int, (int, int, int)), int8[:,:] order(C))
def dilate_voids(
    covers: list, is_void: np.ndarray, bearing: np.ndarray, layout: tuple, dilating: np.ndarray
) -> None:
    """In each cell that bears nothing, the largest void replaces a solid as the dilating layer."""
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        for i in range(rows[r], rows[r] + (n if row_min(bearing, 0, rows[r], n) == 0.0 else 0)):
            if at(bearing, 0, i) == 0.0 and (dilating[0, i] < 0 or not is_void[dilating[0, i]]):
                dilating[0, i] = _largest_void(covers, is_void, i)


def _confine_cell(cover: np.ndarray, i: int) -> None:
    share = at(cover, 0, i)
    put(cover, 0, i, 0.0 if share < WISP else 1.0 if share > 1.0 - WISP else share)


# pythran export confine(float64[:,:] order(C), (int64[:], int, (int, int, int)))
def confine(cover: np.ndarray, layout: tuple) -> float:
    """Keep each share from 0 to 1. Returns the most by which one was beyond."""
    rows, n, _ = layout
    beyond = np.zeros(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        beyond[r] = max(-row_min(cover, 0, start, n), row_max(cover, 0, start, n) - 1.0)
        # omp simd
        for k in range(n):
            _confine_cell(cover, start + k)
    return max(beyond.max(), 0.0)


def _travel_cell(w: np.ndarray, i: int, strides: tuple, to_cells: tuple, travel: np.ndarray) -> None:
    (x, y, z), so_far = strides, vector_at(travel, i)
    along_x = so_far[0] + inner(to_cells[0], _face_velocity(w, i, y, z))
    along_y = so_far[1] + inner(to_cells[1], _face_velocity(w, i, z, x))
    put_vector(travel, i, (along_x, along_y, so_far[2] + inner(to_cells[2], _face_velocity(w, i, x, y))))


# pythran export add_travel(real[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), real[:,:] order(C))
def add_travel(w: np.ndarray, layout: tuple, to_cells: np.ndarray, travel: np.ndarray) -> None:
    """Add how far the material moves through each cell's three lower faces, in cells."""
    rows, n, strides = layout
    matrix = matrix_like(w[0, 0], to_cells)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _travel_cell(w, start + k, strides, matrix, travel)

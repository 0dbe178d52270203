"""Fourier transforms of many lines side by side, for lengths with no prime factor above 5.

A butterfly combines whole rows in place, as one vector loop along them, so a transform across rows gathers
nothing. It leaves the modes out of order, which the way back undoes. Lines that are not across rows are first
copied into a tile in which they are, two real lines to a complex one.

A row's imaginary parts lie `imag` points after its real ones. A `plan` is that of `_butterflies.py`.
"""

import numpy as np

from qsep.indexing import at, put

# The columns of a plan's table.
RADIX = 0
FIRST = 1
GAP = 2
# A tile's row has the real parts of this many lines, and then their imaginary ones. It is an odd number of
# cache lines long.
LANES = 16
TILE_PITCH = 40

SIN_60 = 0.8660254037844386
COS_72 = 0.30901699437494745
SIN_72 = 0.9510565162951535
COS_144 = -0.8090169943749475
SIN_144 = 0.5877852522924731


def _both(a: tuple, b: tuple) -> tuple:
    """a + b, and a − b."""
    return ((a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1]))


def _plus(a: tuple, factor: float, b: tuple) -> tuple:
    return (a[0] + factor * b[0], a[1] + factor * b[1])


def _over_i(factor: float, z: tuple) -> tuple:
    return (factor * z[1], -factor * z[0])


def _turned(z: tuple, turn: tuple) -> tuple:
    return (z[0] * turn[0] - z[1] * turn[1], z[0] * turn[1] + z[1] * turn[0])


# The short transforms. Each takes five numbers, and passes on those that it does not need.


def _two(z: tuple) -> tuple:
    zero, one = _both(z[0], z[1])
    return (zero, one, z[2], z[3], z[4])


def _three(z: tuple) -> tuple:
    even, odd = _both(z[1], z[2])
    one, two = _both(_plus(z[0], -0.5, even), _over_i(SIN_60, odd))
    return (_plus(z[0], 1.0, even), one, two, z[3], z[4])


def _four(z: tuple) -> tuple:
    (even, odd), (later_even, later_odd) = _both(z[0], z[2]), _both(z[1], z[3])
    (zero, two), (one, three) = _both(even, later_even), _both(odd, _over_i(1.0, later_odd))
    return (zero, one, two, three, z[4])


def _five(z: tuple) -> tuple:
    (near, near_odd), (far, far_odd) = _both(z[1], z[4]), _both(z[2], z[3])
    first, second = (
        _plus(_plus(z[0], COS_72, near), COS_144, far),
        _plus(_plus(z[0], COS_144, near), COS_72, far),
    )
    one, four = _both(first, _over_i(SIN_72, _plus(near_odd, SIN_144 / SIN_72, far_odd)))
    two, three = _both(second, _over_i(SIN_144, _plus(near_odd, -SIN_72 / SIN_144, far_odd)))
    return (_plus(_plus(z[0], 1.0, near), 1.0, far), one, two, three, four)


def _short_transform(z: tuple, radix: int) -> tuple:
    return _two(z) if radix == 2 else _three(z) if radix == 3 else _four(z) if radix == 4 else _five(z)


def _all_turned(z: tuple, turns: tuple) -> tuple:
    one, two, three, four = turns
    return (z[0], _turned(z[1], one), _turned(z[2], two), _turned(z[3], three), _turned(z[4], four))


def _get(memory: np.ndarray, place: tuple, which: int, k: int) -> tuple:
    c, real, imag, gap = place
    return (at(memory, c, real + which * gap + k), at(memory, c, imag + which * gap + k))


def _set(memory: np.ndarray, place: tuple, which: int, k: int, z: tuple) -> None:
    c, real, imag, gap = place
    put(memory, c, real + which * gap + k, z[0])
    put(memory, c, imag + which * gap + k, z[1])


def _butterfly_cell(
    memory: np.ndarray, place: tuple, k: int, turns: tuple, radix: int, forward: bool
) -> None:
    zero, one = _get(memory, place, 0, k), _get(memory, place, 1, k)
    two = _get(memory, place, 2, k) if radix > 2 else zero
    three = _get(memory, place, 3, k) if radix > 3 else zero
    four = _get(memory, place, 4, k) if radix > 4 else zero
    old = (zero, one, two, three, four)
    new = (
        _all_turned(_short_transform(old, radix), turns)
        if forward
        else _short_transform(_all_turned(old, turns), radix)
    )
    _set(memory, place, 0, k, new[0])
    _set(memory, place, 1, k, new[1])
    if radix > 2:
        _set(memory, place, 2, k, new[2])
    if radix > 3:
        _set(memory, place, 3, k, new[3])
    if radix > 4:
        _set(memory, place, 4, k, new[4])


def _butterfly(memory: np.ndarray, place: tuple, lanes: int, turns: tuple, radix: int, forward: bool) -> None:
    # A loop for each choice, so that none tests it.
    if forward:
        # omp simd
        for k in range(lanes):
            _butterfly_cell(memory, place, k, turns, radix, True)
    else:
        # omp simd
        for k in range(lanes):
            _butterfly_cell(memory, place, k, turns, radix, False)


def _turn(turns: np.ndarray, line: int, which: int) -> tuple:
    return (at(turns, line, 2 * which), at(turns, line, 2 * which + 1))


def _transform(memory: np.ndarray, c: int, start: int, rows: tuple, plan: tuple, forward: bool) -> None:
    """`rows` is their distance apart, `imag`, and their length."""
    (step, imag, lanes), (table, turns, _) = rows, plan
    for count in range(len(table)):
        line = count if forward else len(table) - 1 - count
        first, gap, radix = start + step * table[line, FIRST], step * table[line, GAP], table[line, RADIX]
        # Swapping the real and the imaginary parts turns a transform into its inverse.
        place = (c, first, first + imag, gap) if forward else (c, first + imag, first, gap)
        own = (_turn(turns, line, 0), _turn(turns, line, 1), _turn(turns, line, 2), _turn(turns, line, 3))
        if radix == 4:
            _butterfly(memory, place, lanes, own, 4, forward)
        elif radix == 2:
            _butterfly(memory, place, lanes, own, 2, forward)
        elif radix == 3:
            _butterfly(memory, place, lanes, own, 3, forward)
        else:
            _butterfly(memory, place, lanes, own, 5, forward)


# pythran export across_rows(float64[:,:] order(C), int64[:], (int, int, int), (int64[:,:] order(C), float64[:,:] order(C), int64[:]), bool)
def across_rows(memory: np.ndarray, starts: np.ndarray, rows: tuple, plan: tuple, forward: bool) -> None:
    """Transform the rows that follow each start. There and back multiplies by their number."""
    for c in range(memory.shape[0]):
        for start in starts:
            _transform(memory, c, start, rows, plan, forward)


def _pair(starts: np.ndarray, first: int, lane: int) -> tuple:
    """A last odd line goes with itself."""
    return starts[first + 2 * lane], starts[min(first + 2 * lane + 1, len(starts) - 1)]


def _gather(memory: np.ndarray, c: int, pair: tuple, n: int, step: int, tile: np.ndarray, lane: int) -> None:
    for j in range(n):
        put(tile, 0, j * TILE_PITCH + lane, at(memory, c, pair[0] + j * step))
        put(tile, 0, j * TILE_PITCH + lane + LANES, at(memory, c, pair[1] + j * step))


def _scatter(tile: np.ndarray, lane: int, n: int, memory: np.ndarray, c: int, pair: tuple) -> None:
    for j in range(n):
        put(memory, c, pair[1] + j, at(tile, 0, j * TILE_PITCH + lane + LANES))
        put(memory, c, pair[0] + j, at(tile, 0, j * TILE_PITCH + lane))


def _mode_and_mirror(places: np.ndarray, k: int, lane: int) -> tuple:
    assert k >= 0
    mirror = len(places) - 1 - k
    assert mirror >= 0
    return places[k] * TILE_PITCH + lane, places[mirror] * TILE_PITCH + lane


def _separate(
    tile: np.ndarray, lane: int, places: np.ndarray, memory: np.ndarray, c: int, pair: tuple, imag: int
) -> None:
    """Twice the modes of each of the two real lines."""
    for k in range((len(places) + 1) // 2):
        i, j = _mode_and_mirror(places, k, lane)
        even, odd = _both((at(tile, 0, i), at(tile, 0, i + LANES)), (at(tile, 0, j), at(tile, 0, j + LANES)))
        put(memory, c, pair[1] + k, even[1])
        put(memory, c, pair[1] + k + imag, -odd[0])
        put(memory, c, pair[0] + k, even[0])
        put(memory, c, pair[0] + k + imag, odd[1])


def _unite(
    memory: np.ndarray, c: int, pair: tuple, imag: int, places: np.ndarray, tile: np.ndarray, lane: int
) -> None:
    for k in range((len(places) + 1) // 2):
        i, j = _mode_and_mirror(places, k, lane)
        a, b = (
            (at(memory, c, pair[0] + k), at(memory, c, pair[0] + k + imag)),
            (at(memory, c, pair[1] + k), at(memory, c, pair[1] + k + imag)),
        )
        put(tile, 0, j, a[0] + b[1])
        put(tile, 0, j + LANES, b[0] - a[1])
        put(tile, 0, i, a[0] - b[1])
        put(tile, 0, i + LANES, b[0] + a[1])


# pythran export along_rows(float64[:,:] order(C), int64[:], int, (int64[:,:] order(C), float64[:,:] order(C), int64[:]), bool)
def along_rows(memory: np.ndarray, starts: np.ndarray, imag: int, plan: tuple, forward: bool) -> None:
    """Between real rows and their modes, which are in order. There and back multiplies by twice the length."""
    places = plan[2]
    n = len(places) - 1
    tile = np.empty((1, n * TILE_PITCH))
    for c in range(memory.shape[0]):
        for first in range(0, len(starts), 2 * LANES):
            lanes = min(LANES, (len(starts) - first + 1) // 2)
            for lane in range(lanes):
                if forward:
                    _gather(memory, c, _pair(starts, first, lane), n, 1, tile, lane)
                else:
                    _unite(memory, c, _pair(starts, first, lane), imag, places, tile, lane)
            _transform(tile, 0, 0, (TILE_PITCH, LANES, lanes), plan, forward)
            for lane in range(lanes):
                if forward:
                    _separate(tile, lane, places, memory, c, _pair(starts, first, lane), imag)
                else:
                    _scatter(tile, lane, n, memory, c, _pair(starts, first, lane))


def _extend_oddly(tile: np.ndarray, n: int) -> None:
    # omp simd
    for k in range(2 * LANES):
        put(tile, 0, k, 0.0)
        put(tile, 0, n * TILE_PITCH + k, 0.0)
    for j in range(1, n):
        # omp simd
        for k in range(2 * LANES):
            put(tile, 0, (2 * n - j) * TILE_PITCH + k, -at(tile, 0, j * TILE_PITCH + k))


def _put_cosine_plus_sine(
    tile: np.ndarray, lane: int, places: np.ndarray, memory: np.ndarray, c: int, pair: tuple, line: tuple
) -> None:
    n, step = line
    for k in range(n):
        i, j = _mode_and_mirror(places, k, lane)
        even, odd = _both((at(tile, 0, i), at(tile, 0, i + LANES)), (at(tile, 0, j), at(tile, 0, j + LANES)))
        put(memory, c, pair[1] + k * step, even[1] + odd[0])
        put(memory, c, pair[0] + k * step, even[0] - odd[1])


# pythran export onto_real_waves(float64[:,:] order(C), int64[:], (int, int), (int64[:,:] order(C), float64[:,:] order(C), int64[:]))
def onto_real_waves(memory: np.ndarray, starts: np.ndarray, line: tuple, plan: tuple) -> None:
    """Hartley's transform of lines with this length and step. Twice over, it multiplies by four times the plan's length.

    With a plan of twice their length, it is that of their odd extension, which is a sine transform.
    """
    (n, step), places = line, plan[2]
    tile = np.zeros((1, (len(places) - 1) * TILE_PITCH))
    for c in range(memory.shape[0]):
        for first in range(0, len(starts), 2 * LANES):
            lanes = min(LANES, (len(starts) - first + 1) // 2)
            for lane in range(lanes):
                _gather(memory, c, _pair(starts, first, lane), n, step, tile, lane)
            if len(places) - 1 > n:
                _extend_oddly(tile, n)
            _transform(tile, 0, 0, (TILE_PITCH, LANES, lanes), plan, True)
            for lane in range(lanes):
                _put_cosine_plus_sine(tile, lane, places, memory, c, _pair(starts, first, lane), line)

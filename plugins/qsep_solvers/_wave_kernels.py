"""Transforms onto real waves, in place: cos + sin along a periodic axis, and sines between walls.

Twice over, Hartley's multiplies by four times the length, and the sine transform by twice the length. The
second takes one Fourier transform of the same length, of the line folded as

    y[j] = sin(π j/n) (f[j] + f[n − j]) + (f[j] − f[n − j])/2

whose sine part is mode 2k, and whose cosine part is mode 2k + 1 less mode 2k − 1.
"""

import numpy as np

from qsep.indexing import at, put, ratio
from qsep_solvers._short_transforms import both, transform
from qsep_solvers._tiles import (
    LANES,
    STRANDS,
    TILE_PITCH,
    complex_at,
    copy_rows,
    gather,
    lanes_from,
    mode_and_mirror,
    scatter,
)


def _fold_cell(tile: np.ndarray, i: int, j: int, sine: float) -> None:
    even, odd = sine * (at(tile, 0, i) + at(tile, 0, j)), ratio(at(tile, 0, i) - at(tile, 0, j), 2)
    put(tile, 0, i, even + odd)
    put(tile, 0, j, even - odd)


def _fold(tile: np.ndarray, sines: np.ndarray) -> None:
    n = len(sines)
    # omp simd
    for lane in range(2 * LANES):
        put(tile, 0, lane, 0)
    for j in range(1, n // 2 + 1):
        sine = sines[j]
        # omp simd
        for lane in range(2 * LANES):
            _fold_cell(tile, j * TILE_PITCH + lane, (n - j) * TILE_PITCH + lane, sine)


def _cosine_and_sine(tile: np.ndarray, i: int, j: int) -> tuple:
    """Twice each of those parts of a mode, for both lines of a lane."""
    even, odd = both(complex_at(tile, i), complex_at(tile, j))
    return even, (-odd[1], odd[0])


def _put_lane(waves: np.ndarray, i: int, pair: tuple) -> None:
    put(waves, 0, i, pair[0])
    put(waves, 0, i + LANES, pair[1])


def _hartley_cell(tile: np.ndarray, i: int, j: int, waves: np.ndarray, k: int) -> None:
    cosine, sine = _cosine_and_sine(tile, i, j)
    _put_lane(waves, k, both(cosine, sine)[0])


def _first_sines_cell(tile: np.ndarray, waves: np.ndarray, lane: int) -> None:
    _put_lane(waves, lane, (0, 0))
    _put_lane(waves, TILE_PITCH + lane, complex_at(tile, lane))


def _sines_cell(tile: np.ndarray, i: int, j: int, waves: np.ndarray, k: int) -> None:
    cosine, sine = _cosine_and_sine(tile, i, j)
    _put_lane(waves, k, sine)
    _put_lane(waves, k + TILE_PITCH, both(complex_at(waves, k - TILE_PITCH), cosine)[0])


def _onto_waves(tile: np.ndarray, lanes: int, plan: tuple, sines: np.ndarray, waves: np.ndarray) -> None:
    """`sines` are sin(π j/n), or empty along a periodic axis. `waves` has a row to spare."""
    places = plan[2]
    n = len(places) - 1
    if len(sines):
        _fold(tile, sines)
    transform(tile, 0, 0, (TILE_PITCH, LANES, lanes), plan, True)
    if len(sines):
        # omp simd
        for lane in range(LANES):
            _first_sines_cell(tile, waves, lane)
        for k in range(1, (n + 1) // 2):
            i, j = mode_and_mirror(places, k)
            # omp simd
            for lane in range(LANES):
                _sines_cell(tile, i + lane, j + lane, waves, 2 * k * TILE_PITCH + lane)
    else:
        for k in range(n):
            i, j = mode_and_mirror(places, k)
            # omp simd
            for lane in range(LANES):
                _hartley_cell(tile, i + lane, j + lane, waves, k * TILE_PITCH + lane)


def _transform_lines(
    memory: np.ndarray, starts: np.ndarray, lines: tuple, plan: tuple, sines: np.ndarray, tiles: range
) -> None:
    (step, width), n = lines, len(plan[2]) - 1
    tile, waves = (
        np.empty((1, n * TILE_PITCH), memory.dtype),
        np.empty((1, (n + 1) * TILE_PITCH), memory.dtype),
    )
    braid, cuts = np.empty((1, STRANDS * n), memory.dtype), _cuts_of(width)
    tile[:] = 0  # Lanes that are not used must not hold numbers that are slow to work with.
    for number in tiles:
        for c in range(memory.shape[0]):
            if width:
                # Half of the points of some rows go in the real parts, and the rest in the imaginary ones.
                first = starts[number // cuts] + number % cuts * 2 * LANES
                points = min(2 * LANES, width - number % cuts * 2 * LANES)
                lanes = (points + 1) // 2
                for part in range(2):
                    place = (c, first + part * (points - lanes), step)
                    copy_rows(memory, place, tile, (0, part * LANES, TILE_PITCH), n, lanes)
            else:
                first, lanes = number * LANES, lanes_from(starts, number * LANES)
                points = 2 * lanes
                for pair in range(first, first + lanes, STRANDS):
                    gather(memory, c, starts, pair, n, braid, tile)
            _onto_waves(tile, lanes, plan, sines, waves)
            if width:
                for part in range(2):
                    place = (c, first + part * (points - lanes), step)
                    copy_rows(waves, (0, part * LANES, TILE_PITCH), memory, place, n, lanes)
            else:
                for pair in range(first, first + lanes, STRANDS):
                    scatter(waves, braid, memory, c, starts, pair, n)


def _cuts_of(lines: int) -> int:
    """The tiles that so many need."""
    return (lines + 2 * LANES - 1) // (2 * LANES)


# pythran export onto_real_waves(real[:,:] order(C), int64[:], (int, int), (int64[:,:] order(C), real[:,:] order(C), int64[:]), real[:], int)
def onto_real_waves(
    memory: np.ndarray, starts: np.ndarray, lines: tuple, plan: tuple, sines: np.ndarray, threads: int
) -> None:
    """`lines` is the step along a line, and how many lie side by side from each start: 0 if they are rows."""
    tiles = len(starts) * _cuts_of(lines[1]) if lines[1] else _cuts_of(len(starts))
    # omp parallel for schedule(static)
    for thread in range(threads):
        own = range(tiles * thread // threads, tiles * (thread + 1) // threads)
        _transform_lines(memory, starts, lines, plan, sines, own)

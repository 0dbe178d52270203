"""Transforms onto real waves, in place: cos + sin along a periodic axis, and sines between walls.

Twice over, Hartley's multiplies by four times the length, and the sine transform by twice the length. The
second takes one Fourier transform of the same length, of the line folded as

    y[j] = sin(π j/n) (f[j] + f[n − j]) + (f[j] − f[n − j])/2

whose sine part is mode 2k, and whose cosine part is mode 2k + 1 less mode 2k − 1.
"""

import numpy as np

from qsep.indexing import at, put, ratio
from qsep_solvers._short_transforms import both, length_of, transform
from qsep_solvers._tiles import (
    LANES,
    braid,
    complex_at,
    copy_rows,
    imag_of,
    lines_of,
    mode_and_mirror,
    new_tile,
    put_complex,
    share_of,
    tiles_for,
    unbraid,
)


def _fold_cell(tile: np.ndarray, i: int, j: int, sine: float) -> None:
    even, odd = sine * (at(tile, 0, i) + at(tile, 0, j)), ratio(at(tile, 0, i) - at(tile, 0, j), 2)
    put(tile, 0, i, even + odd)
    put(tile, 0, j, even - odd)


def _fold(tile: np.ndarray, sines: np.ndarray) -> None:
    n = len(sines)
    for first in (0, imag_of(tile)):
        # omp simd
        for lane in range(LANES):
            put(tile, 0, first + lane, 0)
        for j in range(1, n // 2 + 1):
            sine = sines[j]
            # omp simd
            for lane in range(LANES):
                _fold_cell(tile, first + j * LANES + lane, first + (n - j) * LANES + lane, sine)


def _cosine_and_sine(tile: np.ndarray, i: int, j: int) -> tuple:
    """Twice each of those parts of a mode, for both lines of a lane."""
    even, odd = both(complex_at(tile, i), complex_at(tile, j))
    return even, (-odd[1], odd[0])


def _hartley_cell(tile: np.ndarray, i: int, j: int, waves: np.ndarray, k: int) -> None:
    cosine, sine = _cosine_and_sine(tile, i, j)
    put_complex(waves, 0, k, both(cosine, sine)[0])


def _first_sines_cell(tile: np.ndarray, waves: np.ndarray, lane: int) -> None:
    put_complex(waves, 0, lane, (0, 0))
    put_complex(waves, 0, LANES + lane, complex_at(tile, lane))


def _sines_cell(tile: np.ndarray, i: int, j: int, waves: np.ndarray, k: int) -> None:
    cosine, sine = _cosine_and_sine(tile, i, j)
    put_complex(waves, 0, k, sine)
    put_complex(waves, 0, k + LANES, both(complex_at(waves, k - LANES), cosine)[0])


def _onto_waves(tile: np.ndarray, plan: tuple, sines: np.ndarray, waves: np.ndarray) -> None:
    """`sines` are sin(π j/n), or empty along a periodic axis. `waves` has a row to spare."""
    places = plan[2]
    n = len(places) - 1
    if len(sines):
        _fold(tile, sines)
    transform(tile, 0, plan, True)
    if len(sines):
        # omp simd
        for lane in range(LANES):
            _first_sines_cell(tile, waves, lane)
        for k in range(1, (n + 1) // 2):
            i, j = mode_and_mirror(places, k)
            # omp simd
            for lane in range(LANES):
                _sines_cell(tile, i + lane, j + lane, waves, 2 * k * LANES + lane)
    else:
        for k in range(n):
            i, j = mode_and_mirror(places, k)
            # omp simd
            for lane in range(LANES):
                _hartley_cell(tile, i + lane, j + lane, waves, k * LANES + lane)


def _copy_lanes(
    old: np.ndarray, source: tuple, new: np.ndarray, target: tuple, rows: int, lanes: int
) -> None:
    # With a constant length, each row is one whole vector.
    if lanes == LANES:
        copy_rows(old, source, new, target, rows, LANES)
    else:
        copy_rows(old, source, new, target, rows, lanes)


def _transform_lines(
    memory: np.ndarray, starts: np.ndarray, lines: tuple, plan: tuple, sines: np.ndarray, tiles: range
) -> None:
    (step, width), n = lines, length_of(plan)
    tile, waves, cuts = new_tile(1, n, memory), new_tile(1, n, memory), max(1, tiles_for(width))
    for number in tiles:
        # Side by side, half of the points of some rows go in the real parts, and the rest in the imaginary.
        points = min(2 * LANES, width - number % cuts * 2 * LANES)
        first, lanes = starts[number // cuts] + number % cuts * 2 * LANES, min(points, LANES)
        for c in range(memory.shape[0]):
            for part in range(2):
                if width:
                    place = (c, first + part * (points - lanes), step)
                    _copy_lanes(memory, place, tile, (0, part * imag_of(tile), LANES), n, lanes)
                else:
                    braid(memory, c, lines_of(starts, number, part), (0, n), tile, (0, part))
            _onto_waves(tile, plan, sines, waves)
            for part in range(2):
                if width:
                    place = (c, first + part * (points - lanes), step)
                    _copy_lanes(waves, (0, part * imag_of(waves), LANES), memory, place, n, lanes)
                else:
                    unbraid(waves, (0, part), memory, c, lines_of(starts, number, part), (0, n))


# pythran export onto_real_waves(real[:,:] order(C), int64[:], (int, int), (int64[:,:] order(C), real[:,:] order(C), int64[:]), real[:], int)
def onto_real_waves(
    memory: np.ndarray, starts: np.ndarray, lines: tuple, plan: tuple, sines: np.ndarray, threads: int
) -> None:
    """`lines` is the step along a line, and how many lie side by side from each start: 0 if they are rows."""
    tiles = len(starts) * tiles_for(lines[1]) if lines[1] else tiles_for(len(starts))
    # omp parallel for schedule(static)
    for thread in range(threads):
        own = share_of(tiles, thread, threads)
        _transform_lines(memory, starts, lines, plan, sines, own)

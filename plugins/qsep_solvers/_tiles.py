"""Moving lines of a field into the lanes of a tile, and back. Pythran compiles it into the kernels.

A tile has a few components, each with the real parts of all its rows and then the imaginary ones. A row is
one whole vector of lanes, so a transform along the lanes never leaves the first cache, nor has a tail.

Lines that lie along memory are *braided* into lanes, which compilers do by shuffling vectors. Lines that lie
side by side are copied in *quads* of four, so that a tile can be filled from the ends of several short rows.
"""

import numpy as np

from qsep.indexing import at, put

LANES = 16
QUAD = 4
QUADS = 4  # In a tile, where they start at these lanes.
IN_A_TILE = (0, 4, 8, 12)


def new_tile(components: int, length: int, sample: np.ndarray) -> np.ndarray:
    """The spare rows keep the parts from competing for the same cache sets."""
    return np.zeros((components, 2 * LANES * ((length + QUAD) | 1)), sample.dtype)


def share_of(count: int, thread: int, threads: int) -> range:
    return range(count * thread // threads, count * (thread + 1) // threads)


def imag_of(tile: np.ndarray) -> int:
    """How far a row's imaginary parts lie after its real ones."""
    return tile.shape[1] >> 1


def complex_at(tile: np.ndarray, i: int) -> tuple:
    return (at(tile, 0, i), at(tile, 0, i + imag_of(tile)))


def put_complex(tile: np.ndarray, c: int, i: int, z: tuple) -> None:
    put(tile, c, i, z[0])
    put(tile, c, i + imag_of(tile), z[1])


def mode_and_mirror(places: np.ndarray, k: int) -> tuple:
    """Where their rows start in a tile."""
    mirror = len(places) - 1 - k
    assert k >= 0
    assert mirror >= 0
    return places[k] * LANES, places[mirror] * LANES


# Lines along memory. Two real ones make one complex lane.


def tiles_for(lines: int) -> int:
    return (lines + 2 * LANES - 1) // (2 * LANES)


def _line(starts: np.ndarray, pair: int, part: int) -> int:
    """The last pair stands in for any beyond it, and a last odd line goes with itself."""
    last = len(starts) - 1
    line = min(2 * min(pair, last >> 1) + part, last)
    assert line >= 0
    return starts[line]


def _four_lines(starts: np.ndarray, pair: int, part: int) -> tuple:
    first, second = _line(starts, pair, part), _line(starts, pair + 1, part)
    return (first, second, _line(starts, pair + 2, part), _line(starts, pair + 3, part))


def lines_of(starts: np.ndarray, tile: int, part: int) -> tuple:
    """Where the first or the second line of each of a tile's lanes starts, as four fours."""
    pair = tile * LANES
    low, second = _four_lines(starts, pair, part), _four_lines(starts, pair + QUAD, part)
    return (
        low,
        second,
        _four_lines(starts, pair + 2 * QUAD, part),
        _four_lines(starts, pair + 3 * QUAD, part),
    )


def _braid_four(memory: np.ndarray, c: int, lines: tuple, i: int, tile: np.ndarray, row: int, k: int) -> None:
    put(tile, row, k, at(memory, c, lines[0] + i))
    put(tile, row, k + 1, at(memory, c, lines[1] + i))
    put(tile, row, k + 2, at(memory, c, lines[2] + i))
    put(tile, row, k + 3, at(memory, c, lines[3] + i))


def _braid_cell(memory: np.ndarray, c: int, lines: tuple, i: int, tile: np.ndarray, row: int, k: int) -> None:
    _braid_four(memory, c, lines[0], i, tile, row, k)
    _braid_four(memory, c, lines[1], i, tile, row, k + QUAD)
    _braid_four(memory, c, lines[2], i, tile, row, k + 2 * QUAD)
    _braid_four(memory, c, lines[3], i, tile, row, k + 3 * QUAD)


def braid(memory: np.ndarray, c: int, lines: tuple, span: tuple, tile: np.ndarray, place: tuple) -> None:
    """The `span` is the first point of each line and their number. The `place` is a component and a part."""
    (first, count), row, start = span, place[0], place[1] * imag_of(tile)
    # omp simd
    for j in range(count):
        _braid_cell(memory, c, lines, first + j, tile, row, start + LANES * j)


def _unbraid_four(
    tile: np.ndarray, row: int, k: int, memory: np.ndarray, c: int, lines: tuple, i: int
) -> None:
    put(memory, c, lines[0] + i, at(tile, row, k))
    put(memory, c, lines[1] + i, at(tile, row, k + 1))
    put(memory, c, lines[2] + i, at(tile, row, k + 2))
    put(memory, c, lines[3] + i, at(tile, row, k + 3))


def _unbraid_cell(
    tile: np.ndarray, row: int, k: int, memory: np.ndarray, c: int, lines: tuple, i: int
) -> None:
    _unbraid_four(tile, row, k, memory, c, lines[0], i)
    _unbraid_four(tile, row, k + QUAD, memory, c, lines[1], i)
    _unbraid_four(tile, row, k + 2 * QUAD, memory, c, lines[2], i)
    _unbraid_four(tile, row, k + 3 * QUAD, memory, c, lines[3], i)


def unbraid(tile: np.ndarray, place: tuple, memory: np.ndarray, c: int, lines: tuple, span: tuple) -> None:
    (first, count), row, start = span, place[0], place[1] * imag_of(tile)
    # omp simd
    for j in range(count):
        _unbraid_cell(tile, row, start + LANES * j, memory, c, lines, first + j)


# Lines side by side. `rows` is the step from one to the next, how far their imaginary parts lie, and their
# number.


def _quad(starts: np.ndarray, in_a_row: int, number: int) -> int:
    """The last stands in for any beyond it."""
    quad = min(number, len(starts) * in_a_row - 1)
    assert quad >= 0
    return starts[quad // in_a_row] + QUAD * (quad % in_a_row)


def quads_of(starts: np.ndarray, in_a_row: int, tile: int) -> tuple:
    """Where a tile's quads start, if so many follow each of the `starts`."""
    first, second = _quad(starts, in_a_row, QUADS * tile), _quad(starts, in_a_row, QUADS * tile + 1)
    return (
        first,
        second,
        _quad(starts, in_a_row, QUADS * tile + 2),
        _quad(starts, in_a_row, QUADS * tile + 3),
    )


def copy_rows(
    old: np.ndarray, source: tuple, new: np.ndarray, target: tuple, count: int, length: int
) -> None:
    """Each place is a component, where the first row starts, and the step to the next."""
    (old_c, old_first, old_step), (new_c, new_first, new_step) = source, target
    for j in range(count):
        # omp simd
        for k in range(length):
            put(new, new_c, new_first + j * new_step + k, at(old, old_c, old_first + j * old_step + k))


def _copy_quad(old: np.ndarray, source: tuple, new: np.ndarray, target: tuple, count: int) -> None:
    """g++ cannot count this loop, so it does not cut the quads up to vectorise it."""
    (old_c, i, old_step), (new_c, j, new_step) = source, target
    end = i + j + count * (old_step + new_step)
    while i + j != end:
        a, b, c, d = at(old, old_c, i), at(old, old_c, i + 1), at(old, old_c, i + 2), at(old, old_c, i + 3)
        put(new, new_c, j, a)
        put(new, new_c, j + 1, b)
        put(new, new_c, j + 2, c)
        put(new, new_c, j + 3, d)
        i, j = i + old_step, j + new_step


def _are_adjacent(quads: tuple) -> bool:
    return quads[1] - quads[0] == QUAD and quads[2] - quads[1] == QUAD and quads[3] - quads[2] == QUAD


def _copy_tile(
    old: np.ndarray,
    source: tuple,
    old_quads: tuple,
    new: np.ndarray,
    target: tuple,
    new_quads: tuple,
    count: int,
) -> None:
    is_one_run = _are_adjacent(old_quads) and _are_adjacent(new_quads)
    for quad in range(1 if is_one_run else QUADS):
        own_source = (source[0], source[1] + old_quads[quad], source[2])
        own_target = (target[0], target[1] + new_quads[quad], target[2])
        if is_one_run:
            copy_rows(old, own_source, new, own_target, count, LANES)
        else:
            _copy_quad(old, own_source, new, own_target, count)


def gather(memory: np.ndarray, c: int, quads: tuple, rows: tuple, tile: np.ndarray, row: int) -> None:
    for part in range(2):
        _copy_tile(
            memory,
            (c, part * rows[1], rows[0]),
            quads,
            tile,
            (row, part * imag_of(tile), LANES),
            IN_A_TILE,
            rows[2],
        )


def scatter(tile: np.ndarray, row: int, memory: np.ndarray, c: int, quads: tuple, rows: tuple) -> None:
    for part in range(2):
        _copy_tile(
            tile,
            (row, part * imag_of(tile), LANES),
            IN_A_TILE,
            memory,
            (c, part * rows[1], rows[0]),
            quads,
            rows[2],
        )

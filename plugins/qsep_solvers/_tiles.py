"""Turning lines along memory into the lanes of a tile, and back. Pythran compiles it into the kernels.

Two real lines make one complex lane. Lanes move eight at a time through a `braid`, in which eight lines
alternate, because compilers do that by shuffling vectors. Short vectors shuffle fastest.
"""

import numpy as np

from qsep.indexing import at, put

# A tile's row has the real parts of this many lanes, and then their imaginary ones. In single precision it is
# an odd number of cache lines long.
LANES = 32
TILE_PITCH = 80
STRANDS = 8


def _line(starts: np.ndarray, pair: int, part: int) -> int:
    """The last pair stands in for any beyond it, and a last odd line goes with itself."""
    last = len(starts) - 1
    line = min(2 * min(pair, last >> 1) + part, last)
    assert line >= 0
    return starts[line]


def _four_lines(starts: np.ndarray, pair: int, part: int) -> tuple:
    first, second = _line(starts, pair, part), _line(starts, pair + 1, part)
    return (first, second, _line(starts, pair + 2, part), _line(starts, pair + 3, part))


def lines_of(starts: np.ndarray, pair: int, part: int) -> tuple:
    """Where the first or the second line of each of eight pairs starts."""
    (a, b, c, d), (e, f, g, h) = _four_lines(starts, pair, part), _four_lines(starts, pair + 4, part)
    return (a, b, c, d, e, f, g, h)


def _braid_cell(
    memory: np.ndarray, c: int, lines: tuple, j: int, i: int, braid: np.ndarray, row: int
) -> None:
    put(braid, row, STRANDS * j, at(memory, c, lines[0] + i))
    put(braid, row, STRANDS * j + 1, at(memory, c, lines[1] + i))
    put(braid, row, STRANDS * j + 2, at(memory, c, lines[2] + i))
    put(braid, row, STRANDS * j + 3, at(memory, c, lines[3] + i))
    put(braid, row, STRANDS * j + 4, at(memory, c, lines[4] + i))
    put(braid, row, STRANDS * j + 5, at(memory, c, lines[5] + i))
    put(braid, row, STRANDS * j + 6, at(memory, c, lines[6] + i))
    put(braid, row, STRANDS * j + 7, at(memory, c, lines[7] + i))


def braid_lines(
    memory: np.ndarray, c: int, lines: tuple, first: int, n: int, braid: np.ndarray, row: int
) -> None:
    """n points of each line, from its `first`."""
    # omp simd simdlen(4)
    for j in range(n):
        _braid_cell(memory, c, lines, j, first + j, braid, row)


def _unbraid_cell(
    braid: np.ndarray, row: int, j: int, i: int, memory: np.ndarray, c: int, lines: tuple
) -> None:
    put(memory, c, lines[0] + i, at(braid, row, STRANDS * j))
    put(memory, c, lines[1] + i, at(braid, row, STRANDS * j + 1))
    put(memory, c, lines[2] + i, at(braid, row, STRANDS * j + 2))
    put(memory, c, lines[3] + i, at(braid, row, STRANDS * j + 3))
    put(memory, c, lines[4] + i, at(braid, row, STRANDS * j + 4))
    put(memory, c, lines[5] + i, at(braid, row, STRANDS * j + 5))
    put(memory, c, lines[6] + i, at(braid, row, STRANDS * j + 6))
    put(memory, c, lines[7] + i, at(braid, row, STRANDS * j + 7))


def unbraid(
    braid: np.ndarray, row: int, memory: np.ndarray, c: int, lines: tuple, first: int, n: int
) -> None:
    # omp simd simdlen(4)
    for j in range(n):
        _unbraid_cell(braid, row, j, first + j, memory, c, lines)


def copy_rows(old: np.ndarray, source: tuple, new: np.ndarray, target: tuple, rows: int, length: int) -> None:
    """Each place is a component, where the first row starts, and the step to the next."""
    (old_c, old_first, old_step), (new_c, new_first, new_step) = source, target
    for j in range(rows):
        # omp simd
        for k in range(length):
            put(new, new_c, new_first + j * new_step + k, at(old, old_c, old_first + j * old_step + k))


def gather(
    memory: np.ndarray, c: int, starts: np.ndarray, pair: int, n: int, braid: np.ndarray, tile: np.ndarray
) -> None:
    """Put eight pairs of lines in their lanes."""
    for part in range(2):
        braid_lines(memory, c, lines_of(starts, pair, part), 0, n, braid, 0)
        copy_rows(braid, (0, 0, STRANDS), tile, (0, part * LANES + pair % LANES, TILE_PITCH), n, STRANDS)


def scatter(
    tile: np.ndarray, braid: np.ndarray, memory: np.ndarray, c: int, starts: np.ndarray, pair: int, n: int
) -> None:
    for part in range(2):
        copy_rows(tile, (0, part * LANES + pair % LANES, TILE_PITCH), braid, (0, 0, STRANDS), n, STRANDS)
        unbraid(braid, 0, memory, c, lines_of(starts, pair, part), 0, n)


def lanes_from(starts: np.ndarray, first_pair: int) -> int:
    """Those that a tile needs, in whole braids."""
    pairs = (len(starts) + 1) // 2 - first_pair
    return min(LANES, STRANDS * ((pairs + STRANDS - 1) // STRANDS))


def mode_and_mirror(places: np.ndarray, k: int) -> tuple:
    """Where their rows start in a tile."""
    mirror = len(places) - 1 - k
    assert k >= 0
    assert mirror >= 0
    return places[k] * TILE_PITCH, places[mirror] * TILE_PITCH


def complex_at(tile: np.ndarray, i: int) -> tuple:
    return (at(tile, 0, i), at(tile, 0, i + LANES))

"""The divergence of a stress that is never stored, which Pythran compiles into the kernels.

A whole field of it would add a fifth to the memory. So each thread sweeps its planes a band of rows at a
time, with the stress in a tile of two planes, which take turns. A band is one *run* of points, ghosts and
all, since a short row would mostly be the start of a loop. So what it leaves in the ghosts between rows means
nothing.

A `tiling` is the threads, the rows of a plane and of a band, and the strides in storage order.
"""

import numpy as np

from qsep._base.row_divergence import LEAD, divergence_of_row
from qsep._base.row_sums import LANES, row_sum
from qsep.indexing import put

# The parts of a run. Its cells: where they start in a field, their number, and where they go in the tile.
CELLS = 0
# Its nodes: where they start in a field, where their first cell is in the tile, and their rows, if any.
NODES = 1
PLANE = 2


def longest_run(layout: tuple, tiling: tuple) -> int:
    """In whole vectors, and an odd number of them, so that the components do not compete for cache sets."""
    return LANES * ((tiling[2] * tiling[3][1] + layout[1] + LEAD) // LANES + 1 | 1)


def new_tile(layout: tuple, tiling: tuple, sample: np.ndarray) -> np.ndarray:
    return np.zeros((6, 2 * longest_run(layout, tiling) + LANES), sample.dtype)


def new_sums(layout: tuple, tiling: tuple, count: int) -> np.ndarray:
    """For each plane, so that they do not depend on the threads."""
    return np.zeros((len(layout[0]) // tiling[1], count))


def runs_of(thread: int, layout: tuple, tiling: tuple) -> list:
    """In each band, the plane before a thread's own gives only its stress."""
    first, n, (threads, lines, band, (plane_step, line_step, _)) = layout[0][0], layout[1], tiling
    planes, most, lead, runs = len(layout[0]) // lines, longest_run(layout, tiling), line_step + LEAD, []
    low, high = planes * thread // threads, planes * (thread + 1) // threads
    for first_line in range(0, lines, band):
        own_lines = min(band, lines - first_line)
        for plane in range(low - 1, high):
            start, in_tile = first + plane * plane_step + first_line * line_step, (plane + 2) % 2 * most
            cells = (start - lead, lead + (own_lines - 1) * line_step + n, in_tile)
            runs.append((cells, (start, in_tile + lead, own_lines if plane >= low else 0), plane))
    return runs


def divergence_of_run(
    tile: np.ndarray,
    run: tuple,
    strides: tuple,
    normals: tuple,
    metrics: np.ndarray,
    halves: np.ndarray,
    out: np.ndarray,
) -> None:
    (cells_start, cells, in_tile), (start, first, lines) = run[CELLS], run[NODES]
    if lines:
        most = (tile.shape[1] - LANES) >> 1
        in_turn = ((most if in_tile else -most) if strides[0] else 0, strides[1], strides[2])
        row = (first, start, cells - (start - cells_start), strides)
        divergence_of_row(tile, row, (in_turn, normals), False, metrics, halves, out)


def add_totals(lines: np.ndarray, run: tuple, sums: np.ndarray) -> None:
    """Move the sums of some lines of scratch to those of the run's plane."""
    for column in range(len(lines) if run[NODES][2] else 0):
        sums[run[PLANE], column] += row_sum(lines, column, 0, lines.shape[1])
        # omp simd
        for k in range(lines.shape[1]):
            put(lines, column, k, 0.0)

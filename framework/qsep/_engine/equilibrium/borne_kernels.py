"""The force of Σ f σ, which is the stress that the cells of a mixture bear."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    matrix_from,
    put_tensor,
    put_tensor_on,
    scaled,
    tensor_at,
    tensor_on,
    weighted,
)
from qsep._base.cell_metrics import VOLUME
from qsep._base.plane_sweep import (
    CELLS,
    NODES,
    add_totals,
    divergence_of_run,
    longest_run,
    new_sums,
    new_tile,
    runs_of,
)
from qsep._base.row_divergence import new_halves
from qsep.indexing import at, put

# After the six sums of the stress come those of its squares: by volume, and with every cell alike.
SQUARES = 6
SQUARES_BY_COUNT = 7


def _add_solid(stress: np.ndarray, bearing: np.ndarray, solid: int, cells: tuple, tile: np.ndarray) -> None:
    start, count, first = cells
    if solid == 0:
        # omp simd
        for k in range(count):
            put_tensor(tile, first + k, scaled(at(bearing, solid, start + k), tensor_at(stress, start + k)))
    else:
        # omp simd
        for k in range(count):
            _add_cell(stress, at(bearing, solid, start + k), start + k, tile, first + k)


def _add_cell(stress: np.ndarray, share: float, i: int, tile: np.ndarray, k: int) -> None:
    put_tensor(tile, k, add_scaled(tensor_at(tile, k), share, tensor_at(stress, i)))


def _tally_cell(borne: tuple, volume: float, lines: np.ndarray, k: int) -> None:
    squares = weighted(borne, borne)
    put_tensor_on(lines, 0, k, add_scaled(tensor_on(lines, 0, k), volume, borne))
    put(lines, SQUARES, k, at(lines, SQUARES, k) + volume * squares)
    put(lines, SQUARES_BY_COUNT, k, at(lines, SQUARES_BY_COUNT, k) + (squares if volume > 0.0 else 0.0))


def _tally(tile: np.ndarray, first: int, metrics: np.ndarray, start: int, lines: np.ndarray) -> None:
    if metrics.size:
        # omp simd
        for k in range(lines.shape[1]):
            _tally_cell(tensor_at(tile, first + k), at(metrics, VOLUME, start + k), lines, k)
    else:
        # omp simd
        for k in range(lines.shape[1]):
            _tally_cell(tensor_at(tile, first + k), 1.0, lines, k)


def _sweep(
    thread: int, given: tuple, layout: tuple, tiling: tuple, normals: tuple, out: np.ndarray, sums: np.ndarray
) -> None:
    (stresses, bearing, metrics), strides, tile = given, tiling[3], new_tile(layout, tiling, sums)
    halves, lines = new_halves(tile, longest_run(layout, tiling)), np.zeros((sums.shape[1], layout[1]))
    for run in runs_of(thread, layout, tiling):
        for solid in range(len(stresses)):
            _add_solid(stresses[solid], bearing, solid, run[CELLS], tile)
        divergence_of_run(tile, run, strides, normals, metrics, halves, out)
        start, first, rows = run[NODES]
        for row in range(rows):
            _tally(tile, first + row * strides[1], metrics, start + row * strides[1], lines)
        add_totals(lines, run, sums)


# pythran export borne_force((float64[:,:] order(C) list, float64[:,:] order(C), float64[:,:] order(C)), (int64[:], int, (int, int, int)), (int, int, int, (int, int, int)), float64[:,:] order(C), real[:,:] order(C))
def borne_force(
    given: tuple, layout: tuple, tiling: tuple, normals: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """out = ∇·Σ f σ, given the solids' stresses, what they bear, and the metrics. Returns the sums."""
    sums, cell_normals = new_sums(layout, tiling, SQUARES_BY_COUNT + 1), matrix_from(normals)
    # omp parallel for schedule(static)
    for thread in range(tiling[0]):
        _sweep(thread, given, layout, tiling, cell_normals, out, sums)
    return sums.sum(axis=0)

"""The elastic operator of a heterogeneous body."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import hooke, inner, matrix_like, matrix_sum, put_tensor, vector_at, vector_like
from qsep._base.cell_metrics import VOLUME, to_space_in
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
from qsep._base.row_sums import add_row
from qsep._base.stencil import velocity_gradient
from qsep.indexing import at, like, put

# The rows of a line of moduli.
LAME = 0
SHEAR = 1
# After the six sums of the stress, the column of the table for w·∇·σ.
POWER = 6


def _add_moduli(part: np.ndarray, per_part: tuple, start: int, count: int, moduli: np.ndarray) -> None:
    lame, shear = like(moduli[0, 0], per_part[LAME]), like(moduli[0, 0], per_part[SHEAR])
    # omp simd
    for k in range(count):
        amount = like(lame, at(part, 0, start + k))
        put(moduli, LAME, k, at(moduli, LAME, k) + lame * amount)
        put(moduli, SHEAR, k, at(moduli, SHEAR, k) + shear * amount)


def _moduli_of_run(parts: list, table: np.ndarray, start: int, count: int, moduli: np.ndarray) -> None:
    for c in (LAME, SHEAR):
        everywhere = like(moduli[0, 0], table[0, c])
        # omp simd
        for k in range(count):
            put(moduli, c, k, everywhere)
    for place in range(len(parts)):
        _add_moduli(parts[place], (table[place + 1, LAME], table[place + 1, SHEAR]), start, count, moduli)


def _stress_cell(
    w: np.ndarray, row: tuple, k: int, to_space: tuple, moduli: np.ndarray, tile: np.ndarray
) -> None:
    start, first, (strides, _, box) = row
    jacobian = matrix_sum(velocity_gradient(w, start + k, strides, to_space), 1, box)
    put_tensor(tile, first + k, hooke(jacobian, (at(moduli, LAME, k), at(moduli, SHEAR, k))))


def _graded_stress_cell(
    w: np.ndarray, row: tuple, k: int, metrics: np.ndarray, moduli: np.ndarray, tile: np.ndarray
) -> None:
    start, _, (_, to_space, _) = row
    _stress_cell(w, row, k, to_space_in(metrics, start + k, to_space), moduli, tile)


def _stress_of_run(
    w: np.ndarray, cells: tuple, law: tuple, metrics: np.ndarray, moduli: np.ndarray, tile: np.ndarray
) -> None:
    start, count, first = cells
    row = (start, first, law)
    if metrics.size:
        # omp simd
        for k in range(count):
            _graded_stress_cell(w, row, k, metrics, moduli, tile)
    else:
        # omp simd
        for k in range(count):
            _stress_cell(w, row, k, law[1], moduli, tile)


def _power_cell(w: np.ndarray, force: np.ndarray, i: int, lines: np.ndarray, k: int) -> None:
    """In double precision, since the product may be beyond a single's range."""
    put(lines, POWER, k, at(lines, POWER, k) + inner(vector_like(1.0, vector_at(w, i)), vector_at(force, i)))


def _add_by_volume(tile: np.ndarray, c: int, row: tuple, metrics: np.ndarray, lines: np.ndarray) -> None:
    first, start = row
    if not metrics.size:
        add_row(tile, c, first, lines, c)
        return
    # omp simd
    for k in range(lines.shape[1]):
        put(lines, c, k, at(lines, c, k) + at(tile, c, first + k) * at(metrics, VOLUME, start + k))


def _sweep(
    thread: int, w: np.ndarray, layout: tuple, tiling: tuple, law: tuple, out: np.ndarray, sums: np.ndarray
) -> None:
    (parts, table), cell_law, normals, sum_stress, metrics = law
    tile, most, strides = new_tile(layout, tiling, w), longest_run(layout, tiling), tiling[3]
    moduli, halves, lines = (
        np.empty((2, most), w.dtype),
        new_halves(w, most),
        np.zeros((POWER + 1, layout[1])),
    )
    for run in runs_of(thread, layout, tiling):
        _moduli_of_run(parts, table, run[CELLS][0], run[CELLS][1], moduli)
        _stress_of_run(w, run[CELLS], cell_law, metrics, moduli, tile)
        divergence_of_run(tile, run, strides, normals, metrics, halves, out)
        start, first, rows = run[NODES]
        for row in range(rows):
            along = row * strides[1]
            # omp simd
            for k in range(lines.shape[1]):
                _power_cell(w, out, start + along + k, lines, k)
            for c in range(POWER if sum_stress else 0):
                _add_by_volume(tile, c, (first + along, start + along), metrics, lines)
        add_totals(lines, run, sums)


# pythran export elastic_force(real[:,:] order(C), (int64[:], int, (int, int, int)), (int, int, int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), (float64[:,:] order(C) list, float64[:,:] order(C)), bool, real[:,:] order(C))
def elastic_force(
    w: np.ndarray,
    layout: tuple,
    tiling: tuple,
    motion: tuple,
    moduli: tuple,
    sum_stress: bool,
    out: np.ndarray,
) -> np.ndarray:
    """out = ∇·σ, with σ = C : (∇w + box). Returns the sums of σ if asked, and that of w·out.

    λ and μ are the first line of a table, plus each later line times a scalar field.
    """
    (to_space, box, normals, metrics), real = motion, w[0, 0]
    cell_law = (layout[2], matrix_like(real, to_space), matrix_like(real, box))
    law, sums = (
        (moduli, cell_law, matrix_like(real, normals), sum_stress, metrics),
        new_sums(layout, tiling, POWER + 1),
    )
    # omp parallel for schedule(static)
    for thread in range(tiling[0]):
        _sweep(thread, w, layout, tiling, law, out, sums)
    return sums.sum(axis=0)

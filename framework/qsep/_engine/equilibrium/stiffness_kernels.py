"""The elastic operator of a heterogeneous body."""

import numpy as np

from qsep._base.cell_algebra import hooke, inner, matrix_like, matrix_sum, put_tensor, vector_at
from qsep._base.cell_metrics import VOLUME, to_space_in
from qsep._base.row_divergence import LEAD, divergence_of_row, new_halves
from qsep._base.row_sums import LANES, add_row, row_sum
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


def _stress_of_run(w: np.ndarray, row: tuple, count: int, metrics: np.ndarray, moduli: np.ndarray, tile: np.ndarray) -> None:
    _, _, (_, to_space, _) = row
    if metrics.size:
        # omp simd
        for k in range(count):
            _graded_stress_cell(w, row, k, metrics, moduli, tile)
    else:
        # omp simd
        for k in range(count):
            _stress_cell(w, row, k, to_space, moduli, tile)


def _power_cell(w: np.ndarray, force: np.ndarray, i: int, lines: np.ndarray, k: int) -> None:
    put(lines, POWER, k, at(lines, POWER, k) + inner(vector_at(w, i), vector_at(force, i)))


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
    """A whole field of σ would add a fifth to the memory.

    So each thread sweeps its planes a band at a time, with σ in a tile of two planes, which take turns. A
    band's rows are one run of points, ghosts and all, since a short row would mostly be the start of a loop.
    """
    (rows, n, strides), (threads, lines, band, (plane_step, line_step, back)) = layout, tiling
    parts, table, (to_space, box, normals), sum_stress, metrics = law
    # In whole vectors, and odd, so that the components do not compete for the same cache sets.
    most = LANES * ((band * line_step + n + LEAD) // LANES + 1 | 1)
    tile, moduli, halves = np.zeros((6, 2 * most + LANES), w.dtype), np.empty((2, most), w.dtype), new_halves(w, most)
    planes, totals = len(rows) // lines, np.empty((POWER + 1, n))
    low, high = planes * thread // threads, planes * (thread + 1) // threads
    for first_line in range(0, lines, band):
        own_lines = min(band, lines - first_line)
        count, lead = (own_lines - 1) * line_step + n, line_step + LEAD
        for plane in range(low - 1, high):
            start, turn = rows[0] + plane * plane_step + first_line * line_step, (plane + 2) % 2
            _moduli_of_run(parts, table, start - lead, lead + count, moduli)
            _stress_of_run(w, (start - lead, turn * most, (strides, to_space, box)), lead + count, metrics, moduli, tile)
            if plane < low:
                continue
            first, in_tile = turn * most + lead, ((2 * turn - 1) * most if plane_step else 0, line_step, back)
            run = (first, start, count, (plane_step, line_step, back))
            divergence_of_row(tile, run, (in_tile, normals), False, metrics, halves, out)
            for c in range(0 if sum_stress else POWER, POWER + 1):
                for k in range(n):
                    put(totals, c, k, 0.0)
                for line in range(own_lines):
                    if c == POWER:
                        # omp simd
                        for k in range(n):
                            _power_cell(w, out, start + line * line_step + k, totals, k)
                    else:
                        _add_by_volume(tile, c, (first + line * line_step, start + line * line_step), metrics, totals)
                sums[plane, c] += row_sum(totals, c, 0, n)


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

    λ and μ are the first line of a table, plus each later line times a scalar field. The tiling is
    the threads, the rows of a plane and of a band, and the strides in storage order.
    """
    (to_space, box, normals, metrics), (parts, table), real = motion, moduli, w[0, 0]
    matrices = (matrix_like(real, to_space), matrix_like(real, box), matrix_like(real, normals))
    law, sums = (parts, table, matrices, sum_stress, metrics), np.zeros((len(layout[0]) // tiling[1], POWER + 1))
    # omp parallel for schedule(static)
    for thread in range(tiling[0]):
        _sweep(thread, w, layout, tiling, law, out, sums)
    return sums.sum(axis=0)

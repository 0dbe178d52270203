"""The elastic operator where the moduli vary, and the updates of conjugate gradients on it."""

import numpy as np

from qsep._base.cell_algebra import hooke, matrix_like, matrix_sum, put_tensor, put_vector
from qsep._base.row_sums import row_dot, row_sum
from qsep._base.stencil import divergence_at_corner, velocity_gradient
from qsep.indexing import at, like, put

# After the six of the stress, the rows of a tile that hold one row's moduli.
LAME = 6
SHEAR = 7
TILE_COMPONENTS = 8
# The rows of a plane that a tile holds, beside the one before them.
BAND = 16
# After the six sums of the stress, the column of the table for w·∇·σ.
POWER = 6


def _moduli_of_row(
    parts: np.ndarray, table: np.ndarray, start: int, n: int, tile: np.ndarray, first: int
) -> None:
    lame, shear = table[0, 0], table[0, 1]
    # omp simd
    for k in range(n):
        put(tile, LAME, first + k, lame)
        put(tile, SHEAR, first + k, shear)
    for c in range(parts.shape[0]):
        more_lame, more_shear = like(tile[0, 0], table[c + 1, 0]), like(tile[0, 0], table[c + 1, 1])
        # omp simd
        for k in range(n):
            part = like(more_lame, at(parts, c, start + k))
            put(tile, LAME, first + k, at(tile, LAME, first + k) + more_lame * part)
            put(tile, SHEAR, first + k, at(tile, SHEAR, first + k) + more_shear * part)


def _stress_cell(w: np.ndarray, row: tuple, k: int, law: tuple, tile: np.ndarray) -> None:
    (start, moduli_first, first), (strides, to_space, box) = row, law
    jacobian = matrix_sum(velocity_gradient(w, start + k, strides, to_space), 1, box)
    moduli = (at(tile, LAME, moduli_first + k), at(tile, SHEAR, moduli_first + k))
    put_tensor(tile, first + k, hooke(jacobian, moduli))


def _stress_of_row(w: np.ndarray, row: tuple, n: int, law: tuple, tile: np.ndarray) -> None:
    # omp simd
    for k in range(n):
        _stress_cell(w, row, k, law, tile)


def _force_corner(tile: np.ndarray, j: int, strides: tuple, to_space: tuple, out: np.ndarray, i: int) -> None:
    put_vector(out, i, divergence_at_corner(tile, j, strides, to_space))


def _force_of_row(
    tile: np.ndarray, first: int, n: int, strides: tuple, to_space: tuple, out: np.ndarray, start: int
) -> None:
    # omp simd
    for k in range(n):
        _force_corner(tile, first + k, strides, to_space, out, start + k)


# pythran export varying_force(real[:,:] order(C), (int64[:], int, (int, int, int)), (int, int, (int, int, int), (int, int, int), (int, int, int), int), (float64[:,:] order(C), float64[:,:] order(C)), (float64[:,:] order(C), float64[:,:] order(C)), bool, real[:,:] order(C), real[:,:] order(C))
def varying_force(
    w: np.ndarray,
    layout: tuple,
    tiling: tuple,
    motion: tuple,
    moduli: tuple,
    sum_stress: bool,
    tile: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    """out = ∇·σ, with σ = C : (∇w + box). Returns the sums of σ if asked, and that of w·out.

    λ and μ are the first line of a table, plus each later line times a component of a field. A whole field of σ
    would add a fifth to the memory. So each thread sweeps its planes a band at a time, and keeps σ for two
    planes of that band in its part of `tile`.
    """
    rows, n, strides = layout
    threads, lines, (plane_step, line_step, back), even_strides, odd_strides, pitch = tiling
    to_space, (parts, table) = matrix_like(w[0, 0], motion[0]), moduli
    law = (strides, to_space, matrix_like(w[0, 0], motion[1]))
    planes, before = len(rows) // lines, 1 if line_step else 0
    sums = np.zeros((len(rows), POWER + 1))
    # omp parallel for schedule(static)
    for thread in range(threads):
        own, low, high = (
            thread * 2 * (BAND + 1) * pitch,
            planes * thread // threads,
            planes * (thread + 1) // threads,
        )
        for band in range(0, lines, BAND):
            for plane in range(low - 1, high):
                for line in range(band - before, min(band + BAND, lines)):
                    start = rows[0] + plane * plane_step + line * line_step
                    first = own + (((plane + 2) % 2) * (BAND + 1) + line - band + 1) * pitch + 1
                    _moduli_of_row(parts, table, start - back, n + back, tile, own)
                    _stress_of_row(w, (start - back, own, first - back), n + back, law, tile)
                    if plane >= low and line >= band:
                        r, behind = plane * lines + line, odd_strides if plane % 2 else even_strides
                        _force_of_row(tile, first, n, behind, to_space, out, start)
                        for c in range(3):
                            sums[r, POWER] += row_dot(w, out, c, start, n)
                        for c in range(POWER if sum_stress else 0):
                            sums[r, c] = row_sum(tile, c, first, n)
    return sums.sum(axis=0)


# pythran export descend(float, real[:,:] order(C), real[:,:] order(C), real[:,:] order(C), real[:,:] order(C), (int64[:], int, (int, int, int)))
def descend(
    length: float,
    direction: np.ndarray,
    force: np.ndarray,
    w: np.ndarray,
    residual: np.ndarray,
    layout: tuple,
) -> None:
    """Move w along a direction, and the residual by its force. That then becomes a copy of the residual."""
    (rows, n, _), step = layout, like(w[0, 0], length)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(3):
            # omp simd
            for i in range(start, start + n):
                left = at(residual, c, i) + step * at(force, c, i)
                put(w, c, i, at(w, c, i) + step * at(direction, c, i))
                put(residual, c, i, left)
                put(force, c, i, left)

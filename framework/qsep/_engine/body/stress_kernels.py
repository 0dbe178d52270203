"""The updates of a whole field of stress: by a chunk's flow, and by the solve's velocity."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    contract,
    convection,
    hooke,
    matrix_like,
    matrix_sum,
    put_tensor,
    rows_of,
    scaled,
    size_of,
    tensor_at,
)
from qsep._base.cell_metrics import to_space_in
from qsep._base.cell_moduli import first_moduli_of, moduli_at
from qsep._base.row_sums import add_row, groups_in, row_max, row_sum, rows_in
from qsep._base.stencil import velocity_gradient
from qsep.indexing import XX, YY, ZZ, put

# The packed stresses that `subtract_plastic_stress` is given. The last two may be the same array.
START = 0
TRIAL = 1
CONVECTED = 2
# A `flow` is the packed plastic strain, and then these.
MODULI = 1
# The measures of a cell's flow: its plastic work, and the size of its plastic strain.
WORK = 0
STRAIN = 1


def _subtract_cell(
    stresses: tuple, flow: tuple, row: tuple, k: int, unconvect: bool, out: np.ndarray, measures: np.ndarray
) -> None:
    first, packed_first, first_moduli, (of_start, of_end) = row
    i, p = first + k, packed_first + k
    strain, before = tensor_at(flow[0], p), tensor_at(stresses[START], p)
    drop = hooke(rows_of(strain), moduli_at(flow[MODULI], first_moduli + k, of_start))
    after = add_scaled(tensor_at(stresses[TRIAL], p), -1.0, drop)
    unconvected = convection(rows_of(strain), add_scaled(scaled(of_start, before), of_end, after))
    relaxed = add_scaled(tensor_at(stresses[CONVECTED], p), -1.0, drop)
    put_tensor(out, i, add_scaled(relaxed, -1.0, unconvected) if unconvect else relaxed)
    put(measures, WORK, p, 0.5 * contract(add_scaled(before, 1.0, after), strain))
    put(measures, STRAIN, p, size_of(strain))


# pythran export subtract_plastic_stress((float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), (float64[:,:] order(C), float64[:,:] order(C)), (int64[:], int, (int, int, int)), (float, float), float64[:,:] order(C), float64[:,:] order(C))
def subtract_plastic_stress(
    stresses: tuple, flow: tuple, layout: tuple, weights: tuple, out: np.ndarray, measures: np.ndarray
) -> np.ndarray:
    """Fill `out` with the convected stress less C : ε, and the packed `measures` of the flow.

    The `flow` is the packed ε, and the moduli. ε unconvects the stresses at the step's ends by the `weights`.
    Returns the sums of `out` over each group of rows.
    """
    rows, n, _ = layout
    sums = np.empty((groups_in(rows), 6))
    # omp parallel for schedule(static)
    for group in range(len(sums)):
        lines = np.zeros((6, n))
        for r in rows_in(group, rows):
            row = (rows[r], r * n, first_moduli_of(flow[MODULI], r * n, n), weights)
            if weights[0] != 0.0 or weights[1] != 0.0:
                # omp simd
                for k in range(n):
                    _subtract_cell(stresses, flow, row, k, True, out, measures)
            else:
                # omp simd
                for k in range(n):
                    _subtract_cell(stresses, flow, row, k, False, out, measures)
            for c in range(6):
                add_row(out, c, rows[r], lines, c)
        for c in range(6):
            put(sums, group, c, row_sum(lines, c, 0, n))
    return sums


def _load_cell(
    w: np.ndarray,
    row: tuple,
    k: int,
    to_space: tuple,
    moduli: np.ndarray,
    stress: np.ndarray,
    line: np.ndarray,
) -> None:
    first, first_moduli, (strides, _, box) = row
    jacobian = matrix_sum(velocity_gradient(w, first + k, strides, to_space), 1, box)
    added = hooke(jacobian, moduli_at(moduli, first_moduli + k, box[0][0]))
    loaded = add_scaled(tensor_at(stress, first + k), 1, added)
    put_tensor(stress, first + k, loaded)
    put(line, 0, k, loaded[XX] + loaded[YY] + loaded[ZZ])


def _load_row(
    w: np.ndarray, row: tuple, metrics: np.ndarray, moduli: np.ndarray, stress: np.ndarray, line: np.ndarray
) -> float:
    start, _, (_, to_space, _) = row
    if metrics.size:
        # omp simd
        for k in range(line.shape[1]):
            _load_cell(w, row, k, to_space_in(metrics, start + k, to_space), moduli, stress, line)
    else:
        # omp simd
        for k in range(line.shape[1]):
            _load_cell(w, row, k, to_space, moduli, stress, line)
    return row_max(line, 0, 0, line.shape[1])


# pythran export load(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def load(
    w: np.ndarray, layout: tuple, motion: tuple, metrics: np.ndarray, moduli: np.ndarray, stress: np.ndarray
) -> np.ndarray:
    """Add the elastic stress of w's gradient, and of the box's increment.

    Returns each row's greatest trace, which saves the history a pass over the stress.
    """
    rows, n, strides = layout
    law = (strides, matrix_like(w[0, 0], motion[0]), matrix_like(w[0, 0], motion[1]))
    traces = np.empty(len(rows))
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        line = np.empty((1, n))
        for r in rows_in(group, rows):
            row = (rows[r], first_moduli_of(moduli, rows[r], n), law)
            traces[r] = _load_row(w, row, metrics, moduli, stress, line)
    return traces

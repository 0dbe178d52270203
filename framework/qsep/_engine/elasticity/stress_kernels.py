"""The updates of the stress. `moduli` are λ and μ.

What a velocity adds to the stress is found in that velocity's precision, and then added in double.
"""

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    contract,
    deviator_of,
    hooke,
    inner,
    map_like,
    mapped,
    matrix_like,
    matrix_sum,
    product,
    put_tensor,
    rows_of,
    scaled,
    size_of,
    tensor_at,
    tensor_from,
    tensor_like,
)
from qsep._base.row_sums import part_of_row
from qsep._base.stencil import velocity_gradient
from qsep.indexing import at, like, put, ratio

TINY = 1e-30  # Keeps a stress of zero from dividing.
# The packed stresses that `release` is given. Two may be the same array.
START = 0
TRIAL = 1
CARRIED = 2


def _convection(jacobian: tuple, stress: tuple) -> tuple:
    """J σ + σ Jᵀ − tr(J) σ."""
    (u, v, w), (x, y, z) = jacobian, rows_of(stress)
    xx, yy, zz = 2 * inner(u, x), 2 * inner(v, y), 2 * inner(w, z)
    both = (xx, yy, zz, inner(u, y) + inner(v, x), inner(v, z) + inner(w, y), inner(u, z) + inner(w, x))
    return add_scaled(both, -(u[0] + v[1] + w[2]), stress)


def _moduli_like(sample: float, moduli: tuple) -> tuple:
    return (like(sample, moduli[0]), like(sample, moduli[1]))


def _carry_cell(w: np.ndarray, row: tuple, k: int, law: tuple, start: np.ndarray, trial: np.ndarray) -> None:
    first, packed_first, strides = row
    to_space, pushing, moduli, box_load = law
    i, p = first + k, packed_first + k
    jacobian, advected = velocity_gradient(w, i, strides, to_space), tensor_at(start, p)
    rounded = tensor_like(moduli[0], advected)
    convected = _convection(jacobian, rounded)
    stress = add_scaled(
        advected, 1, add_scaled(convected, 1, mapped(pushing, add_scaled(rounded, 1, convected)))
    )
    put_tensor(start, p, stress)
    put_tensor(trial, p, add_scaled(stress, 1, add_scaled(hooke(jacobian, moduli), 1, box_load)))


# pythran export carry_by_euler(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float64[:]), float64[:,:] order(C), float64[:,:] order(C))
def carry_by_euler(w: np.ndarray, layout: tuple, law: tuple, start: np.ndarray, trial: np.ndarray) -> None:
    """Convect the packed `start` with w and the box, in place. `trial` gets the load too.

    `pushing` gives what the box's motion adds to a stress.
    """
    rows, n, strides = layout
    (to_space, pushing, moduli, box_load), real = law, w[0, 0]
    cell_law = (
        matrix_like(real, to_space),
        map_like(real, pushing),
        _moduli_like(real, moduli),
        tensor_like(real, tensor_from(box_load)),
    )
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        row = (rows[r], r * n, strides)
        # omp simd
        for k in range(n):
            _carry_cell(w, row, k, cell_law, start, trial)


def _flow_as_before(stress: tuple, strain: float, shear: float) -> tuple:
    """A plastic strain of that size along the deviator, but no more than would relax it all."""
    deviator = deviator_of(stress)
    size = size_of(deviator) + like(shear, TINY)
    return scaled(ratio(strain, size if size > 2 * shear * strain else 2 * shear * strain), deviator)


def _midpoint_rule(own: tuple, stress: tuple, last_strain: float, law: tuple, unconvect: bool) -> tuple:
    """What to add to the stress: for the sample, and for the trial. `own` is H."""
    _, box, moduli, _, kept_load = law
    linear, half = matrix_sum(own, 1, box), like(last_strain, 0.5)
    load, square = hooke(linear, moduli), product(own, linear)
    flow = _flow_as_before(stress, last_strain, moduli[1])
    # Had it flowed so, the elastic Truesdell rate would have convected the stress this much less.
    unconvected = _convection(rows_of(flow), stress)
    loaded = add_scaled(load, -1, unconvected) if unconvect else load
    change = add_scaled(add_scaled(loaded, -2 * moduli[1], flow), 1, _convection(linear, stress))
    convected = _convection(matrix_sum(linear, half, square), add_scaled(stress, half, change))
    carried = add_scaled(convected, half, hooke(square, moduli))
    return add_scaled(carried, kept_load, load), add_scaled(carried, 1, loaded)


def _midpoint_cell(
    w: np.ndarray, row: tuple, k: int, start: np.ndarray, rate: np.ndarray, trial: np.ndarray, out: np.ndarray
) -> None:
    first, packed_first, strides, law, unconvect = row
    to_space, _, _, dt, real = law
    i, p = first + k, packed_first + k
    own, before = velocity_gradient(w, i, strides, to_space), tensor_at(start, p)
    last_strain = like(real, dt * at(rate, 0, i))
    carried, loaded = _midpoint_rule(own, tensor_like(real, before), last_strain, law, unconvect)
    put_tensor(out, p, add_scaled(before, 1, carried))
    put_tensor(trial, p, add_scaled(before, 1, loaded))


# pythran export carry_by_midpoint(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float, bool, bool), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def carry_by_midpoint(
    w: np.ndarray,
    layout: tuple,
    law: tuple,
    start: np.ndarray,
    rate: np.ndarray,
    trial: np.ndarray,
    out: np.ndarray,
) -> None:
    """Convect `start` into `out` and `trial`, all packed, to second order. `trial` gets the load, and `out` may.

    With H = Δt ∇w and the box's increment B, the logarithm of a cell's deformation is H + B + H (H + B)/2. The
    stress that it convects is that of the middle of the step, had the cell flowed at the last `rate`.
    """
    rows, n, strides = layout
    (to_space, box, moduli, dt, unconvect, keep_load), real = law, w[0, 0]
    cell_law = (
        matrix_like(real, to_space),
        matrix_like(real, box),
        _moduli_like(real, moduli),
        dt,
        like(real, keep_load),
    )
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        for part in range(2):
            first, last = part_of_row(part, n)
            # A loop for each choice, so that neither tests it.
            if unconvect:
                row = (rows[r], r * n, strides, cell_law, True)
                # omp simd
                for k in range(first, last):
                    _midpoint_cell(w, row, k, start, rate, trial, out)
            else:
                row = (rows[r], r * n, strides, cell_law, False)
                # omp simd
                for k in range(first, last):
                    _midpoint_cell(w, row, k, start, rate, trial, out)


def _release_cell(
    stresses: tuple, plastic: np.ndarray, row: tuple, k: int, out: np.ndarray, work: np.ndarray
) -> None:
    first, packed_first, stiffness, of_start, of_end, unconvect = row
    i, p = first + k, packed_first + k
    strain, before = tensor_at(plastic, p), tensor_at(stresses[START], p)
    drop = mapped(stiffness, strain)
    after = add_scaled(tensor_at(stresses[TRIAL], p), -1.0, drop)
    unconvected = _convection(rows_of(strain), add_scaled(scaled(of_start, before), of_end, after))
    released = add_scaled(tensor_at(stresses[CARRIED], p), -1.0, drop)
    put_tensor(out, i, add_scaled(released, -1.0, unconvected) if unconvect else released)
    put(work, 0, p, 0.5 * contract(add_scaled(before, 1.0, after), strain))


# pythran export release((float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), (float, float)), float64[:,:] order(C), float64[:,:] order(C))
def release(
    stresses: tuple, plastic: np.ndarray, layout: tuple, law: tuple, out: np.ndarray, work: np.ndarray
) -> None:
    """Fill `out` with the carried stress less that of the packed plastic strain, and the packed plastic `work`.

    The law is the stiffness, and the shares of the stress at each end of the step that the strain unconvects.
    """
    rows, n, _ = layout
    stiffness, (of_start, of_end) = law
    cell_stiffness = map_like(out[0, 0], stiffness)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        if of_start != 0.0 or of_end != 0.0:
            row = (rows[r], r * n, cell_stiffness, of_start, of_end, True)
            # omp simd
            for k in range(n):
                _release_cell(stresses, plastic, row, k, out, work)
        else:
            row = (rows[r], r * n, cell_stiffness, of_start, of_end, False)
            # omp simd
            for k in range(n):
                _release_cell(stresses, plastic, row, k, out, work)


def _load_cell(w: np.ndarray, i: int, strides: tuple, law: tuple, stress: np.ndarray) -> None:
    to_space, moduli, box_load = law
    added = add_scaled(hooke(velocity_gradient(w, i, strides, to_space), moduli), 1, box_load)
    put_tensor(stress, i, add_scaled(tensor_at(stress, i), 1, added))


# pythran export load(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:]), (float, float), float64[:,:] order(C))
def load(w: np.ndarray, layout: tuple, motion: tuple, moduli: tuple, stress: np.ndarray) -> None:
    """Add the elastic stress of w's gradient, and the box's."""
    rows, n, strides = layout
    (to_space, box_load), real = motion, w[0, 0]
    law = (matrix_like(real, to_space), _moduli_like(real, moduli), tensor_like(real, tensor_from(box_load)))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _load_cell(w, start + k, strides, law, stress)

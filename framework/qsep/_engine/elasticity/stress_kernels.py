"""The updates of the stress. `moduli` are λ and μ."""

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    contract,
    hooke,
    inner,
    map_from,
    mapped,
    matrix_from,
    matrix_sum,
    product,
    put_tensor,
    put_vector,
    rows_of,
    scaled,
    tensor_at,
    tensor_from,
    times,
)
from qsep._base.row_sums import row_dot, row_max
from qsep._base.stencil import centre_velocity, divergence_at_corner, velocity_gradient
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, put

TINY = 1e-300  # Keeps a stress of zero from dividing.


def _convection(jacobian: tuple, stress: tuple) -> tuple:
    """J σ + σ Jᵀ − tr(J) σ."""
    (u, v, w), (x, y, z) = jacobian, rows_of(stress)
    xx, yy, zz = 2.0 * inner(u, x), 2.0 * inner(v, y), 2.0 * inner(w, z)
    both = (xx, yy, zz, inner(u, y) + inner(v, x), inner(v, z) + inner(w, y), inner(u, z) + inner(w, x))
    return add_scaled(both, -(u[0] + v[1] + w[2]), stress)


def _carry_cell(
    w: np.ndarray, row: tuple, k: int, law: tuple, start: np.ndarray, trial: np.ndarray, out: np.ndarray
) -> None:
    first, packed_first, strides = row
    to_space, push, moduli, box_load = law
    i, p = first + k, packed_first + k
    jacobian, advected = velocity_gradient(w, i, strides, to_space), tensor_at(start, p)
    stress = mapped(push, add_scaled(advected, 1.0, _convection(jacobian, advected)))
    put_tensor(out, i, stress)
    put_tensor(start, p, stress)
    put_tensor(trial, p, add_scaled(stress, 1.0, add_scaled(hooke(jacobian, moduli), 1.0, box_load)))


# pythran export carry_by_euler(float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float64[:]), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def carry_by_euler(
    w: np.ndarray, layout: tuple, law: tuple, start: np.ndarray, trial: np.ndarray, out: np.ndarray
) -> None:
    """Convect the packed `start` with w and the box, in place and into `out`. `trial` gets the load too."""
    rows, n, strides = layout
    to_space, push, moduli, box_load = law
    cell_law = (matrix_from(to_space), map_from(push), moduli, tensor_from(box_load))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        row = (rows[r], r * n, strides)
        # omp simd
        for k in range(n):
            _carry_cell(w, row, k, cell_law, start, trial, out)


def _flow_as_before(stress: tuple, strain: float, shear: float) -> tuple:
    """A plastic strain of that size along the deviator, but no more than would relax it all."""
    pressure = (stress[XX] + stress[YY] + stress[ZZ]) * (1.0 / 3.0)
    xx, yy, zz = stress[XX] - pressure, stress[YY] - pressure, stress[ZZ] - pressure
    deviator = (xx, yy, zz, stress[XY], stress[YZ], stress[XZ])
    size = np.sqrt(0.5 * contract(deviator, deviator)) + TINY
    return scaled(strain / (size if size > 2.0 * shear * strain else 2.0 * shear * strain), deviator)


def _midpoint_rule(own: tuple, stress: tuple, last_rate: float, law: tuple, unconvect: bool) -> tuple:
    """The stress without the load of H + B, and with it. `own` is H."""
    _, box, moduli, dt = law
    linear = matrix_sum(own, 1.0, box)
    load, square = hooke(linear, moduli), product(own, linear)
    flow = _flow_as_before(stress, dt * last_rate, moduli[1])
    # Had it flowed so, the elastic Truesdell rate would have convected the stress this much less.
    unconvected = _convection(rows_of(flow), stress)
    loaded = add_scaled(load, -1.0, unconvected) if unconvect else load
    change = add_scaled(add_scaled(loaded, -2.0 * moduli[1], flow), 1.0, _convection(linear, stress))
    convected = _convection(matrix_sum(linear, 0.5, square), add_scaled(stress, 0.5, change))
    carried = add_scaled(add_scaled(stress, 1.0, convected), 0.5, hooke(square, moduli))
    return carried, add_scaled(carried, 1.0, loaded)


def _midpoint_cell(
    w: np.ndarray, row: tuple, k: int, start: np.ndarray, rate: np.ndarray, trial: np.ndarray, out: np.ndarray
) -> None:
    first, packed_first, strides, law, unconvect = row
    i, p = first + k, packed_first + k
    own = velocity_gradient(w, i, strides, law[0])
    carried, loaded = _midpoint_rule(own, tensor_at(start, p), at(rate, 0, i), law, unconvect)
    put_tensor(out, i, carried)
    put_tensor(trial, p, loaded)


# pythran export carry_by_midpoint(float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float, bool), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def carry_by_midpoint(
    w: np.ndarray,
    layout: tuple,
    law: tuple,
    start: np.ndarray,
    rate: np.ndarray,
    trial: np.ndarray,
    out: np.ndarray,
) -> None:
    """Convect the packed `start` into `out`, to second order. `trial` gets the load too.

    With H = Δt ∇w and the box's increment B, the logarithm of a cell's deformation is H + B + H (H + B)/2. The
    stress that it convects is that of the middle of the step, had the cell flowed at the last `rate`.
    """
    rows, n, strides = layout
    to_space, box, moduli, dt, unconvect = law
    cell_law = (matrix_from(to_space), matrix_from(box), moduli, dt)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        # A loop for each choice, so that neither tests it.
        if unconvect:
            row = (rows[r], r * n, strides, cell_law, True)
            # omp simd
            for k in range(n):
                _midpoint_cell(w, row, k, start, rate, trial, out)
        else:
            row = (rows[r], r * n, strides, cell_law, False)
            # omp simd
            for k in range(n):
                _midpoint_cell(w, row, k, start, rate, trial, out)


def _release_cell(
    start: np.ndarray,
    trial: np.ndarray,
    plastic: np.ndarray,
    row: tuple,
    k: int,
    stress: np.ndarray,
    work: np.ndarray,
) -> None:
    first, packed_first, stiffness, of_start, of_end, unconvect = row
    i, p = first + k, packed_first + k
    strain, before = tensor_at(plastic, p), tensor_at(start, p)
    drop = mapped(stiffness, strain)
    after = add_scaled(tensor_at(trial, p), -1.0, drop)
    unconvected = _convection(rows_of(strain), add_scaled(scaled(of_start, before), of_end, after))
    released = add_scaled(tensor_at(stress, i), -1.0, drop)
    put_tensor(stress, i, add_scaled(released, -1.0, unconvected) if unconvect else released)
    put(work, 0, p, 0.5 * contract(add_scaled(before, 1.0, after), strain))


# pythran export release(float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), (float, float)), float64[:,:] order(C), float64[:,:] order(C))
def release(
    start: np.ndarray,
    trial: np.ndarray,
    plastic: np.ndarray,
    layout: tuple,
    law: tuple,
    stress: np.ndarray,
    work: np.ndarray,
) -> None:
    """Take the packed plastic strain out of the carried `stress`, and fill the packed plastic `work`.

    The law is the stiffness, and the shares of the stress at each end of the step that the strain unconvects.
    """
    rows, n, _ = layout
    stiffness, (of_start, of_end) = law
    cell_stiffness = map_from(stiffness)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        if of_start != 0.0 or of_end != 0.0:
            row = (rows[r], r * n, cell_stiffness, of_start, of_end, True)
            # omp simd
            for k in range(n):
                _release_cell(start, trial, plastic, row, k, stress, work)
        else:
            row = (rows[r], r * n, cell_stiffness, of_start, of_end, False)
            # omp simd
            for k in range(n):
                _release_cell(start, trial, plastic, row, k, stress, work)


def _divergence_corner(stress: np.ndarray, i: int, strides: tuple, to_space: tuple, out: np.ndarray) -> None:
    put_vector(out, i, divergence_at_corner(stress, i, strides, to_space))


# pythran export divergence(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), float64[:,:] order(C))
def divergence(stress: np.ndarray, layout: tuple, to_space: np.ndarray, out: np.ndarray) -> float:
    """The divergence of the stress, at the corners. Returns the sum of its squares."""
    rows, n, strides = layout
    cell_to_space, squares = matrix_from(to_space), np.zeros(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _divergence_corner(stress, start + k, strides, cell_to_space, out)
        for c in range(out.shape[0]):
            squares[r] += row_dot(out, out, c, start, n)
    return squares.sum()


def _load_cell(
    w: np.ndarray, i: int, strides: tuple, law: tuple, stress: np.ndarray, speeds: np.ndarray, k: int
) -> None:
    to_space, to_cells, moduli, box_load = law
    x, y, z = times(to_cells, centre_velocity(w, i, strides))
    added = add_scaled(hooke(velocity_gradient(w, i, strides, to_space), moduli), 1.0, box_load)
    put_tensor(stress, i, add_scaled(tensor_at(stress, i), 1.0, added))
    speed = abs(x) + abs(y) + abs(z)
    put(speeds, 0, k, speed if speed < np.inf else np.inf)  # A maximum would lose a NaN.


def _load_row(w: np.ndarray, start: int, n: int, strides: tuple, law: tuple, stress: np.ndarray) -> float:
    speeds = np.empty((1, n))
    # omp simd
    for k in range(n):
        _load_cell(w, start + k, strides, law, stress, speeds, k)
    return row_max(speeds, 0, 0, n)


# pythran export load(float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), float64[:]), (float, float), float64[:,:] order(C))
def load(w: np.ndarray, layout: tuple, motion: tuple, moduli: tuple, stress: np.ndarray) -> float:
    """Add the elastic stress of w's gradient, and the box's. Returns the most cells crossed in unit time."""
    rows, n, strides = layout
    to_space, to_cells, box_load = motion
    law = (matrix_from(to_space), matrix_from(to_cells), moduli, tensor_from(box_load))
    fastest = np.empty(len(rows))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        fastest[r] = _load_row(w, rows[r], n, strides, law, stress)
    return fastest.max()

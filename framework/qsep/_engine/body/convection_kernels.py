"""The trial stress: a chunk's stress, convected and loaded by a velocity.

What the velocity adds is found in its own precision, and then added in double.
"""

import numpy as np

from qsep._base.cell_algebra import (
    TINY,
    add_scaled,
    along_deviator,
    convection,
    deviator_of,
    hooke,
    map_like,
    mapped,
    matrix_like,
    matrix_on,
    matrix_sum,
    product,
    put_tensor,
    put_tensor_on,
    put_vector_on,
    rows_of,
    scaled,
    size_of,
    tensor_at,
    tensor_from,
    tensor_like,
    tensor_on,
    vector_on,
)
from qsep._base.cell_metrics import to_space_in
from qsep._base.cell_moduli import first_moduli_of, moduli_at
from qsep._base.row_sums import groups_in, part_of_row, rows_in
from qsep._base.stencil import staggered_gradient, velocity_gradient
from qsep.indexing import at, like, ratio

# What `convect_by_midpoint` is given. The first is the packed stress, and the last four are whole fields.
START = 0
MODULI = 1
LAST_RATE = 2
LAST_END = 3
CELL_METRICS = 4
FALSE_SPIN = 5
# The scratch of a row in the midpoint rule: the nine lines of H, and then six for each tensor.
OWN = 0
MIDDLE = 9
UNCONVECTED = 15
LINES = 21


def _euler_cell(
    w: np.ndarray, row: tuple, k: int, plastic: np.ndarray, start: np.ndarray, trial: np.ndarray
) -> None:
    first, packed_first, (strides, to_space, pushing, moduli, box_load) = row
    i, p = first + k, packed_first + k
    jacobian, advected = velocity_gradient(w, i, strides, to_space), tensor_at(start, p)
    rounded, strain = tensor_like(moduli[0], advected), tensor_like(moduli[0], tensor_at(plastic, p))
    convected = convection(jacobian, rounded)
    relaxed = add_scaled(add_scaled(rounded, 1, convected), -1, hooke(rows_of(strain), moduli))
    stress = add_scaled(advected, 1, add_scaled(convected, 1, mapped(pushing, relaxed)))
    put_tensor(start, p, stress)
    put_tensor(trial, p, add_scaled(stress, 1, add_scaled(hooke(jacobian, moduli), 1, box_load)))


# pythran export convect_by_euler(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), (float, float), float64[:]), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def convect_by_euler(
    w: np.ndarray, layout: tuple, law: tuple, plastic: np.ndarray, start: np.ndarray, trial: np.ndarray
) -> None:
    """Convect the packed `start` with w and the box, in place. `trial` gets the load too.

    The moduli are uniform. `pushing` gives what the box's motion adds to a stress. It acts on what the
    plastic strain will leave.
    """
    rows, n, strides = layout
    (to_space, pushing, moduli, box_load), real = law, w[0, 0]
    cell_law = (
        strides,
        matrix_like(real, to_space),
        map_like(real, pushing),
        (like(real, moduli[0]), like(real, moduli[1])),
        tensor_like(real, tensor_from(box_load)),
    )
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        row = (rows[r], r * n, cell_law)
        # omp simd
        for k in range(n):
            _euler_cell(w, row, k, plastic, start, trial)


def _flow_as_before(stress: tuple, load: tuple, strain: float, shear: float) -> tuple:
    """A plastic strain of that size along the deviator, but no more than would relax it all.

    A liquid flows by far more than its own stress would allow. It relaxes the step's load as that comes.
    """
    drop, tiny = 2 * shear * strain, like(shear, TINY)
    beyond = 1 - ratio(size_of(deviator_of(stress)), drop + tiny)
    deviator = deviator_of(add_scaled(stress, beyond if beyond > 0 else like(shear, 0), load))
    size = size_of(deviator) + tiny
    return scaled(ratio(strain, size if size > drop else drop), deviator)


def _gradient_cell(w: np.ndarray, c: int, row: tuple, k: int, to_space: tuple, lines: np.ndarray) -> None:
    first, _, _, (strides, _, _, _) = row
    put_vector_on(lines, OWN + 3 * c, k, staggered_gradient(w, c, first + k, strides, to_space))


def _gradients(
    w: np.ndarray, c: int, row: tuple, part: tuple, metrics: np.ndarray, lines: np.ndarray
) -> None:
    (start, _, _, (_, to_space, _, _)), (first, last) = row, part
    if metrics.size:
        # omp simd
        for k in range(first, last):
            _gradient_cell(w, c, row, k, to_space_in(metrics, start + k, to_space), lines)
    else:
        # omp simd
        for k in range(first, last):
            _gradient_cell(w, c, row, k, to_space, lines)


def _unspin_cell(spin: np.ndarray, i: int, k: int, lines: np.ndarray) -> None:
    (x, y, z), (u, v, w) = vector_on(spin, 0, i), matrix_on(lines, OWN, k)
    put_vector_on(lines, OWN, k, (u[0], u[1] + z, u[2] - y))
    put_vector_on(lines, OWN + 3, k, (v[0] - z, v[1], v[2] + x))
    put_vector_on(lines, OWN + 6, k, (w[0] + y, w[1] - x, w[2]))


def _middle_cell(given: tuple, row: tuple, k: int, unconvect: bool, lines: np.ndarray) -> None:
    """The stress of the middle of the step."""
    first, packed_first, first_moduli, (_, _, box, dt) = row
    moduli = moduli_at(given[MODULI], first_moduli + k, box[0][0])
    shear, linear = moduli[1], matrix_sum(matrix_on(lines, OWN, k), 1, box)
    stress, half = tensor_like(shear, tensor_at(given[START], packed_first + k)), like(shear, 0.5)
    load = hooke(linear, moduli)
    flow = _flow_as_before(stress, load, like(shear, dt * at(given[LAST_RATE], 0, first + k)), shear)
    change = add_scaled(add_scaled(load, -2 * shear, flow), 1, convection(linear, stress))
    # Had it flowed so, the elastic Truesdell rate would have convected the stress this much less.
    unconvected = convection(rows_of(flow), stress)
    if unconvect:
        put_tensor_on(lines, UNCONVECTED, k, unconvected)
    whole_change = add_scaled(change, -1, unconvected) if unconvect else change
    put_tensor_on(lines, MIDDLE, k, add_scaled(stress, half, whole_change))


def _known_middle_cell(given: tuple, row: tuple, k: int, unconvect: bool, lines: np.ndarray) -> None:
    """The same, from where the last try at this step ended."""
    first, packed_first, _, (_, _, box, dt) = row
    real, half = box[0][0], like(box[0][0], 0.5)
    end = tensor_like(real, tensor_at(given[LAST_END], first + k))
    middle = add_scaled(scaled(half, end), half, tensor_like(real, tensor_at(given[START], packed_first + k)))
    put_tensor_on(lines, MIDDLE, k, middle)
    if unconvect:
        flow = along_deviator(end, like(real, dt * at(given[LAST_RATE], 0, first + k)))
        put_tensor_on(lines, UNCONVECTED, k, convection(rows_of(flow), middle))


def _end_cell(
    given: tuple, row: tuple, k: int, unconvect: bool, lines: np.ndarray, trial: np.ndarray, out: np.ndarray
) -> None:
    """Convect that stress, and add the load."""
    _, packed_first, first_moduli, (_, _, box, _) = row
    p, own, moduli = (
        packed_first + k,
        matrix_on(lines, OWN, k),
        moduli_at(given[MODULI], first_moduli + k, box[0][0]),
    )
    before, linear = tensor_at(given[START], p), matrix_sum(own, 1, box)
    logarithm = matrix_sum(linear, like(box[0][0], 0.5), product(own, linear))
    loaded = add_scaled(convection(logarithm, tensor_on(lines, MIDDLE, k)), 1, hooke(logarithm, moduli))
    if unconvect:
        put_tensor(out, p, add_scaled(before, 1, loaded))
        put_tensor(trial, p, add_scaled(before, 1, add_scaled(loaded, -1, tensor_on(lines, UNCONVECTED, k))))
    else:
        put_tensor(trial, p, add_scaled(before, 1, loaded))


def _convect_row(
    w: np.ndarray,
    given: tuple,
    row: tuple,
    unconvect: bool,
    lines: np.ndarray,
    trial: np.ndarray,
    out: np.ndarray,
) -> None:
    for part in range(2):
        first, last = part_of_row(part, lines.shape[1])
        for c in range(3):
            _gradients(w, c, row, (first, last), given[CELL_METRICS], lines)
        if given[FALSE_SPIN].size:
            # omp simd
            for k in range(first, last):
                _unspin_cell(given[FALSE_SPIN], row[0] + k, k, lines)
        if given[LAST_END].size:
            # omp simd
            for k in range(first, last):
                _known_middle_cell(given, row, k, unconvect, lines)
        else:
            # omp simd
            for k in range(first, last):
                _middle_cell(given, row, k, unconvect, lines)
        # omp simd
        for k in range(first, last):
            _end_cell(given, row, k, unconvect, lines, trial, out)


# pythran export convect_by_midpoint(real[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), float, bool), (float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), real[:,:] order(C)), float64[:,:] order(C), float64[:,:] order(C))
def convect_by_midpoint(
    w: np.ndarray, layout: tuple, law: tuple, given: tuple, trial: np.ndarray, out: np.ndarray
) -> None:
    """Convect and load the packed start stress into `trial`, to second order.

    With H = Δt ∇w and the box's increment B, the logarithm of a cell's deformation is H + B + H (H + B)/2. The
    stress that it convects is that of the middle of the step, had the cell flowed at its last rate. That is
    far off in a step of many yield strains, so a repeat is given the last try's end stress and rate. If
    the flow is to unconvect the trial stress, `out` gets the stress without that. Any false spin, which
    is a vector, is taken from H.
    """
    rows, n, strides = layout
    (to_space, box, dt, unconvect), real = law, w[0, 0]
    cell_law = (strides, matrix_like(real, to_space), matrix_like(real, box), dt)
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        lines = np.zeros((LINES, n), w.dtype)
        for r in rows_in(group, rows):
            row = (rows[r], r * n, first_moduli_of(given[MODULI], r * n, n), cell_law)
            # A call for each choice, so that no loop tests it.
            if unconvect:
                _convect_row(w, given, row, True, lines, trial, out)
            else:
                _convect_row(w, given, row, False, lines, trial, out)

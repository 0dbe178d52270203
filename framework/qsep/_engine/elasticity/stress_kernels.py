"""The updates of the stress. `moduli` are λ and μ."""

import numpy as np

from qsep._base.cell_algebra import (
    add_scaled,
    contract,
    inner,
    map_from,
    mapped,
    matrix_from,
    put_tensor,
    put_vector,
    rows_of,
    tensor_at,
    tensor_from,
    times,
)
from qsep._base.row_sums import row_dot, row_max
from qsep._base.stencil import centre_velocity, staggered_gradient, velocity_gradient
from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, put


def _hooke(jacobian: tuple, moduli: tuple) -> tuple:
    """C : sym(J)."""
    (u, v, w), (lame, shear) = jacobian, moduli
    swelling = lame * (u[0] + v[1] + w[2])
    xx, yy, zz = swelling + 2.0 * shear * u[0], swelling + 2.0 * shear * v[1], swelling + 2.0 * shear * w[2]
    return (xx, yy, zz, shear * (u[1] + v[0]), shear * (v[2] + w[1]), shear * (u[2] + w[0]))


def _convection(jacobian: tuple, stress: tuple) -> tuple:
    """J σ + σ Jᵀ − tr(J) σ."""
    (u, v, w), (x, y, z) = jacobian, rows_of(stress)
    xx, yy, zz = 2.0 * inner(u, x), 2.0 * inner(v, y), 2.0 * inner(w, z)
    both = (xx, yy, zz, inner(u, y) + inner(v, x), inner(v, z) + inner(w, y), inner(u, z) + inner(w, x))
    return add_scaled(both, -(u[0] + v[1] + w[2]), stress)


def _carry_cell(
    w: np.ndarray, i: int, strides: tuple, law: tuple, packed: np.ndarray, p: int, carried: np.ndarray
) -> None:
    to_space, push, moduli, box_load = law
    jacobian, advected = velocity_gradient(w, i, strides, to_space), tensor_at(packed, p)
    stress = mapped(push, add_scaled(advected, 1.0, _convection(jacobian, advected)))
    put_tensor(carried, i, stress)
    put_tensor(packed, p, add_scaled(stress, 1.0, add_scaled(_hooke(jacobian, moduli), 1.0, box_load)))


# pythran export carry(float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:,:] order(C), float64[:,:] order(C), float64[:]), (float, float), float64[:,:] order(C), float64[:,:] order(C))
def carry(
    w: np.ndarray, layout: tuple, motion: tuple, moduli: tuple, packed: np.ndarray, carried: np.ndarray
) -> None:
    """Convect the stress in `packed` with w and the box, into `carried`. Leave the trial stress in `packed`."""
    rows, n, strides = layout
    to_space, push, box_load = motion
    law = (matrix_from(to_space), map_from(push), moduli, tensor_from(box_load))
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _carry_cell(w, start + k, strides, law, packed, r * n + k, carried)


def _release_cell(
    trial: np.ndarray, plastic: np.ndarray, p: int, law: tuple, stress: np.ndarray, i: int, work: np.ndarray
) -> None:
    stiffness, unconvect = law
    strain, carried = tensor_at(plastic, p), tensor_at(stress, i)
    drop = mapped(stiffness, strain)
    released = add_scaled(add_scaled(carried, -1.0, drop), -unconvect, _convection(rows_of(strain), carried))
    end = add_scaled(tensor_at(trial, p), -1.0, drop)
    put_tensor(stress, i, released)
    put(work, 0, p, 0.5 * contract(add_scaled(carried, 1.0, end), strain))


# pythran export release(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), float, float64[:,:] order(C), float64[:,:] order(C))
def release(
    trial: np.ndarray,
    plastic: np.ndarray,
    layout: tuple,
    stiffness: np.ndarray,
    unconvect: float,
    stress: np.ndarray,
    work: np.ndarray,
) -> None:
    """Take the packed plastic strain out of the carried stress, and fill the packed plastic `work`."""
    rows, n, _ = layout
    law = (map_from(stiffness), unconvect)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _release_cell(trial, plastic, r * n + k, law, stress, start + k, work)


def _divergence_corner(stress: np.ndarray, i: int, strides: tuple, to_space: tuple, out: np.ndarray) -> None:
    low = i - strides[0] - strides[1] - strides[2]
    xx = staggered_gradient(stress, XX, low, strides, to_space)
    yy = staggered_gradient(stress, YY, low, strides, to_space)
    zz = staggered_gradient(stress, ZZ, low, strides, to_space)
    xy = staggered_gradient(stress, XY, low, strides, to_space)
    yz = staggered_gradient(stress, YZ, low, strides, to_space)
    xz = staggered_gradient(stress, XZ, low, strides, to_space)
    put_vector(out, i, (xx[0] + xy[1] + xz[2], xy[0] + yy[1] + yz[2], xz[0] + yz[1] + zz[2]))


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
    added = add_scaled(_hooke(velocity_gradient(w, i, strides, to_space), moduli), 1.0, box_load)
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

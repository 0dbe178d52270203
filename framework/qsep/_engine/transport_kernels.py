"""Advection and diffusion. `packed` arrays hold a few rows of cells side by side, with no ghosts."""

import numpy as np

from qsep._base.stencil import courant_rates, matrix_row, put_vector, second_differences, times
from qsep.indexing import at, clip, put


def _courant_cell(
    w: np.ndarray, i: int, strides: tuple, to_cells: np.ndarray, packed: np.ndarray, p: int
) -> None:
    rates = courant_rates(w, i, strides, to_cells)
    put_vector(packed, p, rates)


# pythran export courant(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float64[:,:] order(C))
def courant(
    w: np.ndarray, rows: np.ndarray, n: int, strides: tuple, to_cells: np.ndarray, packed: np.ndarray
) -> None:
    """`to_cells` times the mean of w over each cell's corners."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _courant_cell(w, start + k, strides, to_cells, packed, r * n + k)


def _eno(f: np.ndarray, c: int, i: int, stride: int, speed: float) -> float:
    """Twice the speed times the second-order ENO difference."""
    left2, left, here = at(f, c, i - 2 * stride), at(f, c, i - stride), at(f, c, i)
    right, right2 = at(f, c, i + stride), at(f, c, i + 2 * stride)
    rise_left, rise_right = here - left, right - here
    curve = rise_right - rise_left
    upwind_curve = rise_left - (left - left2) if speed > 0.0 else (right2 - right) - rise_right
    # Symmetry makes ties common. The margin keeps rounding from deciding them.
    chosen = upwind_curve if abs(curve) > 1.000001 * abs(upwind_curve) else curve
    return speed * (rise_left + rise_right) + abs(speed) * (chosen - curve)


def _advect_cell(
    f: np.ndarray,
    c: int,
    i: int,
    strides: tuple,
    moves: np.ndarray,
    low: float,
    high: float,
    packed: np.ndarray,
    p: int,
) -> None:
    x, y, z = strides
    change = (
        _eno(f, c, i, x, at(moves, 0, p))
        + _eno(f, c, i, y, at(moves, 1, p))
        + _eno(f, c, i, z, at(moves, 2, p))
    )
    put(packed, c, p, clip(at(f, c, i) - 0.5 * change, low, high))


# pythran export advect(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float, float, float64[:,:] order(C))
def advect(
    f: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    moves: np.ndarray,
    low: float,
    high: float,
    packed: np.ndarray,
) -> None:
    """Move each component of f by `moves` cells, and keep it within [low, high]."""
    # One component at a time, so that there are few enough streams for the CPU to prefetch.
    for c in range(f.shape[0]):
        # omp parallel for schedule(static)
        for r in range(len(rows)):
            start = rows[r]
            # omp simd
            for k in range(n):
                _advect_cell(f, c, start + k, strides, moves, low, high, packed, r * n + k)


def _centred(f: np.ndarray, c: int, i: int, strides: tuple) -> tuple:
    x, y, z = strides
    return (
        at(f, c, i + x) - at(f, c, i - x),
        at(f, c, i + y) - at(f, c, i - y),
        at(f, c, i + z) - at(f, c, i - z),
    )


def _diffuse_cell(
    f: np.ndarray,
    rate: np.ndarray,
    i: int,
    strides: tuple,
    metric: np.ndarray,
    law: tuple,
    base: np.ndarray,
    out: np.ndarray,
) -> None:
    per_rate, constant, low, high = law
    a, b = _centred(rate, 0, i, strides), _centred(f, 0, i, strides)
    # These products take the same weights as the second differences do.
    products = (
        0.25 * a[0] * b[0],
        0.25 * a[1] * b[1],
        0.25 * a[2] * b[2],
        0.5 * (a[0] * b[1] + a[1] * b[0]),
        0.5 * (a[1] * b[2] + a[2] * b[1]),
        0.5 * (a[0] * b[2] + a[2] * b[0]),
    )
    laplacian = matrix_row(metric, 0, second_differences(f, 0, i, strides))
    change = (per_rate * at(rate, 0, i) + constant) * laplacian + per_rate * matrix_row(metric, 0, products)
    put(out, 0, i, clip(at(base, 0, i) + change, low, high))


# pythran export diffuse(float64[:,:] order(C), float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), (float, float, float, float), float64[:,:] order(C), float64[:,:] order(C))
def diffuse(
    f: np.ndarray,
    rate: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    metric: np.ndarray,
    law: tuple,
    base: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = base + ∇·((per_rate rate + constant) ∇f), in the expanded form, where law = (per_rate, constant, low, high)."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _diffuse_cell(f, rate, start + k, strides, metric, law, base, out)


def _kick_node(
    w: np.ndarray,
    c: int,
    i: int,
    strides: tuple,
    to_cells: np.ndarray,
    gradient: np.ndarray,
    viscosity: np.ndarray,
    dt: float,
    force: np.ndarray,
) -> None:
    here = (at(w, 0, i), at(w, 1, i), at(w, 2, i))
    moves, rises = times(to_cells, here), _centred(w, c, i, strides)
    advection = 0.5 * (moves[0] * rises[0] + moves[1] * rises[1] + moves[2] * rises[2])
    stretching = at(gradient, c, 0) * here[0] + at(gradient, c, 1) * here[1] + at(gradient, c, 2) * here[2]
    damping = matrix_row(viscosity, 0, second_differences(w, c, i, strides))
    put(force, c, i, at(w, c, i) + dt * (at(force, c, i) + damping - advection - stretching))


# pythran export kick(float64[:,:] order(C), int64[:], int, (int, int, int), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float, float64[:,:] order(C))
def kick(
    w: np.ndarray,
    rows: np.ndarray,
    n: int,
    strides: tuple,
    to_cells: np.ndarray,
    gradient: np.ndarray,
    viscosity: np.ndarray,
    dt: float,
    force: np.ndarray,
) -> None:
    """Replace the force on unit mass by w + dt (force + κ∇²w − w·∇w − gradient w)."""
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(w.shape[0]):
            # omp simd
            for k in range(n):
                _kick_node(w, c, start + k, strides, to_cells, gradient, viscosity, dt, force)

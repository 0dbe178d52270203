"""Helpers that the engine's Pythran kernels share.

A field has the shape (components, points), with its ghost layers among the points. A neighbour is a
stride away, and a one-cell periodic axis has stride 0, so a cell is its own neighbour there. A cell and
its lowest corner share an index. Symmetric tensors are in the order xx, yy, zz, xy, yz, xz.

A kernel threads over rows and vectorises along each. The body of a vector loop is one call, which lets
the compiler keep that function's tuples in registers. g++ turns the loads of an OpenMP reduction into
slow gathers, so sums and maxima are taken afterwards, by the `row_` helpers, while the row is in cache.
"""

import numpy as np

from qsep.indexing import at, put


def _fold(step, first: float, x: np.ndarray, y: np.ndarray, c: int, start: int, n: int) -> tuple:  # type: ignore[no-untyped-def]
    """Four running results along a row, so that no step waits for the one before."""
    p = q = r = s = first
    for k in range(n // 4):
        i = start + 4 * k
        p, q = step(p, at(x, c, i), at(y, c, i)), step(q, at(x, c, i + 1), at(y, c, i + 1))
        r, s = step(r, at(x, c, i + 2), at(y, c, i + 2)), step(s, at(x, c, i + 3), at(y, c, i + 3))
    for k in range(n % 4):
        p = step(p, at(x, c, start + n - 1 - k), at(y, c, start + n - 1 - k))
    return p, q, r, s


def row_sum(field: np.ndarray, c: int, start: int, n: int) -> float:
    p, q, r, s = _fold(lambda total, a, b: total + a, 0.0, field, field, c, start, n)
    return (p + q) + (r + s)


def row_dot(x: np.ndarray, y: np.ndarray, c: int, start: int, n: int) -> float:
    p, q, r, s = _fold(lambda total, a, b: total + a * b, 0.0, x, y, c, start, n)
    return (p + q) + (r + s)


def row_max(field: np.ndarray, c: int, start: int, n: int) -> float:
    """It skips a NaN."""
    return max(_fold(lambda most, a, b: a if a > most else most, -np.inf, field, field, c, start, n))


def row_min(field: np.ndarray, c: int, start: int, n: int) -> float:
    return min(_fold(lambda least, a, b: a if a < least else least, np.inf, field, field, c, start, n))


def tensor_at(field: np.ndarray, i: int) -> tuple:
    return (
        at(field, 0, i),
        at(field, 1, i),
        at(field, 2, i),
        at(field, 3, i),
        at(field, 4, i),
        at(field, 5, i),
    )


def put_tensor(field: np.ndarray, i: int, t: tuple) -> None:
    put(field, 0, i, t[0])
    put(field, 1, i, t[1])
    put(field, 2, i, t[2])
    put(field, 3, i, t[3])
    put(field, 4, i, t[4])
    put(field, 5, i, t[5])


def put_vector(field: np.ndarray, i: int, v: tuple) -> None:
    put(field, 0, i, v[0])
    put(field, 1, i, v[1])
    put(field, 2, i, v[2])


def add_scaled(a: tuple, factor: float, b: tuple) -> tuple:
    return (
        a[0] + factor * b[0],
        a[1] + factor * b[1],
        a[2] + factor * b[2],
        a[3] + factor * b[3],
        a[4] + factor * b[4],
        a[5] + factor * b[5],
    )


def contract(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + 2.0 * (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


def times(m: np.ndarray, v: tuple) -> tuple:
    """A 3×3 matrix times a vector."""
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


def matrix_row(m: np.ndarray, row: int, t: tuple) -> float:
    """One row of a matrix of six columns, times six numbers."""
    first = at(m, row, 0) * t[0] + at(m, row, 1) * t[1] + at(m, row, 2) * t[2]
    return first + at(m, row, 3) * t[3] + at(m, row, 4) * t[4] + at(m, row, 5) * t[5]


def corner_mean(f: np.ndarray, c: int, i: int, strides: tuple) -> float:
    x, y, z = strides
    near = at(f, c, i) + at(f, c, i + z) + (at(f, c, i + y) + at(f, c, i + y + z))
    far = at(f, c, i + x) + at(f, c, i + x + z) + (at(f, c, i + x + y) + at(f, c, i + x + y + z))
    return 0.125 * (near + far)


def courant_rates(w: np.ndarray, i: int, strides: tuple, to_cells: np.ndarray) -> tuple:
    """The velocity at a cell's centre, in cells along each axis."""
    mean = (corner_mean(w, 0, i, strides), corner_mean(w, 1, i, strides), corner_mean(w, 2, i, strides))
    return times(to_cells, mean)


def staggered_gradient(f: np.ndarray, c: int, i: int, strides: tuple, to_space: np.ndarray) -> tuple:
    """The physical gradient at the middle of the cube of eight points whose lowest is i.

    `to_space` takes sums of four edge differences to physical derivatives.
    """
    x, y, z = strides
    f000, f001 = at(f, c, i), at(f, c, i + z)
    f010, f011 = at(f, c, i + y), at(f, c, i + y + z)
    f100, f101 = at(f, c, i + x), at(f, c, i + x + z)
    f110, f111 = at(f, c, i + x + y), at(f, c, i + x + y + z)
    s00, s01, s10, s11 = f000 + f001, f010 + f011, f100 + f101, f110 + f111
    along_z = ((f001 - f000) + (f011 - f010)) + ((f101 - f100) + (f111 - f110))
    return times(to_space, ((s10 - s00) + (s11 - s01), (s01 - s00) + (s11 - s10), along_z))


def second_differences(f: np.ndarray, c: int, i: int, strides: tuple) -> tuple:
    """The compact three-point differences, then the four-point mixed ones, not yet divided by four."""
    x, y, z = strides
    twice = 2.0 * at(f, c, i)
    return (
        at(f, c, i + x) + at(f, c, i - x) - twice,
        at(f, c, i + y) + at(f, c, i - y) - twice,
        at(f, c, i + z) + at(f, c, i - z) - twice,
        (at(f, c, i + x + y) - at(f, c, i + x - y)) - (at(f, c, i - x + y) - at(f, c, i - x - y)),
        (at(f, c, i + y + z) - at(f, c, i + y - z)) - (at(f, c, i - y + z) - at(f, c, i - y - z)),
        (at(f, c, i + x + z) - at(f, c, i + x - z)) - (at(f, c, i - x + z) - at(f, c, i - x - z)),
    )


def velocity_gradient(w: np.ndarray, i: int, strides: tuple, to_space: np.ndarray) -> tuple:
    """The Jacobian of w at a cell's centre, by rows."""
    return (
        staggered_gradient(w, 0, i, strides, to_space),
        staggered_gradient(w, 1, i, strides, to_space),
        staggered_gradient(w, 2, i, strides, to_space),
    )


def elastic_load(jacobian: tuple, lame: float, shear: float, uniform: np.ndarray) -> tuple:
    """C : sym(jacobian), plus a uniform stress."""
    u, v, w = jacobian
    pressure = lame * (u[0] + v[1] + w[2])
    return (
        pressure + 2.0 * shear * u[0] + uniform[0],
        pressure + 2.0 * shear * v[1] + uniform[1],
        pressure + 2.0 * shear * w[2] + uniform[2],
        shear * (u[1] + v[0]) + uniform[3],
        shear * (v[2] + w[1]) + uniform[4],
        shear * (u[2] + w[0]) + uniform[5],
    )

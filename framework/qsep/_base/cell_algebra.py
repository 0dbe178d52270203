"""Algebra for the values in one cell, which Pythran compiles into the kernels.

They are tuples, so that they stay in registers. A vector has three numbers, a matrix three rows, and a
tensor, which is symmetric, six numbers in the order of `qsep.indexing`. Each function keeps the precision of
what it is given.
"""

import numpy as np

from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, like, put, ratio

TINY = 1e-30  # Keeps a stress of zero from dividing.


def vector_on(lines: np.ndarray, first: int, i: int) -> tuple:
    """From three lines of a larger array."""
    return (at(lines, first, i), at(lines, first + 1, i), at(lines, first + 2, i))


def vector_at(field: np.ndarray, i: int) -> tuple:
    return vector_on(field, 0, i)


def matrix_on(lines: np.ndarray, first: int, i: int) -> tuple:
    """From nine lines of a larger array."""
    return (vector_on(lines, first, i), vector_on(lines, first + 3, i), vector_on(lines, first + 6, i))


def put_vector_on(lines: np.ndarray, first: int, i: int, vector: tuple) -> None:
    for_x, for_y, for_z = vector
    put(lines, first, i, for_x)
    put(lines, first + 1, i, for_y)
    put(lines, first + 2, i, for_z)


def put_vector(field: np.ndarray, i: int, vector: tuple) -> None:
    put_vector_on(field, 0, i, vector)


def tensor_on(lines: np.ndarray, first: int, i: int) -> tuple:
    """From six lines of a larger array."""
    xx, yy, zz = at(lines, first + XX, i), at(lines, first + YY, i), at(lines, first + ZZ, i)
    return (xx, yy, zz, at(lines, first + XY, i), at(lines, first + YZ, i), at(lines, first + XZ, i))


def tensor_at(field: np.ndarray, i: int) -> tuple:
    return tensor_on(field, 0, i)


def put_tensor_on(lines: np.ndarray, first: int, i: int, t: tuple) -> None:
    put(lines, first + XX, i, t[XX])
    put(lines, first + YY, i, t[YY])
    put(lines, first + ZZ, i, t[ZZ])
    put(lines, first + XY, i, t[XY])
    put(lines, first + YZ, i, t[YZ])
    put(lines, first + XZ, i, t[XZ])


def put_tensor(field: np.ndarray, i: int, t: tuple) -> None:
    put_tensor_on(field, 0, i, t)


def matrix_from(m: np.ndarray) -> tuple:
    return ((m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2]))


def tensor_from(six: np.ndarray) -> tuple:
    return (six[XX], six[YY], six[ZZ], six[XY], six[YZ], six[XZ])


def vector_like(sample: float, v: tuple) -> tuple:
    return (like(sample, v[0]), like(sample, v[1]), like(sample, v[2]))


def tensor_like(sample: float, t: tuple) -> tuple:
    xx, yy, zz = like(sample, t[XX]), like(sample, t[YY]), like(sample, t[ZZ])
    return (xx, yy, zz, like(sample, t[XY]), like(sample, t[YZ]), like(sample, t[XZ]))


def matrix_like(sample: float, m: np.ndarray) -> tuple:
    x, y, z = matrix_from(m)
    return (vector_like(sample, x), vector_like(sample, y), vector_like(sample, z))


def rows_of(t: tuple) -> tuple:
    """A tensor as a matrix."""
    return ((t[XX], t[XY], t[XZ]), (t[XY], t[YY], t[YZ]), (t[XZ], t[YZ], t[ZZ]))


def inner(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def times(matrix: tuple, vector: tuple) -> tuple:
    x, y, z = matrix
    return (inner(x, vector), inner(y, vector), inner(z, vector))


def vector_sum(a: tuple, factor: float, b: tuple) -> tuple:
    """a + factor b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


def matrix_sum(a: tuple, factor: float, b: tuple) -> tuple:
    """a + factor b."""
    return (vector_sum(a[0], factor, b[0]), vector_sum(a[1], factor, b[1]), vector_sum(a[2], factor, b[2]))


def product(a: tuple, b: tuple) -> tuple:
    """Of two matrices."""
    x, y, z = b
    columns = ((x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]))
    return (times(columns, a[0]), times(columns, a[1]), times(columns, a[2]))


def scaled(factor: float, t: tuple) -> tuple:
    return (factor * t[XX], factor * t[YY], factor * t[ZZ], factor * t[XY], factor * t[YZ], factor * t[XZ])


def add_scaled(a: tuple, factor: float, b: tuple) -> tuple:
    """The tensor a + factor b."""
    xx, yy, zz = a[XX] + factor * b[XX], a[YY] + factor * b[YY], a[ZZ] + factor * b[ZZ]
    return (xx, yy, zz, a[XY] + factor * b[XY], a[YZ] + factor * b[YZ], a[XZ] + factor * b[XZ])


def contract(a: tuple, b: tuple) -> float:
    """a : b."""
    normal = a[XX] * b[XX] + a[YY] * b[YY] + a[ZZ] * b[ZZ]
    return normal + 2 * (a[XY] * b[XY] + a[YZ] * b[YZ] + a[XZ] * b[XZ])


def deviator_of(t: tuple) -> tuple:
    mean = (t[XX] + t[YY] + t[ZZ]) * like(t[XX], 1 / 3)
    return (t[XX] - mean, t[YY] - mean, t[ZZ] - mean, t[XY], t[YZ], t[XZ])


def size_of(t: tuple) -> float:
    """√(t : t / 2)."""
    return np.sqrt(like(t[XX], 0.5) * contract(t, t))


def along_deviator(t: tuple, size: float) -> tuple:
    """A tensor of this size, in the direction of another's deviator."""
    deviator = deviator_of(t)
    return scaled(ratio(size, size_of(deviator) + like(size, TINY)), deviator)


def weighted(weights: tuple, t: tuple) -> float:
    """The sum of six products."""
    normal = weights[XX] * t[XX] + weights[YY] * t[YY] + weights[ZZ] * t[ZZ]
    return normal + weights[XY] * t[XY] + weights[YZ] * t[YZ] + weights[XZ] * t[XZ]


def _row_like(sample: float, m: np.ndarray, row: int) -> tuple:
    return tensor_like(sample, tensor_from(m[row]))


def map_like(sample: float, m: np.ndarray) -> tuple:
    """A 6×6 matrix, as a tensor of tensors."""
    xx, yy, zz = _row_like(sample, m, XX), _row_like(sample, m, YY), _row_like(sample, m, ZZ)
    return (xx, yy, zz, _row_like(sample, m, XY), _row_like(sample, m, YZ), _row_like(sample, m, XZ))


def mapped(m: tuple, t: tuple) -> tuple:
    xx, yy, zz = weighted(m[XX], t), weighted(m[YY], t), weighted(m[ZZ], t)
    return (xx, yy, zz, weighted(m[XY], t), weighted(m[YZ], t), weighted(m[XZ], t))


def hooke(jacobian: tuple, moduli: tuple) -> tuple:
    """C : sym(J), where `moduli` are λ and μ."""
    (u, v, w), (lame, shear) = jacobian, moduli
    swelling = lame * (u[0] + v[1] + w[2])
    xx, yy, zz = swelling + 2 * shear * u[0], swelling + 2 * shear * v[1], swelling + 2 * shear * w[2]
    return (xx, yy, zz, shear * (u[1] + v[0]), shear * (v[2] + w[1]), shear * (u[2] + w[0]))


def convection(jacobian: tuple, stress: tuple) -> tuple:
    """J σ + σ Jᵀ − tr(J) σ."""
    (u, v, w), (x, y, z) = jacobian, rows_of(stress)
    xx, yy, zz = 2 * inner(u, x), 2 * inner(v, y), 2 * inner(w, z)
    both = (xx, yy, zz, inner(u, y) + inner(v, x), inner(v, z) + inner(w, y), inner(u, z) + inner(w, x))
    return add_scaled(both, -(u[0] + v[1] + w[2]), stress)

"""The small systems that the Fourier transforms leave, solved side by side along a row of modes.

A spectrum is (3, points) of interleaved real and imaginary parts. Its rows begin at `starts`, which is
(slow, middle). A table of `waves` holds 4 sin²(k/2) and 2 sin k. The columns of `weights` are the operator's
differences along the slow, middle and fast axes: ss, mm, ff, sm, mf, sf. A symmetric matrix is a tuple xx, yy,
zz, xy, yz, xz.

Python's complex type keeps a loop from vectorising. So a complex vector or symmetric matrix is a pair of real
ones, and a Hermitian matrix is a symmetric R and a vector a, which act as R v + i a × v.
"""

import numpy as np

from qsep.indexing import at, put


def _real_at(array: np.ndarray, row: int, i: int) -> tuple:
    return (at(array, row, i), at(array, row + 1, i), at(array, row + 2, i))


def _put_real(array: np.ndarray, row: int, i: int, v: tuple) -> None:
    put(array, row, i, v[0])
    put(array, row + 1, i, v[1])
    put(array, row + 2, i, v[2])


def _vector_at(spectrum: np.ndarray, i: int) -> tuple:
    return (_real_at(spectrum, 0, i), _real_at(spectrum, 0, i + 1))


def _put_vector(spectrum: np.ndarray, i: int, v: tuple) -> None:
    _put_real(spectrum, 0, i, v[0])
    _put_real(spectrum, 0, i + 1, v[1])


def _plus(u: tuple, v: tuple) -> tuple:
    return (u[0] + v[0], u[1] + v[1], u[2] + v[2])


def _minus(u: tuple, v: tuple) -> tuple:
    return (u[0] - v[0], u[1] - v[1], u[2] - v[2])


def _scaled(factor: float, v: tuple) -> tuple:
    return (factor * v[0], factor * v[1], factor * v[2])


def _dot(u: tuple, v: tuple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _cross(u: tuple, v: tuple) -> tuple:
    return (u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0])


def _columns(a: tuple) -> tuple:
    return ((a[0], a[3], a[5]), (a[3], a[1], a[4]), (a[5], a[4], a[2]))


def _times(a: tuple, v: tuple) -> tuple:
    x, y, z = _columns(a)
    return (_dot(x, v), _dot(y, v), _dot(z, v))


def _adjugate(a: tuple) -> tuple:
    xx, yy, zz, xy, yz, xz = a
    return (
        yy * zz - yz * yz,
        xx * zz - xz * xz,
        xx * yy - xy * xy,
        xz * yz - xy * zz,
        xy * xz - xx * yz,
        xy * yz - xz * yy,
    )


def _determinant(a: tuple, adjugate: tuple) -> float:
    return a[0] * adjugate[0] + a[3] * adjugate[3] + a[5] * adjugate[5]


def _wave(waves: np.ndarray, k: int) -> tuple:
    return (at(waves, 0, k), at(waves, 1, k))


def _symbol_entry(w: np.ndarray, ij: int, s: tuple, m: tuple, f: tuple) -> float:
    across = at(w, ij, 0) * s[0] + at(w, ij, 1) * m[0] + at(w, ij, 3) * s[1] * m[1]
    return across + at(w, ij, 2) * f[0] + (at(w, ij, 4) * m[1] + at(w, ij, 5) * s[1]) * f[1]


def _symbol(w: np.ndarray, s: tuple, m: tuple, f: tuple) -> tuple:
    """What the operator does to one wave: a real symmetric matrix."""
    xx, yy, zz = _symbol_entry(w, 0, s, m, f), _symbol_entry(w, 1, s, m, f), _symbol_entry(w, 2, s, m, f)
    xy, yz, xz = _symbol_entry(w, 3, s, m, f), _symbol_entry(w, 4, s, m, f), _symbol_entry(w, 5, s, m, f)
    return (xx, yy, zz, xy, yz, xz)


def _divide_mode(
    spectrum: np.ndarray, i: int, w: np.ndarray, s: tuple, m: tuple, fast: np.ndarray, k: int
) -> None:
    symbol = _symbol(w, s, m, _wave(fast, k))
    adjugate = _adjugate(symbol)
    # The mean's symbol is zero. So is its adjugate, which removes the mean.
    r = 1.0 / (_determinant(symbol, adjugate) if symbol[0] > 0.0 else 1.0)
    real, imag = _vector_at(spectrum, i)
    _put_vector(spectrum, i, (_scaled(r, _times(adjugate, real)), _scaled(r, _times(adjugate, imag))))


# pythran export solve_periodic(float64[:,:] order(C), int64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def solve_periodic(
    spectrum: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    slow: np.ndarray,
    middle: np.ndarray,
    fast: np.ndarray,
) -> None:
    """Divide every mode by its symbol."""
    modes = fast.shape[1]
    for plane in range(starts.shape[0]):
        for row in range(starts.shape[1]):
            start, s, m = starts[plane, row], _wave(slow, plane), _wave(middle, row)
            # omp simd
            for k in range(modes):
                _divide_mode(spectrum, start + 2 * k, weights, s, m, fast, k)


def _hermitian_times(h: tuple, v: tuple) -> tuple:
    (r, a), (real, imag) = h, v
    return (_minus(_times(r, real), _cross(a, imag)), _plus(_times(r, imag), _cross(a, real)))


def _hermitian_inverse(h: tuple) -> tuple:
    r, a = h
    c, ra, (x, y, z) = _adjugate(r), _times(r, a), a
    f = 1.0 / (_determinant(r, c) - _dot(a, ra))
    real = (
        f * (c[0] - x * x),
        f * (c[1] - y * y),
        f * (c[2] - z * z),
        f * (c[3] - x * y),
        f * (c[4] - y * z),
        f * (c[5] - x * z),
    )
    return (real, _scaled(-f, ra))


def _pivot_at(pivots: np.ndarray, p: int) -> tuple:
    (xx, yy, zz), (xy, yz, xz) = _real_at(pivots, 0, p), _real_at(pivots, 3, p)
    return ((xx, yy, zz, xy, yz, xz), _real_at(pivots, 6, p))


def _put_pivot(pivots: np.ndarray, p: int, h: tuple) -> None:
    r, a = h
    _put_real(pivots, 0, p, (r[0], r[1], r[2]))
    _put_real(pivots, 3, p, (r[3], r[4], r[5]))
    _put_real(pivots, 6, p, a)


def _mixed_entry(w: np.ndarray, ij: int, m: tuple, f: tuple) -> float:
    return at(w, ij, 3) * m[1] + at(w, ij, 5) * f[1]


def _coupling(w: np.ndarray, m: tuple, f: tuple) -> tuple:
    """The complex symmetric U in: −Uᴴ w[plane − 1] + D w[plane] − U w[plane + 1] = f[plane]."""
    real = (at(w, 0, 0), at(w, 1, 0), at(w, 2, 0), at(w, 3, 0), at(w, 4, 0), at(w, 5, 0))
    xx, yy, zz = _mixed_entry(w, 0, m, f), _mixed_entry(w, 1, m, f), _mixed_entry(w, 2, m, f)
    xy, yz, xz = _mixed_entry(w, 3, m, f), _mixed_entry(w, 4, m, f), _mixed_entry(w, 5, m, f)
    return (real, (xx, yy, zz, xy, yz, xz))


def _inner(u: tuple, v: tuple) -> tuple:
    return (_dot(u[0], v[0]) + _dot(u[1], v[1]), _dot(u[0], v[1]) - _dot(u[1], v[0]))


def _schur_complement(d: tuple, u: tuple, g: tuple) -> tuple:
    """D − Uᴴ G U."""
    real, imag = _columns(u[0]), _columns(u[1])
    x, y, z = (real[0], imag[0]), (real[1], imag[1]), (real[2], imag[2])
    gx, gy, gz = _hermitian_times(g, x), _hermitian_times(g, y), _hermitian_times(g, z)
    xx, yy, zz, xy, yz, xz = (
        _inner(x, gx),
        _inner(y, gy),
        _inner(z, gz),
        _inner(x, gy),
        _inner(y, gz),
        _inner(x, gz),
    )
    return (
        (d[0] - xx[0], d[1] - yy[0], d[2] - zz[0], d[3] - xy[0], d[4] - yz[0], d[5] - xz[0]),
        (yz[1], -xz[1], xy[1]),
    )


def _factor(
    pivots: np.ndarray, p: int, below: int, w: np.ndarray, m: tuple, fast: np.ndarray, k: int
) -> None:
    f = _wave(fast, k)
    # Within a plane, the second difference across planes leaves its centre, 2, and the mixed ones nothing.
    d = _symbol(w, (2.0, 0.0), m, f)
    _put_pivot(
        pivots, p, _hermitian_inverse(_schur_complement(d, _coupling(w, m, f), _pivot_at(pivots, below)))
    )


def _eliminate(
    spectrum: np.ndarray,
    i: int,
    below: int,
    pivots: np.ndarray,
    p: int,
    w: np.ndarray,
    m: tuple,
    fast: np.ndarray,
    k: int,
) -> None:
    u, y, load = _coupling(w, m, _wave(fast, k)), _vector_at(spectrum, below), _vector_at(spectrum, i)
    real = _plus(load[0], _plus(_times(u[0], y[0]), _times(u[1], y[1])))
    imag = _plus(load[1], _minus(_times(u[0], y[1]), _times(u[1], y[0])))
    _put_vector(spectrum, i, _hermitian_times(_pivot_at(pivots, p), (real, imag)))


def _substitute(
    spectrum: np.ndarray,
    i: int,
    above: int,
    pivots: np.ndarray,
    p: int,
    w: np.ndarray,
    m: tuple,
    fast: np.ndarray,
    k: int,
) -> None:
    u, v, y = _coupling(w, m, _wave(fast, k)), _vector_at(spectrum, above), _vector_at(spectrum, i)
    pull = (_minus(_times(u[0], v[0]), _times(u[1], v[1])), _plus(_times(u[0], v[1]), _times(u[1], v[0])))
    change = _hermitian_times(_pivot_at(pivots, p), pull)
    _put_vector(spectrum, i, (_plus(y[0], change[0]), _plus(y[1], change[1])))


# pythran export solve_walled(float64[:,:] order(C), int64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C))
def solve_walled(
    spectrum: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    pivots: np.ndarray,
    middle: np.ndarray,
    fast: np.ndarray,
) -> None:
    """The block Thomas algorithm across the planes, of which the first is a wall.

    `pivots` is room for the inverse pivots of one row of modes in every plane: (9, planes × modes).
    """
    planes, modes = starts.shape[0], fast.shape[1]
    for c in range(9):
        for k in range(modes):
            put(pivots, c, k, 0.0)
    for row in range(starts.shape[1]):
        m = _wave(middle, row)
        for c in range(3):
            for k in range(2 * modes):
                put(spectrum, c, starts[0, row] + k, 0.0)
        for plane in range(1, planes):
            start, below, p = starts[plane, row], starts[plane - 1, row], plane * modes
            # omp simd
            for k in range(modes):
                _factor(pivots, p + k, p - modes + k, weights, m, fast, k)
            # omp simd
            for k in range(modes):
                _eliminate(spectrum, start + 2 * k, below + 2 * k, pivots, p + k, weights, m, fast, k)
        for plane in range(planes - 2, 0, -1):
            start, above = starts[plane, row], starts[plane + 1, row]
            # omp simd
            for k in range(modes):
                _substitute(
                    spectrum, start + 2 * k, above + 2 * k, pivots, plane * modes + k, weights, m, fast, k
                )

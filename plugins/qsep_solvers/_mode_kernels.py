"""The small systems that the Fourier transforms leave, solved side by side along a row of modes.

A spectrum is (3, points). Its rows begin at `starts`, which is (slow, middle), and their imaginary parts
`imag` points later. A symmetric matrix is a tuple in the order of `qsep.indexing`.

Python's complex type keeps a loop from vectorising. So a complex vector or symmetric matrix is a pair of real
ones, and a Hermitian matrix is a symmetric R and a vector a, which act as R v + i a × v.
"""

import numpy as np

from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, like, put, ratio

# The rows of a table of waves: the symbols of minus the second difference, of the centred difference over i,
# and of the operator's mean.
SECOND = 0
CENTRED = 1
MEAN = 2
# The columns of the weights: the operator's differences along the slow, middle and fast axes.
SS = 0
MM = 1
FF = 2
SM = 3
MF = 4
SF = 5
# Where each matrix starts among the rows of `blocks`, and of `pivots`.
DIAGONAL = 0
COUPLING_REAL = 6
COUPLING_IMAG = 12
BLOCK_ROWS = 18
PIVOT_REAL = 0
PIVOT_IMAG = 6
PIVOT_ROWS = 9


def _real_at(array: np.ndarray, row: int, i: int) -> tuple:
    return (at(array, row, i), at(array, row + 1, i), at(array, row + 2, i))


def _put_real(array: np.ndarray, row: int, i: int, v: tuple) -> None:
    put(array, row, i, v[0])
    put(array, row + 1, i, v[1])
    put(array, row + 2, i, v[2])


def _vector_at(spectrum: np.ndarray, row: tuple, k: int) -> tuple:
    """A row is where its real parts begin, and where its imaginary ones do."""
    return (_real_at(spectrum, 0, row[0] + k), _real_at(spectrum, 0, row[1] + k))


def _put_vector(spectrum: np.ndarray, row: tuple, k: int, v: tuple) -> None:
    _put_real(spectrum, 0, row[0] + k, v[0])
    _put_real(spectrum, 0, row[1] + k, v[1])


def _row(starts: np.ndarray, plane: int, line: int, imag: int) -> tuple:
    return (starts[plane, line], starts[plane, line] + imag)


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
    return (at(waves, SECOND, k), at(waves, CENTRED, k), at(waves, MEAN, k))


def _factors(w: np.ndarray, ij: int, s: tuple, m: tuple) -> tuple:
    """Those of the fast axis's three symbols, in one entry of the operator's."""
    across = at(w, ij, SS) * s[SECOND] * m[MEAN] + at(w, ij, MM) * s[MEAN] * m[SECOND]
    mixed = at(w, ij, MF) * s[MEAN] * m[CENTRED] + at(w, ij, SF) * s[CENTRED] * m[MEAN]
    return (at(w, ij, FF) * s[MEAN] * m[MEAN], mixed, across + at(w, ij, SM) * s[CENTRED] * m[CENTRED])


def _row_symbol(w: np.ndarray, s: tuple, m: tuple) -> tuple:
    """What a row of modes has in common."""
    xx, yy, zz = _factors(w, XX, s, m), _factors(w, YY, s, m), _factors(w, ZZ, s, m)
    return (xx, yy, zz, _factors(w, XY, s, m), _factors(w, YZ, s, m), _factors(w, XZ, s, m))


def _symbol(common: tuple, f: tuple) -> tuple:
    """What the operator does to one wave: a real symmetric matrix."""
    xx, yy, zz, xy, yz, xz = common
    return (_dot(xx, f), _dot(yy, f), _dot(zz, f), _dot(xy, f), _dot(yz, f), _dot(xz, f))


def _inverse(symbol: tuple, gain: float) -> tuple:
    """That of the gain times the symbol: a factor, and the matrix that it scales.

    The symbol of the mean, and of an hourglass mode, is zero. So is its adjugate, which removes that mode.
    """
    adjugate = _adjugate(symbol)
    return ratio(1, gain * _determinant(symbol, adjugate) if symbol[XX] > 0 else 1), adjugate


def _divide_mode(
    spectrum: np.ndarray, row: tuple, common: tuple, gain: float, fast: np.ndarray, k: int
) -> None:
    (r, adjugate), (real, imag) = (
        _inverse(_symbol(common, _wave(fast, k)), gain),
        _vector_at(spectrum, row, k),
    )
    _put_vector(spectrum, row, k, (_scaled(r, _times(adjugate, real)), _scaled(r, _times(adjugate, imag))))


# pythran export divide(real[:,:] order(C), int64[:,:] order(C), int, real[:,:] order(C), float, (real[:,:] order(C), real[:,:] order(C), real[:,:] order(C)))
def divide(
    spectrum: np.ndarray, starts: np.ndarray, imag: int, weights: np.ndarray, gain: float, waves: tuple
) -> None:
    """Divide every mode by its symbol, and by the transforms' gain. For a real spectrum, `imag` is 0."""
    (slow, middle, fast), real_gain = waves, like(weights[0, 0], gain)
    for plane in range(starts.shape[0]):
        for line in range(starts.shape[1]):
            row = _row(starts, plane, line, imag)
            common = _row_symbol(weights, _wave(slow, plane), _wave(middle, line))
            # omp simd
            for k in range(fast.shape[1]):
                _divide_mode(spectrum, row, common, real_gain, fast, k)


def _hermitian_times(h: tuple, v: tuple) -> tuple:
    (r, a), (real, imag) = h, v
    return (_minus(_times(r, real), _cross(a, imag)), _plus(_times(r, imag), _cross(a, real)))


def _hermitian_inverse(h: tuple) -> tuple:
    r, a = h
    c, ra, (x, y, z) = _adjugate(r), _times(r, a), a
    # An hourglass mode has no pivot, and then no solution either.
    f = ratio(1, _determinant(r, c) - _dot(a, ra) if r[XX] > 0 else 1)
    real = (
        f * (c[0] - x * x),
        f * (c[1] - y * y),
        f * (c[2] - z * z),
        f * (c[3] - x * y),
        f * (c[4] - y * z),
        f * (c[5] - x * z),
    )
    return (real, _scaled(-f, ra))


def _symmetric_at(array: np.ndarray, row: int, i: int) -> tuple:
    (xx, yy, zz), (xy, yz, xz) = _real_at(array, row, i), _real_at(array, row + XY, i)
    return (xx, yy, zz, xy, yz, xz)


def _put_symmetric(array: np.ndarray, row: int, i: int, a: tuple) -> None:
    _put_real(array, row, i, (a[XX], a[YY], a[ZZ]))
    _put_real(array, row + XY, i, (a[XY], a[YZ], a[XZ]))


def _pivot_at(pivots: np.ndarray, p: int) -> tuple:
    return (_symmetric_at(pivots, PIVOT_REAL, p), _real_at(pivots, PIVOT_IMAG, p))


def _coupling_at(blocks: np.ndarray, k: int) -> tuple:
    return (_symmetric_at(blocks, COUPLING_REAL, k), _symmetric_at(blocks, COUPLING_IMAG, k))


def _fill_blocks(blocks: np.ndarray, k: int, w: np.ndarray, side: float, m: tuple, fast: np.ndarray) -> None:
    """D and the complex symmetric U in: −Uᴴ w[plane − 1] + D w[plane] − U w[plane + 1] = f[plane].

    `side` is the weight of each neighbouring plane in the operator's mean.
    """
    f = _wave(fast, k)
    _put_symmetric(blocks, DIAGONAL, k, _symbol(_row_symbol(w, (2, 0, 1 - 2 * side), m), f))
    _put_symmetric(blocks, COUPLING_REAL, k, _symbol(_row_symbol(w, (1, 0, -side), m), f))
    _put_symmetric(blocks, COUPLING_IMAG, k, _symbol(_row_symbol(w, (0, 1, 0), m), f))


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


def _factor(pivots: np.ndarray, p: int, below: int, blocks: np.ndarray, k: int) -> None:
    rest = _schur_complement(
        _symmetric_at(blocks, DIAGONAL, k), _coupling_at(blocks, k), _pivot_at(pivots, below)
    )
    real, imag = _hermitian_inverse(rest)
    _put_symmetric(pivots, PIVOT_REAL, p, real)
    _put_real(pivots, PIVOT_IMAG, p, imag)


def _eliminate(
    spectrum: np.ndarray, row: tuple, below: tuple, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, y, load = _coupling_at(blocks, k), _vector_at(spectrum, below, k), _vector_at(spectrum, row, k)
    real = _plus(load[0], _plus(_times(u[0], y[0]), _times(u[1], y[1])))
    imag = _plus(load[1], _minus(_times(u[0], y[1]), _times(u[1], y[0])))
    _put_vector(spectrum, row, k, _hermitian_times(_pivot_at(pivots, p), (real, imag)))


def _substitute(
    spectrum: np.ndarray, row: tuple, above: tuple, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, v, y = _coupling_at(blocks, k), _vector_at(spectrum, above, k), _vector_at(spectrum, row, k)
    pull = (_minus(_times(u[0], v[0]), _times(u[1], v[1])), _plus(_times(u[0], v[1]), _times(u[1], v[0])))
    change = _hermitian_times(_pivot_at(pivots, p), pull)
    _put_vector(spectrum, row, k, (_plus(y[0], change[0]), _plus(y[1], change[1])))


# pythran export solve_walled(real[:,:] order(C), int64[:,:] order(C), int, real[:,:] order(C), real, (real[:,:] order(C), real[:,:] order(C)))
def solve_walled(
    spectrum: np.ndarray, starts: np.ndarray, imag: int, weights: np.ndarray, side: float, waves: tuple
) -> None:
    """The block Thomas algorithm across the planes, of which the first is a wall."""
    middle, fast = waves
    planes, modes, nothing = starts.shape[0], fast.shape[1], ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    # The inverse pivots of one row of modes in every plane. The odd length keeps them in different cache sets.
    pivots, blocks = (
        np.empty((PIVOT_ROWS, (planes * modes) | 16), spectrum.dtype),
        np.empty((BLOCK_ROWS, modes), spectrum.dtype),
    )
    for c in range(pivots.shape[0]):
        for k in range(modes):
            put(pivots, c, k, 0.0)
    for line in range(starts.shape[1]):
        m = _wave(middle, line)
        # omp simd
        for k in range(modes):
            _fill_blocks(blocks, k, weights, side, m, fast)
        for k in range(modes):
            _put_vector(spectrum, _row(starts, 0, line, imag), k, nothing)
        for plane in range(1, planes):
            row, below, p = (
                _row(starts, plane, line, imag),
                _row(starts, plane - 1, line, imag),
                plane * modes,
            )
            # omp simd
            for k in range(modes):
                _factor(pivots, p + k, p - modes + k, blocks, k)
            # omp simd
            for k in range(modes):
                _eliminate(spectrum, row, below, pivots, p + k, blocks, k)
        for plane in range(planes - 2, 0, -1):
            row, above = _row(starts, plane, line, imag), _row(starts, plane + 1, line, imag)
            # omp simd
            for k in range(modes):
                _substitute(spectrum, row, above, pivots, plane * modes + k, blocks, k)

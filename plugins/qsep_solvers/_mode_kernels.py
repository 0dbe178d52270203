"""The small systems that the Fourier transforms leave, solved side by side along a row of modes.

A spectrum is (3, points) of interleaved real and imaginary parts. Its rows begin at `starts`, which is
(slow, middle). A symmetric matrix is a tuple in the order of `qsep.indexing`.

Python's complex type keeps a loop from vectorising. So a complex vector or symmetric matrix is a pair of real
ones, and a Hermitian matrix is a symmetric R and a vector a, which act as R v + i a × v.
"""

import numpy as np

from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, put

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
    return (at(waves, SECOND, k), at(waves, CENTRED, k), at(waves, MEAN, k))


def _symbol_entry(w: np.ndarray, ij: int, s: tuple, m: tuple, f: tuple) -> float:
    across = at(w, ij, SS) * s[SECOND] * m[MEAN] + at(w, ij, MM) * s[MEAN] * m[SECOND]
    across += at(w, ij, SM) * s[CENTRED] * m[CENTRED]
    mixed = at(w, ij, MF) * s[MEAN] * m[CENTRED] + at(w, ij, SF) * s[CENTRED] * m[MEAN]
    return across * f[MEAN] + mixed * f[CENTRED] + at(w, ij, FF) * s[MEAN] * m[MEAN] * f[SECOND]


def _symbol(w: np.ndarray, s: tuple, m: tuple, f: tuple) -> tuple:
    """What the operator does to one wave: a real symmetric matrix."""
    xx, yy, zz = _symbol_entry(w, XX, s, m, f), _symbol_entry(w, YY, s, m, f), _symbol_entry(w, ZZ, s, m, f)
    xy, yz, xz = _symbol_entry(w, XY, s, m, f), _symbol_entry(w, YZ, s, m, f), _symbol_entry(w, XZ, s, m, f)
    return (xx, yy, zz, xy, yz, xz)


def _inverse(symbol: tuple) -> tuple:
    """A factor, and the matrix that it scales.

    The symbol of the mean, and of an hourglass mode, is zero. So is its adjugate, which removes that mode.
    """
    adjugate = _adjugate(symbol)
    return 1.0 / (_determinant(symbol, adjugate) if symbol[XX] > 0.0 else 1.0), adjugate


def _divide_mode(
    spectrum: np.ndarray, i: int, w: np.ndarray, s: tuple, m: tuple, fast: np.ndarray, k: int
) -> None:
    (r, adjugate), (real, imag) = _inverse(_symbol(w, s, m, _wave(fast, k))), _vector_at(spectrum, i)
    _put_vector(spectrum, i, (_scaled(r, _times(adjugate, real)), _scaled(r, _times(adjugate, imag))))


def _divide_real_mode(
    spectrum: np.ndarray, i: int, w: np.ndarray, s: tuple, m: tuple, fast: np.ndarray, k: int
) -> None:
    r, adjugate = _inverse(_symbol(w, s, m, _wave(fast, k)))
    _put_real(spectrum, 0, i, _scaled(r, _times(adjugate, _real_at(spectrum, 0, i))))


# pythran export divide(float64[:,:] order(C), int64[:,:] order(C), float64[:,:] order(C), (float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), bool)
def divide(
    spectrum: np.ndarray, starts: np.ndarray, weights: np.ndarray, waves: tuple, is_real: bool
) -> None:
    """Divide every mode by its symbol. A spectrum that `is_real` has no imaginary parts between its modes."""
    slow, middle, fast = waves
    modes = fast.shape[1]
    for plane in range(starts.shape[0]):
        for row in range(starts.shape[1]):
            start, s, m = starts[plane, row], _wave(slow, plane), _wave(middle, row)
            if is_real:
                # omp simd
                for k in range(modes):
                    _divide_real_mode(spectrum, start + k, weights, s, m, fast, k)
            else:
                # omp simd
                for k in range(modes):
                    _divide_mode(spectrum, start + 2 * k, weights, s, m, fast, k)


def _hermitian_times(h: tuple, v: tuple) -> tuple:
    (r, a), (real, imag) = h, v
    return (_minus(_times(r, real), _cross(a, imag)), _plus(_times(r, imag), _cross(a, real)))


def _hermitian_inverse(h: tuple) -> tuple:
    r, a = h
    c, ra, (x, y, z) = _adjugate(r), _times(r, a), a
    # An hourglass mode has no pivot, and then no solution either.
    f = 1.0 / (_determinant(r, c) - _dot(a, ra) if r[XX] > 0.0 else 1.0)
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
    _put_symmetric(blocks, DIAGONAL, k, _symbol(w, (2.0, 0.0, 1.0 - 2.0 * side), m, f))
    _put_symmetric(blocks, COUPLING_REAL, k, _symbol(w, (1.0, 0.0, -side), m, f))
    _put_symmetric(blocks, COUPLING_IMAG, k, _symbol(w, (0.0, 1.0, 0.0), m, f))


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
    spectrum: np.ndarray, i: int, below: int, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, y, load = _coupling_at(blocks, k), _vector_at(spectrum, below), _vector_at(spectrum, i)
    real = _plus(load[0], _plus(_times(u[0], y[0]), _times(u[1], y[1])))
    imag = _plus(load[1], _minus(_times(u[0], y[1]), _times(u[1], y[0])))
    _put_vector(spectrum, i, _hermitian_times(_pivot_at(pivots, p), (real, imag)))


def _substitute(
    spectrum: np.ndarray, i: int, above: int, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, v, y = _coupling_at(blocks, k), _vector_at(spectrum, above), _vector_at(spectrum, i)
    pull = (_minus(_times(u[0], v[0]), _times(u[1], v[1])), _plus(_times(u[0], v[1]), _times(u[1], v[0])))
    change = _hermitian_times(_pivot_at(pivots, p), pull)
    _put_vector(spectrum, i, (_plus(y[0], change[0]), _plus(y[1], change[1])))


# pythran export solve_walled(float64[:,:] order(C), int64[:,:] order(C), float64[:,:] order(C), float, float64[:,:] order(C), float64[:,:] order(C))
def solve_walled(
    spectrum: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    side: float,
    middle: np.ndarray,
    fast: np.ndarray,
) -> None:
    """The block Thomas algorithm across the planes, of which the first is a wall."""
    planes, modes = starts.shape[0], fast.shape[1]
    # The inverse pivots of one row of modes in every plane. The odd length keeps them in different cache sets.
    pivots, blocks = np.empty((PIVOT_ROWS, (planes * modes) | 8)), np.empty((BLOCK_ROWS, modes))
    for c in range(pivots.shape[0]):
        for k in range(modes):
            put(pivots, c, k, 0.0)
    for row in range(starts.shape[1]):
        m = _wave(middle, row)
        # omp simd
        for k in range(modes):
            _fill_blocks(blocks, k, weights, side, m, fast)
        for c in range(spectrum.shape[0]):
            for k in range(2 * modes):
                put(spectrum, c, starts[0, row] + k, 0.0)
        for plane in range(1, planes):
            start, below, p = starts[plane, row], starts[plane - 1, row], plane * modes
            # omp simd
            for k in range(modes):
                _factor(pivots, p + k, p - modes + k, blocks, k)
            # omp simd
            for k in range(modes):
                _eliminate(spectrum, start + 2 * k, below + 2 * k, pivots, p + k, blocks, k)
        for plane in range(planes - 2, 0, -1):
            start, above = starts[plane, row], starts[plane + 1, row]
            # omp simd
            for k in range(modes):
                _substitute(spectrum, start + 2 * k, above + 2 * k, pivots, plane * modes + k, blocks, k)

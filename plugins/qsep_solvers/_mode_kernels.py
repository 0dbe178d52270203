"""The small systems that the Fourier transforms leave, solved side by side in the lanes of a tile.

A tile has a row for each plane, and its three components. A symmetric matrix is a tuple in the order of `qsep.indexing`.

Python's complex type keeps a loop from vectorising. So a complex vector or symmetric matrix is a pair of real
ones, and a Hermitian matrix is a symmetric R and a vector a, which act as R v + i a × v.
"""

import numpy as np

from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, like, put, ratio
from qsep_solvers._short_transforms import transform
from qsep_solvers._tiles import LANES, QUAD, gather, imag_of, new_tile, quads_of, scatter, share_of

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
FACTOR_ROWS = 18
PIVOT_REAL = 0
PIVOT_IMAG = 6
PIVOT_ROWS = 9


def _real_at(array: np.ndarray, row: int, i: int) -> tuple:
    return (at(array, row, i), at(array, row + 1, i), at(array, row + 2, i))


def _put_real(array: np.ndarray, row: int, i: int, v: tuple) -> None:
    put(array, row, i, v[0])
    put(array, row + 1, i, v[1])
    put(array, row + 2, i, v[2])


def _vector_at(tile: np.ndarray, row: tuple, k: int) -> tuple:
    """A row is where its real parts begin, and where its imaginary ones do."""
    return (_real_at(tile, 0, row[0] + k), _real_at(tile, 0, row[1] + k))


def _put_vector(tile: np.ndarray, row: tuple, k: int, v: tuple) -> None:
    _put_real(tile, 0, row[0] + k, v[0])
    _put_real(tile, 0, row[1] + k, v[1])


def _row(tile: np.ndarray, plane: int) -> tuple:
    return (LANES * plane, LANES * plane + imag_of(tile))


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


def _factors(w: np.ndarray, ij: int, m: tuple, f: tuple) -> tuple:
    """Those of the slow axis's three symbols, in one entry of the operator's."""
    across = at(w, ij, MM) * m[SECOND] * f[MEAN] + at(w, ij, FF) * m[MEAN] * f[SECOND]
    mixed = at(w, ij, SM) * m[CENTRED] * f[MEAN] + at(w, ij, SF) * m[MEAN] * f[CENTRED]
    return (at(w, ij, SS) * m[MEAN] * f[MEAN], mixed, across + at(w, ij, MF) * m[CENTRED] * f[CENTRED])


def _put_factors(w: np.ndarray, ij: int, waves: tuple, modes: tuple, factors: np.ndarray, k: int) -> None:
    _put_real(factors, 3 * ij, k, _factors(w, ij, _wave(waves[1], modes[0]), _wave(waves[2], modes[1])))


def _symbol(factors: np.ndarray, k: int, s: tuple) -> tuple:
    """What the operator does to one wave: a real symmetric matrix."""
    xx, yy = _dot(_real_at(factors, 3 * XX, k), s), _dot(_real_at(factors, 3 * YY, k), s)
    zz, xy = _dot(_real_at(factors, 3 * ZZ, k), s), _dot(_real_at(factors, 3 * XY, k), s)
    return (xx, yy, zz, xy, _dot(_real_at(factors, 3 * YZ, k), s), _dot(_real_at(factors, 3 * XZ, k), s))


def _inverse(symbol: tuple, gain: float) -> tuple:
    """That of the gain times the symbol: a factor, and the matrix that it scales.

    The symbol of the mean, and of an hourglass mode, is zero. So is its adjugate, which removes that mode.
    """
    adjugate = _adjugate(symbol)
    return ratio(1, gain * _determinant(symbol, adjugate) if symbol[XX] > 0 else 1), adjugate


def _divide_mode(tile: np.ndarray, row: tuple, factors: np.ndarray, s: tuple, gain: float, k: int) -> None:
    (r, adjugate), (real, imag) = _inverse(_symbol(factors, k, s), gain), _vector_at(tile, row, k)
    _put_vector(tile, row, k, (_scaled(r, _times(adjugate, real)), _scaled(r, _times(adjugate, imag))))


def _divide(tile: np.ndarray, factors: np.ndarray, slow: np.ndarray, gain: float) -> None:
    for plane in range(slow.shape[1]):
        row, s = _row(tile, plane), _wave(slow, plane)
        # omp simd
        for k in range(LANES):
            _divide_mode(tile, row, factors, s, gain, k)


# pythran export divide_real(real[:,:] order(C), int64[:,:] order(C), real[:,:] order(C), real, (real[:,:] order(C), real[:,:] order(C), real[:,:] order(C)))
def divide_real(
    spectrum: np.ndarray, starts: np.ndarray, weights: np.ndarray, gain: float, waves: tuple
) -> None:
    """Divide real modes by their symbols and the gain, in place. The rows `starts` are (slow, middle)."""
    modes = waves[2].shape[1]
    # omp parallel for schedule(static)
    for line in range(starts.shape[1]):
        factors = np.empty((FACTOR_ROWS, modes), spectrum.dtype)
        for ij in range(6):
            # omp simd
            for k in range(modes):
                _put_factors(weights, ij, waves, (line, k), factors, k)
        for plane in range(starts.shape[0]):
            row, s = (starts[plane, line], starts[plane, line]), _wave(waves[0], plane)
            # omp simd
            for k in range(modes):
                _divide_mode(spectrum, row, factors, s, gain, k)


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


def _fill_blocks(blocks: np.ndarray, k: int, factors: np.ndarray, gain: float, side: float) -> None:
    """D and the complex symmetric U in: −Uᴴ w[plane − 1] + D w[plane] − U w[plane + 1] = f[plane].

    `side` is the weight of each neighbouring plane in the operator's mean.
    """
    none = like(gain, 0)
    _put_symmetric(blocks, DIAGONAL, k, _symbol(factors, k, (2 * gain, none, gain * (1 - 2 * side))))
    _put_symmetric(blocks, COUPLING_REAL, k, _symbol(factors, k, (gain, none, -gain * side)))
    _put_symmetric(blocks, COUPLING_IMAG, k, _symbol(factors, k, (none, gain, none)))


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
    tile: np.ndarray, row: tuple, below: tuple, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, y, load = _coupling_at(blocks, k), _vector_at(tile, below, k), _vector_at(tile, row, k)
    real = _plus(load[0], _plus(_times(u[0], y[0]), _times(u[1], y[1])))
    imag = _plus(load[1], _minus(_times(u[0], y[1]), _times(u[1], y[0])))
    _put_vector(tile, row, k, _hermitian_times(_pivot_at(pivots, p), (real, imag)))


def _substitute(
    tile: np.ndarray, row: tuple, above: tuple, pivots: np.ndarray, p: int, blocks: np.ndarray, k: int
) -> None:
    u, v, y = _coupling_at(blocks, k), _vector_at(tile, above, k), _vector_at(tile, row, k)
    pull = (_minus(_times(u[0], v[0]), _times(u[1], v[1])), _plus(_times(u[0], v[1]), _times(u[1], v[0])))
    change = _hermitian_times(_pivot_at(pivots, p), pull)
    _put_vector(tile, row, k, (_plus(y[0], change[0]), _plus(y[1], change[1])))


def _solve_walled(tile: np.ndarray, planes: int, blocks: np.ndarray, pivots: np.ndarray) -> None:
    """The block Thomas algorithm across the planes, of which the first is a wall. So is its pivot zero."""
    for k in range(LANES):
        _put_vector(tile, _row(tile, 0), k, ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0)))
    for plane in range(1, planes):
        row, below, p = _row(tile, plane), _row(tile, plane - 1), plane * LANES
        # omp simd
        for k in range(LANES):
            _factor(pivots, p + k, p - LANES + k, blocks, k)
        # omp simd
        for k in range(LANES):
            _eliminate(tile, row, below, pivots, p + k, blocks, k)
    for plane in range(planes - 2, 0, -1):
        row, above = _row(tile, plane), _row(tile, plane + 1)
        # omp simd
        for k in range(LANES):
            _substitute(tile, row, above, pivots, plane * LANES + k, blocks, k)


def _solve_tiles(memory: np.ndarray, layout: tuple, operator: tuple, plan: tuple, tiles: range) -> None:
    first, step, line_step, imag, planes, lines = layout
    (gain, side), is_walled = operator[2], operator[1][0].shape[1] == 0
    starts, tile = first + line_step * np.arange(lines), new_tile(3, planes, memory)
    factors, blocks = (
        np.empty((FACTOR_ROWS, LANES), memory.dtype),
        np.empty((BLOCK_ROWS, LANES), memory.dtype),
    )
    # The inverse pivots in every plane. The odd length keeps them in different cache sets.
    pivots = np.zeros((PIVOT_ROWS, LANES * (planes | 1) * is_walled), memory.dtype)
    for number in tiles:
        quads = quads_of(starts, imag // QUAD, number)
        for ij in range(6):
            # omp simd
            for k in range(LANES):
                _put_factors(
                    operator[0], ij, operator[1], (LANES * number + k, LANES * number + k), factors, k
                )
        for stage in range(2):
            for c in range(3):
                if stage == 0:
                    gather(memory, c, quads, (step, imag, planes), tile, c)
                transform(tile, c, plan, stage == 0)
                if stage == 1:
                    scatter(tile, c, memory, c, quads, (step, imag, planes))
            if stage == 0 and is_walled:
                # omp simd
                for k in range(LANES):
                    _fill_blocks(blocks, k, factors, gain, side)
                _solve_walled(tile, planes, blocks, pivots)
            elif stage == 0:
                _divide(tile, factors, operator[1][0], gain)


# pythran export solve_columns(real[:,:] order(C), (int, int, int, int, int, int), (real[:,:] order(C), (real[:,:] order(C), real[:,:] order(C), real[:,:] order(C)), (real, real)), (int64[:,:] order(C), real[:,:] order(C), int64[:]), int)
def solve_columns(memory: np.ndarray, layout: tuple, operator: tuple, plan: tuple, threads: int) -> None:
    """Transform a pencil along the slow axis by the plan, if it is not empty, solve, and transform back.

    The `operator` is its weights, its waves, and then the transforms' gain and the weight of a `side`. The
    slow waves are for each plane, or empty between walls. The others are for each lane of each tile.
    """
    tiles = operator[1][1].shape[1] // LANES
    # omp parallel for schedule(static)
    for thread in range(threads):
        _solve_tiles(memory, layout, operator, plan, share_of(tiles, thread, threads))

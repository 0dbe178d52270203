"""Fourier transforms of many lines side by side, which Pythran compiles into the kernels.

A butterfly combines whole rows in place, as one vector loop along them, so a transform across rows gathers
nothing. It leaves the modes out of order, which the way back undoes.

A row's imaginary parts lie `imag` points after its real ones. A `plan` is that of `_butterflies.py`.
"""

import numpy as np

from qsep.indexing import at, like, put

# The columns of a plan's table.
RADIX = 0
FIRST = 1
GAP = 2

SIN_60 = 0.8660254037844386
COS_72 = 0.30901699437494745
SIN_72 = 0.9510565162951535
COS_144 = -0.8090169943749475
SIN_144 = 0.5877852522924731


def both(a: tuple, b: tuple) -> tuple:
    """a + b, and a − b."""
    return ((a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1]))


def _plus(a: tuple, factor: float, b: tuple) -> tuple:
    return (a[0] + like(a[0], factor) * b[0], a[1] + like(a[0], factor) * b[1])


def _over_i(factor: float, z: tuple) -> tuple:
    return (like(z[0], factor) * z[1], -like(z[0], factor) * z[0])


def _turned(z: tuple, turn: tuple) -> tuple:
    return (z[0] * turn[0] - z[1] * turn[1], z[0] * turn[1] + z[1] * turn[0])


# The short transforms. Each takes five numbers, and passes on those that it does not need.


def _two(z: tuple) -> tuple:
    zero, one = both(z[0], z[1])
    return (zero, one, z[2], z[3], z[4])


def _three(z: tuple) -> tuple:
    even, odd = both(z[1], z[2])
    one, two = both(_plus(z[0], -0.5, even), _over_i(SIN_60, odd))
    return (_plus(z[0], 1.0, even), one, two, z[3], z[4])


def _four(z: tuple) -> tuple:
    (even, odd), (later_even, later_odd) = both(z[0], z[2]), both(z[1], z[3])
    (zero, two), (one, three) = both(even, later_even), both(odd, _over_i(1.0, later_odd))
    return (zero, one, two, three, z[4])


def _five(z: tuple) -> tuple:
    (near, near_odd), (far, far_odd) = both(z[1], z[4]), both(z[2], z[3])
    first, second = (
        _plus(_plus(z[0], COS_72, near), COS_144, far),
        _plus(_plus(z[0], COS_144, near), COS_72, far),
    )
    one, four = both(first, _over_i(SIN_72, _plus(near_odd, SIN_144 / SIN_72, far_odd)))
    two, three = both(second, _over_i(SIN_144, _plus(near_odd, -SIN_72 / SIN_144, far_odd)))
    return (_plus(_plus(z[0], 1.0, near), 1.0, far), one, two, three, four)


def _short_transform(z: tuple, radix: int) -> tuple:
    return _two(z) if radix == 2 else _three(z) if radix == 3 else _four(z) if radix == 4 else _five(z)


def _all_turned(z: tuple, turns: tuple) -> tuple:
    one, two, three, four = turns
    return (z[0], _turned(z[1], one), _turned(z[2], two), _turned(z[3], three), _turned(z[4], four))


def _get(memory: np.ndarray, place: tuple, which: int, k: int) -> tuple:
    c, real, imag, gap = place
    return (at(memory, c, real + which * gap + k), at(memory, c, imag + which * gap + k))


def _set(memory: np.ndarray, place: tuple, which: int, k: int, z: tuple) -> None:
    c, real, imag, gap = place
    put(memory, c, real + which * gap + k, z[0])
    put(memory, c, imag + which * gap + k, z[1])


def _butterfly_cell(
    memory: np.ndarray, place: tuple, k: int, turns: tuple, radix: int, forward: bool
) -> None:
    zero, one = _get(memory, place, 0, k), _get(memory, place, 1, k)
    two = _get(memory, place, 2, k) if radix > 2 else zero
    three = _get(memory, place, 3, k) if radix > 3 else zero
    four = _get(memory, place, 4, k) if radix > 4 else zero
    old = (zero, one, two, three, four)
    new = (
        _all_turned(_short_transform(old, radix), turns)
        if forward
        else _short_transform(_all_turned(old, turns), radix)
    )
    _set(memory, place, 0, k, new[0])
    _set(memory, place, 1, k, new[1])
    if radix > 2:
        _set(memory, place, 2, k, new[2])
    if radix > 3:
        _set(memory, place, 3, k, new[3])
    if radix > 4:
        _set(memory, place, 4, k, new[4])


def _butterfly(memory: np.ndarray, place: tuple, lanes: int, turns: tuple, radix: int, forward: bool) -> None:
    # A loop for each choice, so that none tests it.
    if forward:
        # omp simd
        for k in range(lanes):
            _butterfly_cell(memory, place, k, turns, radix, True)
    else:
        # omp simd
        for k in range(lanes):
            _butterfly_cell(memory, place, k, turns, radix, False)


def _turn(turns: np.ndarray, line: int, which: int) -> tuple:
    return (at(turns, line, 2 * which), at(turns, line, 2 * which + 1))


def transform(memory: np.ndarray, c: int, start: int, rows: tuple, plan: tuple, forward: bool) -> None:
    """`rows` is their distance apart, `imag`, and their length."""
    (step, imag, lanes), (table, turns, _) = rows, plan
    for count in range(len(table)):
        line = count if forward else len(table) - 1 - count
        first, gap, radix = start + step * table[line, FIRST], step * table[line, GAP], table[line, RADIX]
        # Swapping the real and the imaginary parts turns a transform into its inverse.
        place = (c, first, first + imag, gap) if forward else (c, first + imag, first, gap)
        own = (_turn(turns, line, 0), _turn(turns, line, 1), _turn(turns, line, 2), _turn(turns, line, 3))
        if radix == 4:
            _butterfly(memory, place, lanes, own, 4, forward)
        elif radix == 2:
            _butterfly(memory, place, lanes, own, 2, forward)
        elif radix == 3:
            _butterfly(memory, place, lanes, own, 3, forward)
        else:
            _butterfly(memory, place, lanes, own, 5, forward)

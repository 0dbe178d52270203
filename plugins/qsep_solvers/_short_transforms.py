"""Fourier transforms of the lanes of a tile, which Pythran compiles into the kernels.

A butterfly combines whole rows in place, as single vectors. It leaves the modes out of order, which the way
back undoes. A `plan` is that of `_butterflies.py`.
"""

import numpy as np

from qsep.indexing import at, like, put
from qsep_solvers._tiles import LANES, imag_of

# The columns of a plan's passes.
RADIX = 0
GAP = 1
FIRST_TURN = 2
# When a butterfly turns its rows.
NEVER = 0
BEFORE = 1
AFTER = 2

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


def _get(tile: np.ndarray, place: tuple, which: int, k: int) -> tuple:
    c, real, imag, gap = place
    return (at(tile, c, real + which * gap + k), at(tile, c, imag + which * gap + k))


def _set(tile: np.ndarray, place: tuple, which: int, k: int, z: tuple) -> None:
    c, real, imag, gap = place
    put(tile, c, real + which * gap + k, z[0])
    put(tile, c, imag + which * gap + k, z[1])


def _butterfly_cell(tile: np.ndarray, place: tuple, k: int, turns: tuple, radix: int, turning: int) -> None:
    zero, one = _get(tile, place, 0, k), _get(tile, place, 1, k)
    two = _get(tile, place, 2, k) if radix > 2 else zero
    three = _get(tile, place, 3, k) if radix > 3 else zero
    four = _get(tile, place, 4, k) if radix > 4 else zero
    old = (zero, one, two, three, four)
    plain = _short_transform(_all_turned(old, turns) if turning == BEFORE else old, radix)
    new = _all_turned(plain, turns) if turning == AFTER else plain
    _set(tile, place, 0, k, new[0])
    _set(tile, place, 1, k, new[1])
    if radix > 2:
        _set(tile, place, 2, k, new[2])
    if radix > 3:
        _set(tile, place, 3, k, new[3])
    if radix > 4:
        _set(tile, place, 4, k, new[4])


def _turn(turns: np.ndarray, line: int, which: int) -> tuple:
    return (at(turns, line, 2 * which), at(turns, line, 2 * which + 1))


def _butterflies(
    tile: np.ndarray, place: tuple, rows: tuple, turns: np.ndarray, radix: int, turning: int
) -> None:
    """`rows` is how many there are, the gap between those of a butterfly, and the line of its first turns."""
    length, gap, first_turn = rows
    for j in range(gap):
        line = first_turn + j
        own = (_turn(turns, line, 0), _turn(turns, line, 1), _turn(turns, line, 2), _turn(turns, line, 3))
        row = j
        while row < length:
            # omp simd
            for lane in range(LANES):
                _butterfly_cell(tile, place, LANES * row + lane, own, radix, turning)
            row += radix * gap


def _pass(tile: np.ndarray, place: tuple, rows: tuple, turns: np.ndarray, radix: int, forward: bool) -> None:
    # A call for each choice, so that no loop tests it.
    if rows[1] == 1:
        _butterflies(tile, place, rows, turns, radix, NEVER)
    elif forward:
        _butterflies(tile, place, rows, turns, radix, AFTER)
    else:
        _butterflies(tile, place, rows, turns, radix, BEFORE)


def length_of(plan: tuple) -> int:
    return len(plan[2]) - 1


def transform(tile: np.ndarray, c: int, plan: tuple, forward: bool) -> None:
    """There and back multiplies by the length."""
    for count in range(len(plan[0])):
        line = count if forward else len(plan[0]) - 1 - count
        radix, gap = at(plan[0], line, RADIX), at(plan[0], line, GAP)
        # Swapping the real and the imaginary parts turns a transform into its inverse.
        place = (c, 0, imag_of(tile), LANES * gap) if forward else (c, imag_of(tile), 0, LANES * gap)
        rows = (length_of(plan), gap, at(plan[0], line, FIRST_TURN))
        if radix == 4:
            _pass(tile, place, rows, plan[1], 4, forward)
        elif radix == 2:
            _pass(tile, place, rows, plan[1], 2, forward)
        elif radix == 3:
            _pass(tile, place, rows, plan[1], 3, forward)
        else:
            _pass(tile, place, rows, plan[1], 5, forward)

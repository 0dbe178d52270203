"""Fourier transforms across rows, whose length is a power of two.

The libraries gather each line, transform it and scatter it back. Across rows there is no need: a butterfly
combines whole rows in place, as one vector loop along them. The modes are left in bit-reversed order, which
the way back undoes, so nothing is ever permuted.

A spectrum is (3, points) of interleaved real and imaginary parts. Each line of `starts` is one set of rows to
transform. `turns` holds the cosine and sine of −2πk/length.
"""

import numpy as np

from qsep.indexing import at, put


def _get(spectrum: np.ndarray, c: int, i: int) -> tuple:
    return (at(spectrum, c, i), at(spectrum, c, i + 1))


def _set(spectrum: np.ndarray, c: int, i: int, z: tuple) -> None:
    put(spectrum, c, i, z[0])
    put(spectrum, c, i + 1, z[1])


def _sum_and_difference(a: tuple, b: tuple) -> tuple:
    return ((a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1]))


def _turned(z: tuple, turn: tuple) -> tuple:
    return (z[0] * turn[0] - z[1] * turn[1], z[0] * turn[1] + z[1] * turn[0])


def _turned_back(z: tuple, turn: tuple) -> tuple:
    return _turned(z, (turn[0], -turn[1]))


def _two_way(spectrum: np.ndarray, c: int, first: int, second: int) -> None:
    even, odd = _sum_and_difference(_get(spectrum, c, first), _get(spectrum, c, second))
    _set(spectrum, c, first, even)
    _set(spectrum, c, second, odd)


def _split(spectrum: np.ndarray, c: int, rows: tuple, turns: tuple, i: int) -> None:
    p, q, r, s = rows[0] + i, rows[1] + i, rows[2] + i, rows[3] + i
    even, odd = _sum_and_difference(_get(spectrum, c, p), _get(spectrum, c, r))
    later_even, later_odd = _sum_and_difference(_get(spectrum, c, q), _get(spectrum, c, s))
    zero, two = _sum_and_difference(even, later_even)
    one, three = _sum_and_difference(odd, (later_odd[1], -later_odd[0]))
    _set(spectrum, c, p, zero)
    _set(spectrum, c, q, _turned(two, turns[1]))
    _set(spectrum, c, r, _turned(one, turns[0]))
    _set(spectrum, c, s, _turned(three, turns[2]))


def _merge(spectrum: np.ndarray, c: int, rows: tuple, turns: tuple, i: int) -> None:
    p, q, r, s = rows[0] + i, rows[1] + i, rows[2] + i, rows[3] + i
    zero, two = _get(spectrum, c, p), _turned_back(_get(spectrum, c, q), turns[1])
    one, three = _turned_back(_get(spectrum, c, r), turns[0]), _turned_back(_get(spectrum, c, s), turns[2])
    even, later_even = _sum_and_difference(zero, two)
    odd, later_odd = _sum_and_difference(one, three)
    first, third = _sum_and_difference(even, odd)
    second, fourth = _sum_and_difference(later_even, (-later_odd[1], later_odd[0]))
    _set(spectrum, c, p, first)
    _set(spectrum, c, q, second)
    _set(spectrum, c, r, third)
    _set(spectrum, c, s, fourth)


def _turn(turns: np.ndarray, k: int) -> tuple:
    return (at(turns, 0, k), at(turns, 1, k))


def _four_way_pass(
    spectrum: np.ndarray, c: int, starts: np.ndarray, modes: int, turns: np.ndarray, span: int, forward: bool
) -> None:
    """Between transforms of `span` rows and those of a quarter as many."""
    quarter, pace = span // 4, len(starts) // span
    for group in range(pace):
        for j in range(quarter):
            row, k = group * span + j, j * pace
            rows = (starts[row], starts[row + quarter], starts[row + 2 * quarter], starts[row + 3 * quarter])
            angles = (_turn(turns, k), _turn(turns, 2 * k), _turn(turns, 3 * k))
            if forward:
                # omp simd
                for mode in range(modes):
                    _split(spectrum, c, rows, angles, 2 * mode)
            else:
                # omp simd
                for mode in range(modes):
                    _merge(spectrum, c, rows, angles, 2 * mode)


def _two_way_pass(spectrum: np.ndarray, c: int, starts: np.ndarray, modes: int) -> None:
    """Transforms of two rows, which are their own inverse."""
    for pair in range(len(starts) // 2):
        first, second = starts[2 * pair], starts[2 * pair + 1]
        # omp simd
        for mode in range(modes):
            _two_way(spectrum, c, first + 2 * mode, second + 2 * mode)


# pythran export transform(float64[:,:] order(C), int64[:,:] order(C), int, float64[:,:] order(C), bool)
def transform(spectrum: np.ndarray, starts: np.ndarray, modes: int, turns: np.ndarray, forward: bool) -> None:
    """There and back multiplies by the length."""
    spans, left = [], starts.shape[1]
    while left >= 4:
        spans.append(left)
        left //= 4
    has_pairs = left == 2
    if not forward:
        spans.reverse()
    for c in range(spectrum.shape[0]):
        for line in range(starts.shape[0]):
            if has_pairs and not forward:
                _two_way_pass(spectrum, c, starts[line], modes)
            for span in spans:
                _four_way_pass(spectrum, c, starts[line], modes, turns, span, forward)
            if has_pairs and forward:
                _two_way_pass(spectrum, c, starts[line], modes)

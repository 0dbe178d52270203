"""Sums and ranges over cells, weighted by the share of each that a solid has."""

import numpy as np

from qsep._base.cell_moduli import first_moduli_of
from qsep._base.row_sums import groups_in, keep_greater, keep_lesser, row_max, row_min, row_sum, rows_in
from qsep.indexing import XX, YY, ZZ, at, clip, put

# The cells that are passed over together, if a solid is in all of them.
STRIP = 64


# pythran export sum_of_covers(float64[:,:] order(C) list, float64[:], float, (int64[:], int, (int, int, int)), float64[:,:] order(C))
def sum_of_covers(covers: list, factors: np.ndarray, first: float, layout: tuple, out: np.ndarray) -> None:
    """out = first + Σ factor × cover, from 0 to 1."""
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            put(out, 0, start + k, first)
        for place in range(len(covers)):
            _add_cover(covers[place], factors[place], start, n, out)


def _add_cover(cover: np.ndarray, factor: float, start: int, n: int, out: np.ndarray) -> None:
    # omp simd
    for k in range(n):
        put(out, 0, start + k, clip(at(out, 0, start + k) + factor * at(cover, 0, start + k), 0.0, 1.0))


def _clear_cell(packed: np.ndarray, shares: np.ndarray, c: int, p: int) -> None:
    value = at(packed, c, p)
    put(packed, c, p, 0.0 if at(shares, 0, p) == 0.0 else value)


# pythran export clear_outside(float64[:,:] order(C), float64[:,:] order(C))
def clear_outside(packed: np.ndarray, shares: np.ndarray) -> None:
    """Zero the cells that have no share."""
    # omp parallel for schedule(static)
    for strip in range((packed.shape[1] + STRIP - 1) // STRIP):
        first, n = strip * STRIP, min(STRIP, packed.shape[1] - strip * STRIP)
        if row_min(shares, 0, first, n) == 0.0:
            for c in range(packed.shape[0]):
                # omp simd
                for p in range(first, first + n):
                    _clear_cell(packed, shares, c, p)


# pythran export add_weighted(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), bool, float64[:,:] order(C))
def add_weighted(field: np.ndarray, shares: np.ndarray, layout: tuple, keep: bool, out: np.ndarray) -> None:
    """out = shares × field, or with `keep` that is added to it."""
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        for c in range(field.shape[0]):
            if keep:
                # omp simd
                for i in range(start, start + n):
                    put(out, c, i, at(out, c, i) + at(shares, 0, i) * at(field, c, i))
            else:
                # omp simd
                for i in range(start, start + n):
                    put(out, c, i, at(shares, 0, i) * at(field, c, i))


# pythran export weighted_sums(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)))
def weighted_sums(field: np.ndarray, shares: np.ndarray, layout: tuple) -> np.ndarray:
    """Of each component."""
    rows, n, _ = layout
    sums = np.empty((groups_in(rows), field.shape[0]))
    # omp parallel for schedule(static)
    for group in range(len(sums)):
        lines = np.zeros((field.shape[0], n))
        for r in rows_in(group, rows):
            start = rows[r]
            for c in range(field.shape[0]):
                # omp simd
                for k in range(n):
                    put(lines, c, k, at(lines, c, k) + at(shares, 0, start + k) * at(field, c, start + k))
        for c in range(field.shape[0]):
            put(sums, group, c, row_sum(lines, c, 0, n))
    return sums.sum(axis=0)


def _mass_cell(stress: np.ndarray, moduli: np.ndarray, shares: np.ndarray, i: int, m: int) -> float:
    pressure = -(at(stress, XX, i) + at(stress, YY, i) + at(stress, ZZ, i))
    closeness = 1.0 + pressure / (9.0 * at(moduli, 0, m) + 6.0 * at(moduli, 1, m))
    return at(shares, 0, i) * closeness * closeness * closeness


# pythran export compressed_volume(float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)))
def compressed_volume(stress: np.ndarray, moduli: np.ndarray, shares: np.ndarray, layout: tuple) -> float:
    """Σ share × (1 − tr σ/9K)³: the cells that a solid would fill with no stress, by Truesdell's rate."""
    rows, n, _ = layout
    sums = np.empty(groups_in(rows))
    # omp parallel for schedule(static)
    for group in range(len(sums)):
        line = np.zeros((1, n))
        for r in rows_in(group, rows):
            start, first = rows[r], first_moduli_of(moduli, rows[r], n)
            # omp simd
            for k in range(n):
                put(line, 0, k, at(line, 0, k) + _mass_cell(stress, moduli, shares, start + k, first + k))
        sums[group] = row_sum(line, 0, 0, n)
    return sums.sum()


def _widen_cell(value: float, kept: float, least_kept: float, lines: np.ndarray, k: int) -> None:
    keep_lesser(value if kept > least_kept else np.inf, lines, 0, k)
    keep_greater(value if kept > least_kept else -np.inf, lines, 1, k)


def _range_in(group: int, field: np.ndarray, shares: np.ndarray, least: float, layout: tuple) -> tuple:
    rows, n, _ = layout
    lines = np.empty((2, n))
    for k in range(n):
        lines[0, k], lines[1, k] = np.inf, -np.inf
    for r in rows_in(group, rows):
        start = rows[r]
        # omp simd
        for k in range(n):
            _widen_cell(at(field, 0, start + k), at(shares, 0, start + k), least, lines, k)
    return row_min(lines, 0, 0, n), row_max(lines, 1, 0, n)


# pythran export range_within(float64[:,:] order(C), float64[:,:] order(C), float, (int64[:], int, (int, int, int)))
def range_within(field: np.ndarray, shares: np.ndarray, least: float, layout: tuple) -> tuple:
    """The lowest and the highest of a scalar field, over the cells that have more than the least share."""
    lowest, highest = np.empty(groups_in(layout[0])), np.empty(groups_in(layout[0]))
    # omp parallel for schedule(static)
    for group in range(len(lowest)):
        lowest[group], highest[group] = _range_in(group, field, shares, least, layout)
    return lowest.min(), highest.max()

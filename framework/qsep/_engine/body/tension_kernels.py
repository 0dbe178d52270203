"""The trace of the stress of the material in each cell, where that is at least half solid."""

# build: prefetch

import numpy as np

from qsep._base.row_sums import groups_in, row_max, rows_in
from qsep.indexing import XX, YY, ZZ, at, put

HALF_SOLID = 0.5 - 1e-9
# The rows of the scratch.
TRACE = 0
SOLID = 1


def _trace(stress: np.ndarray, i: int) -> float:
    return at(stress, XX, i) + at(stress, YY, i) + at(stress, ZZ, i)


def _add_cell(stress: np.ndarray, share: float, i: int, lines: np.ndarray, k: int) -> None:
    put(lines, TRACE, k, at(lines, TRACE, k) + share * _trace(stress, i))
    put(lines, SOLID, k, at(lines, SOLID, k) + share)


def _add_solid(stress: np.ndarray, shares: np.ndarray, solid: int, start: int, lines: np.ndarray) -> None:
    if shares.size:
        # omp simd
        for k in range(lines.shape[1]):
            _add_cell(stress, at(shares, solid, start + k), start + k, lines, k)
    else:
        # omp simd
        for k in range(lines.shape[1]):
            _add_cell(stress, 1.0, start + k, lines, k)


def _finish_cell(lines: np.ndarray, k: int) -> None:
    trace, solid = at(lines, TRACE, k), at(lines, SOLID, k)
    put(lines, TRACE, k, trace / solid if solid > HALF_SOLID else -np.inf)


def _fill_row(stresses: list, shares: np.ndarray, start: int, lines: np.ndarray) -> None:
    for line in (TRACE, SOLID):
        # omp simd
        for k in range(lines.shape[1]):
            put(lines, line, k, 0.0)
    for solid in range(len(stresses)):
        _add_solid(stresses[solid], shares, solid, start, lines)
    # omp simd
    for k in range(lines.shape[1]):
        _finish_cell(lines, k)


# pythran export traces_in_row(float64[:,:] order(C) list, float64[:,:] order(C), int, int)
def traces_in_row(stresses: list, shares: np.ndarray, start: int, n: int) -> np.ndarray:
    """`shares` has a component for each solid, or is empty if one fills the box. Other cells get −∞."""
    lines = np.empty((2, n))
    _fill_row(stresses, shares, start, lines)
    return lines[TRACE].copy()


# pythran export greatest_traces(float64[:,:] order(C) list, float64[:,:] order(C), (int64[:], int, (int, int, int)))
def greatest_traces(stresses: list, shares: np.ndarray, layout: tuple) -> np.ndarray:
    """One for each row."""
    rows, n, _ = layout
    traces = np.empty(len(rows))
    # omp parallel for schedule(static)
    for group in range(groups_in(rows)):
        lines = np.empty((2, n))
        for r in rows_in(group, rows):
            _fill_row(stresses, shares, rows[r], lines)
            traces[r] = row_max(lines, TRACE, 0, n)
    return traces

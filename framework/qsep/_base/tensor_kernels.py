"""Algebra of single 3×3 matrices. On a small grid, NumPy's overhead for these would be a fifth of a step."""

import numpy as np

from qsep.indexing import COLUMN, ROW


# pythran export to_six(float64[:,:] order(C))
def to_six(m: np.ndarray) -> np.ndarray:
    six = np.empty(6)
    for c in range(6):
        six[c] = 0.5 * (m[ROW[c], COLUMN[c]] + m[COLUMN[c], ROW[c]])
    return six


# pythran export congruence(float64[:,:] order(C))
def congruence(m: np.ndarray) -> np.ndarray:
    out = np.empty((6, 6))
    for new in range(6):
        for old in range(6):
            i, j, a, b = ROW[new], COLUMN[new], ROW[old], COLUMN[old]
            out[new, old] = m[i, a] * m[j, b] + (m[i, b] * m[j, a] if a != b else 0.0)
    return out


# pythran export inverse(float64[:,:] order(C))
def inverse(m: np.ndarray) -> np.ndarray:
    out = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            p, q, r, s = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
            out[i, j] = m[p, r] * m[q, s] - m[p, s] * m[q, r]
    return out / (m[0, 0] * out[0, 0] + m[0, 1] * out[1, 0] + m[0, 2] * out[2, 0])


def _product(a: np.ndarray, b: np.ndarray, factor: float) -> np.ndarray:
    out = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            out[i, j] = factor * (a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j])
    return out


# pythran export exponential(float64[:,:] order(C), int)
def exponential(m: np.ndarray, squarings: int) -> np.ndarray:
    """Taylor's series for m / 2^squarings, whose norm must be at most ½, then squared that often."""
    total = np.eye(3)
    for order in range(15, 0, -1):
        total = _product(m, total, 0.5**squarings / order)
        for i in range(3):
            total[i, i] += 1.0
    for _ in range(squarings):
        total = _product(total, total, 1.0)
    return total

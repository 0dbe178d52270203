"""Diffusion of a scalar field, whose diffusivity is a constant plus a multiple of the plastic rate."""

import numpy as np

from qsep._base.cell_algebra import tensor_from, weighted
from qsep._base.stencil import centred_differences, second_differences
from qsep.indexing import at, clip, put


def _expanded_cell(
    f: np.ndarray, rate: np.ndarray, i: int, strides: tuple, law: tuple, base: np.ndarray, out: np.ndarray
) -> None:
    laplacian, (per_rate, constant), (low, high) = law
    a, b = centred_differences(rate, 0, i, strides), centred_differences(f, 0, i, strides)
    # These products take the same weights as the second differences do.
    xx, yy, zz = 0.25 * a[0] * b[0], 0.25 * a[1] * b[1], 0.25 * a[2] * b[2]
    xy = 0.5 * (a[0] * b[1] + a[1] * b[0])
    yz = 0.5 * (a[1] * b[2] + a[2] * b[1])
    xz = 0.5 * (a[0] * b[2] + a[2] * b[0])
    spreading = (per_rate * at(rate, 0, i) + constant) * weighted(
        laplacian, second_differences(f, 0, i, strides)
    )
    change = spreading + per_rate * weighted(laplacian, (xx, yy, zz, xy, yz, xz))
    put(out, 0, i, clip(at(base, 0, i) + change, low, high))


# pythran export expanded(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:], (float, float), (float, float)), float64[:,:] order(C), float64[:,:] order(C))
def expanded(
    f: np.ndarray, rate: np.ndarray, layout: tuple, law: tuple, base: np.ndarray, out: np.ndarray
) -> None:
    """out = base + k ∇²f + ∇k·∇f, within its bounds, where k = per_rate × rate + constant."""
    rows, n, strides = layout
    laplacian, diffusivity, bounds = law
    cell_law = (tensor_from(laplacian), diffusivity, bounds)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _expanded_cell(f, rate, start + k, strides, cell_law, base, out)

"""The divergence of the stress."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import matrix_from
from qsep._base.row_divergence import divergence_of_row, new_halves
from qsep._base.row_sums import groups_in, rows_in


def _divergence_in(
    group: int,
    stress: np.ndarray,
    layout: tuple,
    normals: tuple,
    wraps: bool,
    metrics: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, n, strides = layout
    halves = new_halves(stress, n)
    for r in rows_in(group, rows):
        divergence_of_row(
            stress, (rows[r], rows[r], n, strides), (strides, normals), wraps, metrics, halves, out
        )


# pythran export divergence(float64[:,:] order(C), (int64[:], int, (int, int, int)), float64[:,:] order(C), bool, float64[:,:] order(C), real[:,:] order(C))
def divergence(
    stress: np.ndarray, layout: tuple, normals: np.ndarray, wraps: bool, metrics: np.ndarray, out: np.ndarray
) -> None:
    """∇·σ at the nodes. Each row of `normals` takes a sum of four differences along one axis to a gradient.

    Those rows and the strides are in storage order.
    """
    cell_normals = matrix_from(normals)
    # omp parallel for schedule(static)
    for group in range(groups_in(layout[0])):
        _divergence_in(group, stress, layout, cell_normals, wraps, metrics, out)

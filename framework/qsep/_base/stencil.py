"""Differences and means over a cell's neighbours, which Pythran compiles into the kernels.

A field has the shape (components, points), with its ghost layers among the points. A neighbour is a
stride away, and a one-cell periodic axis has stride 0, so a cell is its own neighbour there. A cell and
its lowest corner share an index. By custom `c` is a component, `i` a point of a field, and `p` the same
cell's place in a packed array, which holds some rows side by side with no ghosts.
"""

import numpy as np

from qsep._base.cell_algebra import times
from qsep.indexing import at, ratio


def _corner_mean(f: np.ndarray, c: int, i: int, strides: tuple) -> float:
    x, y, z = strides
    near = at(f, c, i) + at(f, c, i + z) + (at(f, c, i + y) + at(f, c, i + y + z))
    far = at(f, c, i + x) + at(f, c, i + x + z) + (at(f, c, i + x + y) + at(f, c, i + x + y + z))
    return ratio(near + far, 8)


def centre_velocity(w: np.ndarray, i: int, strides: tuple) -> tuple:
    """The mean over a cell's corners."""
    return (_corner_mean(w, 0, i, strides), _corner_mean(w, 1, i, strides), _corner_mean(w, 2, i, strides))


def staggered_gradient(f: np.ndarray, c: int, i: int, strides: tuple, to_space: tuple) -> tuple:
    """The physical gradient at the middle of the cube of eight points whose lowest is i.

    `to_space` takes sums of four edge differences to physical derivatives.
    """
    x, y, z = strides
    f000, f001 = at(f, c, i), at(f, c, i + z)
    f010, f011 = at(f, c, i + y), at(f, c, i + y + z)
    f100, f101 = at(f, c, i + x), at(f, c, i + x + z)
    f110, f111 = at(f, c, i + x + y), at(f, c, i + x + y + z)
    s00, s01, s10, s11 = f000 + f001, f010 + f011, f100 + f101, f110 + f111
    along_z = ((f001 - f000) + (f011 - f010)) + ((f101 - f100) + (f111 - f110))
    return times(to_space, ((s10 - s00) + (s11 - s01), (s01 - s00) + (s11 - s10), along_z))


def velocity_gradient(w: np.ndarray, i: int, strides: tuple, to_space: tuple) -> tuple:
    """The Jacobian of w at a cell's centre, by rows."""
    return (
        staggered_gradient(w, 0, i, strides, to_space),
        staggered_gradient(w, 1, i, strides, to_space),
        staggered_gradient(w, 2, i, strides, to_space),
    )


def centred_differences(f: np.ndarray, c: int, i: int, strides: tuple) -> tuple:
    """Across two cells, along each axis."""
    x, y, z = strides
    return (
        at(f, c, i + x) - at(f, c, i - x),
        at(f, c, i + y) - at(f, c, i - y),
        at(f, c, i + z) - at(f, c, i - z),
    )


def second_differences(f: np.ndarray, c: int, i: int, strides: tuple) -> tuple:
    """A tensor: the three-point differences, then the four-point mixed ones, not yet divided by four."""
    x, y, z = strides
    twice = 2 * at(f, c, i)
    return (
        at(f, c, i + x) + at(f, c, i - x) - twice,
        at(f, c, i + y) + at(f, c, i - y) - twice,
        at(f, c, i + z) + at(f, c, i - z) - twice,
        (at(f, c, i + x + y) - at(f, c, i + x - y)) - (at(f, c, i - x + y) - at(f, c, i - x - y)),
        (at(f, c, i + y + z) - at(f, c, i + y - z)) - (at(f, c, i - y + z) - at(f, c, i - y - z)),
        (at(f, c, i + x + z) - at(f, c, i + x - z)) - (at(f, c, i - x + z) - at(f, c, i - x - z)),
    )

"""Smooth outlines of the solid and of named phases, in a plane of the lattice."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy import ndimage

from .scalars import Scalar

_POINTS = 300


def outlines(
    scalar: Scalar, across: int, index: float, basis: np.ndarray
) -> Iterator[tuple[int | None, Path]]:
    """Closed paths round each named phase, with its number, and then round the solid, with None.

    The plane is at `index` along the axis `across`. The 3×2 `basis` takes physical points to the picture.
    """
    lattice, phases = scalar.lattice, scalar.phases
    lines = [
        np.array([index]) if axis == across else np.linspace(-0.5, n - 0.5, max(_POINTS, n + 1))
        for axis, n in enumerate(lattice.cells)
    ]
    indices = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).squeeze(across)
    within = np.moveaxis(np.delete(indices, across, axis=-1), -1, 0)
    x, y = np.moveaxis(lattice.to_space(indices) @ basis, -1, 0)
    below, scratch = int(np.floor(index)), Figure().add_subplot()
    for number, level in (*enumerate(phases.named_levels), (None, phases.solid_level)):
        near, far = np.moveaxis(level, across, 0)[below + 1 : below + 3]
        fine = ndimage.map_coordinates(near + (index - below) * (far - near), within + 1, mode="nearest")
        yield number, scratch.contourf(x, y, fine, levels=[0.5, 2]).get_paths()[0]

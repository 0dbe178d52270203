"""Refuses shapes that a grid cannot show."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsep import Region, Setting, Shape

from ._geometry import ROUNDING, Point, far, varying_axes

_QUICK_CELLS = 2**18
ORIGIN_ADVICE = "The origin is the box's centre, and a bare number is in metres"


def check_thickness(setting: Setting, what: str, widths: Sequence[float | None]) -> None:
    for axis in varying_axes(setting):
        width, cell = widths[axis], setting.grid.spacing[axis]
        if width is not None and width < cell * (1 - ROUNDING):
            raise ValueError(
                f"the {what} is thinner than a cell: {width:.4g} m along {'xyz'[axis]}, "
                f"where a cell is {cell:.4g} m. Make it larger, or use more cells"
            )


def check_bounds(setting: Setting, what: str, centre: Point, widths: Sequence[float | None]) -> None:
    """Along a periodic axis too, a shape that misses the box is more likely a slip than an image."""
    check_thickness(setting, what, widths)
    for axis in varying_axes(setting):
        width, half = widths[axis], setting.grid.size[axis] / 2
        if width is not None and abs(centre[axis]) - width / 2 >= half * (1 - ROUNDING):
            raise ValueError(
                f"the {what} is outside the box: along {'xyz'[axis]} it spans {centre[axis] - width / 2:.4g} "
                f"to {centre[axis] + width / 2:.4g} m, and the box {-half:.4g} to {half:.4g} m. "
                + ORIGIN_ADVICE
            )


def check_holds_a_cell(shape: Shape, setting: Setting) -> None:
    """A large grid is sampled more coarsely, and then only a clear miss counts."""
    cells = list(setting.grid.cells)
    while math.prod(cells) > _QUICK_CELLS:
        longest = int(np.argmax(cells))
        cells[longest] = (cells[longest] + 1) // 2
    grid = setting.grid.model_copy(update={"cells": tuple(cells)})
    slack = np.linalg.norm((grid.spacing / 2)[np.not_equal(cells, setting.grid.cells)])
    region = Region(replace(setting, grid=grid), tuple(slice(0, n) for n in cells))
    if shape.level(region).max() >= -slack - ROUNDING * far(setting):
        return
    if shape.outside:
        raise ValueError(
            f"no cell's centre is outside the {shape.kind}: it fills the box, or leaves a part thinner "
            f"than a cell. {ORIGIN_ADVICE}"
        )
    raise ValueError(
        f"the {shape.kind} holds no cell's centre: it is empty, outside the box, or thinner than a cell"
    )

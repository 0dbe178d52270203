"""What the shapes share: lengths, the box's axes, and the checks of size and place."""

from collections.abc import Sequence
from functools import reduce
from typing import Annotated

import numpy as np
from pydantic import Field

from qsep import Length, Region, Setting, Shape

Point = tuple[Length, Length, Length]
Extent = Annotated[Length, Field(gt=0)]
ORIGIN = (0.0, 0.0, 0.0)
# Lengths that differ by less than this share of the box are equal.
ROUNDING = 1e-9


def varying_axes(setting: Setting) -> list[int]:
    """All but the periodic axes of one cell."""
    return [axis for axis in range(3) if setting.grid.cells[axis] > 1 or not setting.wraps[axis]]


def far(setting: Setting) -> float:
    """Stands for the distance to a surface that is not there."""
    return float(np.linalg.norm(setting.grid.size))


def norm(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.sqrt(sum(part**2 for part in parts))


def corner(distances: Sequence[np.ndarray]) -> np.ndarray:
    """The distance to the intersection of shapes whose surfaces meet at right angles."""
    beyond = norm([np.maximum(distance, 0) for distance in distances])
    return beyond + np.minimum(reduce(np.maximum, distances), 0)


def slab(region: Region, centre: Point, axis: int, width: float | None) -> np.ndarray:
    """The distance to the layer of that width. A face that meets a wall, or its own image, is no surface."""
    setting = region.setting
    side = setting.grid.size[axis] * (1 - ROUNDING)
    distance = np.full((1, 1, 1), -far(setting))
    if width is None or axis not in varying_axes(setting) or (setting.wraps[axis] and width >= side):
        return distance
    offset = Shape.offsets(region, centre)[axis]
    for sign in (-1, 1):
        if setting.wraps[axis] or sign * centre[axis] + width / 2 < side / 2:
            distance = np.maximum(distance, sign * offset - width / 2)
    return distance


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
                "The origin is the box's centre, and a bare number is in metres"
            )

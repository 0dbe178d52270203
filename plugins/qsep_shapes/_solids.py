"""Spheres, cylinders and boxes."""

import numpy as np
from pydantic import Field

from qsep import Axis, Region, Setting, Shape

from ._geometry import ORIGIN, Extent, Point, check_bounds, corner, norm, slab


class Sphere(Shape):
    """A ball, or a disc in plane strain."""

    kind: str = "sphere"
    centre: Point = ORIGIN
    radius: Extent

    def check(self, setting: Setting) -> None:
        check_bounds(setting, "sphere", self.centre, [2 * self.radius] * 3)

    def distance(self, region: Region) -> np.ndarray:
        return norm(self.offsets(region, self.centre)) - self.radius


class Cylinder(Shape):
    """A round rod along x, y or z."""

    kind: str = "cylinder"
    centre: Point = ORIGIN
    axis: Axis
    radius: Extent
    length: Extent | None = Field(None, description="Unbounded by default")

    def check(self, setting: Setting) -> None:
        widths = [self.length if name == self.axis else 2 * self.radius for name in "xyz"]
        check_bounds(setting, "cylinder", self.centre, widths)

    def distance(self, region: Region) -> np.ndarray:
        axis = "xyz".index(self.axis)
        across = self.offsets(region, self.centre)
        del across[axis]
        return corner([norm(across) - self.radius, slab(region, self.centre, axis, self.length)])


class Box(Shape):
    """A block with its edges along the axes. A size of null is unbounded."""

    kind: str = "box"
    centre: Point = ORIGIN
    size: tuple[Extent | None, Extent | None, Extent | None]

    def check(self, setting: Setting) -> None:
        check_bounds(setting, "box shape", self.centre, self.size)

    def distance(self, region: Region) -> np.ndarray:
        return corner([slab(region, self.centre, axis, width) for axis, width in enumerate(self.size)])

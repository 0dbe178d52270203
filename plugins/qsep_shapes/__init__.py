"""Shapes: simple solids, notches, packings, their combinations, and voxels from files."""

import qsep

from ._array import Array
from ._combinations import Intersection, Union
from ._ellipsoid import Ellipsoid
from ._file import File
from ._notch import Notch
from ._solids import Box, Cylinder, Sphere
from ._spheres import Spheres

__all__ = ["Box", "Cylinder", "Ellipsoid", "File", "Intersection", "Notch", "Sphere", "Spheres", "Union"]


@qsep.hookimpl
def qsep_plugins() -> list[type[qsep.Shape]]:
    return [Sphere, Ellipsoid, Cylinder, Box, Notch, Spheres, Union, Intersection, File, Array]

"""Shapes: simple solids, notches, packings, their combinations, and voxels from files."""

import qsep

from ._solids import Box, Cylinder, Sphere

__all__ = ["Box", "Cylinder", "Sphere"]


@qsep.hookimpl
def qsep_plugins() -> list[type[qsep.Shape]]:
    return [Sphere, Cylinder, Box]

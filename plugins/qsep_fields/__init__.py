"""Initial fields: the paper's defects, smoothed noise, arrays from files, and values within shapes."""

import qsep

from ._array import Array
from ._file import File
from ._marked import Marked
from ._random import Random
from ._shapes import Cylinder, Gaussians, Helix, Peak

__all__ = ["Cylinder", "File", "Gaussians", "Helix", "Marked", "Peak", "Random"]


@qsep.hookimpl
def qsep_plugins() -> list[type[qsep.InitialField]]:
    return [Gaussians, Helix, Cylinder, Random, File, Array, Marked]

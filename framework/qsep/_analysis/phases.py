"""Where a frame's solid and its named phases are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage

from .._base.errors import warn
from .._storage.result import Result
from .lattice import Lattice

SOLID_FRACTION = "solid_fraction"
# In cells. It rounds off the steps of voxels, and a sheet one cell thick survives it.
_SMOOTHING = 0.7


def fraction_fields(result: Result) -> list[str]:
    """The stored fields that give the geometry."""
    names = [SOLID_FRACTION, *(f"{phase['name']}_fraction" for phase in _listed(result) if phase.get("name"))]
    return [name for name in names if name in result.fields]


def _listed(result: Result) -> list[dict[str, Any]]:
    return result.spec.get("phases") or []


@dataclass(frozen=True)
class Phases:
    """The share of each cell that is `solid`, if there is a void, and that each `named` solid takes."""

    solid: np.ndarray | None
    named: dict[str, np.ndarray]
    lattice: Lattice

    @classmethod
    def of(cls, result: Result, frame: int) -> Self:
        stored, solid, named = fraction_fields(result), None, {}
        if SOLID_FRACTION in stored:
            solid = result.field(SOLID_FRACTION, frame)
        elif any(phase.get("material") == "void" for phase in _listed(result)):
            warn(
                f"{result.path or 'This run'} has a void, but did not store {SOLID_FRACTION}. So voids are "
                "drawn and measured as if solid, with values that mean nothing. Add it to output.fields"
            )
        for phase in _listed(result):
            if phase.get("material") != "void" and (name := f"{phase.get('name')}_fraction") in stored:
                named[phase["name"]] = result.field(name, frame)
        return cls(solid, named, Lattice.of(result, frame))

    def __bool__(self) -> bool:
        return self.solid is not None or bool(self.named)

    @cached_property
    def solid_level(self) -> np.ndarray:
        """The fraction, with a layer of ghosts, and smoothed so that its contour at 1/2 is fit to draw."""
        if self.solid is None:
            return np.broadcast_to(np.float32(1), np.add(self.lattice.cells, 2))
        return self._level(self.solid)

    @cached_property
    def named_levels(self) -> list[np.ndarray]:
        return [self._level(fraction) for fraction in self.named.values()]

    def _level(self, fraction: np.ndarray) -> np.ndarray:
        # A scan does not match its periodic image, and a surface that lay in a face would flicker there.
        box = self.lattice.walled
        return box.padded(box.blur(fraction.astype(np.float32), _SMOOTHING))

    def hull(self) -> np.ndarray:
        """Physical points that the solid lies among."""
        if self.solid is None or not (solid := self.solid >= 0.5).any():
            return self.lattice.corners()
        rim = np.argwhere(solid & ~ndimage.binary_erosion(solid))
        corners = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
        return self.lattice.to_space(rim[:, None] + corners).reshape(-1, 3)

    def counted(self, result: Result, name: str) -> np.ndarray | None:
        """The cells whose values of a field count: those with their centres in the solid. None for all."""
        if self.solid is None or name in fraction_fields(result):
            return None
        counted = np.ascontiguousarray(self.solid >= min(0.5, self.solid.max()))
        return None if counted.all() else counted


def extended(values: np.ndarray, counted: np.ndarray, lattice: Lattice) -> np.ndarray:
    """An (nx, ny, nz, …) array with the counted values carried three cells on, and their median beyond.

    It can be interpolated up to the surface.
    """
    filled = np.array(values, float, order="C")
    weight = lattice.blur(counted.astype(float), _SMOOTHING)[~counted]
    for part in np.moveaxis(filled.reshape(*counted.shape, -1), -1, 0):
        total = lattice.blur(np.where(counted, part, 0), _SMOOTHING)[~counted]
        part[~counted] = np.divide(
            total, weight, out=np.full_like(total, np.median(part[counted])), where=weight > 0
        )
    return filled


def sample_counted(
    values: np.ndarray, counted: np.ndarray | None, lattice: Lattice, points: np.ndarray
) -> np.ndarray:
    """As `Lattice.sample`, of extended values, and with NaN outside the counted cells."""
    found = lattice.sample(values, points)
    if counted is not None:
        found[lattice.sample(counted, points) < 0.5] = np.nan
    return found

"""The fields of one block, and the box that they fill."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.tensors import inverse_of
from .._grid.block import Block
from .._grid.operator import hessian_weights
from .._interfaces.plasticity import StateField
from .._spec.spec import Spec


class Geometry:
    """T, and what the kernels need of it."""

    def __init__(self, block: Block, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.inverse = inverse_of(matrix)
        self.to_cells = block.to_cells(self.inverse)
        # A staggered derivative is the mean of four differences.
        self.to_space = np.multiply(self.to_cells.T, 0.25, order="C")

    def laplacian(self) -> np.ndarray:
        """The weights of the six second differences in ∇², as one row."""
        return hessian_weights(self.to_cells)[:3].sum(axis=0, keepdims=True)


@dataclass(frozen=True)
class Step:
    """One try at a step. The box deforms by exp(`increment`), which is `deformation`."""

    length: float
    end: float
    increment: np.ndarray
    deformation: np.ndarray
    before: Geometry
    after: Geometry


class Rejected(Exception):
    """Raised on every rank, with the fraction of the step to try instead."""

    def __init__(self, cause: str, fraction: float = 0.25, tries: int = 100) -> None:
        super().__init__(cause)
        self.fraction, self.tries = fraction, tries


def cell_fields(spec: Spec) -> dict[str, int]:
    """The number of components of each field at the cells' centres."""
    wanted = spec.output.fields or ()
    fields = {"stress": 6, "plastic_rate": 1, **{field.name: 1 for field in spec.plasticity.state_fields()}}
    if "plastic_strain" in wanted:
        fields["plastic_strain"] = 1
    if "green_lagrange_strain" in wanted:
        fields["displacement"] = 3
    return fields


def transport_bounds(field: StateField) -> tuple[float, float]:
    """Second-order transport overshoots a little, so a field that may sit on a bound is held there."""
    return (-math.inf, math.inf) if field.strict else (float(field.lower), float(field.upper))


class Sample:
    """A step reads `now` and `velocity`, and writes `next` and `next_velocity`, so it can be rejected.

    Stress is the Cauchy stress, and velocity is w = T V: both are physical, so a remap only permutes them.
    """

    def __init__(self, spec: Spec, block: Block, matrix: np.ndarray) -> None:
        self.block = block
        self.state_fields = spec.plasticity.state_fields()
        self.now = {name: block.field(count) for name, count in cell_fields(spec).items()}
        self.next = {name: block.field(count) for name, count in cell_fields(spec).items()}
        self.velocity, self.next_velocity = block.field(3), block.field(3)
        self.geometry = Geometry(block, matrix)
        # T(0), in today's labelling of the cells.
        self.reference = matrix
        # How far remaps have moved the cells against the box, in cells.
        self.origin = np.zeros(3)

    def accept(self, geometry: Geometry) -> None:
        self.now, self.next = self.next, self.now
        self.velocity, self.next_velocity = self.next_velocity, self.velocity
        self.geometry = geometry

    def coordinates(self, axis: int, offset: float) -> np.ndarray:
        """X along an axis, shaped to broadcast. The offset is 0 for corners and 0.5 for centres."""
        block = self.block
        indices = np.arange(block.box[axis].start, block.box[axis].stop)
        line = (indices + offset + self.origin[axis] - block.cells[axis] / 2) * block.spacing[axis]
        return line.reshape([-1 if other == axis else 1 for other in range(3)])

    def first_fault(
        self, field: np.ndarray, allows: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[tuple, float] | None:
        """The first cell of the whole grid whose value is not allowed, and that value."""
        values, found = self.block.interior(field), None
        faults = ~allows(values)
        if faults.any():
            cell = np.unravel_index(faults.any(axis=0).argmax(), values.shape[1:])
            value = np.moveaxis(values, 0, -1)[cell][np.moveaxis(faults, 0, -1)[cell]][0]
            found = tuple(int(index + part.start) for index, part in zip(cell, self.block.box)), float(value)
        return min(filter(None, self.block.ranks.gather_all(found)), default=None)

    def wall_gradient(self, geometry: Geometry, time: float) -> np.ndarray:
        """The mean velocity gradient that moving walls impose."""
        block, gradient, share = self.block, np.zeros((3, 3)), 1.0
        for axis in (2, 1, 0):
            if not block.wraps[axis]:
                lower, upper = block.boundaries[axis].wall_velocities(time)
                gradient += share * np.outer(upper - lower, geometry.inverse[axis]) / block.size[axis]
                # Where two walls meet, the edge belongs to the later axis.
                share *= 1 - 1 / block.cells[axis]
        return gradient

"""The body: the solids in one block of the grid, their fields, and the means over them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base.tensors import to_matrix
from ..._grid import field_kernels
from ..._grid.mesh import Mesh
from ..._grid.partition import GHOSTS
from ..._spec.fracture import damage_field
from ..._spec.phases import Solid
from ..._spec.spec import Spec, is_heterogeneous, may_crack, solids_in, state_in
from ..._values.fields import (
    BROKEN_SHARE,
    DISPLACEMENT,
    GREEN_LAGRANGE,
    OPENING,
    PLASTIC_STRAIN,
    SOLID_FRACTION,
    STRESS,
    Carriage,
    Field,
    Rank,
    source_of,
)
from ..._values.state import StateField
from ..step import Geometry, Rejected
from .chunks import Chunks
from .mixture import Mixture
from .moduli import MODULI_COMPONENTS, Moduli
from .precision import share_of_a_double
from .workspace import Workspace

Arrays = dict[str, np.ndarray]
_VECTORS_OF_A_SOLVE, _OF_A_MEDIUM = 4, 4
_NO_INTEGRITY = 1e-12
# The shares of a solid that fills the box, as the kernels take them.
EVERYWHERE: np.ndarray = np.empty((1, 0))


def _as_field(state: StateField) -> Field:
    # Second-order transport overshoots a little, so a field that may sit on a bound is held there.
    bounds = (-math.inf, math.inf) if state.strict else (float(state.lower), float(state.upper))
    carriage = Carriage.CONVECTED if state.rank else Carriage.ADVECTED
    return Field(state.name, state._storage, carriage, state.unit, "State of the plasticity model", bounds)


def cell_fields(spec: Spec) -> list[Field]:
    """The fields at the cells' centres. Some are kept only if the output needs them."""
    wanted = spec.output.fields or ()
    fields = [field for solid in solids_in(spec) for field in (solid.stress, solid.rate)]
    fields += map(_as_field, state_in(spec))
    fields += [source_of(field.name) for field in state_in(spec) if field.diffusivity]
    if damage := damage_field(solids_in(spec)):
        fields += [damage, BROKEN_SHARE, OPENING]
    if PLASTIC_STRAIN.name in wanted or any(
        each.law and each.law.reads_plastic_strain for each in solids_in(spec)
    ):
        fields.append(PLASTIC_STRAIN)
    if GREEN_LAGRANGE.name in wanted:
        fields.append(DISPLACEMENT)
    return fields


def workspace_doubles(spec: Spec) -> float:
    """The most scratch for a cell that the solve or the local update needs."""
    real = share_of_a_double(spec)
    vector, diffusing = Rank.VECTOR.size * real, sum(field._diffuses for field in state_in(spec))
    if is_heterogeneous(spec) or may_crack(spec):
        solving = _VECTORS_OF_A_SOLVE * vector
        return max(
            solving, diffusing + (solving if may_crack(spec) else max(_OF_A_MEDIUM, 2 * vector + real))
        )
    return max(vector * (2 if spec.time.imbalance else 1), diffusing + real)


class Body:
    """A step reads `now` and writes `next`, so that it can be rejected. Both hold arrays by a field's name.

    The stress is Cauchy's, and the `velocity` is w, which is what the box's own motion leaves over. Both are
    physical, so a remap only permutes them. The velocity sits at the nodes, in the block's precision.
    A uniform body is one solid with the same moduli in every cell, on a plain mesh, and needs no `mixture`.
    """

    def __init__(self, spec: Spec, block: Mesh, matrix: np.ndarray) -> None:
        self.block, self.chunks, self.workspace = (
            block,
            Chunks(block),
            Workspace(block, workspace_doubles(spec)),
        )
        self.fields = {field.name: field for field in cell_fields(spec)}
        self.solids, self.state_fields = solids_in(spec), state_in(spec)
        self.state = [self.fields[field.name] for field in self.state_fields]
        self.moduli = [Moduli(solid, block, self.state) for solid in self.solids]
        self._new_mixture = partial(Mixture, spec, block, self.workspace, self.fill_ghosts)
        self.mixture = self._new_mixture() if is_heterogeneous(spec) else None
        self.has_voids = any(phase.is_void for phase in spec.phases)
        # Once there is damage: the share of each cell's shear stiffness that is left. It is 0 in a crack.
        self.integrity: np.ndarray | None = None
        self.now, self.next, self.velocity = self._new_copy(), self._new_copy(), self.new_velocity()
        # T, and T(0) in today's labelling of the cells.
        self.geometry, self.first_matrix = Geometry(block, matrix), matrix
        # How far remaps have moved the cells against the box, in cells.
        self.origin = np.zeros(3)

    @property
    def is_uniform(self) -> bool:
        return not self.mixture

    @property
    def has_gaps(self) -> bool:
        """Whether some cells may bear nothing, in a void or in a crack."""
        return self.has_voids or self.integrity is not None

    def admit_damage(self, solids: Sequence[Solid]) -> None:
        """From now on these solids may weaken. A uniform body becomes a mixture of one."""
        if not self.mixture:
            self.mixture = self._new_mixture()
            self.mixture.locate()
        self.integrity = self.block.field(1) + 1.0
        for solid in solids:
            self.moduli[solid.number].weakened = self.block.field(MODULI_COMPONENTS)

    def unbroken_shares(self) -> np.ndarray:
        """The field of what the solids bear, with nothing in a crack."""
        assert self.mixture
        shares = self.mixture.shares(self.solids)
        if self.integrity is None:
            return shares
        self.block.copy_to_ghosts(self.integrity, depth=1)
        return shares * (self.integrity > _NO_INTEGRITY)

    def _new_copy(self) -> Arrays:
        return {name: self.block.field(field.rank.size) for name, field in self.fields.items()}

    def new_velocity(self) -> np.ndarray:
        return self.block.field(Rank.VECTOR.size, self.block.precision)

    def complete(self, velocity: np.ndarray, walls: np.ndarray) -> None:
        """Give a velocity its ghosts, and these values on the walls."""
        self.block.fill_corners(velocity, depth=1)
        self.set_walls(velocity, walls)

    def set_walls(self, velocity: np.ndarray, walls: np.ndarray) -> None:
        """In the components that they hold. Where a loose wall meets one that holds all, the second wins."""
        self.block.hold_loose(velocity, walls, self.geometry.matrix, self.geometry.inverse)
        self.block.set_walls(velocity, walls)

    def fill_ghosts(self, field: np.ndarray, depth: int = GHOSTS, along_rows: bool = True) -> None:
        """Of a scalar, a vector or a tensor at the cells' centres."""
        (self.block.fill_cells if along_rows else self.block.fill_across_rows)(field, depth)
        self.block.reflect(field, self.geometry.inverse)

    def stresses(self, arrays: Arrays) -> list[np.ndarray]:
        return [arrays[solid.stress.name] for solid in self.solids]

    @property
    def bearing(self) -> np.ndarray:
        """What each solid bears of each cell, as a field."""
        return self.mixture.bearing if self.mixture else EVERYWHERE

    @property
    def kept(self) -> np.ndarray:
        """What each solid fills of each cell, but for slivers and gaps."""
        return self.mixture.kept if self.mixture else EVERYWHERE

    def accept(self, geometry: Geometry) -> None:
        self.now, self.next, self.geometry = self.next, self.now, geometry

    def record(self) -> dict[str, Any]:
        matrices = {"matrix": self.geometry.matrix, "first_matrix": self.first_matrix, "origin": self.origin}
        return {name: values.tolist() for name, values in matrices.items()}

    def restore(self, record: dict[str, Any]) -> None:
        self.geometry = Geometry(self.block, np.array(record["matrix"], float))
        self.first_matrix, self.origin = (
            np.array(record["first_matrix"], float),
            np.array(record["origin"], float),
        )

    def survey(self, time: float) -> None:
        """Find the fractions and the moduli of the present fields."""
        if self.mixture:
            self.mixture.locate()
        for moduli in self.moduli:
            moduli.survey(self.chunks.of_all, self.now, time)
        self.check_moduli()

    def check_moduli(self) -> None:
        """Raises Rejected if a modulus has not been positive since the last call."""
        if self.mixture and (varying := [moduli for moduli in self.moduli if moduli.vary]):
            fault = max(self.block.ranks.gather_all(max(moduli.take_fault() for moduli in varying)))
            if fault:
                raise Rejected(fault)

    def shares(self, solids: Sequence[Solid]) -> np.ndarray:
        """What some solids bear of each cell, as (x, y, z). It lasts until the next call."""
        block = self.block
        return (
            block.interior(self.mixture.shares(solids))[0]
            if self.mixture
            else np.broadcast_to(1.0, block.shape)
        )

    def mean_within(self, solid: Solid, values: np.ndarray | float) -> float:
        """The mean over the box of some values, with zero where the solid is not."""
        block = self.block
        volumes = block.interior(self.mixture.amounts([solid]))[0] if self.mixture else self.shares([solid])
        return block.ranks.total(float(np.sum(volumes * values))) / block.extent

    def mean_stress(self, arrays: Arrays) -> np.ndarray:
        """The mean over the box, with zero in voids."""
        if not self.mixture:
            return to_matrix(
                np.array(
                    [
                        self.mean_within(self.solids[0], part)
                        for part in self.block.interior(arrays[STRESS.name])
                    ]
                )
            )
        return to_matrix(
            np.sum([self.mixture.box_mean(arrays[s.stress.name], [s]) for s in self.solids], axis=0)
        )

    def extend(self, arrays: Arrays) -> None:
        """Copy each solid's values one cell beyond its surface, for the stencils that reach there."""
        if not ((mixture := self.mixture) and mixture.layers):
            return
        for solid in self.solids:
            mixture.extend(arrays[solid.stress.name], [solid], clear=True)
        for field in self.state:
            mixture.extend(arrays[field.name], mixture.holders(field.name))
        if PLASTIC_STRAIN.name in arrays:
            mixture.extend(arrays[PLASTIC_STRAIN.name], self.solids, clear=True)

    def coordinates(self, axis: int, offset: float) -> np.ndarray:
        """X along an axis, shaped to broadcast.

        The offset is 0 for the mesh's `nodes` and 0.5 for centres.
        """
        block = self.block
        part = (block if offset else block.nodes).box[axis]
        line = block.grid._places(axis, np.arange(part.start, part.stop) + offset + self.origin[axis])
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

    def summarise(self, arrays: Arrays) -> dict[str, float]:
        """The state's columns of the history, outside voids. Raises Rejected if one is out of range."""
        summary: dict[str, float] = {}
        for field in self.state_fields:
            found = [self._summary(field, component[None]) for component in arrays[field.name]]
            summary.update(zip(field._columns, [mean for mean, _, _ in found] if field.rank else found[0]))
        if self.mixture and self.has_voids:
            summary[SOLID_FRACTION.name] = self.mixture.volume(self.solids)
        return summary

    def _summary(self, field: StateField, component: np.ndarray) -> tuple[float, float, float]:
        """The mean, least and most of one component."""
        block = self.block
        mine = field_kernels.summarise(component, block.rows, block.row_length)
        sums, least, most = zip(*block.ranks.gather_all(mine))
        mean, low, high = sum(sums) / math.prod(block.cells), min(least), max(most)
        if not (math.isfinite(mean) and field.allows(low) and field.allows(high)):
            cell, value = self.first_fault(component, field.allows) or ((), mean)
            raise Rejected(f"{field.describe(value)}, in cell {cell}")
        return (self.mixture and self.mixture.summary(field.name, component)) or (mean, low, high)

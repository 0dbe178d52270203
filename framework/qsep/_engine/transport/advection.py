"""Moving fields with the material, a chunk at a time."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.compiled import require_compiled
from ..._spec.phases import Solid
from ..._values.fields import DISPLACEMENT, PLASTIC_STRAIN, Carriage, Field, Rank
from ..body.blend import pack_rate
from ..body.body import EVERYWHERE, Body
from ..body.chunks import Chunk
from ..step import FEW_TRIES, Geometry, Rejected
from . import advection_kernels
from .backlog import Backlog

require_compiled(advection_kernels)

_DAMPING_PER_STRAIN = 100.0
_MOST_DAMPING = 1 / 3  # All of a checkerboard in three planes.
_NO_ROWS = np.empty(0, np.int64)


class Damping(NamedTuple):
    """The share of the checkering to remove, within a solid that has these shares of the cells."""

    share: float = 0.0
    solid: np.ndarray = EVERYWHERE


_UNDAMPED = Damping()


def speed_of(body: Body, velocity: np.ndarray, geometry: Geometry) -> float:
    """The most cells that a velocity crosses in a second. Raises Rejected if that is not finite."""
    speed = max(
        body.block.ranks.gather_all(
            advection_kernels.fastest(velocity, body.block.layout, geometry.to_cells, body.block.metrics)
        )
    )
    if speed == math.inf:
        cell, value = body.first_fault(velocity, np.isfinite) or ((), speed)
        raise Rejected(f"velocity is {value} in cell {cell}", tries=FEW_TRIES)
    return speed


class Advection:
    """In each step, call `begin`, and then for each chunk `find_moves` before the rest."""

    def __init__(self, body: Body, second_order: bool, backlog: Backlog | None = None) -> None:
        self._body, self._second_order, self._backlog = body, second_order, backlog
        self._no_depths: np.ndarray = EVERYWHERE.astype(body.block.precision)
        # The kernel wraps the rows as it rounds them.
        self._wraps_itself = body.block.precision is np.float32 and body.block.rows_wrap
        self._advected = [field for field in body.fields.values() if field.carriage is not Carriage.RENEWED]

    def begin(self, velocity: np.ndarray, dt: float, geometry: Geometry) -> None:
        self._velocity, self._dt, self._geometry = velocity, dt, geometry
        self._waits, self._lead = (
            (not self._backlog.advects, self._backlog.lead) if self._backlog else (False, 1.0)
        )
        for field in () if self._waits else self._advected:
            self._body.fill_ghosts(self._body.now[field.name], along_rows=not self._wraps_itself)

    def find_moves(self, chunk: Chunk) -> None:
        if self._waits:
            return
        to_cells, moves = self._lead * self._geometry.to_cells, self._moves(chunk)
        advection_kernels.at_centres(self._velocity, chunk.layout, self._dt * to_cells, moves)
        if self._backlog and not self._backlog.is_empty:
            advection_kernels.add_moves(self._backlog.displacement, chunk.layout, to_cells, moves)
        if (block := self._body.block).is_graded:
            moves *= chunk.scales(block.metrics)

    def _moves(self, chunk: Chunk) -> np.ndarray:
        return chunk.scratch("cells moved", Rank.VECTOR, self._body.block.precision)

    def checkerboard_damping(self, solid: Solid, is_updated: np.ndarray) -> Damping:
        """The share of the stress's checkering to remove in this step.

        The staggered divergence is blind to a checkerboard, so a thin band that crosses the grid diagonally
        leaves one in the stress around it. It is damped as fast as the flow could be making it, which is not
        at all in a smooth flow or a band along the grid. A surface's own roughness is no such checkerboard.
        """
        if self._waits:
            return _UNDAMPED
        block, rate = self._body.block, self._body.now[solid.rate.name]
        block.fill_cells(rate, depth=1)
        shares = mixture.shares([solid]) if (mixture := self._body.mixture) and mixture.layers else EVERYWHERE
        layout = block.layout_of(is_updated)
        most = max(block.ranks.gather_all(advection_kernels.most_checkering(rate, shares, layout)))
        time = self._dt * (self._backlog.steps if self._backlog else 1)
        return Damping(min(_DAMPING_PER_STRAIN * time * most, _MOST_DAMPING), shares)

    def advect(
        self,
        chunk: Chunk,
        field: Field,
        out: np.ndarray,
        bounds: tuple[float, float] | None = None,
        damping: Damping = _UNDAMPED,
    ) -> np.ndarray:
        """Pack the values that arrive in the chunk's cells, within these bounds or else the field's own."""
        whole, bounds = self._body.now[field.name], bounds or field.bounds
        if self._waits:
            chunk.pack(whole, out)
            return out
        depths, precision = self._no_depths, self._body.block.precision
        if damping.share and damping.solid.size:
            depths = chunk.scratch("depth in the solid", Rank.SCALAR, precision)
            advection_kernels.depths(damping.solid, chunk.layout, depths)
        with self._body.workspace.field(1, precision) as rounded:
            nearby, around = (whole, _NO_ROWS) if whole.dtype == precision else (rounded, chunk.surroundings)
            arrays = whole, nearby, self._moves(chunk), depths
            advection_kernels.advect(
                arrays,
                (around, self._wraps_itself, self._body.block.threads),
                chunk.layout,
                bounds,
                damping.share,
                self._second_order,
                out,
            )
        return out

    def store(self, chunk: Chunk, lag: float = 0.0) -> None:
        """Write a chunk's state to the body once it has flowed, and advance the fields kept for output."""
        body, dt = self._body, self._dt
        for field in body.state:
            chunk.unpack(chunk.of(field), body.next[field.name])
        if PLASTIC_STRAIN.name in body.fields:
            pack_rate(body, chunk, strain := chunk.scratch("plastic strain so far", Rank.SCALAR))
            strain *= lag + dt
            strain += self.advect(chunk, PLASTIC_STRAIN, chunk.of(PLASTIC_STRAIN))
            chunk.unpack(strain, body.next[PLASTIC_STRAIN.name])
        if DISPLACEMENT.name in body.fields:
            self._displace(chunk, self.advect(chunk, DISPLACEMENT, chunk.of(DISPLACEMENT)))

    def pass_over(self, is_passed_over: np.ndarray) -> None:
        """In place of `store`, for the rows that have these flags. Their fields stay where they are."""
        body, block = self._body, self._body.block
        for name in [field.name for field in body.state] + [PLASTIC_STRAIN.name]:
            if name in body.fields:
                block.copy_rows(body.now[name], body.next[name], is_passed_over)
        for chunk in body.chunks.of(is_passed_over) if DISPLACEMENT.name in body.fields else ():
            chunk.pack(body.now[DISPLACEMENT.name], displacement := chunk.of(DISPLACEMENT))
            self._displace(chunk, displacement)

    def _displace(self, chunk: Chunk, displacement: np.ndarray) -> None:
        body = self._body
        moved = chunk.scratch("displacement of the step", Rank.VECTOR, body.block.precision)
        pull_back = self._dt * body.first_matrix @ self._geometry.inverse
        advection_kernels.at_centres(self._velocity, chunk.layout, pull_back, moved)
        displacement += moved
        chunk.unpack(displacement, body.next[DISPLACEMENT.name])

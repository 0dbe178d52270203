"""Moving the phases with the material, so that each keeps its volume.

Each move of a cover blurs it a little. So the covers are moved afresh in each step from a base, by all that
the material has travelled since, and only a long travel makes a new base. A small cycle then leaves no trace.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.compiled import require_compiled
from ..._values.fields import Carriage, Field, Rank
from ..body import plane_kernels
from ..body.body import Body
from ..body.parting import share_overfill
from ..step import NO_STRAIN, Runaway, Step

require_compiled(plane_kernels)

# The travel in cells after which there is a new base: once a step is over, and before a long one.
_FAR, _TOO_FAR = 0.35, 0.75
# Of a cell: how much a step may overfill one as two faces meet, and how much needs a new base.
_MOST_OVERFILL, _NOTABLE_OVERFILL = 0.03, 1e-3
# A shorter step has helped if it leaves this share of the overfill.
_LESSENED = 0.7
_MATRIX = -1
_ROUNDING = 1e-12
_TRAVEL = Field(
    "travel", Rank.VECTOR, Carriage.RENEWED, "", "Through each lower face since the base, in cells"
)
_DILATING = Field("dilating layer", Rank.SCALAR, Carriage.RENEWED, "", "It takes the cell's change of volume")
_OPEN = Field(
    "open cells", Rank.SCALAR, Carriage.RENEWED, "", "Whether each bore nothing, in the last two steps"
)


def _crosses_upper_wall(body: Body, step: Step, axis: int) -> bool:
    moves = np.tensordot(step.middle.to_cells[axis], step.walls[axis, 1], (0, 0))
    is_held = body.block.holds((axis, 1))[axis]
    return not is_held or step.length * np.abs(moves).max() > _ROUNDING


class Surfaces:
    """In each try at a step, `move`. Call `accept` once the body has taken it."""

    def __init__(self, body: Body, may_reject: bool) -> None:
        assert body.mixture
        mixture = body.mixture
        self._body, self._block, self._mixture, self._may_reject = body, body.block, mixture, may_reject
        self._bases = [body.block.field(1) for _ in mixture.layers]
        self._travel, self._dilating = body.new_velocity(), body.block.field(1, np.int8)
        # The logarithm of the box's change of volume since the base, the steps since, and the bases so far.
        self._swelling, self._steps, self._count = 0.0, 0, 0
        # The axes whose upper wall no material has crossed.
        self._sealed = [axis for axis, upper in body.block.sides if upper]
        self._refused_overfill, self._is_void = (
            math.inf,
            np.array([not each.solid for each in mixture.layers]),
        )

    def start(self) -> None:
        """Take the present covers for the base."""
        for base, cover in zip(self._bases, self._mixture.covers):
            base[...] = cover
        self._restart()

    def move(self, step: Step, velocity: np.ndarray) -> None:
        """Move the covers, and find what they leave to each solid. Raises Rejected if faces overlap."""
        covers = self._mixture.covers
        self._furthest, self._overfill = self._carry(velocity, *self._motion(step), covers)
        if self._furthest > _TOO_FAR and self._steps:
            self._rebase()
            self._furthest, self._overfill = self._carry(velocity, *self._motion(step), covers)
        if self._may_reject and _MOST_OVERFILL < self._overfill < _LESSENED * self._refused_overfill:
            self._refused_overfill = self._overfill
            raise Runaway("two faces meet within the step", 0.4)
        self._mixture.locate(is_next=True)

    def move_back(self) -> None:
        """Undo the tries at a step that is given up."""
        self._carry(self._body.velocity, NO_STRAIN, self._swelling, self._mixture.covers)

    def accept(self, step: Step) -> None:
        """The surfaces catch up with the velocity that was solved for, in the next move."""
        to_cells, self._swelling = self._motion(step)
        self._steps, self._refused_overfill, body = self._steps + 1, math.inf, self._body
        self._mixture.accept()
        self._open_gaps()
        self._sealed = [axis for axis in self._sealed if not _crosses_upper_wall(body, step, axis)]
        if self._furthest > _FAR or self._overfill > _NOTABLE_OVERFILL:
            return self._rebase(to_cells)
        plane_kernels.add_travel(body.velocity, self._block.layout, to_cells, self._travel)
        self._complete_travel()

    def _rebase(self, to_cells: np.ndarray = NO_STRAIN) -> None:
        """Move the bases by the travel so far, and by `to_cells` times the body's velocity."""
        self._carry(self._body.velocity, to_cells, self._swelling, self._bases)
        self._restart()

    @contextmanager
    def remapping(self) -> Iterator[list[np.ndarray]]:
        """Gives the fields for a remap to permute, after which the cells have new neighbours."""
        self._rebase()
        self._mixture.forget_joins()
        yield [*self._bases, *self._mixture.covers]
        self._restart()

    def _restart(self) -> None:
        """Go on from the bases as they are.

        The layer in the middle of each cell dilates, or any gap's void.
        """
        self._travel.fill(0.0)
        self._swelling, self._steps, self._count = 0.0, 0, self._count + 1
        self._dilating.fill(_MATRIX)
        for place, base in enumerate(self._bases):
            np.copyto(self._dilating, place, where=base > 0.5)
        self._open_gaps()

    def _open_gaps(self) -> None:
        """A cell that bears nothing may change its volume freely, so its largest void must take that."""
        mixture, layout = self._mixture, self._block.layout
        if self._body.has_voids:
            bearing = mixture.shares(mixture.solids)
            plane_kernels.dilate_voids(mixture.covers, self._is_void, bearing, layout, self._dilating)

    def _motion(self, step: Step) -> tuple[np.ndarray, float]:
        """What takes the velocity to the step's travel, in the base's volume, and the swelling after."""
        change = float(step.increment.trace())
        return step.length * math.exp(
            -self._swelling - change / 2
        ) * step.middle.to_cells, self._swelling + change

    def _carry(
        self, velocity: np.ndarray, to_cells: np.ndarray, swelling: float, outs: list[np.ndarray]
    ) -> tuple[float, float]:
        """Move each base.

        Returns the furthest travel at a surface, and the most that a cell was overfilled.
        """
        block, layout, furthest = self._block, self._block.layout, 0.0
        motion, share = (velocity, self._travel, self._dilating, block.metrics), -math.expm1(-swelling)
        # The error of one order undoes that of the other.
        axes = [axis for axis in range(3) if block.strides[axis]][:: 1 if self._count % 2 else -1]
        with self._body.workspace.field(1) as spare:
            for layer, (base, out) in enumerate(zip(self._bases, outs)):
                cover, other = (spare, out) if len(axes) % 2 else (out, spare)
                plane_kernels.swell(base, self._dilating, layout, (layer, share), cover)
                for axis in axes:
                    block.copy_to_ghosts(cover)
                    furthest = max(
                        furthest,
                        plane_kernels.sweep(
                            cover, motion, layout, (axis, layer, block.threads), to_cells, other
                        ),
                    )
                    cover, other = other, cover
        if self._mixture.has_contact:
            for place in np.flatnonzero(self._is_void)[::-1]:
                share_overfill(block, self._body.workspace, outs[place], [*outs, 0.0][place + 1])
        overfill = max(plane_kernels.confine(out, layout) for out in outs)
        furthest, overfill = map(max, zip(*block.ranks.gather_all((furthest, overfill))))
        return furthest, overfill

    def _complete_travel(self) -> None:
        """Fill its ghosts.

        No cell has an upper wall for its lower face, so the travel there is extrapolated.
        """
        self._block.fill_cells(self._travel, depth=1)
        for axis in self._sealed:
            self._block.blank(self._travel[axis, None], [(axis, 1)], 0.0)

    def arrays(self) -> dict[Field, np.ndarray]:
        arrays = {_TRAVEL: self._travel, _DILATING: self._dilating, _OPEN: self._mixture.open_cells}
        for layer, cover, base in zip(self._mixture.layers, self._mixture.covers, self._bases):
            arrays |= {layer.cover: cover, replace(layer.cover, name=f"base of {layer.cover.name}"): base}
        return arrays

    def record(self) -> dict[str, Any]:
        return {
            "swelling": self._swelling,
            "steps": self._steps,
            "bases": self._count,
            "sealed": self._sealed,
        }

    def restore(self, record: dict[str, Any]) -> None:
        self._swelling, self._steps, self._count = record["swelling"], record["steps"], record["bases"]
        self._sealed = record["sealed"]
        self._complete_travel()

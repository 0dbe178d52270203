"""Advection at its own, longer step.

Until a band forms, the material moves by thousandths of a cell in a step. So its displacements are added up,
and the fields are advected once the sum would matter. They are then moved half as far again, so that they
lead as much as they lag.
"""

import math
from typing import Any

import numpy as np

from ..._spec.sections import tightest_tolerance
from ..._spec.spec import Spec
from ..._values.fields import Rank
from ..body.body import Body
from ..step import Step
from . import advection_kernels

# On fewer cells, Python's overhead hides the gain.
_FEWEST_CELLS = 30_000
# The most that the material may move between advections, in cells for each tolerance and in all. That is
# times the share of the cells that flow, since a thin band would feel the least lag.
_REACH_PER_TOLERANCE, _MOST_REACH = 20.0, 0.05
_MOST_STEPS = 16
_LEAD = 1.5


def may_defer_advection(spec: Spec) -> bool:
    return spec.time.scheme == "implicit" and math.prod(spec.grid.cells) >= _FEWEST_CELLS


class Backlog:
    """`displacement` is how far each cell's material has moved, less how far its fields have.

    In each try at a step, call `plan`. If the step then `advects`, it moves the fields by `lead` times the
    sum of the displacement and its own, and stands for so many `steps`.
    """

    def __init__(self, spec: Spec, body: Body) -> None:
        self._body = body
        self._most_reach = min(_REACH_PER_TOLERANCE * tightest_tolerance(spec.time), _MOST_REACH)
        self.displacement = body.block.field(Rank.VECTOR.size, body.block.precision)
        # Since the last advection: a bound on the cells moved, and the steps that were not advected.
        self._reach, self._skipped, self.is_empty = 0.0, 0, True
        self._participation = 1.0

    @property
    def steps(self) -> int:
        return self._skipped + 1

    def plan(self, move: float, must_catch_up: bool) -> None:
        """`move` is the most cells that the step is expected to move."""
        most = self._most_reach * self._participation
        is_up_to_date = must_catch_up or 2 * move > most
        self.advects = is_up_to_date or self._reach + 2 * move > most or self.steps == _MOST_STEPS
        self.lead = 1.0 if is_up_to_date else _LEAD

    def accept(
        self, step: Step, velocity: np.ndarray, speed: float, participation: float, quiet: np.ndarray | None
    ) -> None:
        """`quiet` marks any of the block's rows that were passed over, on a step that was up to date."""
        block, left = self._body.block, 1 - self.lead if self.advects else 1.0
        layout = block.layout
        if quiet is not None:
            block.clear_rows(self.displacement, ~quiet)
            layout, left = block.layout_of(quiet), 1.0
        if left:
            weights = 0.0 if self.is_empty else left, left * step.length
            advection_kernels.add_displacement(velocity, layout, weights, self.displacement)
        self.is_empty, self._participation = not left, participation
        self._reach, self._skipped = (
            (0.0, 0) if self.advects else (self._reach + speed * step.length, self.steps)
        )

    def record(self) -> dict[str, Any]:
        return {
            "reach": self._reach,
            "skipped": self._skipped,
            "is_empty": self.is_empty,
            "participation": self._participation,
        }

    def restore(self, record: dict[str, Any]) -> None:
        self._reach, self._skipped, self.is_empty = record["reach"], record["skipped"], record["is_empty"]
        self._participation = record["participation"]

"""What the last two steps say of the next one: its velocity, and the drift of its mean stress."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._grid.free_modes import remove_hourglasses
from ..._interfaces.transform import Instant
from ..._spec.spec import Spec, is_second_order
from ..body.body import Body
from ..equilibrium.walls import Walls
from ..step import Step

# A line through two steps is followed for no more than this many times their distance apart.
_FURTHEST = 2.0
# The weight of the extrapolation that is stable is about _ALWAYS_STABLE + _STABLE_STIFFNESS / z.
_ALWAYS_STABLE, _STABLE_STIFFNESS = 0.46, 2.9
# A surface's motion acts on the velocity beside it only a step later, so a whole extrapolation rings there.
_WEIGHT_BESIDE_A_VOID = 0.6
# So does friction, which follows the pressure late.
_WEIGHT_WITH_CONTACT = 0.3
# Hourglass modes build up with the steps, and a longer step magnifies them.
_STEPS_BETWEEN_FILTERS, _DOUBLINGS_BETWEEN_FILTERS = 64, 4


def extrapolation_weight(stiffness: float) -> float:
    """The share of the extrapolation to take, if the stiffest cell had this z = 2μ Δt ∂d/∂s.

    A stiff cell flows by whatever strain is predicted for it, so the prediction feeds on itself. All of it
    would then grow a ripple by up to 15% a step. Short steps take all, so the order is kept.
    """
    return min(1.0, _ALWAYS_STABLE + _STABLE_STIFFNESS / stiffness) if stiffness else 1.0


def _magnitude(step: float) -> float:
    return math.log2(step) // _DOUBLINGS_BETWEEN_FILTERS if step else math.inf


class Predictor:
    """A step's velocity is that of its middle. Between steps, `other_velocity` is that of the step before.

    It is moved along the line through both to make each prediction, so a rejected step loses nothing.
    """

    def __init__(self, spec: Spec, body: Body, walls: Walls) -> None:
        self._body, self._block, self._walls = body, body.block.nodes, walls
        self.other_velocity = body.new_velocity()
        # The time of the body's velocity less that of the other, or None if the other is off the line.
        self._gap: float | None = None
        self._drift_slope, self._weight, self._was_at_rest = np.zeros((3, 3)), 0.0, False
        # A first-order model does not tell its stiffness, and its own error is larger than a prediction's.
        self._most_weight = float(is_second_order(spec))
        self._weight_with_gaps = _WEIGHT_WITH_CONTACT if spec.tools or spec.contact else _WEIGHT_BESIDE_A_VOID

    def means(self, now: Instant, dt: float) -> Instant:
        """The means, with the drift that is expected in a step."""
        return replace(now, drift=now.drift + self._ahead(now, dt) * self._drift_slope)

    def velocity(self, now: Instant, step: Step) -> np.ndarray:
        """The velocity of the middle of a step. The walls are known, so both velocities first get theirs."""
        self._walls.hold(step.walls, *([self.other_velocity] if self._gap else []))
        ahead = self._ahead(now, step.length) if self._gap else 0.0
        self._extrapolate(ahead, self.other_velocity)
        self._gap = -ahead or None
        self._body.complete(self.other_velocity, self._walls.held)
        return self.other_velocity

    def start_from_rest(self) -> None:
        """For a step that the last ones say nothing of."""
        self._body.velocity.fill(0.0)
        self._walls.held, self._gap, self._was_at_rest = np.zeros_like(self._walls.held), None, True

    def forget(self) -> None:
        """Call it before anything else writes to the predicted velocity."""
        self._gap = None

    def present_velocity(self, now: Instant, out: np.ndarray) -> None:
        """The velocity at the end of the last step."""
        out[...] = self.other_velocity
        self._extrapolate(self._ahead(now, 0.0), out)
        self._walls.shift(out, self._walls.at(now.time))

    def accept(self, before: Instant, now: Instant, stiffness: float, count: int) -> None:
        """The body takes the corrected prediction as its velocity, and gives back the one that it had."""
        self._body.velocity, self.other_velocity = self.other_velocity, self._body.velocity
        most = self._most_weight * (self._weight_with_gaps if self._body.has_gaps else 1.0)
        self._weight, self._gap = min(extrapolation_weight(stiffness), most), None
        # The velocity before the first step was not solved for.
        was_solved, self._was_at_rest = before.step and not self._was_at_rest, False
        if was_solved:
            self._gap = (before.step + now.step) / 2
            self._drift_slope = (now.drift - before.drift) / self._gap
        is_due = count % _STEPS_BETWEEN_FILTERS == 0 or _magnitude(now.step) > _magnitude(before.step)
        if is_due and self._block.precision is np.float32:
            # Rounding seeds them, and predictions keep them. In a long hold they would swamp the velocity.
            remove_hourglasses(self._block, self._body.velocity)
            remove_hourglasses(self._block, self.other_velocity)
            self._body.complete(self._body.velocity, self._walls.held)

    def record(self) -> dict[str, Any]:
        return {"gap": self._gap, "weight": self._weight, "drift_slope": self._drift_slope.tolist()}

    def restore(self, record: dict[str, Any]) -> None:
        self._gap, self._weight, self._drift_slope = (
            record["gap"],
            record["weight"],
            np.array(record["drift_slope"]),
        )

    def _ahead(self, now: Instant, dt: float) -> float:
        return self._weight * (now.step + min(dt, _FURTHEST * now.step)) / 2

    def _extrapolate(self, ahead: float, other: np.ndarray) -> None:
        reach = ahead / self._gap if self._gap else 0.0
        self._block.combine(1 + reach, self._body.velocity, -reach, other)

"""Which rows of cells are quiet, and for how long.

While a band crosses a cold glass, its front sets a step that is far shorter than the rest of the box needs. So
for a *spell* of some steps only the *busy* rows, around the flow, have the whole local update. The *quiet*
ones coast: they take their elastic load, and go on flowing at their last rate. When a row wakes, it is
advected by its backlog, and the model takes it through all the time that it has missed, in one step.

The choice is made on a map of the whole grid's rows, so it does not depend on the ranks.
"""

import math
from typing import Any

import numpy as np

from ..._spec.sections import tightest_tolerance
from ..._spec.spec import Spec, is_heterogeneous, is_second_order, may_crack, state_in
from ..body.body import Body
from ..body.row_map import RowMap
from ..transport.backlog import may_defer_advection, most_reach

# In a spell, the most that a quiet cell's flow may take from its stress, and that the stress may change. They
# are shares of the model's scale, for each tolerance, up to the last.
_DROP, _CHANGE, _LOOSEST = 20.0, 20.0, 2e-3
# A row is busy if it would reach those in so many steps.
_STEPS_TO_DROP, _STEPS_TO_CHANGE = 12, 5
_FEWEST_STEPS, _MOST_STEPS = 3, 16
_MARGIN = 1  # The rows around a busy one that are busy too.
_LEAST_QUIET = 0.3  # Of the rows.
# After a spell that was cut short, as under a quick load, so many steps have none.
_PAUSE = 8


def may_coast(spec: Spec) -> bool:
    """Coasting is for one solid, whose state does not turn."""
    is_simple = not (is_heterogeneous(spec) or may_crack(spec) or any(field.rank for field in state_in(spec)))
    return (
        may_defer_advection(spec) and is_simple and is_second_order(spec) and bool(spec.plasticity.stress_scale())
    )


class QuietRows:
    """In each try at a step, `plan`. The block's rows that then `stay` quiet coast, and those that `wake` have
    missed the time `lag`.
    """

    def __init__(self, spec: Spec, body: Body) -> None:
        self._map, (solid,) = RowMap(body.block), body.solids
        scale = min(tightest_tolerance(spec.time), _LOOSEST) * (solid.model.stress_scale() or 0.0)
        self._most_change, self._most_reach = _CHANGE * scale, most_reach(spec)
        self.most_strain = _DROP * scale / (2 * solid.material.shear)
        # A quiet row's heat comes late and all at once, so it must not have had the time to spread.
        diffusivity = max((field.diffusivity for field in body.state_fields), default=0.0)
        self._longest = spec.grid.smallest_spacing**2 / (6 * diffusivity) if diffusivity else math.inf
        # On the map: the rows that were quiet in the last step, and those that may be in the next.
        self._were_quiet = self._may_stay = self._nowhere = np.zeros(self._map.shape, bool)
        self._pause = 0
        self._begin_spell(0.0)

    def _begin_spell(self, duration: float) -> None:
        self._duration, self.lag, self._steps, self._reach, self._change = duration, 0.0, 0, 0.0, 0.0

    def plan(self, dt: float, move: float, must_catch_up: bool) -> None:
        """`move` is the most cells that the step is expected to move."""
        steps = 1 if self._steps else _FEWEST_STEPS
        is_over = (
            self.lag + steps * dt > self._duration
            or self._reach + steps * move > self._most_reach
            or self._steps == _MOST_STEPS
        )
        self._choose(self._nowhere if is_over or must_catch_up else self._may_stay)

    def _choose(self, staying: np.ndarray) -> None:
        self._staying, self._was_cut_short = staying, False
        self.stay, self.wake = self._map.own(staying), self._map.own(self._were_quiet & ~staying)
        self.any_stay = bool(staying.any())

    def allows(self, changes: np.ndarray) -> bool:
        """Given how much the stress of each row that stays would change. If that is too much, all wake."""
        self._changes = self._map.greatest(changes)
        if not self._change + self._changes.max() <= self._most_change:
            self._choose(self._nowhere)
            self._was_cut_short = self._steps < _FEWEST_STEPS
        return self.any_stay

    def accept(self, dt: float, move: float, busyness: np.ndarray) -> None:
        """`busyness` is that of the block's rows, as a plastic rate."""
        self._pause = _PAUSE if self._was_cut_short else max(self._pause - 1, 0)
        if self.any_stay:
            self.lag, self._steps, self._reach = self.lag + dt, self._steps + 1, self._reach + move
        else:
            self._begin_spell(min(_STEPS_TO_DROP * dt, self._longest))
        is_busy = self._map.greatest(busyness) * self._duration > self.most_strain
        if self.any_stay:
            is_busy |= _STEPS_TO_CHANGE * self._changes > self._most_change
        may_stay = ~self._map.widened(is_busy, _MARGIN)
        if self.any_stay:
            may_stay &= self._staying
            self._change += float(self._changes.max(where=may_stay, initial=0.0))
        is_worthwhile = _LEAST_QUIET <= may_stay.mean() < 1 and not self._pause
        self._were_quiet, self._may_stay = self._staying, may_stay if is_worthwhile else self._nowhere

    def end_spell(self) -> None:
        """Have all rows wake in the next step."""
        self._may_stay = self._nowhere

    def record(self) -> dict[str, Any]:
        return {
            "maps": [np.packbits(each).tobytes().hex() for each in (self._were_quiet, self._may_stay)],
            "spell": [self._duration, self.lag, self._steps, self._reach, self._change],
            "pause": self._pause,
        }

    def restore(self, record: dict[str, Any]) -> None:
        bits = (np.unpackbits(np.frombuffer(bytes.fromhex(each), np.uint8)) for each in record["maps"])
        self._were_quiet, self._may_stay = (np.resize(each > 0, self._map.shape) for each in bits)
        self._duration, self.lag, self._steps, self._reach, self._change = record["spell"]
        self._pause = record["pause"]

"""Which rows of cells are quiet, and for how long.

While a band crosses a cold glass, its front sets a step that is far shorter than the rest of the box needs.
So for a *spell* of some steps only the *busy* rows, around the flow, have the whole local update. The *quiet*
ones coast: they take their elastic load, and go on flowing at their last rate. When a row wakes, it is
advected by its backlog, and the model takes it through all the time that it has missed, in one step. It then
stays busy until the spell ends, so all the rows that wake in a step have missed the same time.

The choice is made on a map of the whole grid's rows, so it does not depend on the ranks.
"""

import base64
import math
import zlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._base.tensors import to_six
from ..._spec.sections import tightest_tolerance
from ..._spec.spec import Spec, is_heterogeneous, is_second_order, may_crack, state_in
from ..body.body import Body
from ..body.row_map import RowMap
from ..transport.backlog import may_defer_advection

# For each tolerance up to the loosest, the most in a spell that a quiet cell's flow may take from its stress,
# and that the stress may change, as shares of the model's scale. Then the most cells that anything may move.
_DROP, _CHANGE, _REACH, _LOOSEST = 8.0, 20.0, 20.0, 2e-3
_FEWEST_STEPS, _MOST_STEPS = 2, 12
# Of a quiet cell's flow over a spell. A liquid's drop is small, but so is its stress.
_MOST_STIFFNESS = 0.5
# The most damping of checkerboards that a row may be owed. Beyond ⅔ it would be unstable.
_MOST_DAMPING = 0.6
_MOST_GROWTH = 3.0  # Of the step in which the rows wake, over the one before.
_MARGIN = 2  # The rows around a busy one that are busy too.
_LEAST_QUIET = 0.3  # Of the rows.
# After a spell that ended as it began, as under a quick load, so many steps have none.
_PAUSE = 8


def may_coast(spec: Spec) -> bool:
    """Coasting is for one solid, whose state does not turn. A fixed step is that of every cell."""
    is_simple = not (is_heterogeneous(spec) or may_crack(spec) or any(field.rank for field in state_in(spec)))
    has_scale = bool(spec.plasticity.stress_scale())
    return (
        may_defer_advection(spec) and is_simple and is_second_order(spec) and has_scale and not spec.time.step
    )


@dataclass
class Spell:
    """It may last for its `duration`. The rest is what has passed in it so far."""

    duration: float = 0.0
    steps: int = 0
    time: float = 0.0
    reach: float = 0.0
    damping: float = 0.0
    stress: tuple[float, ...] = (0.0,) * 6  # The change of the mean.


class QuietRows:
    """In each try at a step, `plan`, and if `any_stay`, `heed` what coasting would do.

    `stay` and `wake` have a flag for each of the block's rows.
    """

    def __init__(self, spec: Spec, body: Body) -> None:
        self._map, (solid,) = RowMap(body.block), body.solids
        tolerance = min(tightest_tolerance(spec.time), _LOOSEST)
        scale = tolerance * (solid.model.stress_scale() or 0.0)
        self._most_change, self._most_reach = _CHANGE * scale, _REACH * tolerance
        self._most_strain = _DROP * scale / (2 * solid.material.shear)
        self.busy_strain = self._most_strain / _MOST_STIFFNESS
        # A quiet row's heat comes late and all at once, so it must not have had the time to spread.
        diffusivity = max((field.diffusivity for field in body.state_fields), default=0.0)
        self._longest = spec.grid.smallest_spacing**2 / (6 * diffusivity) if diffusivity else math.inf
        self._nowhere = np.zeros(self._map.shape, bool)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget what any rows have missed, which was time that their present fields did not live through."""
        # The steps that are yet to have no spell, and those that this try would add.
        self.spell, self._last_damping, self._pause, self._new_pause = Spell(), 0.0, 0, 0
        # On the map: the rows that coasted in the last step, and those that may in the next.
        self._coasted = self._may_stay = self._nowhere
        # The share of the most change that each has used, and would have after this try.
        self._used = self._would_use = np.zeros(self._map.shape, np.float32)
        self._choose(self._nowhere)

    def plan(self, dt: float, move: float, longest: float, is_last: bool) -> None:
        """`move` is the most cells that the step should move, and `longest` is any plugin's bound on it.

        If it is the last before a frame or a breakpoint, all rows wake, and the next step finds their rates
        anew.
        """
        spell, steps = self.spell, 1 if self.spell.steps else _FEWEST_STEPS
        is_over = (
            spell.time + steps * dt > spell.duration
            or spell.reach + steps * move > self._most_reach
            or spell.damping + (steps + 1) * self._last_damping > _MOST_DAMPING
            or spell.steps == _MOST_STEPS
            or spell.time + (1 + _MOST_GROWTH) * dt > longest
        )
        self._choose(self._nowhere if is_over or is_last else self._may_stay)
        self._new_pause = int(is_last)

    def _choose(self, staying: np.ndarray) -> None:
        self.any_stay = bool(np.count_nonzero(staying) >= _LEAST_QUIET * staying.size)
        self._staying = staying if self.any_stay else self._nowhere
        self.stay, self.wake = self._map.own(self._staying), self._map.own(self._coasted & ~self._staying)

    def heed(self, changes: np.ndarray) -> None:
        """Wake the rows whose stress would change too much, given that change for each of the block's."""
        self._would_use = self._used + self._map.greatest((changes / self._most_change).astype(np.float32))
        self._choose(self._staying & (self._would_use <= 1))
        if not (self.any_stay or self.spell.steps):
            self._new_pause = _PAUSE

    def owed(self, damping: float) -> float:
        """The damping of a row that wakes, given that of the step."""
        return min(self.spell.damping + damping, _MOST_DAMPING)

    def accept(
        self, dt: float, move: float, damping: float, stress: np.ndarray, busyness: np.ndarray
    ) -> None:
        """`stress` is the change of the mean. `busyness` is that of the block's rows, as a plastic rate."""
        if self.any_stay:
            spell, self._used = self.spell, self._would_use
            spell.steps, spell.time, spell.reach = spell.steps + 1, spell.time + dt, spell.reach + move
            spell.damping, spell.stress = (
                spell.damping + damping,
                tuple((to_six(stress) + spell.stress).tolist()),
            )
        else:
            steps = min(_MOST_STEPS, self._most_reach / move if move else math.inf)
            steps = min(steps, _MOST_DAMPING / damping if damping else math.inf)
            self.spell, self._used = Spell(min((steps + 1) * dt, self._longest)), np.zeros_like(self._used)
        self._last_damping, self._pause = damping, max(self._new_pause, self._pause - 1)
        self._coasted, self._may_stay = self._staying, self._nowhere
        is_busy = self._map.greatest(busyness * self.spell.duration > self._most_strain)
        # With no flow anywhere, nothing would bound the step.
        if 0 < np.count_nonzero(is_busy) < (1 - _LEAST_QUIET) * is_busy.size and not self._pause:
            self._may_stay = ~self._map.widened(is_busy, _MARGIN) & (self._staying if self.any_stay else True)

    def end_spell(self) -> None:
        """Have all rows wake in the next step."""
        self._may_stay = self._nowhere

    def record(self) -> dict[str, Any]:
        maps = np.array([self._coasted, self._may_stay, self._used], "<f4")
        return {
            "maps": base64.b64encode(zlib.compress(maps.tobytes())).decode(),
            "spell": asdict(self.spell),
            "last_damping": self._last_damping,
            "pause": self._pause,
        }

    def restore(self, record: dict[str, Any]) -> None:
        maps = np.frombuffer(zlib.decompress(base64.b64decode(record["maps"])), "<f4")
        coasted, may_stay, self._used = maps.reshape(3, *self._map.shape)
        self._coasted, self._may_stay = coasted > 0, may_stay > 0
        self.spell, self._last_damping, self._pause = (
            Spell(**record["spell"]),
            record["last_damping"],
            record["pause"],
        )

"""Equilibrium iterations: repeating a step's local update and solve until they agree to `time.imbalance`.

A solve is a step of descent, preconditioned by the elastic moduli. Cells that flow are far softer than that,
so each prediction goes on past the last answer, by Nesterov's momentum.
"""

import math
from functools import cached_property

import numpy as np

from ..._base.tensors import norm
from ..._spec.spec import Spec, iterates_unasked
from ..body.flow import FlowStatistics
from ..equilibrium.equilibrium import Solution
from ..step import FEW_TRIES, NO_STRAIN, Runaway, Step
from .stepper import Parts

_MOST_ITERATIONS, _MOVING_ITERATIONS = 500, 30
# After k iterations without a restart, the momentum is k / (k + this).
_MOMENTUM_LAG = 1.5
# Flow that is far stiffer than the rest, or independent of rate, would lag. So its imbalance is bounded.
_TOLERANCES_UNASKED = 3.0
# Flow beside a void is taken to fill at least this share of the box, if the spec gives an imbalance or not.
_LEAST_FLOWING, _LEAST_FLOWING_UNASKED = 1e-3, 0.05
# The iterations have stalled if so many have not brought the imbalance down to this share.
_PATIENCE, _PROGRESS = 12, 0.9
# A step is made again if its correction is this share of its velocity, and this many cells for each
# tolerance.
_WRONG_SHARE, _NOTABLE_TRAVEL = 0.5, 0.1
# And up to so many times, while holding a stress adds over this many tolerances of the stress itself, and of
# the strength. A liquid's stress is far below its strength, and would otherwise ring.
_MOST_REPEATS, _OF_THE_STRESS, _OF_THE_STRENGTH = 8, 10.0, 1e-4


class EquilibriumIterations:
    """In each try at a step, call `begin`. `solver_iterations` adds up those of its solves."""

    def __init__(self, spec: Spec, parts: Parts) -> None:
        self._body, self._stiffness, self._constraints, *_ = parts
        self._growth = parts.growth
        self._time, self._always = spec.time, iterates_unasked(spec)
        self._weakest = min(each.model.stress_scale() or math.inf for each in parts.body.solids)

    @cached_property
    def _last_velocity(self) -> np.ndarray:
        return self._body.new_velocity()

    def begin(self, step: Step) -> None:
        time = self._time
        would_lag = self._always or (self._stiffness.shear_cap < math.inf and not time.step)
        self._limit = (
            time.imbalance or (_TOLERANCES_UNASKED * time.tolerance if would_lag else math.inf)
        ) * self._weakest
        self.solver_iterations = self.count = self._since_restart = 0
        self._last_increment, self._imbalances = NO_STRAIN, list[float]()
        if self._growth:
            self._growth.begin(step)

    @property
    def may_move_surfaces(self) -> bool:
        """A gap may open in one iteration and close in the next, so after a while the surfaces stay put."""
        return self.count < _MOVING_ITERATIONS

    def allowed_imbalance(self, flow: FlowStatistics) -> float:
        """In Pa, as an rms over the box. It is infinite if one solve is to do.

        A small void makes a few cells flow, so the limit is on the rms over those, while that can be had.
        """
        self._allowed, earlier, recent = (
            self._limit,
            self._imbalances[:-_PATIENCE],
            self._imbalances[-_PATIENCE:],
        )
        has_stalled = earlier and min(recent) > _PROGRESS * min(earlier)
        if self._body.has_voids and flow.square_rate and not has_stalled:
            least = _LEAST_FLOWING if self._time.imbalance else _LEAST_FLOWING_UNASKED
            self._allowed *= math.sqrt(min(max(flow.rate**2 / flow.square_rate, least), 1.0))
        if self._growth and self._growth.is_growing:
            self._allowed = 0.0
        return self._allowed

    def have_converged(self, solution: Solution, velocity: np.ndarray) -> bool:
        """Raises Rejected after too many."""
        self.solver_iterations, self.count = self.solver_iterations + solution.iterations, self.count + 1
        if not solution.imbalance > self._allowed:
            if self._growth and not self._growth.has_settled(solution.step, velocity, solution.stress):
                self._since_restart = 0
                return False
            if self._was_misheld(solution):
                return False
            return self.count > 1 or not self._was_mispredicted(solution, velocity)
        if self.count >= _MOST_ITERATIONS:
            cause = (
                f"the flow is not within time.imbalance of equilibrium after {_MOST_ITERATIONS} iterations"
            )
            raise Runaway(cause, 0.5, tries=FEW_TRIES) if self._time.imbalance else Runaway(cause)
        # Beside a void a rough solve leaves an imbalance that alternates, even as it falls.
        if solution.imbalance > max(self._imbalances[-1 - self._body.has_gaps :], default=math.inf):
            self._since_restart = 0  # It has overshot.
        self._imbalances.append(solution.imbalance)
        return False

    def _was_misheld(self, solution: Solution) -> bool:
        least = self._time.tolerance * max(
            _OF_THE_STRESS * norm(solution.stress), _OF_THE_STRENGTH * self._weakest
        )
        return (
            solution.held_by > least
            and self.count < _MOST_REPEATS
            and not (self._time.step or self._imbalances)
        )

    def _was_mispredicted(self, solution: Solution, velocity: np.ndarray) -> bool:
        """Whether the fields were moved by quite the wrong velocity, as when the loading has just changed."""
        block, step = self._body.block.nodes, solution.step
        travel = solution.late_speed * step.length * np.abs(step.after.to_cells).max()
        if not travel > _NOTABLE_TRAVEL * self._time.tolerance:
            return False
        speed = math.sqrt(block.dot(velocity, velocity) / math.prod(block.cells))
        return solution.late_speed > _WRONG_SHARE * speed

    def extrapolate(self, step: Step, velocity: np.ndarray) -> Step:
        """From the last answer, the next prediction. The velocity changes in place."""
        if not self._imbalances:
            return step
        block, last = self._body.block.nodes, self._last_velocity
        momentum = self._since_restart / (self._since_restart + _MOMENTUM_LAG)
        if momentum:
            block.combine(-momentum, last, 1 + momentum, velocity)
            self._body.complete(velocity, step.walls)
        # This gives back the velocity as it was before that.
        block.combine(1 / (1 + momentum), velocity, momentum / (1 + momentum), last)
        change, self._last_increment = step.increment - self._last_increment, step.increment
        self._since_restart += 1
        return self._constraints.corrected(step, momentum * change)

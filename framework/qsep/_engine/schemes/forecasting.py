"""What the default scheme keeps from step to step, with phases or without."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..._values.fields import EARLIER_VELOCITY, Field, Rank
from ..elasticity.solving import solver_bytes
from ..forecast import Forecast, trust_for
from ..passes import Passes, Unbalanced, repeats_passes
from ..precision import share_of_a_double
from ..sample import Sample
from ..step import Step
from .loads_first import LoadsFirst, is_second_order
from .scheme import Outcome

# A step that uses this share of a limit is as short as it is because of the flow.
_LIMITED_BY_FLOW = 0.5


class Forecasting(LoadsFirst):
    """It loads the cells by a forecast of the velocity, and solves for the true one afterwards."""

    remembered: ClassVar[tuple[Field, ...]] = (EARLIER_VELOCITY,)
    # The most of the extrapolation that it takes.
    most_trust = 1.0

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.forecast = Forecast(sample, self.loading.walls)
        self.passes = Passes(spec, sample, self.loading)
        self._is_second_order = is_second_order(spec)
        self._crossing_time = spec.grid.smallest_spacing / self.elasticity.shear_wave_speed

    def attempt(self, now: Instant, end: float) -> Outcome:
        step, velocity = self._foresee(now, end)
        self.move_surfaces(now, step, velocity)
        self.passes.begin()
        while isinstance(outcome := self.make_pass(now, step, velocity), Unbalanced):
            step, velocity = self.passes.forecast(outcome)
        iterations = self.passes.iterations + outcome.balance.iterations
        return replace(outcome, balance=replace(outcome.balance, iterations=iterations))

    def move_surfaces(self, now: Instant, step: Step, velocity: np.ndarray) -> None:
        """Those of any phases."""

    @abstractmethod
    def make_pass(self, now: Instant, step: Step, velocity: np.ndarray) -> Outcome | Unbalanced:
        """Flow by this forecast, and project."""

    def _foresee(self, now: Instant, end: float) -> tuple[Step, np.ndarray]:
        """The box's motion, and the velocity of the middle of the step."""
        forecast, dt = self.forecast, end - now.time
        step = self.loading.step(forecast.instant(now, dt), end)
        forecast.hold_walls(step.walls)
        return step, forecast.make_velocity(now, dt)

    def accept(self, outcome: Outcome) -> None:
        super().accept(outcome)
        # A first-order model does not tell its stiffness, and its own error is larger than a forecast's.
        trust = trust_for(outcome.tally.stiffness) if self._is_second_order else 0.0
        self.forecast.accept(outcome.before, outcome.now, min(trust, self.most_trust))

    def tidy(self) -> None:
        if self.sample.block.precision is np.float32:
            self.forecast.remove_hourglasses()

    def settle(self) -> None:
        super().settle()
        self.forecast.forget()

    def outlook(self, now: Instant, dt: float) -> Instant:
        return self.forecast.instant(now, dt)

    def present_velocity(self, now: Instant, out: np.ndarray) -> None:
        self.forecast.present_velocity(now, out)
        walls = self.loading.walls
        walls.shift(out, walls.at(now.time))

    def warnings(self, outcome: Outcome) -> dict[str, str]:
        now = outcome.now
        if now.step >= self._crossing_time or max(outcome.usage) <= _LIMITED_BY_FLOW:
            return {}
        return {
            "inertia": f"At t = {now.time:.6g} s the step fell to {now.step:.2g} s, less than a wave takes "
            "to cross a cell. Inertia would matter here, and this scheme leaves it out."
        }

    def arrays(self) -> dict[str, np.ndarray]:
        return {EARLIER_VELOCITY.name: self.sample.next_velocity}

    def memory(self) -> dict[str, Any]:
        return self.forecast.memory()

    def restore(self, memory: dict[str, Any] | None) -> None:
        super().restore(memory)
        if memory is None:
            # Format 1 left some divergence in the stress, which would otherwise become a velocity.
            self.settle()
        else:
            self.forecast.restore(memory)

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        last_answer = Rank.VECTOR.size * share_of_a_double(spec) * repeats_passes(spec)
        return super().extra_components(spec) + last_answer

    @classmethod
    def solver_bytes(cls, spec: Spec, ranks: int) -> float:
        return solver_bytes(spec, ranks, staggered=True)

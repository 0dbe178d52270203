"""The default scheme: second order in time, with one solve and an exact projection.

Forecast.  w̃, the velocity of the middle of the step, from the last two steps
Flow.      σ* and χⁿ⁺¹, carried and loaded by w̃, as `loads_first.py` has it
Correct.   The box's motion, if that is to hold some of the mean stress
Project.   σⁿ⁺¹ = σ* + Δt C : (D − D̃), with the w for which ∇·σⁿ⁺¹ = 0

With `time.imbalance`, all but the first are repeated, as `passes.py` has it.
"""

from typing import ClassVar

import numpy as np

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..._values.fields import Rank
from ..elasticity.projection import Projection
from ..passes import Unbalanced, repeats_passes
from ..precision import share_of_a_double
from ..sample import Sample
from ..step import Step
from .forecasting import Forecasting
from .scheme import Outcome


class Implicit(Forecasting):
    keeps_load: ClassVar[bool] = True

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.projection = Projection(
            spec, sample, self.elasticity, staggered=True, measures=repeats_passes(spec)
        )

    def make_pass(self, now: Instant, step: Step, velocity: np.ndarray) -> Outcome | Unbalanced:
        tally, state, usage = self.carry_and_relax(step, velocity)
        final, after = self.loading.conclude(step, now, tally.stress - self.loading.mean_load(step))
        self.forecast.forget()  # The projection overwrites its copy.
        balance = self.projection.correct(final, velocity, final.increment - step.increment)
        if balance.imbalance > self.passes.allowed:
            return Unbalanced(final, balance)
        return Outcome(final, now, after, tally, balance, state, usage)

    def settle(self) -> None:
        super().settle()
        self.projection.settle()

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        kept_force = Rank.VECTOR.size * share_of_a_double(spec) * repeats_passes(spec)
        return super().extra_components(spec) + kept_force

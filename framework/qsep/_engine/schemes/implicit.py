"""The default scheme: second order in time, with one solve and an exact projection.

Forecast.  w̃, the velocity of the middle of the step, from the last two steps
Flow.      σ* and χⁿ⁺¹, carried and loaded by w̃, as `loads_first.py` has it
Correct.   The box's motion, if that is to hold some of the mean stress
Project.   σⁿ⁺¹ = σ* + Δt C : D, with the w for which ∇·σⁿ⁺¹ = 0
"""

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..elasticity.projection import Projection
from ..sample import Sample
from .forecasting import Forecasting
from .scheme import Outcome


class Implicit(Forecasting):
    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.projection = Projection(spec, sample, self.elasticity, staggered=True)

    def attempt(self, now: Instant, end: float) -> Outcome:
        step, velocity = self.foresee(now, end)
        tally, state, usage = self.carry_and_relax(step, velocity)
        step, after = self.loading.conclude(step, now, tally.stress)
        self.forecast.forget()  # The projection overwrites its copy.
        return Outcome(step, now, after, tally, self.projection.project(step), state, usage)

    def settle(self) -> None:
        super().settle()
        self.projection.settle()

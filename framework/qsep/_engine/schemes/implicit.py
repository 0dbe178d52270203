"""The default scheme, which loads each cell before it lets it flow.

    1. Carry.     σ° = F [σⁿ − Δt w·∇σⁿ + Δt (J σ + σ Jᵀ − tr(J) σ)] Fᵀ / det F,   χ° = χⁿ − Δt w·∇χⁿ
    2. Relax.     ε, χ* from the trial stress σ° + Δt C : Dⁿ and χ°, by the model's `relax`
    3. Diffuse.   χⁿ⁺¹ = χ* + Δt (k ∇²χ* + ∇k·∇χ*)
    4. Project.   σⁿ⁺¹ = σ° − C : ε + Δt C : Dⁿ⁺¹, with ∇·σⁿ⁺¹ ≈ 0

χ stands for the model's state, w and J = ∇w are the last step's, and the box deforms by F.
"""

import math

import numpy as np

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..._values.fields import STRESS
from ..elasticity.projection import Projection
from ..flow import Tally
from ..sample import Sample
from ..step import Rejected, Step
from ..transport.diffusion import diffuse
from .scheme import Outcome, Scheme

_PLASTIC_STRAIN = 0.005
_REJECTED_ERROR, _REJECTED_STRAIN = 5.0, 2.0
_RETRY_SHARE, _LEAST_RETRY = 0.9, 0.05
# A step with at least this excess is as short as it is because of the flow.
_LIMITED_BY_FLOW = 0.8


class LoadsFirst(Scheme):
    """Stages 1 to 3, which the inertial scheme shares."""

    def carry_and_relax(self, step: Step, velocity: np.ndarray) -> tuple[Tally, float]:
        """Returns the tally and the step's excess."""
        sample, advection, elasticity, flow = self.sample, self.advection, self.elasticity, self.flow
        carrying, carried = elasticity.carrying(step, step.after), sample.next[STRESS.name]
        advection.begin(step, velocity)
        flow.begin()
        for chunk in self.chunks:
            advection.find_moves(chunk)
            for field in (STRESS, *sample.state):
                advection.advect(chunk, field)
            elasticity.carry(chunk, velocity, carrying, carried)
            flow.relax(chunk, step.length, self.spec.plasticity.relax)
            elasticity.release(chunk, carried)
            flow.store(chunk, step.length)
            advection.track(chunk)
        tally = flow.total()
        excess = 0.0 if self.control.fixed else self._excess(step.length, tally)
        diffuse(sample, step, tally.fastest_rate, from_old_state=False, may_cycle=not self.control.fixed)
        return tally, excess

    def _excess(self, dt: float, tally: Tally) -> float:
        per_strain = self.elasticity.shear_stiffness / (self.spec.plasticity.stress_scale() or math.inf)
        error = max(tally.rate_jump * dt * per_strain, tally.state_error) / self.spec.time.tolerance
        strain = tally.fastest_rate * dt / (_PLASTIC_STRAIN * self.control.tightening)
        if error > _REJECTED_ERROR or strain > _REJECTED_STRAIN:
            fraction = max(_LEAST_RETRY, _RETRY_SHARE / max(math.sqrt(error), strain))
            raise Rejected("the error stays above time.tolerance", fraction)
        return max(error**0.25, strain)


class Implicit(LoadsFirst):
    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.projection = Projection(sample, self.elasticity, spec.solver.bind(spec.setting, sample.block))
        self._crossing_time = spec.grid.smallest_spacing / self.elasticity.shear_wave_speed

    def attempt(self, now: Instant, end: float) -> Outcome:
        step = self.loading.step(now, end)
        self.loading.walls.hold(step.walls)
        tally, excess = self.carry_and_relax(step, self.sample.velocity)
        state = self.sample.summarise(self.sample.next)
        step, after = self.loading.conclude(step, now, tally.stress)
        return Outcome(step, after, tally, self.projection.project(step), state, excess)

    def settle(self) -> None:
        self.projection.settle()

    def warnings(self, outcome: Outcome) -> dict[str, str]:
        now = outcome.now
        if now.step >= self._crossing_time or outcome.excess <= _LIMITED_BY_FLOW:
            return {}
        return {
            "inertia": f"At t = {now.time:.6g} s the step fell to {now.step:.2g} s, less than a wave takes "
            "to cross a cell. Inertia would matter here, and this scheme leaves it out."
        }

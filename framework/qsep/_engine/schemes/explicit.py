"""The published scheme of Boffi and Rycroft. It is first order, and has no estimate of its error.

    1. Relax.     ε, Δχ from σⁿ and χⁿ at fixed strain, by the model's `relax_explicitly`
    2. Carry.     σ* = F [σⁿ − Δt w·∇σⁿ + Δt (J σ + σ Jᵀ − tr(J) σ) − C : ε] Fᵀ / det F
                  χ* = χⁿ + Δχ − Δt w·∇χⁿ
    3. Diffuse.   χⁿ⁺¹ = χ* + Δt (k ∇²χⁿ + ∇k·∇χⁿ)
    4. Project.   σⁿ⁺¹ = σ* + Δt C : Dⁿ⁺¹, with ∇·σⁿ⁺¹ ≈ 0

χ stands for the model's state, w and J = ∇w are the last step's, and the box deforms by F.
"""

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..._values.fields import STRESS, Field
from ..chunks import Chunk
from ..elasticity.projection import Projection
from ..flow import Tally
from ..sample import Sample
from ..step import Step
from ..transport.diffusion import diffuse
from .scheme import Outcome, Scheme


class Explicit(Scheme):
    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.projection = Projection(sample, self.elasticity, spec.solver.bind(spec.setting, sample.block))

    def attempt(self, now: Instant, end: float) -> Outcome:
        step = self.loading.step(now, end)
        self.loading.walls.hold(step.walls)
        tally = self._relax_and_carry(step)
        diffuse(self.sample, step, tally.fastest_rate, from_old_state=True, may_cycle=not self.control.fixed)
        state = self.sample.summarise(self.sample.next)
        step, after = self.loading.conclude(step, now, tally.stress)
        return Outcome(step, after, tally, self.projection.project(step), state)

    def settle(self) -> None:
        self.projection.settle()

    def longest_step(self, strain_rate: float) -> float:
        return self.control.cautious(strain_rate)

    def _relax_and_carry(self, step: Step) -> Tally:
        sample, advection, elasticity, flow = self.sample, self.advection, self.elasticity, self.flow
        carrying, carried = elasticity.carrying(step, step.before), sample.next[STRESS.name]
        _, push, _ = carrying
        advection.begin(step, sample.velocity)
        flow.begin()
        for chunk in self.chunks:
            for field in (STRESS, *sample.state):
                chunk.pack(sample.now[field.name], chunk.of(field))
            flow.relax(chunk, step.length, self.spec.plasticity.relax_explicitly)
            advection.find_moves(chunk)
            advection.advect(chunk, STRESS)
            elasticity.carry(chunk, sample.velocity, carrying, carried)
            elasticity.release(chunk, carried, push)
            for field in () if flow.has_strayed(chunk) else sample.state:
                self._add_advection(chunk, field)
            flow.store(chunk, step.length)
            advection.track(chunk)
        return flow.total()

    def _add_advection(self, chunk: Chunk, field: Field) -> None:
        change = self.advection.advect(chunk, field, out=chunk.scratch("state advected", field.rank))
        old, new = chunk.scratch("state before", field.rank), chunk.of(field)
        chunk.pack(self.sample.now[field.name], old)
        change -= old
        new += change
        if field.is_bounded:
            new.clip(*field.bounds, out=new)

"""The published scheme of Boffi and Rycroft. It is first order, and has no estimate of its error.

    1. Relax.     ε, Δχ from σⁿ and χⁿ at fixed strain, by the model's `relax_explicitly`
    2. Carry.     σ* = F [σⁿ − Δt w·∇σⁿ + Δt (J σ + σ Jᵀ − tr(J) σ) − C : ε] Fᵀ / det F
                  χ* = χⁿ + Δχ − Δt w·∇χⁿ, turned if it is a vector or a tensor
    3. Diffuse.   χⁿ⁺¹ = χ* + Δt (k ∇²χⁿ + ∇k·∇χⁿ)
    4. Project.   σⁿ⁺¹ = σ* + Δt C : Dⁿ⁺¹, by the compact operator, so ∇·σⁿ⁺¹ ≈ 0

χ stands for the model's state, w and J = ∇w are the last step's, and the box deforms by F.
"""

from typing import ClassVar

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec, state_in
from ..._values.fields import STRESS, Field
from ..chunks import Chunk
from ..elasticity.elasticity import push_of
from ..elasticity.projection import Projection
from ..elasticity.solving import solver_bytes
from ..flow import Tally, start_stress
from ..sample import Sample
from ..step import Step
from ..transport.diffusion import work_components
from ..transport.published_diffusion import PublishedDiffusion
from .scheme import Outcome, Scheme


class Explicit(Scheme):
    advects_to_second_order: ClassVar[bool] = False

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.projection = Projection(spec, sample, self.elasticity, staggered=False)
        self.diffusion = PublishedDiffusion(sample, may_cycle=not self.control.fixed)

    def attempt(self, now: Instant, end: float) -> Outcome:
        step = self.loading.step(now, end)
        self.loading.walls.hold(step.walls)
        self.ledger.open()
        tally = self._relax_and_carry(step)
        self.ledger.balance()
        self.diffusion.add(step, tally.fastest_rate)
        state = self.sample.summarise(self.sample.next)
        step, after = self.loading.conclude(step, now, tally.stress)
        return Outcome(step, now, after, tally, self.projection.project(step), state)

    def settle(self) -> None:
        self.projection.settle()

    def longest_step(self, strain_rate: float) -> float:
        return self.control.cautious(strain_rate)

    @classmethod
    def solver_bytes(cls, spec: Spec, ranks: int) -> float:
        return solver_bytes(spec, ranks, staggered=False)

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        return work_components(state_in(spec))

    def _relax_and_carry(self, step: Step) -> Tally:
        sample, advection, elasticity, flow = self.sample, self.advection, self.elasticity, self.flow
        push = push_of(step)
        advection.begin(sample.velocity, step.length, step.before)
        flow.begin(step)
        for chunk in self.chunks:
            for field in (STRESS, *sample.state):
                chunk.pack(sample.now[field.name], chunk.of(field))
            flow.relax_explicitly(chunk)
            advection.find_moves(chunk)
            advection.advect(chunk, STRESS, start_stress(chunk))
            elasticity.carry_by_euler(chunk, sample, step, push)
            elasticity.release_by_euler(chunk, sample)
            for field in () if flow.has_strayed(chunk) else sample.state:
                self._add_advection(chunk, field)
            self.turning.find(chunk, sample.velocity, step)
            flow.turn(chunk)
            flow.count(chunk)
            self.store(chunk)
        return flow.total()

    def _add_advection(self, chunk: Chunk, field: Field) -> None:
        change = self.advection.advect(chunk, field, chunk.scratch(f"{field.name} advected", field.rank))
        self.ledger.note(chunk, field, change)
        old, new = chunk.scratch(f"{field.name} before", field.rank), chunk.of(field)
        chunk.pack(self.sample.now[field.name], old)
        change -= old
        new += change
        if field.is_bounded:
            new.clip(*field.bounds, out=new)

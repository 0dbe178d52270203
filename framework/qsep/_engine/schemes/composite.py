"""The default scheme, for a box with phases. Each solid has its own stress σ, and a fraction f of each cell.

Forecast.  w̃, as `implicit.py` has it
Move.      ψⁿ⁺¹ = ψⁿ at X − Δt w̃, for each phase's level set, and from those each f
Flow.      σ* and χⁿ⁺¹ in each solid, as `loads_first.py` has it. The solids in a cell share its strain
Project.   σⁿ⁺¹ = σ* + Δt C : D, with the w and the box's motion for which ∇·Σ f σⁿ⁺¹ = 0
Extend.    Each solid's values, one cell beyond its surface

With `time.imbalance`, Flow and Project are repeated, as `passes.py` has it.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._base.errors import RunError, SolveError
from ..._base.tensors import norm
from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..._values.fields import PLASTIC_RATE, PLASTIC_STRAIN, SOLID_FRACTION, STRESS
from ..chunks import Chunk
from ..control import Limits
from ..elasticity.projection import FEW_TRIES, Balance, speed_of
from ..elasticity.varying_projection import WORK_COMPONENTS, Problem, VaryingProjection
from ..flow import start_stress
from ..passes import Unbalanced
from ..phases.blend import Blend, clear_outside, packed_share
from ..phases.breakage import Breakage
from ..phases.closure import Closure
from ..phases.mixture import mixture_components
from ..sample import Sample
from ..step import Rejected, Step
from ..transport.media import MixedMedium
from .forecasting import Forecasting
from .scheme import Outcome

# A surface's motion acts on the velocity beside it only a step later, so a whole extrapolation rings there.
_TRUST_BESIDE_A_VOID = 0.6
# A void's drag leaves less than this even where no stress is wanted.
_SLIGHTEST_STRAIN = 1e-5


class Composite(Forecasting):
    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        assert sample.mixture
        self.mixture = sample.mixture
        super().__init__(spec, sample, motion)
        self.projection = VaryingProjection(
            spec, sample, self.mixture, self.elasticity, self.control.allowed_error
        )
        self.diffusion.diffuser.medium = MixedMedium(sample.block, self.mixture, self.projection.work)
        if self.mixture.has_voids:
            self.most_trust = _TRUST_BESIDE_A_VOID
        self.blend = Blend(self.mixture, sample.state)
        self.closure = Closure(spec, sample.block, self.mixture)
        self._pace, self._slowing = 0.0, 1.0
        self.breakage = Breakage(sample.block, self.mixture)

    def make_pass(self, now: Instant, step: Step, velocity: np.ndarray) -> Outcome | Unbalanced:
        tally, state, usage = self.carry_and_relax(step, velocity)
        self.forecast.forget()  # The projection overwrites its copy.
        problem = self._project(step, velocity)
        speed = speed_of(self.sample, problem.velocity, step.after)
        balance = Balance(speed, problem.iterations, problem.residual, problem.imbalance)
        step = self.loading.corrected(step, problem.increment)
        if balance.imbalance > self.passes.allowed:
            return Unbalanced(step, balance)
        self._load(problem)
        self._extend(self.sample.next)
        after = self.loading.conclude_with(step, now, self._mean_stress(self.sample.next))
        volume = state.get(SOLID_FRACTION.name, 1.0) or 1.0
        in_solid = replace(tally, rate=tally.rate / volume, square_rate=tally.square_rate / volume)
        return Outcome(step, now, after, in_solid, balance, state, usage)

    def move_surfaces(self, now: Instant, step: Step, velocity: np.ndarray) -> None:
        self.advection.move(self.mixture.levels, self.chunks, velocity, step)
        self.mixture.keep_slopes(
            self.sample.now, self.sample.next, velocity, step.length * step.middle.to_cells
        )
        self.closure.close(
            now, step.length * self.loading.strain_rate(now), self.sample.now, self.sample.next
        )
        self.mixture.locate(self.sample.next)

    def relax_chunk(self, chunk: Chunk, step: Step, velocity: np.ndarray, damping: list[float]) -> None:
        sample, inflow = self.sample, self.diffusion.inflow(chunk)
        for solid in self.blend.turns(chunk):
            elasticity, flow = self.elasticities[solid.number], self.flows[solid.number]
            self.advection.advect(
                chunk,
                solid.stress,
                start_stress(chunk),
                damping=damping[solid.number],
            )
            elasticity.carry_by_midpoint(chunk, sample, velocity, step)
            clear_outside(chunk, solid, start_stress(chunk), chunk.of(STRESS))
            flow.relax(chunk, inflow)
            elasticity.release(chunk, sample)
            flow.count(chunk, packed_share(chunk, solid))

    def pack_rate(self, chunk: Chunk, out: np.ndarray) -> None:
        solids, own = self.mixture.solids, chunk.of(PLASTIC_RATE)
        out.fill(0.0)
        for solid in solids:
            chunk.pack(self.sample.next[solid.rate.name], own)
            out += own * packed_share(chunk, solid)
        total = sum(packed_share(chunk, solid) for solid in solids)
        np.divide(out, total, out=out, where=np.greater(total, 0))

    def _project(self, step: Step, forecast: np.ndarray) -> Problem:
        sample, loading = self.sample, self.loading
        if forecast is not sample.next_velocity:
            sample.next_velocity[...] = forecast
        correction = partial(loading.motion.correction, step.end)
        problem = Problem(
            self._stresses(sample.next),
            sample.next_velocity,
            step.increment,
            step.length,
            step.after,
            step.walls,
            correction,
            self._slowing,
            self.passes.allowed,
        )
        try:
            self.projection.solve(problem)
        except SolveError as error:
            raise Rejected(str(error).rstrip("."), 0.5, tries=FEW_TRIES) from None
        return problem

    def _load(self, problem: Problem) -> None:
        """By the T that was solved with, which the corrected one differs from only a little."""
        for elasticity, stress in zip(self.elasticities, problem.stresses):
            elasticity.load(stress, problem.velocity, problem.length, problem.increment, problem.geometry)

    def _extend(self, arrays: dict[str, np.ndarray]) -> None:
        mixture = self.mixture
        for solid in mixture.solids:
            mixture.extend(arrays[solid.stress.name], [solid], clear=True)
        for field in self.sample.state:
            mixture.extend(arrays[field.name], mixture.holders(field.name))
        if PLASTIC_STRAIN.name in arrays:
            mixture.extend(arrays[PLASTIC_STRAIN.name], mixture.solids, clear=True)

    def _stresses(self, arrays: dict[str, np.ndarray]) -> list[np.ndarray]:
        return [arrays[solid.stress.name] for solid in self.mixture.solids]

    def _mean_stress(self, arrays: dict[str, np.ndarray]) -> np.ndarray:
        return self.projection.mean_stress(self._stresses(arrays))

    def begin(self) -> Instant:
        self.settle()
        self.breakage.begin()
        return Instant(stress=self._mean_stress(self.sample.now))

    def settle(self) -> None:
        sample = self.sample
        self.mixture.locate(sample.now)
        super().settle()
        sample.next_velocity.fill(0.0)
        problem = Problem(
            self._stresses(sample.now), sample.next_velocity, np.zeros((3, 3)), 1.0, sample.geometry
        )
        try:
            self.projection.solve(problem)
        except SolveError as error:
            raise RunError(f"The stress cannot be settled: {error}") from None
        self._load(problem)
        self._extend(sample.now)

    def accept(self, outcome: Outcome) -> None:
        super().accept(outcome)
        self.breakage.observe(outcome.now, self._shortfall(outcome.now))
        before, now = outcome.before, outcome.now
        pace = norm(now.strain - before.strain) / now.step + outcome.tally.rate
        self._pace, self._slowing = pace, pace / self._pace if pace < self._pace else 1.0

    def warnings(self, outcome: Outcome) -> dict[str, str]:
        return super().warnings(outcome) | self.breakage.warnings

    def _shortfall(self, now: Instant) -> float:
        """What the solids lack of a held stress, which only the voids' drag then bears."""
        correction = self.loading.motion.correction(now.time, now.stress) if self.mixture.has_voids else None
        lack = 0.0 if correction is None else norm(self.elasticity.mean_stress(correction))
        return lack if lack > _SLIGHTEST_STRAIN * self.elasticity.shear_stiffness else 0.0

    @property
    def ending(self) -> str:
        return self.breakage.message

    def memory(self) -> dict[str, Any]:
        return {**super().memory(), "breakage": self.breakage.memory(), "pace": [self._pace, self._slowing]}

    def restore(self, memory: dict[str, Any] | None) -> None:
        assert memory
        self.mixture.locate(self.sample.now)
        super().restore(memory)
        self.breakage.restore(memory["breakage"])
        self._pace, self._slowing = memory["pace"]

    @classmethod
    def limits(cls, spec: Spec) -> Limits:
        return super().limits(spec)._replace(takes_jumps=True)

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        return super().extra_components(spec) + mixture_components(spec) + WORK_COMPONENTS

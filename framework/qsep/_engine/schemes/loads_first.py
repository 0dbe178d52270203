"""The local part of a second-order step, which the implicit and the inertial scheme share.

Given the velocity w of the middle of the step, each cell follows its material back to where it started:

    Advect.    σ°, χ° = σⁿ, χⁿ at X − Δt w, less any checkerboard in σⁿ
    Carry.     σ* = σ° + the convection of the stress of the middle of the step
    Relax.     ε, χ* from σ°, χ° at the start, and the trial stress σ* + Δt C : D at the end, by the model
    Release.   σ* ← σ* − C : ε
    Diffuse.   χⁿ⁺¹ from χ*

χ stands for the model's state, whose vectors and tensors turn as they relax. σ* has the elastic load
Δt C : D only in a scheme that `keeps_load`.
"""

from functools import reduce
from typing import Any, ClassVar

import numpy as np

from ..._grid import field_kernels
from ..._interfaces.transform import Motion
from ..._spec.spec import Spec, solids_in, state_in
from ..._values.fields import PLASTIC_RATE, STRESS
from ..chunks import Chunk
from ..control import FIRST_ORDER, SECOND_ORDER, Limits, Usage
from ..flow import Tally, start_stress
from ..sample import Sample
from ..step import Step
from ..transport.diffusion import Diffusion, diffusing, work_components
from .scheme import Outcome, Scheme


def is_second_order(spec: Spec) -> bool:
    return all(solid.model.second_order for solid in solids_in(spec))


class LoadsFirst(Scheme):
    """It loads each cell before it lets it flow, where the published scheme does the reverse."""

    advects_to_second_order: ClassVar[bool] = True

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self.diffusion = Diffusion(sample)

    def carry_and_relax(self, step: Step, velocity: np.ndarray) -> tuple[Tally, dict[str, float], Usage]:
        """Returns the tally, the summary of the state, and how much of its limits the step used."""
        sample, advection = self.sample, self.advection
        self.diffusion.begin(step, self._fastest_rate)
        advection.begin(velocity, step.length, step.middle)
        damping = [advection.checkerboard_damping(solid.rate) for solid in sample.solids]
        for flow in self.flows:
            flow.begin(step)
        for chunk in self.chunks:
            advection.find_moves(chunk)
            for field in sample.state:
                advection.advect(chunk, field, chunk.of(field), self._ranges.get(field.name))
                self.ledger.note(chunk, field, chunk.of(field))
            self.turning.find(chunk, velocity, step)
            self.relax_chunk(chunk, step, velocity, damping)
            self.turning.correct(chunk)
            self.diffusion.note_flow(chunk)
            self.store(chunk)
        tally = reduce(Tally.beside, (flow.total() for flow in self.flows))
        usage = self.control.judge(tally.error, plastic_strain=tally.fastest_rate * step.length)
        self.ledger.balance()
        return tally, self._diffuse(tally), usage

    def relax_chunk(self, chunk: Chunk, step: Step, velocity: np.ndarray, damping: list[float]) -> None:
        """From its advected state, find a chunk's stress and its flow."""
        self.advection.advect(chunk, STRESS, start_stress(chunk), damping=damping[0])
        self.elasticity.carry_by_midpoint(chunk, self.sample, velocity, step)
        self.flow.relax(chunk, self.diffusion.inflow(chunk))
        self.elasticity.release(chunk, self.sample)
        self.flow.count(chunk)

    def accept(self, outcome: Outcome) -> None:
        self._fastest_rate, self._ranges = outcome.tally.fastest_rate, self._ranges_in(outcome.state)
        self.ledger.open()

    def restore(self, memory: dict[str, Any] | None) -> None:
        self._survey()

    def settle(self) -> None:
        self._survey()

    @classmethod
    def limits(cls, spec: Spec) -> Limits:
        return SECOND_ORDER if is_second_order(spec) else FIRST_ORDER

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        return len(diffusing(state_in(spec))) + work_components(state_in(spec))

    def _survey(self) -> None:
        sample, block = self.sample, self.sample.block
        *_, mine = field_kernels.summarise(sample.now[PLASTIC_RATE.name], block.rows, block.row_length)
        self._fastest_rate = max(block.ranks.gather_all(mine))
        self._ranges = self._ranges_in(sample.summarise(sample.now))
        self.ledger.open()

    def _ranges_in(self, summary: dict[str, float]) -> dict[str, tuple[float, float]]:
        """Advection may make no new extreme of a scalar."""
        return {
            field.name: (summary[f"{field.name}_min"], summary[f"{field.name}_max"])
            for field in self.sample.state_fields
            if not field.rank
        }

    def _diffuse(self, tally: Tally) -> dict[str, float]:
        sample = self.sample
        summary = sample.summarise(sample.next)
        if not diffusing(sample.state_fields):
            return summary
        flowed = self._ranges_in(summary)
        self.diffusion.finish(
            tally.fastest_rate, {name: flowed[name] + self._ranges[name] for name in flowed}
        )
        return sample.summarise(sample.next)

"""The local update: the part of a second-order step that needs no solve.

Given the velocity w of the middle of the step, each cell follows its material back to where it started:

    Advect.    σ°, χ° = σⁿ, χⁿ at X − Δt w, less any checkerboard in σⁿ. A `Backlog` may put this off
    Convect.   The trial stress is σ° + the convection of the stress of the middle of the step + Δt C : D
    Relax.     ε and χ*, from σ° and χ° at the start and the trial stress at the end, by the model
    Subtract.  σ* = the trial stress − C : ε
    Damage.    With a law of fracture, D from the drive of σ*, and then what is left of σ*
    Diffuse.   χⁿ⁺¹ from χ*

χ stands for the model's state, whose vectors and tensors turn as they relax. The solids in a cell share D.
The `Rota` passes over rows that are void or quiet.
"""

from contextlib import nullcontext
from functools import reduce

import numpy as np

from ..._grid import field_kernels
from ..._spec.spec import Spec
from ..._values.fields import PLASTIC_RATE, SOLID_FRACTION, STRESS
from ..body.blend import Blend, clear_outside
from ..body.chunks import Chunk
from ..body.elasticity import Elasticity, Motion
from ..body.flow import Flow, FlowStatistics, start_stress
from ..body.spin import false_spin
from ..step import Step
from ..transport.advection import Advection, Damping
from ..transport.conservation import ConservationFix
from ..transport.diffusion import Diffusion, diffusing
from ..transport.turning import Turning
from .quiet import Spell
from .rota import Rota
from .stepper import Flowed, Parts

_UP_TO_DATE = Spell()


class LocalUpdate:
    def __init__(self, spec: Spec, parts: Parts) -> None:
        body, self._stiffness, self._control = parts.body, parts.stiffness, parts.control
        self._body, self._blend, self._growth, self._quiet = body, Blend(body), parts.growth, parts.quiet
        self._elasticities = [Elasticity(solid, body) for solid in body.solids]
        self._rota, busy_strain = Rota(body, parts.quiet), parts.quiet.busy_strain if parts.quiet else 0.0
        self._flows = [Flow(spec, solid, body, busy_strain) for solid in body.solids]
        self._advection, self._turning = (
            Advection(body, second_order=True, backlog=parts.backlog),
            Turning(body),
        )
        self._diffusion, self._conservation = Diffusion(body), ConservationFix(body)

    def apply(self, step: Step, velocity: np.ndarray, is_repeat: bool = False) -> Flowed:
        """Fill the body's `next` fields. Raises Rejected if the step is far too long."""
        self._damage = self._growth.damage if self._growth and self._growth.damage.has_started else None
        if self._damage:
            self._damage.begin(step, is_repeat)
        with self._diffusion.begun(step, self._fastest_rate):
            return self._apply(step, velocity, is_repeat)

    def _apply(self, step: Step, velocity: np.ndarray, is_repeat: bool) -> Flowed:
        body, advection, growth = self._body, self._advection, self._growth
        advection.begin(velocity, step.length, step.middle)
        for flow in self._flows:
            flow.begin(step, self._stiffness.shear_cap)
        shift = self._rota.shift(step, velocity)
        for part in (advection, self._conservation, self._diffusion) if shift.is_passed_over.any() else ():
            part.pass_over(shift.is_passed_over)
        damping = [advection.checkerboard_damping(solid, ~shift.is_passed_over) for solid in body.solids]
        with false_spin(body, step, velocity) if body.has_gaps else nullcontext(velocity[:0]) as spin:
            motion = Motion(step, velocity, spin, is_repeat)
            for chunk in shift.chunks:
                self._update(chunk, _UP_TO_DATE, motion, damping)
            for chunk in shift.waking:
                assert self._quiet
                self._update(chunk, self._quiet.spell, motion, [Damping(self._quiet.owed(damping[0].share))])
        body.check_moduli()
        statistics = reduce(FlowStatistics.beside, [flow.total() for flow in self._flows] + shift.coasted)
        usage = self._control.judge(statistics, step.length)
        if growth and self._damage:
            growth.grow(step, velocity)
        self._conservation.apply()
        state = self._diffuse(statistics.fastest_rate)
        return Flowed(
            statistics.within(state.get(SOLID_FRACTION.name) or 1.0),
            state,
            usage,
            damping[0].share,
            self._flows[0].busyness,
        )

    def _update(self, chunk: Chunk, missed: Spell, motion: Motion, damping: list[Damping]) -> None:
        advection = self._advection
        advection.find_moves(chunk)
        for field in self._body.state:
            advection.advect(chunk, field, chunk.of(field), self._ranges.get(field.name))
            self._conservation.note(chunk, field, chunk.of(field))
        if self._damage:
            self._damage.advect(chunk, advection)
        self._turning.find(chunk, motion.velocity, motion.step)
        self._update_stresses(chunk, missed, motion, damping)
        self._turning.correct(chunk)
        self._diffusion.note_flow(chunk)
        advection.store(chunk, missed.time)

    def _update_stresses(self, chunk: Chunk, missed: Spell, motion: Motion, damping: list[Damping]) -> None:
        step = motion.step
        inflow, turns = self._diffusion.inflow(chunk), self._turning.turns(chunk)
        for solid, shares in self._blend.solids_in_turn(chunk):
            place = solid.number
            elasticity, flow, moduli = self._elasticities[place], self._flows[place], self._body.moduli[place]
            self._advection.advect(chunk, solid.stress, start_stress(chunk), damping=damping[place])
            at_start = moduli.at_start(chunk, step.end - step.length)
            elasticity.convect(chunk, motion, at_start)
            if missed.steps:
                elasticity.undo_coasting(chunk, missed.time, missed.stress)
            clear_outside(shares, start_stress(chunk), chunk.of(STRESS))
            weak = self._damage.weak_cells(chunk, solid) if self._damage else None
            with weak.undamaged() if weak else nullcontext():
                flow.relax(chunk, at_start, inflow, turns, missed.time)
            midway = moduli.midway(chunk, at_start, inflow, step.end)
            if midway is not at_start:  # They follow the state.
                elasticity.convect(chunk, motion, midway)
            stress_sums = elasticity.subtract_plastic_stress(chunk, midway)
            flow.count(chunk, midway, stress_sums, weak.store(shares) if weak else shares, missed.time)

    def accept(self, flowed: Flowed) -> None:
        self._fastest_rate, self._ranges = flowed.statistics.fastest_rate, self._ranges_in(flowed.state)
        self._conservation.note_totals()

    def survey(self) -> None:
        """Find from the fields what `accept` would have noted."""
        body, block = self._body, self._body.block
        *_, mine = field_kernels.summarise(body.now[PLASTIC_RATE.name], block.rows, block.row_length)
        self._fastest_rate, self._ranges = (
            max(block.ranks.gather_all(mine)),
            self._ranges_in(body.summarise(body.now)),
        )
        self._conservation.note_totals()

    def _ranges_in(self, summary: dict[str, float]) -> dict[str, tuple[float, float]]:
        """Advection may make no new extreme of a scalar."""
        scalars = (field.name for field in self._body.state_fields if not field.rank)
        return {name: (summary[f"{name}_min"], summary[f"{name}_max"]) for name in scalars}

    def _diffuse(self, fastest_rate: float) -> dict[str, float]:
        summary = self._body.summarise(self._body.next)
        if not diffusing(self._body.state_fields):
            return summary
        flowed = self._ranges_in(summary)
        self._diffusion.finish(fastest_rate, {name: flowed[name] + self._ranges[name] for name in flowed})
        return self._body.summarise(self._body.next)

"""The published scheme of Boffi and Rycroft. It is first order, and has no estimate of its error.

    1. Relax.     ε, Δχ from σⁿ and χⁿ at fixed strain, by the model's `relax_explicitly`
    2. Convect.   σ* = F [σⁿ − Δt w·∇σⁿ + Δt (J σ + σ Jᵀ − tr(J) σ) − C : ε] Fᵀ / det F
                  χ* = χⁿ + Δχ − Δt w·∇χⁿ, turned if it is a vector or a tensor
    3. Diffuse.   χⁿ⁺¹ = χ* + Δt (k ∇²χⁿ + ∇k·∇χⁿ)
    4. Project.   σⁿ⁺¹ = σ* + Δt C : Dⁿ⁺¹, by the compact operator, so ∇·σⁿ⁺¹ ≈ 0

χ stands for the model's state, w and J = ∇w are the last step's, and the box deforms by F.
"""

from ..._grid.free_modes import remove_mean
from ..._interfaces.transform import Instant
from ..._spec.spec import Spec
from ..._values.fields import STRESS, Field
from ..body.chunks import Chunk
from ..body.elasticity import Elasticity
from ..body.flow import Flow, FlowStatistics, start_stress
from ..equilibrium.equilibrium import Equilibrium
from ..step import Step
from ..transport.advection import Advection, speed_of
from ..transport.conservation import ConservationFix
from ..transport.published_diffusion import PublishedDiffusion
from ..transport.turning import Turning
from .stepper import Flowed, Outcome, Parts, Stepper


class Explicit(Stepper):
    def __init__(self, spec: Spec, parts: Parts) -> None:
        super().__init__(spec, parts)
        body, (solid,) = parts.body, parts.body.solids
        self._elasticity, self._flow = Elasticity(solid, body), Flow(spec, solid, body)
        self._advection, self._turning = Advection(body, second_order=False), Turning(body)
        self._diffusion, self._conservation = (
            PublishedDiffusion(body, not spec.time.step),
            ConservationFix(body),
        )
        self._equilibrium = Equilibrium(
            spec, body, self._stiffness, self._constraints, self._control.solve_error
        )
        self._new_velocity = body.new_velocity()

    def attempt(self, now: Instant, end: float, is_frame: bool) -> Outcome:
        body, constraints = self._body, self._constraints
        step = constraints.prescribe(now, end)
        constraints.walls.hold(step.walls)
        self._conservation.note_totals()
        statistics = self._relax_and_convect(step)
        self._conservation.apply()
        self._diffusion.add(step, statistics.fastest_rate)
        flowed = Flowed(statistics, body.summarise(body.next))
        load = self._stiffness.mean_stress(step.increment + constraints.strain_by_walls(step, body.velocity))
        step, _, stress = constraints.hold_uniform(step, statistics.stress + load)
        iterations, residual = self._project(step)
        speed = speed_of(body, self._new_velocity, step.after)
        means = constraints.means_after(step, self._new_velocity, now, stress)
        return Outcome(step, self._new_velocity, means, flowed, speed, iterations, residual)

    def accept(self, before: Instant, outcome: Outcome, count: int) -> None:
        self._body.accept(outcome.step.after)
        self._body.velocity, self._new_velocity = self._new_velocity, self._body.velocity

    def survey(self, time: float, equilibrate: bool) -> None:
        if equilibrate:
            self._equilibrium.equilibrate(time)

    def longest_step(self, strain_rate: float) -> float:
        return self._control.cautious(strain_rate)

    def _relax_and_convect(self, step: Step) -> FlowStatistics:
        body, advection, flow = self._body, self._advection, self._flow
        advection.begin(body.velocity, step.length, step.before)
        flow.begin(step)
        for chunk in body.chunks.of_all:
            for field in (STRESS, *body.state):
                chunk.pack(body.now[field.name], chunk.of(field))
            flow.relax_explicitly(chunk)
            advection.find_moves(chunk)
            advection.advect(chunk, STRESS, start_stress(chunk))
            stress_sums = self._elasticity.update_by_euler(chunk, step)
            for field in () if flow.has_strayed(chunk) else body.state:
                self._add_advection(chunk, field)
            self._turning.find(chunk, body.velocity, step)
            flow.turn(chunk, self._turning.turns(chunk))
            flow.count(chunk, body.moduli[0].field, stress_sums)
            advection.store(chunk)
        return flow.total()

    def _add_advection(self, chunk: Chunk, field: Field) -> None:
        change = self._advection.advect(chunk, field, chunk.scratch(f"{field.name} advected", field.rank))
        self._conservation.note(chunk, field, change)
        old, new = chunk.scratch(f"{field.name} before", field.rank), chunk.of(field)
        chunk.pack(self._body.now[field.name], old)
        change -= old
        new += change
        if field.is_bounded:
            new.clip(*field.bounds, out=new)

    def _project(self, step: Step) -> tuple[int, float]:
        """The compact operator is not the divergence of the load, so w is solved for before any is added."""
        body, solver, velocity = self._body, self._equilibrium.solver, self._new_velocity
        solver.prepare(self._stiffness.reference, step.after)
        self._stiffness.force(body.next[STRESS.name], step.after, 1 / (step.length * solver.unit), velocity)
        size = solver.size_of(velocity)
        # Solving for the change of velocity saves iterations, and makes moving walls still.
        if by_change := step.walls.any() or not solver.is_exact:
            solver.operator.residual(body.velocity, velocity, out=velocity)
        found = solver(velocity, size)
        if by_change:
            body.block.combine(1.0, body.velocity, 1.0, velocity)
            remove_mean(body.block, velocity)
        body.complete(velocity, step.walls)
        self._stiffness.load(body.next, velocity, step.increment, step)
        return found

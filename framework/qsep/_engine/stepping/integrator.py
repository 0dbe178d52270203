"""A run's state, and its advance from one accepted step to the next."""

import math
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._base.errors import RunError, SolveError, SpecError, warn
from ..._grid.mesh import Mesh
from ..._grid.ranks import Ranks
from ..._interfaces.transform import Instant
from ..._spec.layers import TOTAL_MASS
from ..._spec.spec import Spec, may_crack
from ..._values.fields import BACKLOG, VELOCITY, Field
from ..body import initial
from ..body.body import Body
from ..body.breakage import Breakage
from ..body.covers import covers_from_levels, level_fields
from ..body.masses import masses
from ..body.precision import precision_of
from ..equilibrium.constraints import Constraints
from ..equilibrium.stiffness import Stiffness
from ..fracture.growth import Growth
from ..step import FEW_TRIES, Geometry, Rejected, Runaway
from ..transport.backlog import Backlog, may_defer_advection
from ..transport.remap import best_shear, remap
from . import history, outputs, preflight, warnings
from .breakpoints import Breakpoints, Horizon
from .control import StepControl
from .explicit import Explicit
from .failures import failure
from .grading import coarse_flow_warning
from .implicit import Implicit
from .inertial import Inertial
from .quiet import QuietRows, may_coast
from .readings import Readings
from .stepper import Outcome, Parts, Stepper
from .surfaces import Surfaces
from .until import Until

_STEPPERS: dict[str, type[Stepper]] = {"implicit": Implicit, "explicit": Explicit, "inertial": Inertial}
_BY_A_THREAD = ", as a ligament of under a cell gave way to the held stress"
_TOO_VIOLENT = ", by a crack that ran away too violently to be followed to its end"


class Integrator:
    """Call `start` or `restore`, and then `advance`. Every rank does, and gets the same answers."""

    def __init__(self, spec: Spec, ranks: Ranks, threads: int = 1) -> None:
        self.spec = spec
        self.block = Mesh(spec.grid, spec.setting.boundaries, ranks, threads, precision=precision_of(spec))
        self.body = Body(spec, self.block, np.array(spec.transform.bind(spec.setting).start(), dtype=float))
        self._stiffness, self._control = Stiffness(self.body), StepControl(spec)
        self._constraints = Constraints(spec, self.body, self._stiffness)
        self._surfaces = Surfaces(self.body, may_reject=not spec.time.step) if spec.phases else None
        self.growth = Growth(spec, self.body) if may_crack(spec) else None
        self._backlog = Backlog(spec, self.body) if may_defer_advection(spec) else None
        self._quiet = QuietRows(spec, self.body) if may_coast(spec) else None
        self._parts = Parts(
            self.body,
            self._stiffness,
            self._constraints,
            self._control,
            self._surfaces,
            self.growth,
            self._backlog,
            self._quiet,
        )
        self.stepper = _STEPPERS[spec.time.scheme](spec, self._parts)
        models = [solid.model for solid in self.body.solids]
        self._breakpoints = Breakpoints(self._constraints, models, spec.time.end)
        self.breakage = Breakage(self.body)
        self._readings, self._until = (
            Readings(spec, self.body, self._constraints.walls),
            Until(spec.time.until),
        )
        self._contacts = self._constraints.contacts
        self.now, self.steps, self._warned = Instant(), 0, list[str]()
        self._levels: dict[Field, np.ndarray] = {}

    @property
    def velocity_gradient(self) -> np.ndarray:
        """The box's velocity gradient at this instant."""
        return self._constraints.motion.gradient(self.stepper.expected(self.now, 0.0))

    @property
    def ending(self) -> str:
        """What has ended the run, as `Result.ended_by` has it, or else nothing."""
        if self._until.passed or self.breakage.message:
            return self._until.passed or "break"
        if self.now.time >= self.spec.time.end:
            return "end"
        return "loading" if self._constraints.motion.finished(self.now) else ""

    def start(self) -> None:
        spec, body, walls = self.spec, self.body, self._constraints.walls
        self._warn(initial.fill(spec, body))
        walls.hold(walls.at(0.0))
        self._speed = walls.speed(walls.held)  # The most cells that the flow crosses in a second.
        preflight.check_step(spec, body.geometry.matrix)
        try:
            self._columns = history.first_columns(body.summarise(body.now))
        except Rejected as fault:
            raise SpecError(f"initial.from: {fault}") from None
        self._survey_body()
        self._stiffness.survey()
        if self.growth:
            self.growth.place()
        self._constraints.bind()
        if self._surfaces:
            self._surfaces.start()
        if self._contacts:
            self._contacts.start(self._constraints.standstill(0.0), walls.hold_the_solid())
        self._equilibrate_at_start()
        if self.growth:
            self.growth.check_start()
        self._columns |= masses(body, self._crack_void)
        self._until.observe(self.row())
        self.breakage.begin(may_crack=bool(self.growth))
        self._constraints.motion.observe(self.now)
        self._warn(
            initial.imbalance_warnings(spec, body) | warnings.path_warnings(spec, body.geometry.matrix)
        )

    def _equilibrate_at_start(self) -> None:
        """Tractions that act from the start have already moved the walls, and strained the box."""
        body, walls = self.body, self._constraints.walls
        moved = body.new_velocity() if self.block.loose else body.velocity[:0]
        if self.block.loose:
            self._constraints.check()
        self.stepper.first_equilibrium(moved)
        strain, travel = np.zeros((3, 3)), np.zeros((len(self.block.sides), 3))
        if self.block.loose:
            strain, travel = (
                walls.faces.mean_gradient(moved, body.geometry),
                walls.faces.mean_velocities(moved),
            )
        self.now = Instant(strain=(strain + strain.T) / 2, stress=self._mean_stress())
        self._readings.start(self.now, travel)

    def advance(self, until: float) -> None:
        """Take one step, which ends on `until` or a breakpoint of the loading if either is near."""
        self._remap()
        time, control = self.now.time, self._control
        may_start_again = not control.fixed
        while True:
            dt, (target, longest) = self._propose(until)
            end = target if dt == target - time else max(time + dt, math.nextafter(time, math.inf))
            try:
                control.check_advection(dt, self._speed)
                self._plan_lags(dt, longest, is_frame=end == until, is_corner=end == target)
                outcome = self.stepper.attempt(self.now, end, is_frame=end == until)
                control.check_advection(dt, outcome.speed)
                return self._accept(outcome)
            except Rejected as rejection:
                fault = rejection
            except SolveError as error:
                fault = Rejected(str(error).rstrip("."), 0.5, tries=FEW_TRIES)
            if control.shorten(dt, time, fault):
                self._warn(fault.warnings)
            elif self._contacts and may_start_again and isinstance(fault, Runaway):
                # A jump at a sharp edge leaves a prediction that is the wilder for a shorter step.
                control.start_again(self._contacts.start_again(time))
                self._speed, may_start_again = 0.0, False
            else:
                return self._give_up(dt, fault)

    def _plan_lags(self, dt: float, longest: float, is_frame: bool, is_corner: bool) -> None:
        """A frame has its fields in their places, and a crack is too steep to lag."""
        move, must_catch_up, quiet = (
            dt * self._speed,
            is_frame or self.body.integrity is not None,
            self._quiet,
        )
        if quiet:
            quiet.plan(dt, move, longest, is_last=is_frame or is_corner)
        if self._backlog:
            self._backlog.plan(move, must_catch_up or bool(quiet and (quiet.any_stay or quiet.spell.steps)))

    def _accept_lags(self, before: Instant, outcome: Outcome) -> None:
        (step, velocity, now, flowed, speed, *_), quiet = outcome, self._quiet
        if self._backlog:
            passed_over = quiet.stay if quiet and quiet.any_stay else None
            self._backlog.accept(step, velocity, speed, flowed.statistics.participation, passed_over)
        if quiet:
            quiet.accept(
                step.length, step.length * speed, flowed.damping, now.stress - before.stress, flowed.busyness
            )

    def _give_up(self, dt: float, fault: Rejected) -> None:
        """End the run as broken, if that is why no step can be taken. Otherwise raise the failure."""
        time, breakage = self.now.time, self.breakage
        if self._surfaces:
            self._surfaces.move_back()
        self._survey_body()
        if isinstance(fault, Runaway):
            # Under a held stress, the last ligament may go within a step.
            if ending := breakage.end_if_parted(time):
                return self._warn(ending)
            if self._constraints.holds_stress(time) and breakage.hangs_by_a_thread():
                return self._warn(breakage.end(time, _BY_A_THREAD))
        if self.growth and self.growth.runs_at(time):
            return self._warn(breakage.end(time, _TOO_VIOLENT))
        raise failure(self._parts, breakage, time, dt, fault)

    def _propose(self, until: float) -> tuple[float, Horizon]:
        """The step to try, and the horizon towards which it is one of some equal steps."""
        now, control = self.stepper.expected(self.now, self.now.step), self._control
        rate, stated = self._constraints.strain_rate(now), self._breakpoints.stated(now, until)
        limit = min(stated.longest, self.stepper.longest_step(rate))
        if self.growth:
            limit = min(limit, self.growth.longest_step(now.time, rate))
        speed = self._speed + self._constraints.walls.added_speed(now.time)
        dt = control.propose(stated.target - now.time, rate, speed, limit)
        if control.fixed or (sampled := self._breakpoints.sampled(now, stated, dt)) == stated:
            return dt, stated
        dt = control.propose(sampled.target - now.time, rate, speed, min(dt, sampled.longest))
        return dt, sampled

    def _accept(self, outcome: Outcome) -> None:
        before, now, constraints = self.now, outcome.means, self._constraints
        work_of_walls = constraints.walls.uneven_work(
            outcome.step, outcome.velocity, before.stress, now.stress
        )
        if self._contacts:
            work = self._contacts.work(
                outcome.step, outcome.velocity, constraints.walls.even_gradient(outcome.step)
            )
            work_of_walls += work / outcome.step.middle.volume
            self._contacts.accept(outcome.step)
        history.add_step(self._columns, before, outcome, work_of_walls)
        self.now, self.steps, self._speed = now, self.steps + 1, outcome.speed
        self._accept_lags(before, outcome)
        self.stepper.accept(before, outcome, self.steps)
        if TOTAL_MASS in self._columns:
            self._columns |= masses(self.body, self._crack_void)
        self._readings.advance(outcome.step, outcome.velocity, now, self._stiffness.row_traces)
        self._control.accept(now.step, outcome.flowed.usage)
        if self._contacts and not self._control.fixed and (fresh := self._contacts.listen(outcome.step)):
            self._control.start_again(fresh)
            self._speed = 0.0
        if self.growth:
            self._warn(self.growth.warnings(now.time))
            if self.growth.gives_way(now.time, self._columns["work"]):
                self._warn(self.breakage.end(now.time, ", under a held load that it can no longer bear"))
        self._warn(
            self.breakage.observe(
                now, constraints.shortfall(now), bool(self.growth and self.growth.has_broken)
            )
        )
        constraints.motion.observe(now)
        self._warn(
            warnings.step_warnings(self.spec, self._parts, outcome, self.steps, self._columns["dissipation"])
        )
        self._warn(self._readings.warnings())
        if self._until.values:
            self._until.observe(self.row())
        if self._contacts:
            self._warn(self._contacts.watch.observe(outcome.step))
            self._warn(self._contacts.watch.at_the_end() if self.ending else {})
        if self.block.is_graded and (self.ending or not self.steps % warnings.STEPS_BETWEEN_CHECKS):
            self._warn(coarse_flow_warning(self.body, now))

    def note_change(self, of_stress: bool) -> None:
        """Call it once the body's fields have been changed from outside."""
        if self._quiet:
            self._quiet.start_afresh()
        self._survey_body()
        self.stepper.survey(self.now.time, equilibrate=of_stress)
        self._columns.update(self.body.summarise(self.body.now))
        if of_stress:
            self.now = replace(self.now, stress=self._mean_stress())
            self._readings.note_change(self.now)

    def _mean_stress(self) -> np.ndarray:
        return self._constraints.as_held(self.now.time, self.body.mean_stress(self.body.now))

    def _survey_body(self) -> None:
        try:
            self.body.survey(self.now.time)
        except Rejected as fault:
            raise RunError(f"At t = {self.now.time:.6g} s, {fault}.") from None
        if self.growth and self.growth.damage.has_started:
            self.growth.damage.survey()

    @property
    def _crack_void(self) -> np.ndarray | None:
        return self.growth.damage.void if self.growth and self.growth.damage.has_started else None

    def _warn(self, messages: dict[str, str]) -> None:
        for name, message in messages.items():
            if name not in self._warned:
                self._warned.append(name)
                if self.block.ranks.is_root:
                    warn(message)

    def _remap(self) -> None:
        body, grid, walls, before = (
            self.body,
            self.spec.grid,
            self._constraints.walls,
            self._columns["remaps"],
        )
        remapping: Any = self._surfaces.remapping if self._surfaces else partial(nullcontext, [])
        while grid.remap and (shear := best_shear(grid, self.block.wraps, body.geometry.inverse)):
            if self._quiet:
                self._quiet.end_spell()
                if self._quiet.spell.steps:  # The rows would be mixed, so they first wake.
                    return
            with remapping() as others:
                remap(body, shear, [*others, *self._backlog_arrays.values()])
                self._survey_body()
            walls.relabel(shear, self.now)
            self._columns["remaps"] += 1
        if self._columns["remaps"] > before:
            body.set_walls(body.velocity, walls.held)
            if not self.spec.initial.branch:
                matrix = self._constraints.motion.without_rounding(body.geometry.matrix, self.now.time)
                body.geometry = Geometry(self.block, matrix)
            # The new stencil sees another small divergence, which would otherwise become a velocity.
            self.stepper.survey(self.now.time, equilibrate=True)

    def row(self) -> dict[str, float]:
        """The history's row for this instant."""
        means, reactions = history.means_of(self.now), self._constraints.walls.torques()
        others = (self._contacts.columns() if self._contacts else {}) | (
            self.growth.columns if self.growth else {}
        )
        return {
            "time": self.now.time,
            "step": self.steps,
            **means,
            **self._columns,
            **reactions,
            **self._readings.columns,
            **{name: value for name, value in others.items() if name not in self._columns},
        }

    def output(self, name: str) -> tuple[Field, np.ndarray]:
        """A field and the block's values of it, which last until the next call or step."""
        if name == VELOCITY.name:
            find = partial(self.stepper.present_velocity, self.now)
            return VELOCITY, outputs.physical_velocity(self.body, find, self.velocity_gradient)
        return outputs.cell_field(self.spec, self.body, self._contacts, self._crack_void, name)

    def arrays(self, has_levels: bool = False) -> dict[Field, np.ndarray]:
        """Views of the fields that a checkpoint holds.

        An earlier one has each phase's level, and no covers.
        """
        body = self.body
        arrays = {field: body.now[name] for name, field in body.fields.items()} | {VELOCITY: body.velocity}
        self._levels = {field: self.block.field(1) for field in level_fields(self.spec) if has_levels}
        arrays |= (
            self.stepper.arrays()
            | self._backlog_arrays
            | (self._levels or (self._surfaces.arrays() if self._surfaces else {}))
        )
        return {field: self.block.interior(values) for field, values in arrays.items()}

    def record(self) -> dict[str, Any]:
        """All else that a checkpoint holds, as JSON data."""
        return {
            "now": {name: np.asarray(value).tolist() for name, value in vars(self.now).items()},
            "steps": self.steps,
            "speed": self._speed,
            "columns": list(self._columns.items()),
            "warned": self._warned,
            "motion": self._constraints.motion.state,
            "strides": {name: sampler.stride for name, sampler in self._breakpoints.samplers.items()},
            **{name: part and part.record() for name, part in self._recorded_parts.items()},
            "stepper": self.stepper.record(),
            "upper_nodes": [self.block.upper_nodes(velocity) for velocity in self._velocities],
        }

    def restore(self, record: dict[str, Any]) -> None:
        """Go on from a record, once the `arrays` are filled."""
        means: Any = {name: np.array(v) if isinstance(v, list) else v for name, v in record["now"].items()}
        self.now, self.steps, self._speed = Instant(**means), record["steps"], record["speed"]
        self._columns, self._warned, walls = (
            dict(record["columns"]),
            list(record["warned"]),
            self._constraints.walls,
        )
        for name, stride in record["strides"].items():
            self._breakpoints.samplers[name].stride = stride
        walls.held = walls.at(self.now.time)  # The oldest checkpoints have no record of them.
        for name, part in self._recorded_parts.items():
            if record[name]:
                part.restore(record[name])
        self._constraints.bind()
        self._constraints.motion.state = record["motion"]
        for velocity, planes in zip(self._velocities, record["upper_nodes"]):
            self.block.set_upper_nodes(velocity, planes)
        self.block.fill_corners(self.body.velocity)
        self.block.set_walls(self.body.velocity, walls.held)
        if self._levels:
            covers_from_levels(self.body, list(self._levels.values()))
        self._survey_body()
        self.stepper.restore(record["stepper"], self.now.time)
        if self._surfaces and self._levels:
            self._levels.clear()
            self._surfaces.start()
            # Slivers bore load then. What that leaves out of balance would otherwise become a velocity.
            self.stepper.survey(self.now.time, equilibrate=True)
        self._until.observe(self.row())

    @property
    def _backlog_arrays(self) -> dict[Field, np.ndarray]:
        return {BACKLOG: self._backlog.displacement} if self._backlog else {}

    @property
    def _velocities(self) -> list[np.ndarray]:
        return [self.body.velocity, *self.stepper.arrays().values()]

    @property
    def _recorded_parts(self) -> dict[str, Any]:
        return {
            "body": self.body,
            "stiffness": self._stiffness,
            "walls": self._constraints.walls,
            "control": self._control,
            "breakage": self.breakage,
            "surfaces": self._surfaces,
            "readings": self._readings,
            "until": self._until,
            "contacts": self._contacts,
            "fracture": self.growth,
            "backlog": self._backlog,
            "quiet": self._quiet,
        }

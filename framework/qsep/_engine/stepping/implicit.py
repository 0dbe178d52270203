"""The default scheme. It is second order in time, and takes one solve a step.

Each solid has its own stress σ and fills a fraction f of each cell, and χ stands for the state. A uniform box
is one solid, with f = 1.

    Predict.   w̃ and B̃: the velocity and the box's motion in the middle of the step, from the last two steps
    Move.      Each phase by Δt w̃, keeping its volume, and from those each f, and what touches
    Update.    σ* and χⁿ⁺¹ in each cell, advected and loaded by the prediction, relaxed by the model,
               and weakened by any damage
    Solve.     σⁿ⁺¹ = σ* + C : (Δt ∇δw + δB), with the δw and δB for which ∇·Σ f σⁿ⁺¹ = 0
    Judge.     With `time.imbalance` or growing damage, Move, Update and Solve are repeated until they agree
"""

from typing import Any

import numpy as np

from ..._base.tensors import norm
from ..._interfaces.transform import Instant
from ..._spec.spec import Spec
from ..._values.fields import EARLIER_VELOCITY, Field
from ..equilibrium.equilibrium import Equilibrium
from ..transport.advection import speed_of
from .iterations import EquilibriumIterations
from .local_update import LocalUpdate
from .predictor import Predictor
from .stepper import Outcome, Parts, Stepper


class Implicit(Stepper):
    def __init__(self, spec: Spec, parts: Parts) -> None:
        super().__init__(spec, parts)
        body, stiffness, constraints, control, *_ = parts
        self._predictor = Predictor(spec, body, constraints.walls)
        self._local_update = LocalUpdate(spec, parts)
        self._equilibrium = Equilibrium(spec, body, stiffness, constraints, control.solve_error)
        self._iterations = EquilibriumIterations(spec, parts)

    def attempt(self, now: Instant, end: float, is_frame: bool) -> Outcome:
        step = self._constraints.prescribe(self._predictor.means(now, end - now.time), end)
        contacts = self._constraints.contacts
        has_turned = bool(contacts and contacts.turn(now.time, now.step, end))
        if has_turned or (self._growth and self._growth.has_jumped):
            self._predictor.start_from_rest()
        velocity = self._predictor.velocity(now, step)
        self._iterations.begin(step)
        while True:
            if self._surfaces and self._iterations.may_move_surfaces:
                self._surfaces.move(step, velocity)
                if contacts:
                    contacts.locate(
                        step, velocity, step.length / now.step if now.step and not has_turned else 0.0
                    )
            elif contacts:
                contacts.predict(step, velocity)
            flowed = self._local_update.apply(step, velocity, is_repeat=self._iterations.count > 0)
            self._predictor.forget()  # The solve corrects its velocity in place.
            allowed_imbalance = self._iterations.allowed_imbalance(flowed.statistics)
            solution = self._equilibrium.solve(
                step, velocity, flowed.statistics.stress, allowed_imbalance, is_frame
            )
            if self._iterations.have_converged(solution, velocity):
                break
            step = self._iterations.extrapolate(solution.step, velocity)
        means = self._constraints.means_after(solution.step, velocity, now, solution.stress)
        speed = speed_of(self._body, velocity, solution.step.after)
        return Outcome(
            solution.step,
            velocity,
            means,
            flowed,
            speed,
            self._iterations.solver_iterations,
            solution.residual,
        )

    def accept(self, before: Instant, outcome: Outcome, count: int) -> None:
        now, statistics = outcome.means, outcome.flowed.statistics
        self._body.accept(outcome.step.after)
        self._predictor.accept(before, now, statistics.stiffness, count)
        self._local_update.accept(outcome.flowed)
        if self._surfaces:
            self._surfaces.accept(outcome.step)
        if self._growth:
            self._growth.accept(outcome.step, count)
        self._equilibrium.iterative.accept(norm(now.strain - before.strain) / now.step + statistics.rate)

    def survey(self, time: float, equilibrate: bool) -> None:
        self._local_update.survey()
        if equilibrate:
            self._predictor.forget()
            self._equilibrium.equilibrate(time)

    def first_equilibrium(self, moved: np.ndarray) -> None:
        self._local_update.survey()
        self._equilibrium.equilibrate(0.0, moved if self._body.block.loose else None)

    def expected(self, now: Instant, dt: float) -> Instant:
        return self._predictor.means(now, dt)

    def present_velocity(self, now: Instant, out: np.ndarray) -> None:
        self._predictor.present_velocity(now, out)

    def arrays(self) -> dict[Field, np.ndarray]:
        return {EARLIER_VELOCITY: self._predictor.other_velocity}

    def record(self) -> dict[str, Any]:
        iterative = self._equilibrium.iterative
        pace = [iterative.pace, iterative.slowing]
        return {"predictor": self._predictor.record(), "pace": pace, "greatest_load": iterative.greatest_load}

    def restore(self, record: dict[str, Any] | None, time: float) -> None:
        # The oldest checkpoints have some divergence in the stress, which would otherwise become a velocity.
        self.survey(time, equilibrate=record is None)
        if record:
            self._predictor.restore(record["predictor"])
            iterative = self._equilibrium.iterative
            iterative.pace, iterative.slowing = record["pace"]
            iterative.greatest_load = record["greatest_load"]

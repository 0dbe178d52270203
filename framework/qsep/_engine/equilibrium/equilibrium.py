"""The equilibrium problem. Find the velocity w, and the free parts B of the box's motion, for which

    ∇·Σ f [σ* + C : (Δt ∇δw + δB)] = 0,   subject to the constraints

over the solids, with their fractions f. σ* has the elastic load of a prediction, and δw and δB are what that
lacked. Solving for those alone makes the solve's own error a share of theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.tensors import norm
from ..._grid import field_kernels
from ..._grid.free_modes import drift_of
from ..._spec.spec import Spec
from ..._values.fields import STRESS
from ..body.body import Body
from ..step import NO_STRAIN, Step
from .constraints import Constraints
from .heterogeneous import IterativeSolve
from .linear_solver import Solver
from .problem import Correction, Problem
from .stiffness import Stiffness

# Of solves in a row, each for what the last one left.
_MOST_SOLVES, _MOST_UNIFORM_SOLVES, _MOST_CONTACT_SOLVES = 8, 3, 20
# What a frame's solve may leave, as a share of what another step's may.
_OF_A_FRAME = 0.01


class Solution(NamedTuple):
    """The `step` with the box's true motion, the mean `stress` after it, and the rest of a `Correction`."""

    step: Step
    stress: np.ndarray
    iterations: int
    residual: float
    imbalance: float
    late_speed: float
    # In a uniform body, the size of the mean stress that the box's correction added.
    held_by: float


class Equilibrium:
    def __init__(
        self, spec: Spec, body: Body, stiffness: Stiffness, constraints: Constraints, allowed_error: float
    ) -> None:
        self._body, self._block, self._stiffness, self._constraints = body, body.block, stiffness, constraints
        self.solver = Solver(spec, body.block)
        self.iterative = IterativeSolve(body, stiffness, constraints, self.solver, allowed_error)

    def solve(
        self, step: Step, velocity: np.ndarray, mean_stress: np.ndarray, allowed: float, is_frame: bool
    ) -> Solution:
        """Correct the predicted velocity in place, and the body's `next` stress, whose mean is given.

        If the imbalance is over that `allowed`, the answer is only a better prediction.
        """
        body, constraints, held_by = self._body, self._constraints, 0.0
        if body.is_uniform:
            # No δw changes the mean stress, so δB is known at once, and δw is found with the final T.
            step, box, mean_stress = constraints.hold_uniform(step, mean_stress)
            held_by = norm(self._stiffness.mean_stress(box)) if box.any() else 0.0
            found = self._correct(Problem(body.next, step, velocity, allowed, box=box, is_frame=is_frame))
        else:
            found = self._correct(Problem(body.next, step, velocity, allowed, hold=constraints.correction))
            step = constraints.corrected(step, found.box)
            mean_stress = mean_stress if found.imbalance > allowed else body.mean_stress(body.next)
        return Solution(
            step, mean_stress, found.iterations, found.residual, found.imbalance, found.late_speed, held_by
        )

    def equilibrate(self, time: float, moved: np.ndarray | None = None) -> None:
        """Bring the present stress into equilibrium in no time. The box and the walls are held still.

        The displacement is added to `moved`, which is a field of zeros.
        """
        step, contacts = self._constraints.standstill(time), self._constraints.contacts
        if contacts:
            contacts.locate(step, np.zeros_like(self._body.velocity), steps_ahead=0.0)
        self._correct(Problem(self._body.now, step, moved))
        if contacts:
            contacts.accept(step)

    def _correct(self, problem: Problem) -> Correction:
        """Solve, and add the answer's stress and velocity, until nothing is left that matters."""
        body, block, step, velocity = self._body, self._block, problem.step, problem.velocity
        self.solver.prepare(self._stiffness.reference, step.after)
        self._stiffness.mix_moduli()
        solve, so_far = self._solve_uniform if body.is_uniform else self.iterative.solve, Correction()
        contacts = self._constraints.contacts
        while not so_far.is_final and so_far.solves < (_MOST_CONTACT_SOLVES if contacts else _MOST_SOLVES):
            with body.workspace.vectors() as change:
                found = solve(problem, so_far, change)
                so_far = so_far.then(found)
                block.fill_corners(change, depth=1)
                if so_far.imbalance <= problem.allowed_imbalance:  # Or else the local update is made again.
                    self._stiffness.load(problem.arrays, change, found.box, step)
                if (
                    contacts
                    and not contacts.settle(step, change)
                    and so_far.imbalance <= problem.allowed_imbalance
                ):
                    so_far = so_far._replace(is_final=False, is_for_contact=so_far.is_final)
                if velocity is not None:
                    # No solve sees a uniform drift, so predictions would let one grow from rounding errors.
                    drift = drift_of(block, velocity, step.after.matrix)
                    drift = contacts.unsupported(drift) if contacts else drift
                    field_kernels.add_offset(
                        -drift, change, velocity, block.nodes.rows, block.nodes.row_length
                    )
                    body.complete(velocity, step.walls)
        if contacts:
            contacts.conclude()
        if so_far.imbalance <= problem.allowed_imbalance:
            body.extend(problem.arrays)
        return so_far

    def _solve_uniform(self, problem: Problem, so_far: Correction, change: np.ndarray) -> Correction:
        """A δw = ∇·σ*/Δt, where A w = −∇·(C : ∇w). The spec's solver takes that as it is."""
        block, solver, step = self._block, self.solver, problem.step
        solver.loosen(
            solver.tolerance_of_a_step * step.takes_time * (_OF_A_FRAME if problem.is_frame else 1.0)
        )
        # An iterative solver's tolerance is a share of the whole motion's force.
        size, box = 0.0, NO_STRAIN if so_far.solves else problem.box
        if not solver.is_exact and problem.velocity is not None:
            solver.operator.apply(problem.velocity, change)
            size = solver.size_of(change)
        self._stiffness.force(
            problem.arrays[STRESS.name], step.after, 1 / (step.length * solver.unit), change
        )
        size, imbalance = max(size, solver.size_of(change)), 0.0
        if problem.allowed_imbalance == math.inf:
            iterations, residual = solver(change, size)
        else:
            with self._body.workspace.vectors() as force:
                block.combine(1.0, change, 0.0, force)
                iterations, residual = solver(change, size)
                power = solver.unit * block.dot(force, change) / math.prod(block.cells)
            energy = step.length**2 * power + float(np.vdot(box, self._stiffness.mean_stress(box)))
            imbalance = math.sqrt(2 * self._stiffness.reference.shear * abs(energy))
        is_final = not solver.stopped_short(residual) or so_far.solves + 1 == _MOST_UNIFORM_SOLVES
        return Correction(
            box, iterations, residual, imbalance, is_final or imbalance > problem.allowed_imbalance
        )

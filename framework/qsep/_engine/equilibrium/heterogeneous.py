"""The solve of a heterogeneous body: conjugate gradients, preconditioned by the reference material's solve.

A transform's elastic correction is that solve for the box's motion.

A void is at first a faint fluid, which keeps no stress from step to step. That bounds the iterations, and
gives the void a smooth velocity. It resists a change from the prediction more than it drags on the
prediction. If the fluid may have borne a share of the load that matters, a second solve finds the answer
without it.
"""

import math

import numpy as np

from ..._base.errors import SolveError
from ..._base.tensors import norm
from ..._grid.krylov import Vector, Vectors, conjugate_gradients
from ..body import bearing_kernels
from ..body.body import Body
from ..step import NO_STRAIN
from .constraints import Constraints
from .linear_solver import Solver
from .problem import Correction, Problem
from .stiffness import Stiffness, Weights

# A void's moduli, as a share of the softest solid's, and the most of its predicted velocity that it keeps.
_VOID_STIFFNESS, _VOID_COASTING = 0.02, 0.95
_WITH_FLUID, _WITHOUT_FLUID = Weights(1.0, _VOID_STIFFNESS), Weights(1.0, 1e-6)
# Contact needs many second solves, and with no fluid at all each would take hundreds of iterations. It is
# not for other samples, since even this much would bridge a thin slit and shield its tip.
_WITH_THIN_FLUID = Weights(1.0, 1e-3)
# The fluid may bear this share of the error that a step is allowed.
_FLUID_SHARE = 0.2
# If the box would strain by this much more without the fluid, the solids cannot hold its stress.
_LOOSE_STRAIN = 0.1
# The load is this many times the mean stress, which is far below the rms in a lattice, down to a share of
# that.
_MEANS_IN_A_LOAD, _LEAST_LOAD = 3.0, 0.1
# Of the greatest load so far. A sample that has lost more, as a neck does, is not solved ever more finely.
_SPENT_LOAD = 0.25
# The error is cut by this, since the next step corrects what is left, or by the second if the step is redone.
_CUT, _ROUGH_CUT = 0.25, 0.5
# It ends within these shares of the error that a step is allowed, as a share of the rms stress.
_FINEST, _COARSEST = 0.002, 0.02
# Less than this is slow to remove beside a void, and is mostly in its fluid.
_FINEST_WITH_VOIDS = 0.005
# If more of σ* than this was out of balance, its size was no measure of the answer's.
_MOSTLY_UNBALANCED = 0.5
# The cells' mean volume over the finest's, by their squared stress, beyond which the errors allowed shrink.
_MOST_GRADING = 4.0
_PRECONDITIONER_TOLERANCE = 0.05
_MOST_ITERATIONS = 2000


class IterativeSolve:
    """Its error is the rms of the stress that is out of balance."""

    def __init__(
        self, body: Body, stiffness: Stiffness, constraints: Constraints, solver: Solver, allowed_error: float
    ) -> None:
        self._body, self._block, self._stiffness, self._solver = body, body.block, stiffness, solver
        block = body.block
        self._walls, self._contacts, self._nodes = constraints.walls, constraints.contacts, block.nodes
        self._error_of_a_step = allowed_error
        # The solid's rate of strain, and that over the one before if it has fallen. A void slows as much.
        self.pace, self.slowing = 0.0, 1.0
        self._weights, self._load, self.greatest_load = _WITH_FLUID, 0.0, 0.0

    def accept(self, pace: float) -> None:
        self.pace, self.slowing = pace, pace / self.pace if pace < self.pace else 1.0
        self.greatest_load = max(self.greatest_load, self._load)

    def solve(self, problem: Problem, so_far: Correction, change: np.ndarray) -> Correction:
        """Put δw in `change`. Raises SolveError if it does not converge."""
        body, block, step, factor = (
            self._body,
            self._nodes,
            problem.step,
            1 / (problem.step.length * self._solver.unit),
        )
        self._solver.loosen(_PRECONDITIONER_TOLERANCE)
        mean, self._size, size_by_count = self._stiffness.borne_force(
            problem.arrays, step.after, factor, change
        )
        # If coarse cells hold most of the stress, its rms would hide an error in the fine ones.
        in_fine_cells = math.sqrt(_MOST_GRADING) * size_by_count / self._size if self._size else 1.0
        self._allowed_error = self._error_of_a_step * min(1.0, in_fine_cells)
        self._walls.add_loads(step, factor, change)
        if self._contacts:
            self._contacts.add_forces(step.after, factor, change)
        self._block.zero_walls(change)
        self._problem, self._is_first, self._errors = problem, not so_far.solves, list[float]()
        has_fluid = self._is_first or so_far.is_for_contact
        is_thinned = bool(self._contacts) and not has_fluid and self._weights is _WITH_FLUID
        self._weights = _WITH_FLUID if has_fluid else _WITH_THIN_FLUID if is_thinned else _WITHOUT_FLUID
        self._load_share = 1.0
        if (body.has_gaps or self._block.loose) and self._size:
            self._load_share = float(np.clip(_MEANS_IN_A_LOAD * norm(mean) / self._size, _LEAST_LOAD, 1.0))
        self._load = self._load_share * self._size
        if self._contacts:  # As a tool lets go, its greatest load stays the measure of an error.
            self._load_share /= max(self._contacts.load_left(), self._load_share)
        elif body.has_voids and self._size:
            self._load_share = max(self._load_share, min(_SPENT_LOAD * self.greatest_load / self._size, 1.0))
        with body.workspace.vectors(3) as lent:
            solution, direction, work = map(Vector, np.split(lent, 3))
            residual, self._solution, drag = Vector(change, -mean / step.length), solution, 0.0
            if body.has_gaps and problem.velocity is not None and self._is_first:
                drag = self._add_drag(Vector(problem.velocity, step.increment / step.length), residual, work)
            block.combine(0.0, change, 0.0, solution.field)
            self._energy = self._resistance = 0.0
            vectors = Vectors(solution, residual, direction, work)
            iterations = conjugate_gradients(
                block, vectors, self._precondition, self._apply, _MOST_ITERATIONS
            )
            if self._is_loose:
                change.fill(0.0)
                return Correction(NO_STRAIN, iterations, so_far.residual, is_final=True)
            block.combine(1.0, solution.field, 0.0, change)
        if iterations == _MOST_ITERATIONS:
            raise SolveError(
                f"there is no equilibrium after {iterations} iterations. The moduli may differ too much"
            )
        first, last, size = self._errors[0], self._errors[-1], self._size
        fluid = self._weights.voids * (has_fluid or is_thinned)
        in_fluid = body.has_gaps * (drag + self._stress_of(fluid * self._resistance))
        is_resisted = in_fluid > _FLUID_SHARE * self._allowed_error * self._load_share * size
        is_final = self._is_rough or not (is_resisted or first > _MOSTLY_UNBALANCED * size)
        box = NO_STRAIN + step.length * solution.box
        is_late = body.has_gaps and not (is_final and has_fluid)
        speed = math.sqrt(block.dot(change, change) / math.prod(block.cells)) if is_late else 0.0
        return Correction(box, iterations, last / size if size else 0.0, first, is_final, late_speed=speed)

    def _stress_of(self, power: float) -> float:
        """The rms stress in the reference material that has this power."""
        return self._problem.step.length * math.sqrt(2 * self._stiffness.reference.shear * max(power, 0.0))

    def _add_drag(self, predicted: Vector, residual: Vector, work: Vector) -> float:
        """It smooths the void's velocity, and acts on the solids only as they slow.

        Returns that rms stress.
        """
        weight, on_solids = (_VOID_STIFFNESS * (1 - kept * self.slowing) for kept in (_VOID_COASTING, 1.0))
        power, share = self._power(predicted, work, Weights(0.0, weight)), on_solids / weight
        # An eased drag is not in balance by itself, so it would push along any motion that nothing resists.
        share = 1.0 if self._block.admits_uniform_strain else share
        bearing_kernels.ease_on_solids(work.field, self._body.unbroken_shares(), self._nodes.layout, share)
        self._nodes.combine(-1.0, work.field, 1.0, residual.field)
        residual.box = residual.box - share * work.box
        return share * self._stress_of(weight * power)

    def _apply(self, motion: Vector, out: Vector) -> float:
        self._block.fill_corners(motion.field, depth=1)
        power = self._power(motion, out, self._weights)
        if self._contacts:
            power += self._contacts.resist(
                motion.field, self._problem.step.after, self._solver.unit, out.field
            )
        # The iterations add up to δw·A δw, which bounds the power with which the fluid resists.
        self._resistance += self._energy**2 / power if power > 0 else 0.0
        return power

    def _power(self, motion: Vector, out: Vector, weights: Weights) -> float:
        geometry, unit = self._problem.step.after, self._solver.unit
        out.box, power = self._stiffness.apply(motion, geometry, weights, unit, out.field)
        return power + float(np.sum(motion.box * out.box))

    @property
    def _is_loose(self) -> bool:
        strain = self._problem.step.length * norm(self._solution.box)
        return self._body.has_gaps and not self._is_first and strain > _LOOSE_STRAIN

    def _precondition(self, residual: Vector, out: Vector) -> float:
        # In one material, an iteration does at least what a uniform body's solve does.
        if (self._errors and self._is_rough and self._stiffness.is_one_material) or self._is_loose:
            return 0.0
        block, step = self._block, self._problem.step
        self._solver(out.field, 0.0)
        if self._contacts:
            self._contacts.shift(residual.field, step.after, self._solver.unit, out.field)
        energy, out.box = (
            self._solver.unit * self._nodes.dot(residual.field, out.field) / block.extent,
            0.0,
        )
        if (box := self._problem.hold(step.end, -step.length * residual.box)) is not None:
            out.box = box / step.length
            energy += float(np.vdot(out.box, self._stiffness.mean_stress(out.box)))
        if not math.isfinite(energy):
            raise SolveError("the forces are not finite")
        self._errors.append(self._stress_of(energy))
        self._energy = energy
        self._size = max(self._size, self._errors[0])
        return energy if self._errors[-1] > self._target else 0.0

    @property
    def _is_rough(self) -> bool:
        return self._is_first and self._errors[0] > self._problem.allowed_imbalance

    @property
    def _target(self) -> float:
        first, coarsest = self._errors[0], _COARSEST * self._allowed_error * self._load_share * self._size
        if self._is_rough:
            return _ROUGH_CUT * first
        finest = (_FINEST_WITH_VOIDS if self._body.has_gaps else _FINEST) / _COARSEST * coarsest
        return min(max(_CUT * first, finest), coarsest) if self._is_first else coarsest

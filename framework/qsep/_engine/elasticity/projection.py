"""The projection: finding the velocity whose elastic stress restores equilibrium, and adding that stress."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.errors import SolveError
from ..._grid.block import Block
from ..._grid.krylov import ConjugateGradients, Preconditioner
from ..._grid.operator import ElasticOperator
from ..._interfaces.solver import Solve
from ..._spec.spec import Spec
from ..._values.fields import STRESS, Rank
from ..sample import Sample
from ..step import Rejected, Step
from .elasticity import Elasticity

# A shorter step seldom cures a failed solve or an overflow, so few are tried.
FEW_TRIES = 3
# For the iteration around a solver that takes only the compact operator. A field that is rough from cell
# to cell needs about 25 iterations for each cell across the grid.
_TOLERANCE, _ITERATIONS_FOR_A_CELL = 1e-6, 200


@dataclass(frozen=True)
class Balance:
    """`speed` is the most cells that the new velocity crosses in a second."""

    speed: float
    iterations: int = 0
    residual: float = 0.0


def load_next_stress(sample: Sample, elasticity: Elasticity, velocity: np.ndarray, step: Step) -> float:
    """Add the step's elastic load. Returns the velocity's speed, or raises Rejected if that is not finite."""
    speed = elasticity.load(
        sample.next[elasticity.stress_name], velocity, step.length, step.increment, step.after
    )
    if speed == math.inf:
        cell, value = sample.first_fault(velocity, np.isfinite) or ((), speed)
        raise Rejected(f"velocity is {value} in cell {cell}", tries=FEW_TRIES)
    return speed


def _only_preconditions(spec: Spec, staggered: bool) -> bool:
    return staggered and not spec.solver.takes_staggered(spec.setting)


def _iterated(kind: str, block: Block, solve_compact: Solve) -> Solve:
    """Conjugate gradients on the staggered operator, with each iteration a solve of the compact one."""

    def preconditioner_for(operator: ElasticOperator) -> Preconditioner:
        compact = operator.compact()

        def precondition(load: np.ndarray, out: np.ndarray) -> None:
            out[...] = load
            solve_compact(compact, out, math.sqrt(block.dot(load, load)))

        return precondition

    return ConjugateGradients(
        kind, block, preconditioner_for, _TOLERANCE, _ITERATIONS_FOR_A_CELL * max(block.cells)
    )


def bind_solver(spec: Spec, block: Block, staggered: bool) -> Solve:
    solve = spec.solver.bind(spec.setting, block)
    return _iterated(spec.solver.kind, block, solve) if _only_preconditions(spec, staggered) else solve


def solver_bytes(spec: Spec, ranks: int, staggered: bool) -> float:
    """For each cell."""
    around = (
        ConjugateGradients.memory(spec.grid.cells, ranks) if _only_preconditions(spec, staggered) else 0.0
    )
    return spec.solver.memory(spec.setting, ranks) + around


class Projection:
    """Solves A w = ∇·σ*/Δt, where A w = −∇·(C : ∇w), and then sets σ = σ* + Δt C : D."""

    def __init__(self, spec: Spec, sample: Sample, elasticity: Elasticity, staggered: bool) -> None:
        self._sample, self._block, self._elasticity, self._staggered = (
            sample,
            sample.block,
            elasticity,
            staggered,
        )
        self.solve = bind_solver(spec, sample.block, staggered)

    def project(self, step: Step) -> Balance:
        """From the `next` stress, which is σ*, find the `next` velocity, and complete that stress."""
        sample, block = self._sample, self._block
        old, new = sample.velocity, sample.next_velocity
        operator = self._elasticity.operator(step.after, self._staggered)
        squares = self._elasticity.force(sample.next[STRESS.name], step.after, 1 / step.length, new)
        # Solving for the change of velocity saves iterations, and makes moving walls still.
        by_change = step.walls.any() or not getattr(self.solve, "exact", False)
        if by_change:
            operator.residual(old, new, out=new)
        block.zero_walls(new)
        try:
            iterations, residual = self.solve(operator, new, math.sqrt(block.ranks.total(squares)))
        except SolveError as error:
            raise Rejected(str(error).rstrip("."), 0.5, tries=FEW_TRIES) from None
        if by_change:
            block.combine(1.0, old, 1.0, new)
        block.fill_corners(new, depth=1)
        block.set_walls(new, step.walls)
        return Balance(load_next_stress(sample, self._elasticity, new, step), iterations, residual)

    def settle(self) -> None:
        """Bring the present stress into equilibrium, in no time."""
        sample, block, elasticity = self._sample, self._block, self._elasticity
        stress, shift = sample.now[STRESS.name], sample.scratch("settling shift", Rank.VECTOR)
        if size := math.sqrt(block.ranks.total(elasticity.force(stress, sample.geometry, 1.0, shift))):
            block.zero_walls(shift)
            self.solve(elasticity.operator(sample.geometry, self._staggered), shift, size)
            block.fill_corners(shift, depth=1)
            elasticity.load(stress, shift, 1.0, np.zeros((3, 3)), sample.geometry)

"""Preconditioned conjugate gradients."""

import math
from collections.abc import Callable

import numpy as np

import qsep

# precondition(load, out) is a symmetric positive approximation to out = A⁻¹ load. It keeps the load.
Preconditioner = Callable[[np.ndarray, np.ndarray], None]
_RESTARTS = 4
_ROUNDING = float(np.finfo(float).eps)


def _remove_mean(block: qsep.Block, field: np.ndarray) -> None:
    """In a periodic box, where a uniform velocity is free and a uniform force cannot be balanced."""
    if all(block.wraps):
        total = sum(block.ranks.gather_all(block.stored(field).sum(axis=(1, 2, 3))))
        field -= np.reshape(total, (3, 1)) / math.prod(block.cells)


class ConjugateGradients:
    def __init__(
        self,
        name: str,
        block: qsep.Block,
        preconditioner_for: Callable[[qsep.ElasticOperator], Preconditioner],
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self._name, self._block, self._preconditioner_for = name, block, preconditioner_for
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._solution, self._residual, self._direction, self._work = (block.field(3) for _ in range(4))

    def __call__(self, operator: qsep.ElasticOperator, field: np.ndarray, size: float) -> tuple[int, float]:
        block, solution, residual = self._block, self._solution, self._residual
        block.zero_walls(field)
        _remove_mean(block, field)
        error = self._norm(field)
        if not math.isfinite(error):
            raise qsep.SolveError(f"The solver '{self._name}' was given forces that are not finite.")
        size = max(size, error)
        target, iterations = self._tolerance * size, 0
        solution[...], residual[...] = 0.0, field
        # The residual that the iteration updates drifts from the true one, which alone decides.
        for _ in range(_RESTARTS):
            if error <= target or iterations == self._max_iterations:
                break
            iterations += self._iterate(
                operator, max(target, _ROUNDING * size), self._max_iterations - iterations
            )
            _remove_mean(block, solution)
            block.fill_corners(solution, depth=1)
            operator.residual(solution, field, out=residual)
            block.zero_walls(residual)
            error = self._norm(residual)
        if not error <= target:
            raise qsep.SolveError(self._failure(iterations, error / size))
        field[...] = solution
        return iterations, error / size if size else 0.0

    def _norm(self, field: np.ndarray) -> float:
        return math.sqrt(self._block.dot(field, field))

    def _iterate(self, operator: qsep.ElasticOperator, target: float, limit: int) -> int:
        block, residual, direction, work = self._block, self._residual, self._direction, self._work
        precondition, last = self._preconditioner_for(operator), math.inf
        direction[...] = 0.0
        for iteration in range(limit):
            precondition(residual, work)
            energy = block.dot(residual, work)
            block.combine(1.0, work, energy / last, direction)
            block.fill_corners(direction, depth=1)
            operator.apply(direction, work)
            curvature, last = block.dot(direction, work), energy
            if not (energy > 0 and curvature > 0):  # Only rounding errors are left.
                return iteration
            block.combine(energy / curvature, direction, 1.0, self._solution)
            block.combine(-energy / curvature, work, 1.0, residual)
            if self._norm(residual) <= target:
                return iteration + 1
        return limit

    def _failure(self, iterations: int, residual: float) -> str:
        ran_out = iterations == self._max_iterations
        advice = "Raise solver.max_iterations or" if ran_out else "Rounding errors allow no less, so raise"
        return (
            f"The solver '{self._name}' did not converge: after {iterations} iterations the relative "
            f"residual is {residual:.2g}, above {self._tolerance:.2g}. {advice} solver.tolerance."
        )

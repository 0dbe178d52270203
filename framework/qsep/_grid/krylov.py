"""Preconditioned conjugate gradients."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base.errors import SolveError
from .block import Block
from .free_modes import remove_mean
from .operator import ElasticOperator
from .partition import GHOSTS

Preconditioner = Callable[[np.ndarray, np.ndarray], None]
_RESTARTS, _PATIENCE = 4, 200
_VECTORS, _VECTOR_BYTES, _ROW_PADDING = 4, 24.0, 8


class ConjugateGradients:
    """A `Solve` for either operator, made from a preconditioner. `name` is the solver's, for its errors.

    `preconditioner_for(operator)` gives `precondition(load, out)`, which sets `out` to a symmetric positive
    approximation to A⁻¹ load, with zero on the walls, and keeps the load. Pass `from_keys` if the two limits
    are the solver's keys `tolerance` and `max_iterations`, so that a failure may advise changing them. The
    preconditioner of `fallback_for` takes over a solve after 200 iterations, or half the most if that is
    less. It works in the block's precision, whose rounding errors may stop it short of the tolerance.
    """

    def __init__(
        self,
        name: str,
        block: Block,
        preconditioner_for: Callable[[ElasticOperator], Preconditioner],
        tolerance: float,
        max_iterations: int,
        *,
        from_keys: bool = False,
        fallback_for: Callable[[ElasticOperator], Preconditioner] | None = None,
    ) -> None:
        self._name, self._block, self._preconditioner_for = name, block, preconditioner_for
        self._tolerance, self._max_iterations, self._from_keys = tolerance, max_iterations, from_keys
        self._fallback_for = fallback_for or preconditioner_for
        self._patience = min(_PATIENCE, max_iterations // 2) if fallback_for else max_iterations
        self._solution, self._residual, self._direction, self._work = (
            block.field(3, block.precision) for _ in range(_VECTORS)
        )
        self._rounding = float(np.finfo(self._work.dtype).eps)

    @staticmethod
    def memory(cells: Sequence[int], ranks: int, vectors: int = _VECTORS) -> float:
        """The bytes for each cell of its vector fields, or of as many others, with ghosts and padding."""
        sides = [n for n in cells if n > 1] or [1]
        parts = ranks ** (1 / max(1, len(sides) - 1))
        across = math.prod(n + 2 * GHOSTS * min(parts, n / GHOSTS) for n in sides[1:])
        return vectors * _VECTOR_BYTES * (sides[0] + _ROW_PADDING) * across / math.prod(cells)

    def __call__(self, operator: ElasticOperator, field: np.ndarray, size: float) -> tuple[int, float]:
        """Overwrite the load in `field` with w, and return the iterations and the relative residual."""
        block, solution, residual = self._block, self._solution, self._residual
        block.zero_walls(field)
        remove_mean(block, field)
        error = self._norm(field)
        if not math.isfinite(error):
            raise SolveError(f"The solver '{self._name}' was given forces that are not finite.")
        size = max(size, error)
        target, iterations = self._tolerance * size, 0
        least = self._rounding * error
        solution.fill(0.0)
        block.combine(1.0, field, 0.0, residual)
        # The residual that the iteration updates drifts from the true one, which alone decides.
        for _ in range(_RESTARTS):
            if error <= target or iterations == self._max_iterations:
                break
            if iterations < self._patience:
                precondition, most = self._preconditioner_for(operator), self._patience
            else:
                precondition, most = self._fallback_for(operator), self._max_iterations
            iterations += self._iterate(operator, precondition, max(target, least), most - iterations)
            remove_mean(block, solution)
            block.fill_corners(solution, depth=1)
            operator.residual(solution, field, out=residual)
            block.zero_walls(residual)
            error = self._norm(residual)
            if error > target and block.precision is not np.float64:
                target = max(target, 2 * self._rounding * operator.diagonal.trace() * self._norm(solution))
        if not error <= target:
            raise SolveError(self._failure(iterations, error / size))
        field[...] = solution
        return iterations, error / size if size else 0.0

    def _loosen(self, tolerance: float) -> None:
        """For when it only preconditions another iteration."""
        self._tolerance = max(self._tolerance, tolerance)

    def _is_met(self, residual: float) -> bool:
        return residual <= self._tolerance

    def _norm(self, field: np.ndarray) -> float:
        return math.sqrt(self._block.dot(field, field))

    def _iterate(
        self, operator: ElasticOperator, precondition: Preconditioner, target: float, limit: int
    ) -> int:
        block, residual, direction, work = self._block, self._residual, self._direction, self._work
        last = math.inf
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
        if not self._from_keys:
            advice = "Make it more accurate, or choose another solver.kind"
        elif iterations == self._max_iterations:
            advice = "Raise solver.max_iterations or solver.tolerance"
        else:
            advice = "Rounding errors allow no less, so raise solver.tolerance"
        return (
            f"The solver '{self._name}' did not converge: after {iterations} iterations the relative "
            f"residual is {residual:.2g}, above {self._tolerance:.2g}. {advice}."
        )

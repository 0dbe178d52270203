"""How the velocity that restores equilibrium is found."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from .._grid.block import Block
from .._grid.operator import ElasticOperator
from .plugin import Plugin
from .setting import Setting

# solve(operator, field, size) overwrites the right-hand side in `field` with the solution, which is zero on
# walls and has no mean in a periodic box. A tolerance is relative to the larger of `size` and that right-hand
# side's norm. It returns the iterations and the relative residual, or raises SolveError.
# One whose attribute `exact` is true may be asked for w itself, rather than for its change.
Solve = Callable[[ElasticOperator, np.ndarray, float], tuple[int, float]]


class LinearSolver(Plugin):
    """Solves A w = f. The engine asks for the change from the last step's w, so it keeps no state."""

    # `auto` takes the cheapest solver that has no objection. None is never taken.
    relative_cost: ClassVar[float | None] = None

    def objection(self, setting: Setting) -> str | None:
        """Why this solver cannot serve these boundaries or this grid, if it cannot."""
        return None

    def memory(self, setting: Setting, ranks: int) -> float:
        """The bytes that it needs for each cell."""
        return 0.0

    @abstractmethod
    def bind(self, setting: Setting, block: Block) -> Solve: ...

"""The direct solve by Fourier transforms.

It makes three passes: transform within the planes, solve across them, and transform back. Data changes ranks
only to make a cut axis whole, and then one component travels while the next is transformed.
"""

import math
from collections.abc import Callable

import numpy as np

import qsep

from ._columns import Columns
from ._pencils import FAST, MIDDLE, SLOW, Pencil, Transpose, are_whole, whole_along
from ._transforms import Transform, within_planes

_ALL, _COMPONENTS = slice(None), 3
_CELLS_WORTH_A_THREAD = 4_000


class FourierSolve:
    exact = True

    def __init__(self, block: qsep.Block) -> None:
        self._block = block
        self._cells = [block.cells[axis] for axis in block.order]
        self._walled = not block.wraps[block.order[SLOW]]
        lengths = [1 if self._walled else self._cells[SLOW], *self._cells[MIDDLE:]]
        self._transforms = [Transform(axis, n, block.precision) for axis, n in enumerate(lengths)]
        self._none = Transform(MIDDLE, 0, block.precision)
        self._threads = max(1, min(block.threads, math.prod(block.shape) // _CELLS_WORTH_A_THREAD))
        self._columns: dict[bool, Columns] = {}
        self._plan_moves()

    def _plan_moves(self) -> None:
        """For each axis that is cut when its turn comes, the move to a pencil that is whole along it."""
        block, ranks = self._block, self._block.ranks
        spectrum = [*self._cells[:FAST], self._cells[FAST] // 2 + 1]
        boxes = [tuple(box[axis] for axis in block.order) for box in block.boxes]
        self._to_rows: tuple[qsep.Redistribution, Pencil] | None = None
        sources, is_cut = boxes, not are_whole(boxes, FAST, self._cells[FAST])
        targets = whole_along(FAST, self._cells, ranks.size) if is_cut else sources
        boxes = [(*box[:FAST], slice(0, spectrum[FAST])) for box in targets]
        self._first_box = boxes[ranks.rank]
        if is_cut:
            rows = Pencil.allocate(self._first_box, block.precision)
            self._to_rows = qsep.Redistribution(ranks, sources, targets), rows
        self._moves: dict[int, Transpose] = {}
        for axis in (MIDDLE, SLOW):
            if not are_whole(boxes, axis, self._cells[axis]):
                sources, boxes = boxes, whole_along(axis, spectrum, ranks.size)
                self._moves[axis] = Transpose(block, sources, boxes, spectrum[FAST])

    def __call__(self, operator: qsep.ElasticOperator, field: np.ndarray, size: float) -> tuple[int, float]:
        self._operator, stored = operator, self._block.stored(field)
        if self._to_rows:
            move, rows = self._to_rows
            move.forward(stored, rows.reals(self._cells[FAST]))
            self._solve_rows(rows)
            move.backward(rows.reals(self._cells[FAST]), stored)
        else:
            # The ghosts at the ends of each row give its transform room.
            steps = (stored.strides[1] // field.itemsize, stored.strides[2] // field.itemsize)
            first = 0 if self._block.idle else int(self._block.rows[0])
            self._solve_rows(Pencil(self._first_box, field, first, steps))
        self._block.zero_walls(field)  # A row there has the rounding errors of its partner.
        return 0, 0.0

    def _solve_rows(self, rows: Pencil) -> None:
        _, middle, fast = self._transforms
        if MIDDLE in self._moves:
            self._pass(rows, (fast, self._none), MIDDLE, self._solve_planes)
        else:
            self._pass(rows, (fast, middle), SLOW, self._solve_columns)

    def _solve_planes(self, planes: Pencil) -> None:
        self._pass(planes, (self._none, self._transforms[MIDDLE]), SLOW, self._solve_columns)

    def _pass(
        self,
        pencil: Pencil,
        transforms: tuple[Transform, Transform],
        axis: int,
        solve: Callable[[Pencil], None],
    ) -> None:
        """Transform within the planes, `solve` on a pencil that is whole along the axis, and come back."""

        def transform(components: slice, forward: bool) -> None:
            within_planes(pencil, components, transforms, forward, self._threads)

        if not (move := self._moves.get(axis)):
            transform(_ALL, True)
            solve(pencil)
            return transform(_ALL, False)
        arrivals = []
        for c in range(_COMPONENTS):
            transform(slice(c, c + 1), True)
            arrivals += move.start(pencil, c, forward=True)
        for wait in arrivals:
            wait()
        solve(move.pencil)
        for c, returns in enumerate([move.start(pencil, c, forward=False) for c in range(_COMPONENTS)]):
            for wait in returns:
                wait()
            transform(slice(c, c + 1), False)

    def _solve_columns(self, pencil: Pencil) -> None:
        if 0 in pencil.shape:
            return
        (slow, middle, _), operator = self._transforms, self._operator
        if operator.staggered not in self._columns:
            modes = np.r_[pencil.box[FAST]]
            numbers = slow.order[: None if not self._walled else 0], middle.order[pencil.box[MIDDLE]], modes
            half_turns = [2 * k / n for k, n in zip(numbers, self._cells)]
            gain = math.prod(each.gain for each in self._transforms)
            self._columns[operator.staggered] = Columns(half_turns, operator.staggered, gain, self._block)
        slow.by_library(pencil, _ALL, True, self._threads)
        self._columns[operator.staggered].solve(
            pencil.memory, pencil.layout, operator.stored_weights, slow.plan
        )
        slow.by_library(pencil, _ALL, False, self._threads)

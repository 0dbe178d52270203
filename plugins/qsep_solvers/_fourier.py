"""The direct solve by Fourier transforms.

It makes three passes: transform within the planes, solve across them, and transform back. Each pass works on
pieces that stay in cache, which the threads share out. Data changes ranks only to make a cut axis whole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import qsep

from . import _mode_kernels
from ._pencils import FAST, MIDDLE, SLOW, Pencil, Piece, Transpose, are_whole, split, whole_along
from ._team import share
from ._transforms import transform_along
from ._waves import side_weight, waves_of

qsep.require_compiled(_mode_kernels)

_MODES_IN_CACHE = 40_000  # About 2 MB. With smaller pieces the threads queue for the GIL.
_LONGEST_ROW = 136  # In modes. It bounds the pivots that a walled solve keeps.
_MODES_WORTH_A_THREAD = 8_000


class _Column(NamedTuple):
    """Some modes, through all planes."""

    piece: Piece
    waves: tuple[np.ndarray, ...]  # Along each axis.


def _in_cache(length: int, modes_each: int, threads: int) -> list[slice]:
    return split(length, min(length, threads * math.ceil(length * modes_each / _MODES_IN_CACHE / threads)))


class FourierSolve:
    exact = True

    def __init__(self, block: qsep.Block) -> None:
        self._block = block
        self._cells = [block.cells[axis] for axis in block.order]
        self._walled = not block.wraps[block.order[SLOW]]
        self._slow, self._middle, self._fast = (
            transform_along(axis, n, block.precision) for axis, n in enumerate(self._cells)
        )
        self._gain = float(self._fast.gain * self._middle.gain * (1 if self._walled else self._slow.gain))
        self._threads = max(1, min(block.threads, math.prod(block.shape) // (2 * _MODES_WORTH_A_THREAD)))
        self._columns: dict[bool, list[_Column]] = {}
        self._planes: dict[tuple[int, ...], list[Piece]] = {}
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
        weights, self._staggered = operator.stored_weights.astype(field.dtype), operator.staggered
        stored = self._block.stored(field)
        if self._to_rows:
            move, rows = self._to_rows
            move.forward(stored, rows.reals(self._cells[FAST]))
            self._solve_rows(rows, weights)
            move.backward(rows.reals(self._cells[FAST]), stored)
        else:
            # The ghosts at the ends of each row give its transform room.
            steps = (stored.strides[1] // field.itemsize, stored.strides[2] // field.itemsize)
            first = 0 if self._block.idle else int(self._block.rows[0])
            self._solve_rows(Pencil(self._first_box, field, first, steps), weights)
        self._block.zero_walls(field)  # A row there has the rounding errors of its partner.
        return 0, 0.0

    def _solve_rows(self, rows: Pencil, weights: np.ndarray) -> None:
        self._transform_planes(rows, True)
        if move := self._moves.get(MIDDLE):
            planes = move.pencil
            move.forward(rows)
            self._by_planes(planes, lambda piece: self._middle(planes, piece, True))
            self._solve_planes(planes, weights)
            self._by_planes(planes, lambda piece: self._middle(planes, piece, False))
            move.backward(rows)
        else:
            self._solve_planes(rows, weights)
        self._transform_planes(rows, False)

    def _transform_planes(self, pencil: Pencil, forward: bool) -> None:
        """Along the fast axis, and along the middle one too if it is whole here."""
        with_middle = MIDDLE not in self._moves

        def transform(piece: Piece) -> None:
            if forward:
                self._fast(pencil, piece, True)
            if with_middle:
                self._middle(pencil, piece, forward)
            if not forward:
                self._fast(pencil, piece, False)

        self._by_planes(pencil, transform)

    def _solve_planes(self, planes: Pencil, weights: np.ndarray) -> None:
        if move := self._moves.get(SLOW):
            move.forward(planes)
            self._solve_columns(move.pencil, weights)
            move.backward(planes)
        else:
            self._solve_columns(planes, weights)

    def _solve_columns(self, pencil: Pencil, weights: np.ndarray) -> None:
        def walled(column: _Column) -> None:
            (piece, (_, middle, fast)), side = column, self._block.precision(side_weight(self._staggered))
            _mode_kernels.solve_walled(
                pencil.memory, piece.starts, pencil.imag, self._gain * weights, side, (middle, fast)
            )

        def periodic(column: _Column) -> None:
            self._slow(pencil, column.piece, True)
            _mode_kernels.divide(
                pencil.memory, column.piece.starts, pencil.imag, weights, self._gain, column.waves
            )
            self._slow(pencil, column.piece, False)

        if self._staggered not in self._columns:
            self._columns[self._staggered] = [] if 0 in pencil.shape else self._columns_of(pencil)
        share(self._columns[self._staggered], walled if self._walled else periodic, self._threads > 1)

    def _columns_of(self, pencil: Pencil) -> list[_Column]:
        planes, rows, modes = pencil.shape
        pieces = min(modes, max(math.ceil(modes / _LONGEST_ROW), self._threads // rows))
        numbers = (
            self._slow.order,
            self._middle.order[pencil.box[MIDDLE]],
            pencil.box[FAST].start + np.arange(modes),
        )
        slow, middle, fast = (
            waves_of(2 * k / n, self._staggered, self._block.precision) for k, n in zip(numbers, self._cells)
        )
        return [
            _Column(pencil.piece(slice(0, planes), m, f), (slow, middle[:, m].copy(), fast[:, f].copy()))
            for m in _in_cache(rows, planes * math.ceil(modes / pieces), self._threads)
            for f in split(modes, pieces)
        ]

    def _by_planes(self, pencil: Pencil, work: Callable[[Piece], None]) -> None:
        if pencil.layout not in self._planes:
            planes, rows, modes = pencil.shape
            # Rows are transformed in pairs, which must not depend on the threads.
            pairs = _in_cache(math.ceil(planes / 2), 2 * rows * modes, self._threads)
            self._planes[pencil.layout] = [
                pencil.piece(
                    slice(2 * part.start, min(2 * part.stop, planes)), slice(0, rows), slice(0, modes)
                )
                for part in pairs
            ]
        share(self._planes[pencil.layout], work, self._threads > 1)

"""Where a spectrum lies in memory, and on which ranks. Axes are in storage order: slow, middle, fast."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import qsep

Box = tuple[slice, ...]
SLOW, MIDDLE, FAST = range(3)
_VECTOR, _LINE = 4, 8  # In floats.


def split(length: int, count: int) -> list[slice]:
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def are_whole(boxes: Sequence[Box], axis: int, length: int) -> bool:
    return all(shape[axis] == length or 0 in shape for shape in map(shape_of, boxes))


def whole_along(axis: int, shape: Sequence[int], ranks: int) -> list[Box]:
    """A box for each rank, each whole along the axis. Some are empty if there are too few lines to share."""

    def counts(first: int) -> list[int]:
        across = [first, ranks // first]
        return [*across[:axis], 1, *across[axis:]]

    def largest(parts: list[int]) -> int:
        return math.prod(math.ceil(n / count) for n, count in zip(shape, parts))

    # A tie goes to cutting the slower axis, which keeps rows long.
    best = min((counts(first) for first in range(ranks, 0, -1) if ranks % first == 0), key=largest)
    return list(itertools.product(*map(split, shape, best)))


class Piece(NamedTuple):
    """A part of a pencil's modes, and where in its memory each row of that begins, as (slow, middle)."""

    part: Box
    starts: np.ndarray


def _in_vectors(modes: int) -> int:
    return _VECTOR * math.ceil(modes / _VECTOR)


class Pencil:
    """One rank's box of complex modes, within a flat array (3, points) of floats.

    A row has its real parts, and `imag` points later its imaginary ones. `parts` has a view of each.
    """

    def __init__(self, box: Box, memory: np.ndarray, first: int, steps: tuple[int, int]) -> None:
        self.box, self.shape, self.memory = box, shape_of(box), memory
        self._first, self.steps, self.imag = first, steps, _in_vectors(self.shape[FAST])
        # Pencils with the same layout have the same pieces.
        self.layout = (*self.shape, first, *steps)
        self.parts = self._view(self.shape[FAST], first), self._view(self.shape[FAST], first + self.imag)

    @classmethod
    def allocate(cls, box: Box, precision: type) -> "Pencil":
        planes, rows, modes = shape_of(box)
        row_step = 2 * _in_vectors(modes)
        # An odd number of cache lines, so that the planes do not compete for the same cache sets.
        plane_step = _LINE * ((rows * row_step // _LINE) | 1)
        return cls(
            box, np.zeros((3, planes * plane_step + row_step + _LINE), precision), 0, (plane_step, row_step)
        )

    def _view(self, length: int, first: int) -> np.ndarray:
        size = self.memory.itemsize
        strides = (self.memory.strides[0], size * self.steps[0], size * self.steps[1], size)
        shape = (3, *self.shape[:FAST], length)
        return np.ndarray(shape, self.memory.dtype, self.memory, 0 if 0 in shape else size * first, strides)

    def reals(self, length: int) -> np.ndarray:
        """The real rows whose transforms are the modes."""
        return self._view(length, self._first)

    def piece(self, planes: slice, rows: slice, modes: slice) -> Piece:
        slow, middle = (np.arange(part.start, part.stop, dtype=np.int64) for part in (planes, rows))
        starts = self._first + self.steps[0] * slow[:, None] + self.steps[1] * middle + modes.start
        return Piece((slice(None), planes, rows, modes), starts)


class Transpose:
    """The move of a spectrum, with this many `modes` in a whole row, to a `pencil` that is divided anew."""

    def __init__(self, block: qsep.Block, sources: Sequence[Box], targets: Sequence[Box], modes: int) -> None:
        self.pencil = Pencil.allocate(targets[block.ranks.rank], block.precision)
        # Whole rows go with their padding, which leaves a plane in one piece for MPI.
        self._by_rows = are_whole([*sources, *targets], FAST, modes)
        if self._by_rows:
            sources, targets = list(map(_with_padding, sources)), list(map(_with_padding, targets))
        self._move = qsep.Redistribution(block.ranks, sources, targets)

    def forward(self, old: Pencil) -> None:
        for source, target in zip(self._parts(old), self._parts(self.pencil)):
            self._move.forward(source, target)

    def backward(self, old: Pencil) -> None:
        for target, source in zip(self._parts(self.pencil), self._parts(old)):
            self._move.backward(target, source)

    def _parts(self, pencil: Pencil) -> tuple[np.ndarray, ...]:
        return (pencil.reals(2 * pencil.imag),) if self._by_rows else pencil.parts


def _with_padding(box: Box) -> Box:
    return (*box[:FAST], slice(0, 2 * _in_vectors(shape_of(box)[FAST])))

"""Where a spectrum lies in memory, and on which ranks. Axes are in storage order: slow, middle, fast."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

import qsep

from ._tiles import QUAD

Box = tuple[slice, ...]
SLOW, MIDDLE, FAST = range(3)
_LINE = 8  # In floats.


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


def in_quads(modes: int) -> int:
    return QUAD * math.ceil(modes / QUAD)


class Pencil:
    """One rank's box of complex modes, within a flat array (3, points) of floats.

    A row has its real parts, and `imag` points later its imaginary ones. `parts` has a view of each.
    """

    def __init__(self, box: Box, memory: np.ndarray, first: int, steps: tuple[int, int]) -> None:
        self.box, self.shape, self.memory = box, shape_of(box), memory
        self._first, self.steps, self.imag = first, steps, in_quads(self.shape[FAST])
        self.layout = (first, *steps, self.imag, *self.shape[:FAST])  # As the kernels take it.
        self.parts = self._view(self.shape[FAST], first), self._view(self.shape[FAST], first + self.imag)

    @classmethod
    def allocate(cls, box: Box, precision: type) -> "Pencil":
        planes, rows, modes = shape_of(box)
        row_step = 2 * in_quads(modes)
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


class Transpose:
    """The move of a spectrum, with this many `modes` in a whole row, to a `pencil` that is divided anew."""

    def __init__(self, block: qsep.Block, sources: Sequence[Box], targets: Sequence[Box], modes: int) -> None:
        self.pencil = Pencil.allocate(targets[block.ranks.rank], block.precision)
        # Whole rows go with their padding, which leaves a plane in one piece for MPI.
        self._by_rows = are_whole([*sources, *targets], FAST, modes)
        if self._by_rows:
            sources, targets = list(map(_with_padding, sources)), list(map(_with_padding, targets))
        self._move = qsep.Redistribution(block.ranks, sources, targets)

    def start(self, old: Pencil, component: int, forward: bool) -> list[Callable[[], None]]:
        """Send one component on its way, to the new pencil or back. Call all that it returns to finish."""
        own = slice(component, component + 1)
        return [
            self._move.start(source[own], target[own], forward)
            for source, target in zip(self._parts(old), self._parts(self.pencil))
        ]

    def _parts(self, pencil: Pencil) -> tuple[np.ndarray, ...]:
        return (pencil.reals(2 * pencil.imag),) if self._by_rows else pencil.parts


def _with_padding(box: Box) -> Box:
    return (*box[:FAST], slice(0, 2 * in_quads(shape_of(box)[FAST])))

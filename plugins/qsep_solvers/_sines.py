"""A preconditioner by real transforms, for walls on any axes.

Sines vanish on both walls, and the operator's unmixed differences only scale them. Leaving out the mixed ones
therefore gives a system that each mode solves alone. It is near the whole operator on every mode, hourglass
modes too, so the iterations do not grow with the grid.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

import qsep
from qsep.indexing import XY

from . import _mode_kernels, _wave_kernels
from ._butterflies import plan_for
from ._jacobi import Preconditioner
from ._pencils import FAST, MIDDLE, SLOW, Box, are_whole, shape_of, split, whole_along
from ._team import share
from ._waves import waves_of

qsep.require_compiled(_wave_kernels)
qsep.require_compiled(_mode_kernels)

_CELLS_IN_CACHE = 60_000
# Where an axis is cut, the move from an array to one that is whole along it, and that array.
_Move = tuple[qsep.Redistribution, np.ndarray]


def _sine_transform(lines: np.ndarray) -> None:
    """Along the last axis, whose first corner is on the wall. It is its own inverse."""
    from scipy import fft

    if lines.shape[-1] > 1:
        lines[..., 1:] = fft.dst(lines[..., 1:], type=1, norm="ortho")
    lines[..., 0] = 0.0


def _hartley_transform(lines: np.ndarray) -> None:
    """Onto cos + sin, along a periodic last axis. It is its own inverse."""
    from scipy import fft

    if (length := lines.shape[-1]) > 1:
        modes = fft.rfft(lines, norm="ortho")
        lines[..., : modes.shape[-1]] = modes.real - modes.imag
        lines[..., modes.shape[-1] :] = (modes.real + modes.imag)[..., (length - 1) // 2 : 0 : -1]


class SinePreconditioner:
    def __init__(self, block: qsep.Block) -> None:
        self._block, ranks = block, block.ranks
        self._cells = [block.cells[axis] for axis in block.order]
        self._wraps = [block.wraps[axis] for axis in block.order]
        self._plans = [plan_for(n, block.precision) if n > 1 else None for n in self._cells]
        gains = ((4 if wraps else 2) * n for n, wraps in zip(self._cells, self._wraps))
        self._gain = float(math.prod(gain for gain, plan in zip(gains, self._plans) if plan))
        boxes = [tuple(box[axis] for axis in block.order) for box in block.boxes]
        self._moves: dict[int, _Move] = {}
        for axis in (FAST, MIDDLE, SLOW):
            if not are_whole(boxes, axis, self._cells[axis]):
                sources, boxes = boxes, whole_along(axis, self._cells, ranks.size)
                array: np.ndarray = np.zeros((3, *shape_of(boxes[ranks.rank])), block.precision)
                self._moves[axis] = qsep.Redistribution(ranks, sources, boxes), array
        self._box_of_modes: Box = boxes[ranks.rank]
        # By axis, where the rows of the array that is whole along it start, and the kernel's arguments.
        self._rows: dict[int, np.ndarray] = {}
        self._arguments: dict[int, tuple] = {}

    def __call__(self, operator: qsep.ElasticOperator) -> Preconditioner:
        precision = self._block.precision
        weights: np.ndarray = operator.stored_weights.astype(precision)
        weights[:, XY:] = 0.0
        waves = tuple(
            waves_of(
                np.arange(part.start, part.stop) * (2 if wraps else 1) / n, operator.staggered, precision
            )
            for part, n, wraps in zip(self._box_of_modes, self._cells, self._wraps)
        )

        def precondition(load: np.ndarray, out: np.ndarray) -> None:
            self._block.combine(1.0, load, 0.0, out)
            self._solve(out, self._block.stored(out), FAST, partial(self._divide, weights, waves))

        return precondition

    def _solve(
        self, memory: np.ndarray, array: np.ndarray, axis: int, divide: Callable[[np.ndarray], None]
    ) -> None:
        """Transform along this axis and the slower ones, divide, and come back. `array` lies in `memory`."""
        whole = array
        if axis in self._moves:
            move, whole = self._moves[axis]
            move.forward(array, whole)
            memory = whole.reshape(len(whole), -1)
        if axis not in self._rows:
            self._rows[axis] = _starts(memory, whole)
        self._transform(memory, whole, axis)
        if axis == SLOW:
            divide(memory)
        else:
            self._solve(memory, whole, axis - 1, divide)
        self._transform(memory, whole, axis)
        if whole is not array:
            move.backward(whole, array)

    def _transform(self, memory: np.ndarray, array: np.ndarray, axis: int) -> None:
        if not array.size:
            return
        if (plan := self._plans[axis]) is None:
            lines = np.moveaxis(array, 1 + axis, -1)
            transform = _hartley_transform if self._wraps[axis] else _sine_transform
            return share(
                [lines[:, part] for part in self._pieces(lines.shape[1])], transform, self._block.threads > 1
            )
        if axis not in self._arguments:
            rows, n = self._rows[axis], self._cells[axis]
            starts = rows.ravel() if axis == FAST else rows.take(0, axis)
            steps = array.strides[1 + axis] // array.itemsize, 0 if axis == FAST else array.shape[-1]
            sines = np.sin(np.pi * np.arange(0 if self._wraps[axis] else n) / n).astype(array.dtype)
            self._arguments[axis] = starts, steps, tuple(plan), sines, self._block.threads
        _wave_kernels.onto_real_waves(memory, *self._arguments[axis])

    def _divide(self, weights: np.ndarray, waves: tuple, memory: np.ndarray) -> None:
        _mode_kernels.divide_real(memory, self._rows[SLOW], weights, weights.dtype.type(self._gain), waves)

    def _pieces(self, count: int) -> list[slice]:
        pieces = max(self._block.threads, math.prod(self._block.shape) // _CELLS_IN_CACHE)
        return split(count, min(count, pieces))


def _starts(memory: np.ndarray, array: np.ndarray) -> np.ndarray:
    """Where each row begins."""
    first = (array.ctypes.data - memory.ctypes.data) // array.itemsize
    outer, inner = (np.arange(array.shape[at]) * (array.strides[at] // array.itemsize) for at in (1, 2))
    return first + outer[:, None] + inner

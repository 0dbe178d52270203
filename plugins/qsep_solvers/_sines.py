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

from . import _butterfly_kernels, _mode_kernels
from ._butterflies import plan_for
from ._jacobi import Preconditioner
from ._pencils import FAST, MIDDLE, SLOW, Box, are_whole, shape_of, split, whole_along
from ._team import share
from ._waves import stored_weights, waves_of

qsep.require_compiled(_butterfly_kernels)
qsep.require_compiled(_mode_kernels)

_CELLS_IN_CACHE = 30_000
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
        periods = [n if wraps else 2 * n for n, wraps in zip(self._cells, self._wraps)]
        self._plans = [plan_for(period) if period > 1 else None for period in periods]
        self._gain = math.prod(4 * period for period, plan in zip(periods, self._plans) if plan)
        boxes = [tuple(box[axis] for axis in block.order) for box in block.boxes]
        self._moves: dict[int, _Move] = {}
        for axis in (FAST, MIDDLE, SLOW):
            if not are_whole(boxes, axis, self._cells[axis]):
                sources, boxes = boxes, whole_along(axis, self._cells, ranks.size)
                array = np.zeros((3, *shape_of(boxes[ranks.rank])))
                self._moves[axis] = qsep.Redistribution(ranks, sources, boxes), array
        self._box_of_modes: Box = boxes[ranks.rank]

    def __call__(self, operator: qsep.ElasticOperator) -> Preconditioner:
        weights = self._gain * stored_weights(operator)
        weights[:, XY:] = 0.0
        waves = tuple(
            waves_of(np.arange(part.start, part.stop) * (2 if wraps else 1) / n, operator.staggered)
            for part, n, wraps in zip(self._box_of_modes, self._cells, self._wraps)
        )

        def precondition(load: np.ndarray, out: np.ndarray) -> None:
            self._block.combine(1.0, load, 0.0, out)
            self._solve(out, self._block.stored(out), FAST, partial(self._divide, weights, waves))

        return precondition

    def _solve(
        self,
        memory: np.ndarray,
        array: np.ndarray,
        axis: int,
        divide: Callable[[np.ndarray, np.ndarray], None],
    ) -> None:
        """Transform along this axis and the slower ones, divide, and come back. `array` lies in `memory`."""
        whole = array
        if axis in self._moves:
            move, whole = self._moves[axis]
            move.forward(array, whole)
            memory = whole.reshape(len(whole), -1)
        self._transform(memory, whole, axis)
        if axis == SLOW:
            divide(memory, whole)
        else:
            self._solve(memory, whole, axis - 1, divide)
        self._transform(memory, whole, axis)
        if whole is not array:
            move.backward(whole, array)

    def _transform(self, memory: np.ndarray, array: np.ndarray, axis: int) -> None:
        if not array.size:
            return
        lines, threaded = np.moveaxis(array, 1 + axis, -1), self._block.threads > 1
        if (plan := self._plans[axis]) is None:
            transform = _hartley_transform if self._wraps[axis] else _sine_transform
            return share([lines[:, part] for part in _pieces(lines)], transform, threaded)
        starts, line = _starts(memory, lines), (lines.shape[-1], lines.strides[-1] // lines.itemsize)

        def by_butterflies(part: slice) -> None:
            _butterfly_kernels.onto_real_waves(memory, starts[part].ravel(), line, tuple(plan))

        share(_pieces(lines), by_butterflies, threaded)

    def _divide(self, weights: np.ndarray, waves: tuple, memory: np.ndarray, array: np.ndarray) -> None:
        if array.size:
            starts, (slow, middle, fast) = _starts(memory, array), waves

            def divide(part: slice) -> None:
                _mode_kernels.divide(memory, starts[part], 0, weights, (slow[:, part].copy(), middle, fast))

            share(_pieces(array), divide, self._block.threads > 1)


def _starts(memory: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Where each line along the last axis begins."""
    first = (lines.ctypes.data - memory.ctypes.data) // lines.itemsize
    outer, inner = (np.arange(lines.shape[at]) * (lines.strides[at] // lines.itemsize) for at in (1, 2))
    return first + outer[:, None] + inner


def _pieces(array: np.ndarray) -> list[slice]:
    """Of its first axis after the components."""
    return split(array.shape[1], min(array.shape[1], 1 + array[0].size // _CELLS_IN_CACHE))

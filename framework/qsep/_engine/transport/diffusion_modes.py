"""The waves of a scalar field, each of which would decay on its own in a uniform box.

They are Fourier modes along a periodic axis, and between walls the sines or cosines that suit those walls.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._grid.block import Block
from ..._grid.partition import Box, boxes_of, even_cuts
from ..._grid.redistribution import Redistribution
from .links import Links
from .media import Ends


class _Transform(NamedTuple):
    """Along one axis. Each mode's phase advances by its angle from one cell to the next."""

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    angles: np.ndarray


def _transform(block: Block, ends: Ends, axis: int, is_real: bool) -> _Transform:
    from scipy import fft

    n = block.cells[axis]
    options = {"n": n, "axis": 1 + block.order.index(axis), "workers": block.threads}
    if block.wraps[axis]:
        forward, backward = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
        angles = 2 * np.pi * (fft.rfftfreq(n) if is_real else fft.fftfreq(n))
    else:
        lower, upper = ((axis, side) in ends.fixed for side in (0, 1))
        forward, backward = (fft.dst, fft.idst) if lower else (fft.dct, fft.idct)
        options["type"] = 2 if lower == upper else 4
        # Each wall that holds the field adds a quarter of a wave across the box.
        angles = np.pi * (np.arange(n) + (lower + upper) / 2) / n
    return _Transform(partial(forward, **options), partial(backward, **options), angles)


class _Move:
    """Takes an array from one division among the ranks to another, and back."""

    def __init__(self, block: Block, before: list[Box], after: list[Box]) -> None:
        self._exchange = Redistribution(block.ranks, before, after) if before != after else None
        self._before, self._after = (
            (1, *(part.stop - part.start for part in boxes[block.ranks.rank])) for boxes in (before, after)
        )

    def forward(self, values: np.ndarray) -> np.ndarray:
        if self._exchange:
            self._exchange.forward(values, values := np.empty(self._after, values.dtype))
        return values

    def backward(self, values: np.ndarray) -> np.ndarray:
        if self._exchange:
            self._exchange.backward(values, values := np.empty(self._before, values.dtype))
        return values


class Modes:
    """Its arrays have their axes in the block's order in memory."""

    def __init__(self, block: Block, ends: Ends) -> None:
        self._block = block
        self._stages: list[_Move | _Transform] = []
        self._angles = {}
        shape, parts = [block.cells[a] for a in block.order], [len(block.cuts[a]) - 1 for a in block.order]
        boxes, is_real = [tuple(box[a] for a in block.order) for box in block.boxes], True
        # Walls come first, while the values are real.
        for axis in sorted(block.order, key=lambda axis: (block.wraps[axis], -block.order.index(axis))):
            place = block.order.index(axis)
            if not block.strides[axis]:
                continue
            if parts[place] > 1:
                other = max({0, 1, 2} - {place}, key=lambda at: shape[at] / parts[at])
                parts[other], parts[place] = parts[other] * parts[place], 1
                self._stages.append(
                    _Move(block, boxes, boxes := boxes_of(even_cuts(shape, parts), len(boxes)))
                )
            self._stages.append(transform := _transform(block, ends, axis, is_real))
            self._angles[axis], shape[place] = transform.angles, len(transform.angles)
            boxes = [(*box[:place], slice(0, shape[place]), *box[place + 1 :]) for box in boxes]
            is_real = is_real and not block.wraps[axis]
        self._box = boxes[block.ranks.rank]

    def decay(self, links: Links) -> np.ndarray:
        """−∇² of this rank's modes. A link that slants towards a wall is averaged with its mirror image."""
        total = np.zeros([part.stop - part.start for part in self._box])
        for offset, weight in zip(*links):
            phase, mirrored = np.zeros(()), np.ones(())
            for axis in filter(offset.__getitem__, self._angles):
                place = self._block.order.index(axis)
                angles = self._angles[axis][self._box[place]].reshape(
                    [-1 if at == place else 1 for at in range(3)]
                )
                if self._block.wraps[axis]:
                    phase = phase + offset[axis] * angles
                else:
                    mirrored = mirrored * np.cos(offset[axis] * angles)
            total += 2 * weight * (1 - np.cos(phase) * mirrored)
        return np.maximum(total, 0.0, out=total)

    def are_exact(self, links: Links) -> bool:
        """Whether every link that meets a wall is square to it."""
        offsets = np.abs(links.offsets) * np.not_equal(self._block.strides, 0)
        meets_a_wall = offsets @ np.logical_not(self._block.wraps) > 0
        return bool((offsets[meets_a_wall].sum(axis=1) == 1).all())

    def scale(self, field: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
        """Multiply each mode by its factor."""
        values = self._block.stored(field)
        for stage in self._stages:
            values = stage.forward(values)
        values = values * factors
        for stage in reversed(self._stages):
            values = stage.backward(values)
        self._block.stored(out)[...] = values

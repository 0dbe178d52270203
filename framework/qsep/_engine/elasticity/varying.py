"""The elastic operator of a box with phases, whose moduli vary from cell to cell."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import to_matrix
from ..._grid.block import Block, aligned_zeros, row_pitch
from ..phases.mixture import Mixture
from ..step import Geometry
from . import varying_kernels

require_compiled(varying_kernels)

# As in the kernel.
_BAND, _TILE_COMPONENTS = 16, 8


class Response(NamedTuple):
    """To a velocity w: the mean rate of stress if that was asked for, and Σ w·∇·σ over the corners."""

    mean_stress: np.ndarray
    power: float


class _Tiling(NamedTuple):
    """How the kernel finds its way in a block, and in its tile of two planes, which take turns."""

    threads: int
    lines: int
    steps: tuple[int, ...]
    even_strides: tuple[int, ...]
    odd_strides: tuple[int, ...]
    pitch: int


def _tiling(block: Block) -> _Tiling:
    (slow, middle, fast), pitch = block.order, row_pitch(block.row_length)
    plane = (_BAND + 1) * pitch
    even, odd = (
        tuple({slow: sign * plane, middle: pitch, fast: 1}[a] * bool(block.strides[a]) for a in range(3))
        for sign in (-1, 1)
    )
    steps = tuple(block.strides[axis] for axis in block.order)
    return _Tiling(min(block.threads, block.shape[slow]), block.shape[middle], steps, even, odd, pitch)


class VaryingElasticity:
    """C = Σ f C over the solids, with their fractions f. The rest of a cell has a share of the softest's."""

    def __init__(self, block: Block, mixture: Mixture) -> None:
        self._block, self._mixture, self._tiling = block, mixture, _tiling(block)
        self._moduli = np.array([(solid.material.lame, solid.material.shear) for solid in mixture.solids])
        self._softest = self._moduli[self._moduli[:, 1].argmin()]
        self._per_excess = np.eye(2)[: len(mixture.excess)]
        points = self._tiling.threads * 2 * (_BAND + 1) * self._tiling.pitch
        # An odd number of cache lines, so that the components do not compete for the same sets.
        self._tile = aligned_zeros(_TILE_COMPONENTS * (points + 8), block.precision).reshape(
            _TILE_COMPONENTS, -1
        )

    def force(
        self,
        w: np.ndarray,
        box: np.ndarray | None,
        geometry: Geometry,
        void: float,
        unit: float,
        out: np.ndarray,
    ) -> Response:
        """out = ∇·(C : (∇w + box)) / unit, and zero on the walls. `void` is that share. w needs its ghosts."""
        block, filler = self._block, void * self._softest
        # With lengths in cells, every number in the kernel is about as large as w.
        cell = 1 / (np.abs(geometry.to_space).max() or 1.0)
        table = np.vstack([filler, self._moduli - filler, self._per_excess]) / (unit * cell**2)
        moduli = self._mixture.parts, table
        motion = (
            cell * geometry.to_space,
            np.zeros((3, 3)) if box is None else np.multiply(cell, box, order="C"),
        )
        mine = varying_kernels.varying_force(
            w, block.layout, self._tiling, motion, moduli, box is not None, self._tile, out
        )
        block.zero_walls(out)
        *stress, power = np.sum(block.ranks.gather_all(mine), axis=0)
        return Response(
            to_matrix(np.array(stress)) * (unit * cell / math.prod(block.cells)), unit * float(power)
        )

"""The local part of a step goes by chunks of rows, so that what one stage writes is in cache for the next."""

import itertools
import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from ..._base.cell_metrics import AREAS, SCALES
from ..._base.row_sums import GROUP
from ..._grid import field_kernels
from ..._grid.block import Block
from ..._grid.layout import Layout, aligned_zeros, row_pitch
from ..._grid.partition import GHOSTS
from ..._values.fields import Field, Rank

_CELLS_FOR_A_THREAD = 24_576
_BAND_ROWS, _SLAB_PLANES = 16, 32
_TEMPORARIES, _MOST_THAT_GLIBC_HEEDS = 64, 4_000_000  # In floats: for a cell, and in all.
# The rows that advection reads, by their steps along the slow and the middle axis.
_STENCIL = np.array(
    [way for way in itertools.product(range(-GHOSTS, GHOSTS + 1), repeat=2) if sum(map(abs, way)) <= GHOSTS]
)


class _Scratch:
    """The memory that the chunks of a block share, with room for so many cells."""

    def __init__(self, cells: int) -> None:
        self._cells, self._buffers = cells, dict[str, np.ndarray]()
        # By a chunk's cells, the arrays that it has asked for. Chunks come and go, but their sizes recur.
        self.arrays = defaultdict[int, dict[str, np.ndarray]](dict)

    def array(self, name: str, components: int, cells: int, dtype: type) -> np.ndarray:
        if name not in self._buffers:
            self._buffers[name] = aligned_zeros(components * self._cells, dtype)
        return self._buffers[name][: components * cells].reshape(components, cells)


class Chunk:
    """Some rows of a block, and packed arrays for them: (components, cells), with no ghosts.

    All the chunks of a block share those arrays, so what is in them lasts only until the next chunk's turn.
    `numbers` are its rows' places among the block's.
    """

    def __init__(self, block: Block, numbers: np.ndarray, scratch: _Scratch) -> None:
        self._block, self.numbers, self._scratch = block, numbers, scratch
        self.layout = Layout(block.rows[numbers], block.row_length, block.strides)
        self._cells = len(numbers) * block.row_length
        self._arrays, self._packed_rows = (
            scratch.arrays[self._cells],
            np.arange(0, self._cells, block.row_length),
        )

    def scratch(self, name: str, rank: Rank, dtype: type = np.float64) -> np.ndarray:
        if name not in self._arrays:
            self._arrays[name] = self._scratch.array(name, rank.size, self._cells, dtype)
        return self._arrays[name]

    def of(self, field: Field) -> np.ndarray:
        """The scratch in which a field's new values take shape."""
        known = self._arrays.get(field.name)
        return self.scratch(field.name, field.rank) if known is None else known

    def pack(self, whole: np.ndarray, packed: np.ndarray) -> None:
        field_kernels.pack(whole, self.layout.rows, self.layout.row_length, packed)

    def scales(self, metrics: np.ndarray) -> np.ndarray:
        """The finest width over each cell's, along x, y and z, packed."""
        self.pack(metrics[SCALES:AREAS], scales := self.scratch("scales", Rank.VECTOR, self._block.precision))
        return scales

    def unpack(self, packed: np.ndarray, whole: np.ndarray) -> None:
        field_kernels.unpack(packed, self.layout.rows, self.layout.row_length, whole)

    def copy(self, packed: np.ndarray, out: np.ndarray) -> None:
        """By the threads that have those cells in their caches."""
        field_kernels.pack(packed, self._packed_rows, self.layout.row_length, out)

    @cached_property
    def surroundings(self) -> np.ndarray:
        """Where its rows start, and those around them, in the order in which advection first reads them."""
        offsets = _STENCIL @ self._block._stored_layout.strides[:2]
        return field_kernels.rows_around(self.layout.rows, offsets, row_pitch(self.layout.row_length))


def _keep_temporaries_mapped(chunk_cells: int) -> None:
    """glibc keeps twice as much free memory as the largest array that it has freed, and returns the rest.

    Without this, a NumPy model would fault in its temporaries anew for each chunk, at twice their own cost.
    """
    np.empty(min(_TEMPORARIES * chunk_cells, _MOST_THAT_GLIBC_HEEDS))


class Chunks:
    """`of_all` the block's rows, or `of` some.

    A band of rows goes through a slab of planes, and then the next band does, since whole planes would leave
    the cache too soon. Each thread has its own stretch of that way, which is about the part of the block that
    it has in any other kernel. The groups of rows that are summed together do not depend on the threads.
    """

    def __init__(self, block: Block) -> None:
        self._block, self._threads = block, max(2, block.threads)
        self._most_groups = max(1, _CELLS_FOR_A_THREAD // (GROUP * block.row_length))
        most_cells = min(self._threads * self._most_groups * GROUP, len(block.rows)) * block.row_length
        self._scratch = _Scratch(most_cells)
        numbers = np.arange(len(block.rows)).reshape(block.shape[block.order[0]], -1)
        planes, lines = numbers.shape
        slabs = np.array_split(numbers, 2 * math.ceil(planes / _SLAB_PLANES / 2))
        bands = (band for slab in slabs for band in np.array_split(slab, math.ceil(lines / _BAND_ROWS), 1))
        self._way = np.concatenate([band.ravel() for band in bands])
        self.of_all = self.of(np.ones(numbers.size, bool))
        _keep_temporaries_mapped(most_cells)

    def of(self, is_chosen: np.ndarray) -> list[Chunk]:
        """`is_chosen` has a flag for each of the block's rows."""
        if not is_chosen.any():
            return []
        numbers, threads = self._way[is_chosen[self._way]], self._threads
        groups = math.ceil(len(numbers) / GROUP)
        stretch = math.ceil(groups / threads)
        # Chunks of one size leave each line of their packed arrays with one thread.
        part = GROUP * math.ceil(stretch / math.ceil(stretch / self._most_groups))
        stretches = np.split(numbers, GROUP * stretch * np.arange(1, threads))
        return [
            Chunk(
                self._block, np.concatenate([each[first : first + part] for each in stretches]), self._scratch
            )
            for first in range(0, len(stretches[0]), part)
        ]

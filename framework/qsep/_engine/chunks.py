"""The local part of a step goes by chunks of rows, so that what one stage writes is in cache for the next."""

import numpy as np

from .._grid import field_kernels
from .._grid.block import Block, aligned_zeros
from .._values.fields import Field, Rank

_CELLS_FOR_A_THREAD = 8000  # Not a power of two, whose packed components would share cache sets.
_BAND_ROWS = 16
_TEMPORARIES, _MOST_THAT_GLIBC_HEEDS = 64, 4_000_000  # In floats: for a cell, and in all.


class Chunk:
    """Some rows of a block, and packed arrays for them: (components, cells), with no ghosts.

    All the chunks of a block share those arrays, so what is in them lasts only until the next chunk's turn.
    """

    def __init__(self, block: Block, rows: np.ndarray, first_row: int, memory: dict[str, np.ndarray]) -> None:
        self.layout = block.layout._replace(rows=rows)
        # Its rows, among those of all the chunks.
        self.part = slice(first_row, first_row + len(rows))
        self._memory = memory
        self._arrays: dict[str, np.ndarray] = {}

    def scratch(self, name: str, rank: Rank) -> np.ndarray:
        if name not in self._arrays:
            size = rank.size * len(self.layout.rows) * self.layout.row_length
            if name not in self._memory:  # The first chunk is the largest.
                self._memory[name] = aligned_zeros(size)
            self._arrays[name] = self._memory[name][:size].reshape(rank.size, -1)
        return self._arrays[name]

    def of(self, field: Field) -> np.ndarray:
        """The scratch in which a field's new values take shape."""
        return self.scratch(field.name, field.rank)

    def pack(self, whole: np.ndarray, packed: np.ndarray) -> None:
        field_kernels.pack(whole, self.layout.rows, self.layout.row_length, packed)

    def unpack(self, packed: np.ndarray, whole: np.ndarray) -> None:
        field_kernels.unpack(packed, self.layout.rows, self.layout.row_length, whole)


def _rows_by_bands(block: Block) -> np.ndarray:
    """A few rows of every plane, then the next few. Whole planes would leave the cache before their reuse."""
    planes = block.rows.reshape(block.shape[block.order[0]], -1)
    bands = np.split(planes, range(_BAND_ROWS, planes.shape[1], _BAND_ROWS), axis=1)
    return np.concatenate(bands, axis=None)


def _keep_temporaries_mapped(chunk_cells: int) -> None:
    """glibc keeps twice as much free memory as the largest array that it has freed, and returns the rest.

    Without this, a NumPy model would fault in its temporaries anew for each chunk, at twice their own cost.
    """
    np.empty(min(_TEMPORARIES * chunk_cells, _MOST_THAT_GLIBC_HEEDS))


def chunks_of(block: Block) -> list[Chunk]:
    rows = _rows_by_bands(block)
    count = max(1, _CELLS_FOR_A_THREAD * max(2, block.threads) // block.row_length)
    _keep_temporaries_mapped(min(count, len(rows)) * block.row_length)
    memory: dict[str, np.ndarray] = {}
    return [Chunk(block, rows[first : first + count], first, memory) for first in range(0, len(rows), count)]

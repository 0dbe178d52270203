"""A map of the whole grid's rows of cells, by the slow and the middle axis, which every rank holds."""

import numpy as np

from ..._grid.block import Block


class RowMap:
    def __init__(self, block: Block) -> None:
        self._block, self._axes = block, block.order[:2]
        self.shape = tuple(block.cells[axis] for axis in self._axes)
        self._places = [tuple(box[axis] for axis in self._axes) for box in block.boxes]

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """From a value for each of a block's rows, the greatest of any rank in each row of the grid."""
        found = np.zeros(self.shape, values.dtype)
        for place, theirs in zip(self._places, self._block.ranks.gather_all(values)):
            np.maximum(found[place], theirs.reshape(found[place].shape), out=found[place])
        return found

    def own(self, whole: np.ndarray) -> np.ndarray:
        """A map's value for each of the block's rows."""
        return whole[self._places[self._block.ranks.rank]].ravel()

    def widened(self, marked: np.ndarray, margin: int) -> np.ndarray:
        """With the rows around each marked one."""
        for place, axis in enumerate(self._axes):
            mode = "wrap" if self._block.wraps[axis] else "clip"
            near = np.add.outer(np.arange(-margin, margin + 1), np.arange(self.shape[place]))
            marked = marked.take(near, place, mode=mode).any(axis=place)  # type: ignore[call-overload]
        return marked

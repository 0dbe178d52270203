"""Fields in HDF5 files, which the root writes from every rank's blocks, a slab at a time.

A dataset is indexed z, y, x, and then by component unless it is a scalar. A block is (components, x, y, z).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py
import numpy as np

from .._grid.partition import Box
from .._grid.ranks import Ranks
from .files import FORMAT_VERSION, Files

_SLAB_VALUES = 2**19
# From this version of the format on, HDF5 keeps checksums of its own structures.
_HDF5_FORMAT = ("v108", "v108")


def slabs(box: Box, block: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    """Views of a few z planes each, with their boxes."""
    if not block.size:
        return
    x, y, z = box
    planes = max(1, _SLAB_VALUES // block[..., 0].size)
    for first in range(0, block.shape[3], planes):
        slab = block[..., first : first + planes]
        yield (x, y, slice(z.start + first, z.start + first + slab.shape[3])), slab


def read_block(dataset: h5py.Dataset, box: Box) -> np.ndarray:
    values = dataset[tuple(box)[::-1]]
    return (values if values.ndim == 4 else values[..., None]).T


class SharedFile:
    """A new file. All ranks call each method, and all raise the root's errors."""

    def __init__(self, ranks: Ranks, cells: Sequence[int], box: Box) -> None:
        self._ranks, self._cells, self._box = ranks, tuple(cells), box

    @contextmanager
    def created(self, files: Files, name: str) -> Iterator["SharedFile"]:
        def begin() -> None:
            self._raw = stack.enter_context(files.create(name))
            self._file = stack.enter_context(h5py.File(self._raw, "w", libver=_HDF5_FORMAT))
            self._file.attrs["format_version"] = FORMAT_VERSION

        with ExitStack() as stack:
            self._ranks.on_root(begin)
            yield self
            self._ranks.on_root(stack.close)

    def edit(self, change: Callable[[h5py.File], None]) -> None:
        self._ranks.on_root(lambda: change(self._file))

    def add(self, name: str, block: np.ndarray, dtype: Any, attributes: Mapping[str, Any]) -> None:
        shape = self._cells[::-1] + (block.shape[:1] if len(block) > 1 else ())

        def create(file: h5py.File) -> None:
            self._dataset = file.create_dataset(name, shape, dtype)
            self._dataset.attrs.update(attributes)

        def write(piece: tuple[Box, np.ndarray]) -> None:
            box, values = piece
            self._dataset[box[::-1]] = values if len(shape) == 4 else values[..., 0]
            self._raw.check()

        self.edit(create)
        pieces = ((box, np.ascontiguousarray(slab.T, dtype)) for box, slab in slabs(self._box, block))
        self._ranks.funnel(pieces, write)

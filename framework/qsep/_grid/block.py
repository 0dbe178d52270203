"""One rank's part of the grid, with its ghost layers."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, Protocol

import numpy as np

from .._base.compiled import require_compiled
from . import field_kernels
from .ghosts import Ghosts
from .layout import Storage, aligned_zeros
from .partition import GHOSTS, Box, Cuts, boxes_of, divide, storage_order
from .ranks import Ranks

require_compiled(field_kernels)


class Ends(Protocol):
    """What a block needs of the `BoundaryCondition` along each axis."""

    wraps: ClassVar[bool]

    def wall_condition(self, upper: bool) -> "Ends": ...

    def ghost_weights(self, diffusing: bool) -> np.ndarray: ...

    def wall_velocities(self, time: float) -> np.ndarray: ...


def wall_nodes(cells: Sequence[int], wraps: Sequence[bool], axis: int) -> tuple[int, ...]:
    """How many nodes a whole wall across an axis has along x, y and z."""
    return tuple(1 if other == axis else cells[other] + (not wraps[other]) for other in range(3))


def _shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


class Block:
    """A field is a flat array (components, points), in which a cell and its lowest node share an index.

    Along a walled axis node 0 is on the lower wall, and the upper wall's node is the first ghost. All
    attributes are by x, y, z, whatever the `order` in memory. `ranks` defaults to one, and `cuts` to an even
    division. With fewer blocks than ranks, the last ranks are `idle`.

    `cells`, `size`, `spacing` and `wraps` describe the whole grid. `box` is this rank's slices of it, `shape`
    their lengths, and `boxes` every rank's. A kernel loops over `row_length` points from each of `rows`, and
    finds a neighbour by adding one of `strides`, which is 0 along a periodic axis of one cell.
    `dot`, `fill_cells` and `fill_corners` talk to the other ranks, so all must call them together.
    `precision` is the type of its velocities: `np.float64`, or `np.float32` if a run's changes are in single.
    """

    def __init__(
        self,
        cells: Sequence[int],
        size: Sequence[float],
        boundaries: Sequence[Ends],
        ranks: Ranks | None = None,
        threads: int = 1,
        cuts: Cuts | None = None,
        *,
        precision: type = np.float64,
    ) -> None:
        self.cells, self.size, self.boundaries = tuple(cells), tuple(size), tuple(boundaries)
        self.ranks, self.threads, self.precision = ranks or Ranks(), threads, precision
        self.spacing = np.divide(size, cells)
        self.wraps = tuple(boundary.wraps for boundary in boundaries)
        self.order = storage_order(self.cells, self.wraps)
        self.cuts = cuts or divide(cells, self.order, self.ranks.size)
        boxes = boxes_of(self.cuts, self.ranks.size)
        self._storage = Storage(self.cells, self.wraps, _shape_of(boxes[self.ranks.rank]))
        self._cover(boxes)
        self._ghosts = Ghosts(self._storage, self.ranks, self.cuts, self.wraps)
        # This block's walls, as (axis, is the upper one).
        self.walls = self._ghosts.walls

    def _cover(self, boxes: list[Box]) -> None:
        self.boxes, self.box = boxes, boxes[self.ranks.rank]
        self.shape = _shape_of(self.box)
        self.idle = 0 in self.shape
        self._storage = self._storage.covering(self.shape)
        self.layout, self.points = self._storage.layout, self._storage.points
        self.rows, self.row_length, self.strides = self.layout
        self._stored_layout = self.layout._replace(strides=tuple(self.strides[axis] for axis in self.order))

    @cached_property
    def _per_length(self) -> np.ndarray:
        return (np.not_equal(self.strides, 0) / self.spacing)[:, None]

    def resized(self, cells: Sequence[int], cuts: Cuts) -> "Block":
        """The same box, with other cells or another division. Its `order` may differ."""
        return Block(
            cells, self.size, self.boundaries, self.ranks, self.threads, cuts, precision=self.precision
        )

    def field(self, components: int, dtype: type = np.float64) -> np.ndarray:
        """A new field of zeros, with room for its ghosts."""
        return aligned_zeros(components * self.points, dtype).reshape(components, self.points)

    def stored(self, field: np.ndarray) -> np.ndarray:
        """A view without ghosts, as (components, slow, middle, fast)."""
        return self._storage.with_ghosts(field)[self._storage.inside]

    def interior(self, field: np.ndarray, shift: Sequence[int] = (0, 0, 0)) -> np.ndarray:
        """A view without ghosts, as (components, x, y, z). Shifted, it gives each cell's neighbour."""
        return self._storage.interior(field, shift)

    def fill_cells(self, field: np.ndarray, depth: int = GHOSTS, diffusing: bool = False) -> None:
        """Fill at least `depth` ghost layers of a field at the cells' centres, edges included."""
        self._fill(field, depth, partial(self._weights_of_wall, diffusing))

    def _weights_of_wall(self, diffusing: bool, wall: tuple[int, int]) -> np.ndarray:
        return self.boundaries[wall[0]].wall_condition(bool(wall[1])).ghost_weights(diffusing)

    def _fill(
        self,
        field: np.ndarray,
        depth: int,
        weights_at: Callable[[tuple[int, int]], np.ndarray],
        first: int = 0,
    ) -> None:
        """Along each axis that has ghosts, from the fastest, which is number 0."""
        for axis, neighbours in [*self._ghosts.neighbours.items()][first:]:
            self._ghosts.exchange(field, axis, depth)
            for upper in (0, 1):
                if neighbours[upper] is None:
                    weights = np.array(weights_at((axis, upper))[:depth], float, order="C")
                    self._ghosts.extrapolate(field, axis, upper, weights)

    def blank_beyond_walls(self, field: np.ndarray, axis: int, value: float = np.nan) -> None:
        """Set the ghosts outside the walls of an axis."""
        for wall in {(axis, 0), (axis, 1)}.intersection(self.walls):
            self._beyond(field, wall)[...] = value

    def _beyond(self, field: np.ndarray, wall: tuple[int, int]) -> np.ndarray:
        first = wall[1] * (GHOSTS + self.shape[wall[0]])
        return self._storage.with_ghosts(field)[self._storage.layers(wall[0], slice(first, first + GHOSTS))]

    def fill_corners(self, field: np.ndarray, time: float | None = None, depth: int = GHOSTS) -> None:
        """Fill the ghosts of a field at the nodes. The walls get `wall_velocities(time)`, or else zero."""
        for axis in self._ghosts.neighbours:
            self._ghosts.exchange(field, axis, depth)
        if time is None:
            self.zero_walls(field)
            return
        self.set_walls(field, np.array([boundary.wall_velocities(time) for boundary in self.boundaries]))

    def set_walls(self, field: np.ndarray, velocities: np.ndarray) -> None:
        """`velocities` is (axis, lower or upper, component). Where two walls meet, the later axis wins.

        A fourth index, if there is one, runs over the nodes of the whole wall, by x, y and then z.
        """
        if not self.walls:
            return
        whole = self._storage.with_ghosts(field)
        for wall, layer in self._wall_layers.items():
            whole[layer] = self._on_layer(wall, velocities)

    def _on_layer(self, wall: tuple[int, int], velocities: np.ndarray) -> np.ndarray:
        given = velocities[wall]
        return given[:, None, None] if given.ndim == 1 else given.take(self._wall_places[wall[0]], axis=1)

    def places_on_wall(self, axis: int, corners: Sequence[np.ndarray]) -> np.ndarray:
        """The places among a whole wall's nodes, as (x, y, z), of those in some lists along x, y and z."""
        lines = [line[:1] if other == axis else line for other, line in enumerate(corners)]
        modes: Any = ["wrap" if wraps else "clip" for wraps in self.wraps]
        return np.ravel_multi_index(np.ix_(*lines), wall_nodes(self.cells, self.wraps, axis), modes)

    @cached_property
    def _wall_places(self) -> dict[int, np.ndarray]:
        """The places on the whole wall of this block's part of it, with its ghosts, in storage order."""
        ghosts, padded = self._storage.ghosts, dict(zip(self.order, self._storage.padded))
        lines = [self.box[axis].start - ghosts[axis] + np.arange(padded[axis]) for axis in range(3)]
        return {
            axis: self.places_on_wall(axis, lines).transpose(self.order).squeeze(self.order.index(axis))
            for axis, _ in self.walls
        }

    def zero_walls(self, field: np.ndarray) -> None:
        """Set a field at the nodes to zero on the walls."""
        if not self.walls:
            return
        whole = self._storage.with_ghosts(field)
        for layer in self._wall_layers.values():
            whole[layer] = 0.0

    @cached_property
    def _wall_layers(self) -> dict[tuple[int, int], tuple[slice | int, ...]]:
        return self._layers_of(self.walls)

    def _layers_of(self, walls: Iterable[tuple[int, int]]) -> dict[tuple[int, int], tuple[slice | int, ...]]:
        """The index of each wall's nodes in a field with its ghosts, in the order of the axes."""
        return {
            (axis, upper): self._storage.layers(axis, GHOSTS + upper * self.shape[axis])
            for axis, upper in sorted(walls)
        }

    def dot(self, x: np.ndarray, y: np.ndarray) -> float:
        """The dot product over all ranks, without the ghosts."""
        return self.ranks.total(field_kernels.dot(x, y, self.rows, self.row_length))

    def combine(self, a: float, x: np.ndarray, b: float, y: np.ndarray) -> None:
        """y = a x + b y, without the ghosts."""
        if b == 0:  # A NaN that a rejected step left in y must not survive.
            field_kernels.scale(float(a), x, y, self.rows, self.row_length)
        else:
            field_kernels.combine(float(a), x, float(b), y, self.rows, self.row_length)

    def to_cells(self, inverse: np.ndarray) -> np.ndarray:
        """Given T⁻¹, the matrix that takes a physical vector to cells along each axis that varies."""
        return self._per_length * inverse

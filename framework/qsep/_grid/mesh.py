"""A block as the engine holds it: with the sizes of its cells, and with walls that need not hold their nodes.

A wall is *loose* if some component of its velocity is to be solved for. A mesh is *plain* if its cells are
equal and no wall is loose. Only a plain one is ever shown to a plugin.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.cell_metrics import AREAS, METRICS, SCALES, VOLUME
from .._base.tensors import congruence, reflection
from .._values.fields import Rank
from .._values.grid import Grid
from . import field_kernels
from .block import Block
from .layout import Layout
from .partition import GHOSTS, boxes_of
from .ranks import Ranks

# A wall's axis, and 0 for the lower one or 1 for the upper.
Side = tuple[int, int]
EQUAL_CELLS: np.ndarray = np.empty((METRICS, 0))
# For work that takes in ghosts that were never filled. In a borrowed field they may hold anything.
_ANY_GHOSTS = np.errstate(over="ignore", invalid="ignore")


def sides_of(boundaries: Sequence[Any]) -> dict[Side, Any]:
    """The `BoundaryCondition` of each wall."""
    walled = ((axis, boundary) for axis, boundary in enumerate(boundaries) if not boundary.wraps)
    return {(axis, up): boundary.wall_condition(bool(up)) for axis, boundary in walled for up in (0, 1)}


def loose_sides(boundaries: Sequence[Any]) -> dict[Side, tuple[bool, ...]]:
    """The components that each loose wall holds."""
    held = {
        side: tuple(map(bool, each.held_components(side[0]))) for side, each in sides_of(boundaries).items()
    }
    return {side: components for side, components in held.items() if not all(components)}


class Mesh(Block):
    """`spacing` is the finest cell's, whose volume is the unit of `volumes` and their sum, `extent`.

    `nodes` is the block of the nodes that are solved for. It has a layer more at a loose upper wall.
    """

    def __init__(
        self,
        grid: Grid,
        boundaries: Sequence[Any],
        ranks: Ranks | None = None,
        threads: int = 1,
        *,
        precision: type = np.float64,
    ) -> None:
        super().__init__(grid.cells, grid.size, boundaries, ranks, threads, precision=precision)
        self.grid, self.sides, self.loose = grid, sides_of(boundaries), loose_sides(boundaries)
        self.spacing, self.is_graded = grid.spacing, grid.is_graded
        self.is_plain = not (self.is_graded or self.loose)
        # Each cell's width over the finest, along each whole axis.
        self.widths = [widths / finest for widths, finest in zip(grid.widths, self.spacing)]
        self.extent = math.prod(float(widths.sum()) for widths in self.widths)
        self.mirrors = [side for side in self.walls if self.sides[side].mirrors_the_sample]
        # For each of the `sides`, whether it holds each component.
        self.held = np.array([self.holds(side) for side in self.sides], bool).reshape(-1, 3)
        # Along x, y and z: whether no wall holds that component, so that the sample may drift.
        self.free_components = [not column.any() for column in self.held.T]
        self.metrics = EQUAL_CELLS if self.is_plain else self._measured()
        self.nodes = self._with_upper_nodes()
        self._ghosts.wrap_also(self.nodes.rows)

    def _measured(self) -> np.ndarray:
        metrics = self.field(METRICS)
        widths, inside = zip(*(self._padded_widths(axis) for axis in range(3)))
        volume, whole = math.prod(widths) * math.prod(inside), self._storage.with_ghosts(metrics)
        metrics[SCALES:AREAS], whole[VOLUME] = 1.0, volume
        for place, axis in enumerate(self.order):
            whole[SCALES + axis], whole[AREAS + place] = 1 / widths[axis], volume / widths[axis]
        return metrics

    def _padded_widths(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Along an axis of a view with ghosts: the cells' widths, and whether each is within the walls."""
        place, count = self.order.index(axis), self.cells[axis]
        line = self.box[axis].start - self._storage.ghosts[axis] + np.arange(self._storage.padded[place])
        line = line.reshape([-1 if other == place else 1 for other in range(3)])
        cells = line % count if self.wraps[axis] else line.clip(0, count - 1)
        return self.widths[axis][cells], (cells == line) | self.wraps[axis]

    def _with_upper_nodes(self) -> Block:
        more = [(axis, 1) in self.loose for axis in range(3)]
        if not any(more):
            return self
        nodes = copy.copy(self)
        nodes.cells = tuple(n + extra for n, extra in zip(self.cells, more))
        nodes.cuts = tuple((*line[:-1], n) for line, n in zip(self.cuts, nodes.cells))
        nodes._cover(boxes_of(nodes.cuts, self.ranks.size))
        return nodes

    @property
    def volumes(self) -> np.ndarray:
        """A scalar field. It is empty in a plain mesh."""
        return self.metrics[VOLUME, None]

    @_ANY_GHOSTS
    def by_volume(self, field: np.ndarray) -> np.ndarray:
        """A new field that is this one times each cell's volume, or the field itself if those are equal."""
        return field * self._mirrored_volumes if self.is_graded else field

    @cached_property
    def _mirrored_volumes(self) -> np.ndarray:
        return 1 / self.metrics[SCALES:AREAS].prod(axis=0)

    def node_widths(self, axis: int) -> np.ndarray:
        """Half the widths of the cells on either side of each of the `nodes`, along a whole axis."""
        widths = self.widths[axis]
        padded = np.r_[widths[-1] * self.wraps[axis], widths, 0.0]
        return ((padded[:-1] + padded[1:]) / 2)[: self.nodes.cells[axis]]

    @cached_property
    def _wall_layers(self) -> dict[Side, tuple[slice | int, ...]]:
        return self._layers_of(side for side in self.walls if side not in self.loose)

    @cached_property
    def _partly_held(self) -> dict[Side, tuple[slice | int, ...]]:
        return self._layers_of(side for side in self.walls if any(self.loose.get(side, ())))

    def fill_corners(self, field: np.ndarray, time: float | None = None, depth: int = GHOSTS) -> None:
        """The ghosts beyond a wall get zero, since a kernel reads them, though with no weight."""
        super().fill_corners(field, time, depth)
        if self.walls:
            whole = self._storage.with_ghosts(field)
            for axis, upper in self.walls:
                whole[self._storage.layers(axis, GHOSTS + (self.shape[axis] + 1 if upper else -1))] = 0.0

    @_ANY_GHOSTS
    def hold_loose(
        self, field: np.ndarray, velocities: np.ndarray, matrix: np.ndarray, inverse: np.ndarray
    ) -> None:
        """As `set_walls`, for those components that loose walls hold. They are along the columns of T."""
        whole = self._storage.with_ghosts(field) if self._partly_held else field
        for side, layer in self._partly_held.items():
            gap = self._on_layer(side, velocities) - whole[layer]
            whole[layer] += (matrix * self.loose[side] @ inverse @ gap.reshape(3, -1)).reshape(gap.shape)

    def holds(self, side: Side) -> tuple[bool, ...]:
        """Whether a wall holds each component."""
        return self.loose.get(side, (True,) * 3)

    @cached_property
    def admits_uniform_strain(self) -> bool:
        """Whether the walls leave a uniform gradient free, which a turn or the box's strain may undo."""
        across = np.array([axis for axis, _ in self.sides])
        return any(
            (~self.held[across != axis].any(axis=0) & ~self.held[across == axis].all(axis=0)).any()
            for axis in across
        )

    @_ANY_GHOSTS
    def reflect(self, field: np.ndarray, inverse: np.ndarray, is_axial: bool = False) -> None:
        """Turn the ghosts of a vector or a tensor beyond each mirror into its images, given T⁻¹.

        An axial vector, such as a spin, changes its sign as well.
        """
        for side in self.mirrors if len(field) > 1 else ():
            ghosts, flip = self._beyond(field, side), reflection(inverse[side[0]])
            flip = (-flip if is_axial else flip) if len(field) == Rank.VECTOR.size else congruence(flip)
            ghosts[...] = (flip @ ghosts.reshape(len(field), -1)).reshape(ghosts.shape)

    @cached_property
    def rows_wrap(self) -> bool:
        """Whether the ghosts at each end of a row are the cells at its other end."""
        fast = self.order[-1]
        return self.wraps[fast] and self.shape[fast] == self.cells[fast] > 1

    def fill_across_rows(self, field: np.ndarray, depth: int) -> None:
        """As `fill_cells`, for a kernel that itself wraps any rows that do. Their ends are slow to fetch."""
        self._fill(field, depth, partial(self._weights_of_wall, False), first=int(self.rows_wrap))

    def copy_to_ghosts(self, field: np.ndarray, depth: int = GHOSTS) -> None:
        """As `fill_cells`, but the ghosts beyond any wall copy the cell beside it, or else mirror two."""
        nearest = np.array([[1.0, 0.0]] * depth)
        self._fill(field, depth, lambda side: np.eye(depth, 2) if side in self.mirrors else nearest)

    def layout_of(self, is_chosen: np.ndarray) -> Layout:
        """`is_chosen` has a flag for each of the block's rows."""
        return self.layout._replace(rows=self.rows[is_chosen])

    def copy_rows(self, field: np.ndarray, out: np.ndarray, is_chosen: np.ndarray) -> None:
        field_kernels.scale(1.0, field, out, self.rows[is_chosen], self.row_length)

    def clear_rows(self, field: np.ndarray, is_chosen: np.ndarray) -> None:
        field_kernels.clear(field, self.rows[is_chosen], self.row_length)

    def blank(self, field: np.ndarray, sides: Iterable[Side], value: float) -> None:
        """Set the ghosts beyond those of some walls that this block has."""
        for side in sides:
            if side in self.walls:
                self._beyond(field, side)[...] = value

    def upper_nodes(self, field: np.ndarray) -> list[Any]:
        """The values on each loose upper wall, which no cell's index reaches, as JSON data on every rank."""
        planes = []
        for axis in (axis for axis, upper in self.loose if upper):
            whole = np.zeros((len(field), *np.delete(self.nodes.cells, axis)))
            mine = self.nodes.interior(field).take(-1, 1 + axis) if (axis, 1) in self.walls else None
            for box, part in zip(self.nodes.boxes, self.ranks.gather_all(mine)):
                if part is not None:
                    whole[:, *box[:axis], *box[axis + 1 :]] = part
            planes.append(whole.tolist())
        return planes

    def set_upper_nodes(self, field: np.ndarray, planes: list[Any]) -> None:
        box = self.nodes.box
        for axis, plane in zip((axis for axis, upper in self.loose if upper), planes):
            if (axis, 1) in self.walls:
                mine = np.array(plane)[:, *box[:axis], *box[axis + 1 :]]
                np.moveaxis(self.nodes.interior(field), 1 + axis, 0)[-1] = mine

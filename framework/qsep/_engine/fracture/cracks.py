"""Cracks: the cells that have broken, and how far they have opened.

Advection would wear down a ridge of damage that is one cell wide, and so heal it. So the share of each cell
that is within a crack is moved by volume of fluid, as a phase is. It takes all of a broken cell's dilation.
"""

import itertools
import math

import numpy as np

from ..._base.cell_metrics import AREAS, SCALES
from ..._values.fields import BROKEN_SHARE, OPENING
from ..body import bearing_kernels, plane_kernels
from ..body.body import Body
from ..step import Step

# A crack that is a cell thick has half a cell or more in every column, wherever it lies.
BROKEN = 0.4
# Beside a cell that has opened by the first, a broken one has at least the second share of that opening.
_WIDE, _SHARED = 0.3, 0.5
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def broken_cells(body: Body) -> np.ndarray:
    return body.now[BROKEN_SHARE.name][0] >= BROKEN


def dilation(body: Body, cells: np.ndarray, step: Step, velocity: np.ndarray) -> np.ndarray:
    """Of some cells in a step."""
    block = body.block
    corners = velocity[:, cells + _CORNERS.dot(block.strides)[:, None]]
    rises = np.einsum("ka,ckn->acn", 2.0 * _CORNERS - 1, corners)
    if block.is_graded:
        rises *= block.metrics[SCALES:AREAS, None, cells]
    return step.length * np.einsum("ca,acn->n", step.after.to_space, rises) + step.increment.trace()


def move_cracks(body: Body, step: Step, count: int) -> None:
    """In the `count`th step. Cells that a crack enters take the opening beside them."""
    block, share, change = body.block, body.now[BROKEN_SHARE.name], float(step.increment.trace())
    is_broken = broken_cells(body)[None]
    dilating, to_cells = (
        is_broken.astype(np.int8) - 1,
        step.length * math.exp(-change / 2) * step.middle.to_cells,
    )
    spread_opening(body)
    with body.workspace.vectors() as no_travel, body.workspace.field(1) as spare:
        no_travel.fill(0.0)
        motion = body.velocity, no_travel, dilating, block.metrics
        plane_kernels.swell(share, dilating, block.layout, (0, -math.expm1(-change)), share)
        for axis in np.flatnonzero(block.strides).tolist()[:: 1 if count % 2 else -1]:
            block.copy_to_ghosts(share)
            plane_kernels.sweep(share, motion, block.layout, (axis, 0, block.threads), to_cells, spare)
            block.combine(1.0, spare, 0.0, share)
    plane_kernels.confine(share, block.layout)


def spread_opening(body: Body) -> None:
    """To the cells beside the broken ones, for advection to read."""
    block, opening, is_broken = body.block, body.now[OPENING.name], broken_cells(body)[None].astype(float)
    block.copy_to_ghosts(is_broken, 1)
    block.copy_to_ghosts(opening, 1)
    bearing_kernels.extend(opening, is_broken, block.layout, True)


def share_wide_openings(body: Body, is_inside: np.ndarray) -> None:
    """Nothing holds the nodes within a wide crack, so one of its cells could otherwise close by itself."""
    block, opening = body.block, body.now[OPENING.name]
    block.copy_to_ghosts(opening, 1)
    cells = np.flatnonzero(broken_cells(body) & is_inside)
    widest = opening[0, _with_neighbours(body, cells)].max(axis=0)
    opening[0, cells] = np.maximum(
        opening[0, cells], np.where(widest > _WIDE, _SHARED * (widest - _WIDE), -np.inf)
    )


def _with_neighbours(body: Body, cells: np.ndarray) -> np.ndarray:
    return cells + np.r_[body.block.strides, np.negative(body.block.strides), 0][:, None]


def find_void(body: Body, is_inside: np.ndarray, out: np.ndarray) -> None:
    """The share of each cell that open cracks have emptied. Half a cell of solid lines their faces."""
    block, share = body.block, body.now[BROKEN_SHARE.name]
    block.copy_to_ghosts(share, 1)
    cells = np.flatnonzero((share[0] > 0) & is_inside)
    least = share[0, _with_neighbours(body, cells)].min(axis=0)
    out.fill(0.0)
    emptied = -np.expm1(-body.now[OPENING.name][0, cells].clip(0))
    out[0, cells] = (share[0, cells] + least) / 2 * np.minimum(2 * emptied, 1)

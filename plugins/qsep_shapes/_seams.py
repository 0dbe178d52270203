"""Where two parts of a union touch, each has a surface, but the union has none."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsep import Region

from ._geometry import ROUNDING, far, varying_axes

_REACH = 3
# These two are in cells. A smaller gain than the second is the search's own error.
_DEEPEST = 1.5
_LEAST_GAIN = 0.05
Distance = Callable[[Region], np.ndarray]


def _with_margin(distance_in: Distance, region: Region, margins: list[int]) -> np.ndarray:
    """The distance on the region and the cells around it. Beyond a wall, the last cell repeats."""
    setting = region.setting
    runs, places = [], []
    for part, margin, n, wraps in zip(region.box, margins, setting.grid.cells, setting.wraps):
        wanted = np.arange(part.start - margin, part.stop + margin)
        cells, place = np.unique(wanted % n if wraps else wanted.clip(0, n - 1), return_inverse=True)
        unbroken = np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1)
        runs.append([slice(int(run[0]), int(run[-1]) + 1) for run in unbroken])
        places.append(place)
    blocks = [
        [[distance_in(replace(region, box=(x, y, z))) for z in runs[2]] for y in runs[1]] for x in runs[0]
    ]
    return np.block(blocks)[np.ix_(*places)]


def depth_at_seams(distance_in: Distance, region: Region, seams: np.ndarray) -> np.ndarray:
    """The signed distance at the cells that are marked, found again from the cells outside.

    No solid comes nearer to an outside cell p than its distance d(p), so the depth at x is the least of
    |x − p| − d(p).
    """
    grid = region.setting.grid
    margins = [_REACH * (axis in varying_axes(region.setting)) for axis in range(3)]
    around = _with_margin(distance_in, region, margins)
    cells = np.ravel_multi_index(tuple(np.argwhere(seams).T + np.array(margins)[:, None]), around.shape)
    strides = np.array([around.shape[1] * around.shape[2], around.shape[2], 1])
    given = around.ravel()[cells]
    clearance = np.where(around > ROUNDING * far(region.setting), around, -np.inf).ravel()
    depth = np.full(len(cells), _DEEPEST * grid.smallest_spacing)
    for step in itertools.product(*(range(-margin, margin + 1) for margin in margins)):
        depth = np.minimum(depth, np.linalg.norm(grid.spacing * step) - clearance[cells + strides @ step])
    return np.where(depth + given > _LEAST_GAIN * grid.smallest_spacing, -depth, given)

"""Voxels of any shape, as a level on the grid's cells that keeps their volume.

A cell's fraction is read from a level as clip(1/2 + level/|∇level|, 0, 1). Full and empty cells get ±1, which
gives exactly 1 and 0. A cell with the share f gets f − 1/2, which gives f at a flat face. Where features are
curved or finer than a cell, that 1/2 must move a little for the volume to come out right.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ._voxels import Mask

_SAMPLED_CELLS = 2**20
_BISECTIONS = 24
_PURE = 1e-9


class Threshold(NamedTuple):
    """The share at which the level is zero, and the relative error in volume that remains."""

    share: float
    error: float


@lru_cache(maxsize=16)
def _overlaps(cells: int, voxels: int) -> Any:
    """A sparse matrix: the share of each cell that each voxel covers, along one axis."""
    from scipy.sparse import csr_array

    edges = np.union1d(np.arange(cells + 1) * voxels, np.arange(voxels + 1) * cells)
    return csr_array((np.diff(edges) / voxels, (edges[:-1] // voxels, edges[:-1] // cells)), (cells, voxels))


def _shares(mask: Mask, cells: tuple[int, ...], x: int) -> np.ndarray:
    """Of the cells in one plane."""
    if mask.shape == cells:
        return mask.plane(x)
    along_x, along_y, along_z = map(_overlaps, cells, mask.shape)
    row = slice(*along_x.indptr[x : x + 2])
    plane = sum(weight * mask.plane(voxel) for voxel, weight in zip(along_x.indices[row], along_x.data[row]))
    return (along_z @ (along_y @ plane).T).T


def _is_mixed(shares: np.ndarray) -> np.ndarray:
    return (shares > _PURE) & (shares < 1 - _PURE)


def _level(shares: np.ndarray, threshold: float) -> np.ndarray:
    return np.where(_is_mixed(shares), shares - threshold, np.sign(shares - 0.5))


def _stencils(
    mask: Mask, cells: tuple[int, ...], wraps: tuple[bool, ...]
) -> Iterator[tuple[float, np.ndarray]]:
    """For some planes, their volume, and each mixed cell's share with those of its neighbours, as (7, n)."""
    before, after = (
        [
            (np.arange(n) + step) % n if wrap else (np.arange(n) + step).clip(0, n - 1)
            for n, wrap in zip(cells, wraps)
        ]
        for step in (-1, 1)
    )
    count = min(cells[0], math.ceil(_SAMPLED_CELLS / (cells[1] * cells[2])))
    shares = lru_cache(maxsize=3)(lambda x: _shares(mask, cells, x))
    for x in (2 * np.arange(count) + 1) * cells[0] // (2 * count):
        behind, plane, ahead = shares(before[0][x]), shares(x), shares(after[0][x])
        y, z = np.nonzero(_is_mixed(plane))
        lower = [behind[y, z], plane[before[1][y], z], plane[y, before[2][z]]]
        upper = [ahead[y, z], plane[after[1][y], z], plane[y, after[2][z]]]
        yield plane.sum(), np.array([plane[y, z], *lower, *upper])


@lru_cache(maxsize=16)
def threshold(mask: Mask, cells: tuple[int, ...], wraps: tuple[bool, ...]) -> Threshold:
    if all(n % voxels == 0 for n, voxels in zip(cells, mask.shape)):
        return Threshold(0.5, 0.0)
    volumes, stencils = zip(*_stencils(mask, cells, wraps))
    shares = np.concatenate(stencils, axis=1)
    if not shares.size:
        return Threshold(0.5, 0.0)
    # The level is linear in the threshold.
    level, moves = _level(shares, 0.0), _is_mixed(shares).astype(float)
    slope, tilt = ((values[4:] - values[1:4]) / 2 for values in (level, moves))

    def excess(share: float) -> float:
        steepness = np.maximum(np.linalg.norm(slope - share * tilt, axis=0), _PURE)
        return float(np.clip(0.5 + (level[0] - share) / steepness, 0, 1).sum() - shares[0].sum())

    best = 0.5
    if abs(excess(best)) > _PURE * sum(volumes):
        low, high = -0.5, 1.5
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if excess(middle) > 0 else (low, middle)
        # The volume jumps where the level is flat, so stay clear of that very share.
        best = min(low - (high - low), high + (high - low), key=lambda share: abs(excess(share)))
    return Threshold(best, excess(best) / sum(volumes))


def level(mask: Mask, cells: tuple[int, ...], wraps: tuple[bool, ...], box: tuple[slice, ...]) -> np.ndarray:
    """In cells, and positive inside."""
    share = threshold(mask, cells, wraps).share
    return np.array([_level(_shares(mask, cells, x)[box[1:]], share) for x in range(cells[0])[box[0]]])

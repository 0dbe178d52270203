"""Shapes on small grids, in metres."""

import numpy as np

import qsep
from qsep._interfaces.plugin import choose
from qsep.testing._common import small_spec


def setting(cells, size=None, walls=""):
    """Cells are 1 m wide by default."""
    boundary = {axis: "clamped" if axis in walls else "periodic" for axis in "xyz"}
    return small_spec(grid={"cells": cells, "size": size or cells}, boundary=boundary).setting


def whole(where):
    return qsep.Region(where, tuple(slice(0, n) for n in where.grid.cells))


def level(keys, where):
    shape = choose(qsep.Shape, keys)
    shape.check(where)
    return shape.level(whole(where))


def fraction(keys, where):
    """Each cell's share of the shape, from the level and its centred differences."""
    values = level(keys, where)
    squares = 0
    for axis, wraps in enumerate(where.wraps):
        padded = np.pad(np.moveaxis(values, axis, 0), [(1, 1), (0, 0), (0, 0)], "wrap" if wraps else "edge")
        squares = squares + np.moveaxis((padded[2:] - padded[:-2]) / 2, 0, axis) ** 2
    return np.clip(0.5 + values / np.maximum(np.sqrt(squares), 1e-100), 0, 1)

"""The rules of a LinearSolver."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._grid.block import Block
from .._grid.operator import ElasticOperator
from .._interfaces.boundary import BoundaryCondition
from .._interfaces.plugin import choose
from .._interfaces.setting import Setting
from .._interfaces.solver import LinearSolver, Solve
from .._values.grid import Grid
from ._common import FULL_MATRIX, PRIME_GRID, check_keys, require, require_close, small_spec

_CELLS = ((7, 3, 5), (6, 1, 4), (8, 4, 4))
_MOST_GROWTH = 100
_LEAST_TOLERANCE_IN_SINGLE = 1e-4


class _Wrapping(BoundaryCondition):
    kind: str = "wrapping"
    wraps: ClassVar[bool] = True


class _Walled(BoundaryCondition):
    kind: str = "walled"


def check_solver(solver: Any, *, reference: Any = "direct", tolerance: float = 1e-4, **sections: Any) -> None:
    """Compare with another solver, for every choice of walled axes to which this one has no objection.

    If it `takes_staggered`, it must also balance that operator's forces, to the same tolerance. If it
    `takes_single`, it must do all that in float32 too, to no less than 1e-4.
    """
    solver, reference = choose(LinearSolver, solver), choose(LinearSolver, reference)
    check_keys(solver)
    served = [setting for setting in _settings(sections) if not solver.objection(setting)]
    require(served, "the solver objects to every grid and boundary that was tried: give it a `grid`")
    for setting in served:
        require(solver.memory(setting, 1) >= 0, "memory must not be negative")
        _compare(solver, reference, setting, tolerance, np.float64)
        if solver.takes_single(setting):
            _compare(solver, reference, setting, max(tolerance, _LEAST_TOLERANCE_IN_SINGLE), np.float32)


def _settings(sections: dict[str, Any]) -> Iterator[Setting]:
    setting = small_spec(**sections).setting
    usual = [Grid.model_validate({**PRIME_GRID, "cells": cells}) for cells in _CELLS]
    for grid in [setting.grid] if "grid" in sections else usual:
        for boundaries in itertools.product((_Wrapping(), _Walled()), repeat=3):
            if all(boundary.wraps or n > 1 for boundary, n in zip(boundaries, grid.cells)):
                yield replace(setting, grid=grid, boundaries=boundaries)


def _compare(
    solver: LinearSolver, reference: LinearSolver, setting: Setting, tolerance: float, precision: type
) -> None:
    block, doubles = (
        Block(setting.grid.cells, setting.grid.size, setting.boundaries, precision=each)
        for each in (precision, np.float64)
    )
    walls = [axis for axis, wraps in zip("xyz", setting.wraps) if not wraps]
    where = f"on {list(block.cells)} cells, with walls along {' and '.join(walls) or 'no axis'}"
    where += ", in single precision" * (precision is np.float32)
    solve, solve_exactly = solver.bind(setting, block), reference.bind(setting, doubles)
    random = np.random.default_rng(0)
    # One binding serves a whole run, while T changes.
    for matrix in (np.eye(3), FULL_MATRIX):
        operator, unit = ElasticOperator(block, setting.material, matrix)._in_range()
        force = random.normal(size=(3, *block.shape))
        force -= force.mean(axis=(1, 2, 3), keepdims=True)
        found = _solution(solve, operator, force)
        expected = _solution(solve_exactly, ElasticOperator(doubles, setting.material, matrix), unit * force)
        require_close(found, expected, tolerance, f"w must match that of '{reference.kind}' {where}")
    at_rest = _solution(solve, operator, 0 * force)
    require_close(at_rest, 0.0, tolerance, f"no force must give no w {where}", size=np.abs(expected).max())
    if solver.takes_staggered(setting):
        for matrix in (np.eye(3), FULL_MATRIX):
            operator, _ = ElasticOperator(block, setting.material, matrix, staggered=True)._in_range()
            _check_staggered(solve, operator, tolerance, where)


def _check_staggered(solve: Solve, operator: ElasticOperator, tolerance: float, where: str) -> None:
    """Hourglass modes leave w open, so its force is compared."""
    velocity = np.random.default_rng(0).normal(size=(3, *operator.block.shape))
    force = _force(operator, velocity)
    found = _solution(solve, operator, force)
    require_close(_force(operator, found), force, tolerance, f"w must solve the staggered operator {where}")
    rule = f"w must not grow in the staggered operator's hourglass modes {where}"
    require(np.abs(found).max() < _MOST_GROWTH * np.abs(velocity).max(), rule)


def _force(operator: ElasticOperator, velocity: np.ndarray) -> np.ndarray:
    block = operator.block
    field, force = block.field(3, block.precision), block.field(3, block.precision)
    block.interior(field)[...] = velocity
    block.fill_corners(field)
    operator.apply(field, force)
    return block.interior(force)


def _solution(solve: Solve, operator: ElasticOperator, force: np.ndarray) -> np.ndarray:
    block = operator.block
    field = block.field(3, block.precision)
    block.interior(field)[...] = force
    block.zero_walls(field)
    report = solve(operator, field, float(np.linalg.norm(force)))
    is_pair = isinstance(report, tuple) and len(report) == 2
    require(
        is_pair and all(part >= 0 for part in report), "a solve must return its iterations and its residual"
    )
    return block.interior(field)

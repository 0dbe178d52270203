"""The staggered operator, and each solver on it, against divergence × C × gradient."""

import numpy as np
import pytest

import qsep
from helpers import FULL
from qsep_solvers import Multigrid, Sine, _sines
from solver_cases import (
    MATERIAL,
    SIZE,
    TIGHT,
    Bound,
    assemble,
    free_corners,
    random_system,
    setting_of,
    staggered_error_of,
)

WALLS = ["", "x", "y", "z", "xy", "yz", "xz", "xyz"]
CELLS = [(7, 3, 5), (6, 4, 8), (12, 1, 10), (2, 2, 7), (4, 2, 2), (1, 1, 6), (1, 1, 1)]


@pytest.mark.parametrize("walls", WALLS)
def test_the_operator_is_the_divergence_of_the_stress_of_the_gradient(walls):
    for cells in CELLS:
        setting = setting_of(cells, walls)
        solution, load = random_system(setting, staggered=True)
        block = qsep.Block(cells, SIZE, setting.boundaries)
        given, found = block.field(3), block.field(3)
        block.interior(given)[...] = solution
        block.fill_corners(given)
        qsep.ElasticOperator(block, MATERIAL, FULL, staggered=True).apply(given, found)
        np.testing.assert_allclose(block.interior(found), load, rtol=0, atol=1e-13 * abs(load).max())


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize(
    ("cells", "walls"), [((4, 3, 5), "z"), ((4, 1, 3), ""), ((1, 1, 4), "z"), ((2, 2, 3), "x")]
)
def test_the_diagonal_is_that_of_the_matrix(cells, walls, staggered):
    setting = setting_of(cells, walls)
    matrix = assemble(setting, FULL, staggered)
    corner = np.eye(matrix.shape[0])[:, :: matrix.shape[0] // 3]
    operator = qsep.ElasticOperator(qsep.Block(cells, SIZE, setting.boundaries), MATERIAL, FULL, staggered)
    np.testing.assert_allclose(operator.diagonal, corner.T @ (matrix @ corner), rtol=1e-12)


@pytest.mark.parametrize(
    ("kind", "walls"), [(kind, walls) for kind in TIGHT for walls in WALLS if kind != "fft" or len(walls) < 2]
)
def test_matches_the_assembled_matrix(kind, walls):
    for cells in CELLS:
        assert staggered_error_of(TIGHT[kind], setting_of(cells, walls)) < 1e-7, cells


@pytest.mark.parametrize("kind", TIGHT)
def test_one_binding_serves_both_operators_as_the_transform_changes(kind):
    setting = setting_of((5, 3, 7), "z")  # Odd counts leave no hourglass mode.
    solve = Bound(TIGHT[kind], setting)
    for matrix, staggered in [(FULL, True), (FULL, False), (np.diag([2.0, 1.0, 0.5]), True), (FULL, True)]:
        solution, load = random_system(setting, matrix, staggered)
        np.testing.assert_allclose(solve(load, matrix, staggered=staggered), solution, atol=1e-7)


@pytest.mark.parametrize("walls", ["", "xz"])
def test_sine_in_pieces_on_threads(walls, monkeypatch):
    monkeypatch.setattr(_sines, "_CELLS_IN_CACHE", 200)
    assert staggered_error_of(TIGHT["sine"], setting_of((13, 8, 10), walls), threads=2) < 1e-8


@pytest.mark.parametrize("walls", ["", "z"])
@pytest.mark.parametrize("kind", TIGHT)
def test_no_scale_is_special(kind, walls):
    for length, modulus in [(2.0**-30, 2.0**37), (2.0**20, 2.0**-10)]:
        material = qsep.Material(youngs_modulus=modulus, poisson_ratio=0.35)
        setting = setting_of((6, 4, 5), walls, tuple(length * side for side in SIZE), material)
        assert staggered_error_of(TIGHT[kind], setting) < 1e-7


def sine_iterations(cells, walls, envelope=None):
    """For a random velocity, which may be mostly a pattern that varies slowly under the envelope."""
    setting = setting_of(cells, walls, cells)
    solve, velocity = Bound(Sine(), setting), np.random.default_rng(0).normal(size=(3, *cells))
    given, load = solve.block.field(3), solve.block.field(3)
    solve.block.interior(given)[...] = velocity if envelope is None else envelope + 1e-4 * velocity
    solve.block.fill_corners(given)
    qsep.ElasticOperator(solve.block, MATERIAL, np.eye(3), staggered=True).apply(given, load)
    solve(solve.block.interior(load), np.eye(3), staggered=True)
    return solve.iterations


@pytest.mark.parametrize("walls", ["z", "xz", "xyz"])
def test_sine_iterations_grow_neither_with_the_grid_nor_beside_hourglass_modes(walls):
    for cells in [(8, 8, 8), (17, 19, 13), (32, 32, 24), (96, 2, 64)]:
        x, y, z = np.indices(cells)
        bump = np.sin(np.pi * x / cells[0]) * np.sin(np.pi * y / cells[1]) * np.sin(np.pi * z / cells[2])
        for envelope in (None, bump * (-1) ** (x + z), bump * (-1) ** (x + y + z)):
            assert 0 < sine_iterations(cells, walls, envelope) <= 22, cells


def test_sine_reports_the_true_residual():
    setting = setting_of((8, 6, 10), "xz")
    load, free, solve = (
        random_system(setting, staggered=True)[1],
        free_corners(setting),
        Bound(Sine(), setting),
    )
    left = load[free].ravel() - assemble(setting, FULL, True) @ solve(load, staggered=True)[free].ravel()
    assert solve.residual == pytest.approx(np.linalg.norm(left) / np.linalg.norm(load), rel=1e-6)


def test_multigrid_finishes_a_rough_load_that_its_cycle_alone_would_not():
    setting = setting_of((16, 16, 8), "z")
    solve = Bound(Multigrid(max_iterations=60), setting)
    solve(random_system(setting, np.eye(3), staggered=True)[1], np.eye(3), staggered=True)
    assert 30 < solve.iterations < 50

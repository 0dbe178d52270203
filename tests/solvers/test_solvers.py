"""The linear solvers on one rank."""

import tracemalloc

import numpy as np
import pytest

import qsep
from helpers import FULL, spec
from kernel_cases import PRECISIONS
from qsep_solvers import Auto, Cg, Direct, Multigrid, Sine, _transforms, _wave_kernels
from qsep_solvers._butterflies import plan_for
from qsep_solvers._pencils import FAST, MIDDLE, Pencil
from qsep_solvers._transfer import Transfer
from solver_cases import (
    MATERIAL,
    SIZE,
    TIGHT,
    Bound,
    assemble,
    error_of,
    free_corners,
    random_system,
    setting_of,
    staggered_error_of,
)

WALLS = ["", "x", "y", "z", "xz", "xyz"]
CASES = [(kind, walls) for kind in TIGHT for walls in WALLS if kind != "fft" or len(walls) < 2]
TILT = np.eye(3) + np.eye(3, k=2)


@pytest.mark.parametrize(("kind", "walls"), CASES)
def test_matches_the_assembled_matrix(kind, walls):
    for cells in [(13, 7, 10), (12, 1, 11), (1, 31, 6), (2, 3, 29), (1, 1, 5), (1, 1, 1), (17, 16, 8)]:
        assert error_of(TIGHT[kind], setting_of(cells, walls)) < 1e-7, cells


@pytest.mark.parametrize("walls", ["", "z"])
@pytest.mark.parametrize("library", ["scipy", "ducc0"])
@pytest.mark.parametrize("cells", [(40, 33, 32), (40, 32, 33), (601, 1, 60), (601, 1, 64)])
def test_fft_in_pieces_on_threads_by_either_library(cells, library, walls, monkeypatch):
    pytest.importorskip(library)
    transforms = _transforms.ScipyTransforms if library == "scipy" else _transforms.DuccTransforms
    monkeypatch.setattr(_transforms, "fastest_transforms", transforms)
    assert error_of(TIGHT["fft"], setting_of(cells, walls), threads=2) < 1e-9
    assert staggered_error_of(TIGHT["fft"], setting_of(cells, walls), threads=2) < 1e-9


LENGTHS = [1, 2, 3, 4, 5, 8, 18, 45, 50, 120, 512]


def modes_of(pencil):
    return pencil.parts[0] + 1j * pencil.parts[1]


def random_pencil(shape, precision):
    pencil = Pencil.allocate(tuple(slice(0, n) for n in shape), precision)
    pencil.memory[...] = np.random.default_rng(2).normal(size=pencil.memory.shape)
    return pencil


def assert_within(found, expected, error, precision):
    """The error is that of doubles, and grows with the rounding of another precision."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=error * np.finfo(precision).eps / 2**-52)


def within_planes(pencil, fast, middle, precision, forward):
    transforms = (
        _transforms.Transform(FAST, fast, precision),
        _transforms.Transform(MIDDLE, middle, precision),
    )
    _transforms.within_planes(pencil, slice(None), transforms, forward, threads=2)
    return transforms


@pytest.mark.parametrize("length", LENGTHS)
def test_butterflies_across_rows_match_numpy(length):
    for precision in PRECISIONS:
        pencil = random_pencil((5, length, 23), precision)
        before = modes_of(pencil).astype(complex)
        _, middle = within_planes(pencil, 0, length, precision, forward=True)
        expected = np.fft.fft(before, axis=2).take(middle.order, 2)
        assert_within(modes_of(pencil), expected, 1e-15 * length + 1e-14, precision)
        within_planes(pencil, 0, length, precision, forward=False)
        assert_within(modes_of(pencil), length * before, 1e-14 * length, precision)


@pytest.mark.parametrize("length", LENGTHS)
def test_butterflies_along_rows_match_numpy(length):
    for precision in PRECISIONS:
        pencil = random_pencil((11, 7, length // 2 + 1), precision)
        before = pencil.reals(length).astype(float)
        within_planes(pencil, length, 0, precision, forward=True)
        assert_within(modes_of(pencil), 2 * np.fft.rfft(before), 1e-14 * length, precision)
        within_planes(pencil, length, 0, precision, forward=False)
        assert_within(pencil.reals(length), 2 * length * before, 1e-14 * length, precision)


@pytest.mark.parametrize("walled", [False, True], ids=["Hartley", "sine"])
@pytest.mark.parametrize("length", [n for n in LENGTHS if n > 1])
def test_real_waves_match_their_sums(length, walled):
    period, count = length * (1 + walled), 71
    angles = 2 * np.pi * (np.outer(range(length), range(length)) % period) / period
    for precision in PRECISIONS:
        across = np.random.default_rng(2).normal(size=(2, length, count)).astype(precision)
        along, expected = across.mT.copy(), 2 * (np.sin(angles) + np.cos(angles) * (not walled)) @ across
        sines = np.sin(np.pi * np.arange(length * walled) / length).astype(precision)
        plan = tuple(plan_for(length, precision)), sines, 2
        _wave_kernels.onto_real_waves(across.reshape(2, -1), np.zeros(1, int), (count, count), *plan)
        _wave_kernels.onto_real_waves(along.reshape(2, -1), length * np.arange(count), (1, 0), *plan)
        assert_within([across, along.mT], [expected] * 2, 2e-14 * length, precision)


@pytest.mark.parametrize("kind", TIGHT)
def test_follows_a_changing_transform(kind):
    setting = setting_of((9, 8, 11), "z")
    solve = Bound(TIGHT[kind], setting)
    for matrix in (FULL, np.diag([4.0, 1.0, 0.25]), np.diag([4.0, 1.0, 0.25]), FULL):
        solution, load = random_system(setting, matrix)
        np.testing.assert_allclose(solve(load, matrix), solution, atol=1e-7)


def manufactured_error(kind, walls, n):
    """w is a sum of plane waves that vanishes on the walls. The exact operator takes each on its own."""
    setting, amplitude = setting_of((n, n, n), walls), np.array([1.0, -2.0, 0.5])
    positions = np.indices((n, n, n)) * setting.grid.spacing[:, None, None, None]
    exact, load = np.zeros((2, 3, n, n, n))
    for signs in 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T:
        k = signs * np.pi * (1 + np.array(setting.wraps)) / SIZE
        wave, q = signs.prod() * np.sin(np.tensordot(k, positions, 1)), np.linalg.solve(FULL.T, k)
        force = (MATERIAL.lame + MATERIAL.shear) * q * (q @ amplitude) + MATERIAL.shear * (q @ q) * amplitude
        exact += np.multiply.outer(amplitude, wave)
        load += np.multiply.outer(force, wave)
    return np.sqrt(np.mean((Bound(TIGHT[kind], setting)(load) - exact) ** 2))


@pytest.mark.parametrize(("kind", "walls"), [("fft", ""), ("fft", "y"), ("multigrid", "xyz"), ("cg", "xz")])
def test_is_second_order(kind, walls):
    coarse, fine = manufactured_error(kind, walls, 16), manufactured_error(kind, walls, 32)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("walls", ["", "z"])
@pytest.mark.parametrize("kind", TIGHT)
def test_no_scale_is_special(kind, walls):
    counts = []
    for length, modulus, speed in [(2.0**-30, 2.0**37, 2.0**-60), (2.0**20, 2.0**-10, 2.0**40)]:
        material = qsep.Material(youngs_modulus=modulus, poisson_ratio=0.35)
        setting = setting_of((7, 6, 5), walls, tuple(length * side for side in SIZE), material)
        solution, load = random_system(setting)
        solve = Bound(TIGHT[kind], setting)
        np.testing.assert_allclose(solve(speed * load) / speed, solution, atol=1e-8)
        counts.append(solve.iterations)
    assert abs(counts[0] - counts[1]) <= 1


@pytest.mark.parametrize("kind", TIGHT)
def test_no_load_and_a_uniform_one_move_nothing(kind):
    solve = Bound(TIGHT[kind], setting_of((8, 4, 8), ""))
    for level in (0.0, 1.0):
        assert not solve(np.full((3, 8, 4, 8), level)).any()
        assert (solve.iterations, solve.residual) == (0, 0.0)


@pytest.mark.parametrize("solver", [Multigrid(), Cg(), Sine()])
def test_reports_the_true_residual_relative_to_the_size(solver):
    setting = setting_of((13, 7, 10), "xz")
    _, load = random_system(setting)
    solve, free, norm = Bound(solver, setting), free_corners(setting), np.linalg.norm(load)
    counts = []
    for size in (norm, 1e3 * norm, 1e7 * norm):
        residual = load[free].ravel() - assemble(setting, FULL) @ solve(load, size=size)[free].ravel()
        assert solve.residual == pytest.approx(np.linalg.norm(residual) / size, rel=1e-6)
        assert solve.residual <= 1e-6
        counts.append(solve.iterations)
    assert counts[0] > counts[1] > counts[2] == 0


@pytest.mark.parametrize("solver", [Multigrid, Cg, Sine])
@pytest.mark.parametrize(
    ("keys", "factor", "message"),
    [
        ({"max_iterations": 2}, 1.0, "did not converge: after 2 iterations.*solver.max_iterations"),
        ({"tolerance": 1e-30}, 1.0, "did not converge.*Rounding"),
        ({}, np.nan, "not finite"),
    ],
)
def test_a_failed_solve_says_why(solver, keys, factor, message):
    setting = setting_of((9, 7, 8), "")
    with pytest.raises(qsep.SolveError, match=message):
        Bound(solver(**keys), setting)(factor * random_system(setting)[1])


def iterations(cells, walls, matrix, size=(1.0, 1.0, 1.0)):
    solve = Bound(Multigrid(), setting_of(cells, walls, size))
    solve(np.random.default_rng(0).normal(size=(3, *cells)), matrix)
    return solve.iterations


@pytest.mark.parametrize("walls", ["", "xyz"])
@pytest.mark.parametrize(("matrix", "most"), [(np.eye(3), 7), (TILT, 10), (np.diag([2, 1, 0.5]), 7)])
def test_multigrid_iterations_do_not_grow(matrix, most, walls):
    for cells in [(16, 16, 16), (37, 41, 43), (256, 2, 256)]:
        assert iterations(cells, walls, matrix) <= most + (cells[1] == 2)


@pytest.mark.parametrize("size", [(100, 1, 1), (1, 0.01, 1), (1, 30, 0.03)])
@pytest.mark.parametrize("walls", ["", "y"])
def test_multigrid_copes_with_unequal_spacing(size, walls):
    assert iterations((24, 20, 22), walls, np.eye(3), size) <= 10


@pytest.mark.parametrize("walls", ["", "xyz"])
def test_transfers_are_linear_interpolation_and_its_transpose(walls):
    cells, fewer = (13, 8, 5), (7, 4, 5)
    boundaries, random = setting_of(cells, walls).boundaries, np.random.default_rng(0)
    fine, coarse = qsep.Block(cells, SIZE, boundaries), qsep.Block(fewer, SIZE, boundaries)
    # A wall acts as a periodic axis whose corner 0 is held at zero.
    hats = [
        np.array([np.interp(np.arange(n) / n, np.arange(m) / m, unit, period=1) for unit in np.eye(m)])
        for n, m in zip(cells, fewer)
    ]
    restrictions = [hat.T * len(hat) / len(hat.T) for hat in hats]
    for source, target, matrices in [(coarse, fine, hats), (fine, coarse, restrictions)]:
        given, result = source.field(3), target.field(3)
        given[...], result[...] = random.normal(size=given.shape), 1.0
        source.fill_corners(given)
        Transfer(source, target).add(given, result)
        expected = 1 + np.einsum("cijk,ix,jy,kz->cxyz", source.interior(given), *matrices, optimize=True)
        free = free_corners(setting_of(cells, walls))
        np.testing.assert_allclose(target.interior(result)[free], expected[free], atol=1e-13)


@pytest.mark.parametrize(
    ("solver", "cells", "size"),
    [
        (Multigrid(), (48, 48, 24), (2, 2, 1)),
        (Multigrid(), (256, 1, 128), (2, 2, 1)),
        (Multigrid(), (40, 40, 40), (2, 2, 1)),
        (Cg(tolerance=0.1), (48, 48, 24), (2, 2, 1)),
        (Sine(tolerance=0.1), (48, 48, 24), (2, 2, 1)),
        (Sine(tolerance=0.1), (256, 1, 128), (2, 2, 1)),
        (Direct(), (13, 7, 10), (2, 2, 1)),
        (Direct(), (40, 1, 30), (2, 2, 1)),
    ],
)
def test_memory_is_predicted(solver, cells, size):
    staggered = solver.kind in ("sine", "direct")  # The others need the same for either operator.
    setting, load = setting_of(cells, "z", size), np.random.default_rng(0).normal(size=(3, *cells))
    Bound(solver, setting_of((2, 2, 2), "z"))  # Imports are not the solver's memory.
    tracemalloc.start()
    solve = Bound(solver, setting)
    solve(load, np.eye(3), staggered=staggered)
    peak = tracemalloc.get_traced_memory()[1] - 24 * solve.block.points
    tracemalloc.stop()
    assert solver.memory(setting, 1) * load[0].size == pytest.approx(peak, rel=0.2)


@pytest.mark.parametrize(("walls", "kind"), [("", "fft"), ("y", "fft"), ("xz", "sine")])
def test_auto_takes_the_fastest(walls, kind):
    assert Auto().choice(setting_of((8, 8, 8), walls)).kind == kind


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"solver": "fft", "boundary": {"x": "clamped", "z": "clamped"}},
            "x and z.*cg, direct, multigrid, sine",
        ),
        ({"solver": "direct", "grid": {"cells": [64, 64, 32]}}, "limited to 20000 cells.*fft"),
        ({"solver": {"kind": "cg", "tolerance": 0}}, "solver.tolerance"),
        ({"solver": {"kind": "multigrid", "tolerance": 1}}, "solver.tolerance"),
        ({"solver": {"kind": "multigrid", "max_iterations": 0}}, "solver.max_iterations"),
    ],
)
def test_an_unfit_solver_is_a_spec_error(sections, message):
    with pytest.raises(qsep.SpecError, match=message):
        qsep.run(spec(**sections))


def test_a_solve_that_does_not_converge_stops_the_run():
    initial = {"chi": {"kind": "random", "mean": 600, "std": 15, "correlation_length": "2 cells", "seed": 1}}
    with pytest.raises(qsep.RunError, match="'cg' did not converge"):
        qsep.run(spec(initial=initial, solver={"kind": "cg", "tolerance": 1e-12, "max_iterations": 1}))


def test_a_default_solve_follows_the_step_and_moves_chi_by_under_a_tenth_of_its_error():
    case = {
        "grid": {"cells": [17, 13, 11]},
        "plasticity": {"diffusion_length": "1.5 cells"},
        "transform": {"kind": "pure_shear", "rate": "2e-7 / t_s"},
        "boundary": dict.fromkeys("xyz", "clamped"),
        "initial": {"chi": {"kind": "random", "mean": 580, "correlation_length": "3 cells"}},
        "time": {"end": "3e5 t_s"},
        "output": {"frames": 1, "dtype": "float64"},
    }
    given = {"solver": {"kind": "sine", "tolerance": 1e-6}}
    usual, tight, short = (
        qsep.run(case, overrides=each) for each in ({}, given, given | {"time.tolerance": 3e-5})
    )
    moved, error = (np.linalg.norm(each.field("chi") - tight.field("chi")) for each in (usual, short))
    assert 0 < moved < 0.1 * error
    assert usual.history["iterations"].sum() < 0.5 * tight.history["iterations"].sum()
    assert tight.history["residual"].max() <= 1e-6 and not tight.spec["solver"]["follow_step"]

"""Arrays and functions as fields and shapes."""

import copy
import math
import shutil
import signal

import numpy as np
import pytest

import qsep
from helpers import T_S, cli, mpirun
from run_helpers import assert_identical, glass
from spec_helpers import mistakes, read

SIZE = (0.02, 0.02, 0.01)
BRIEF = {"end": 100 * T_S}


def centres(cells):
    lines = [np.linspace(-side / 2, side / 2, 2 * n + 1)[1::2] for n, side in zip(cells, SIZE)]
    return np.meshgrid(*lines, indexing="ij")


def warm(x, y, z):
    return 600 + 1000 * x - 700 * y + 3000 * z


def scripted():
    """An array or a function in each place that takes one."""
    x, _, z = centres((13, 1, 7))
    return glass(
        grid={"cells": [13, 1, 7]},
        material={"shear_modulus": 37e9 * (1 + 5 * x[:, 0]), "bulk_modulus": 1e11},
        plasticity={"diffusion_length": 0.002, "yield_stress": lambda x, y, z: 0.85e9 * (1 + 3 * z)},
        phases=[{"shape": lambda x, y, z: np.hypot(x, z) - 0.0025, "material": "void"}],
        initial={"chi": warm, "stress": {"xz": 3e8 + 0 * z}},
        time={"end": 4e3 * T_S},
        output={"frames": 1, "dtype": "float64"},
    )


@pytest.mark.parametrize("cells", [(7, 3, 5), (7, 1, 5), (1, 1, 5)])
def test_a_field_starts_from_its_array_or_function(cells):
    expected = warm(*centres(cells))
    by_points = lambda x, y, z: warm(x, y, z) if math.isfinite(x) else 0  # noqa: E731
    for chi in (warm, by_points, expected, np.asfortranarray(expected), expected.squeeze()):
        result = qsep.run(glass(grid={"cells": cells}, time=BRIEF), overrides={"initial.chi": chi})
        np.testing.assert_allclose(result.field("chi", 0), expected, rtol=1e-14)


def test_a_large_array_is_not_counted_as_values_and_is_copied():
    chi = np.full((300, 200), 600.0)
    spec = read(glass(grid={"cells": [300, 1, 200]}, initial={"chi": chi}))
    chi[:] = 0
    assert spec.initial.state["chi"].typical_values() == (600, 600)


def test_a_varying_key_is_as_from_a_file(tmp_path):
    strength = 0.85e9 * (1 + 20 * centres((7, 3, 5))[2])
    np.save(tmp_path / "strength.npy", strength)
    from_file, from_array = (
        qsep.run(glass(time=BRIEF), overrides={"plasticity.yield_stress": value})
        for value in ({"kind": "file", "path": tmp_path / "strength.npy"}, strength)
    )
    assert_identical(from_array, from_file)


def test_a_function_within_a_shape():
    chi = {"kind": "shape", "shape": lambda x, y, z: x > 0.001, "inside": warm, "outside": 500}
    x, y, z = centres((7, 3, 5))
    found = qsep.run(glass(time=BRIEF, initial={"chi": chi})).field("chi", 0)
    np.testing.assert_allclose(found, np.where(x > 0.001, warm(x, y, z), 500), rtol=1e-14)


FINE = centres((410, 1, 230))


@pytest.mark.parametrize(
    ("hole", "tolerance"),
    [
        (lambda x, y, z: np.hypot(x, z) - 0.003, 0.01),
        (lambda x, y, z: (x**2 + z**2) / 0.003**2 - 1, 0.01),
        (lambda x, y, z: x**2 + z**2 < 0.003**2, 0.05),
        (np.hypot(FINE[0], FINE[2])[:, 0] < 0.003, 0.01),
        ((np.hypot(FINE[0], FINE[2]) < 0.003).astype(int), 0.01),
        ({"kind": "union", "of": [lambda x, y, z: np.hypot(x, z) - 0.003]}, 0.01),
    ],
)
def test_a_hole_has_its_area(hole, tolerance):
    phases = [{"shape": hole, "material": "void"}]
    result = qsep.run(glass(grid={"cells": [41, 1, 23]}, phases=phases, initial={}, time={"end": T_S}))
    void = 1 - result.field("solid_fraction", 0)
    assert void[20, 0, 11] == 1
    assert void.mean() * SIZE[0] * SIZE[2] == pytest.approx(math.pi * 0.003**2, rel=tolerance)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("initial.chi", np.ones((5, 3, 7)), "array.T"),
        ("initial.chi", np.ones(4), "the shape (4,), but the grid has (7, 3, 5)"),
        ("initial.chi", np.full((7, 3, 5), np.nan), "nan at the index (0, 0, 0)"),
        ("initial.chi", np.ma.masked_all((7, 3, 5)), "masked"),
        ("initial.chi", lambda x, y, z: x, "chi"),
        ("initial.chi", lambda x, y, z: 600 + 1j * x, "real numbers"),
        ("initial.chi", lambda x, y, z: None, "real numbers"),
        ("initial.chi", lambda x, y, z: x[0], "gave the shape (3, 5)"),
        ("initial.chi", lambda x, z: x, "raised TypeError"),
        ("material.youngs_modulus", lambda x, y, z: {}["E"], "raised KeyError"),
        ("phases", [{"shape": lambda x, y, z: x > 1}], "no cell is inside"),
        ("phases", [{"shape": np.arange(105).reshape(7, 3, 5)}], "labels == 2"),
        ("phases", [{"shape": np.ones((5, 3, 7), bool)}], "array.T"),
        ("phases", [{"shape": np.ones((7, 5), bool)}], "an axis for each"),
        ("initial.stress", warm, "for each component"),
        ("transform", warm, "must be a kind"),
    ],
)
def test_mistakes_are_named(key, value, words):
    message = mistakes(glass(), {key: value})
    assert message.startswith(key) and words in message


@pytest.fixture(scope="module")
def unbroken():
    return qsep.run(scripted())


def test_a_stored_run_resumes_without_the_script(unbroken, tmp_path):
    stop = lambda row: row["step"] == 1 and signal.raise_signal(signal.SIGUSR1)  # noqa: E731
    with pytest.raises(qsep.Interrupted):
        qsep.run(scripted(), tmp_path / "first", progress=stop)
    with pytest.raises(qsep.SpecError, match=r"^initial.chi.data: was [^\n]*\n--resume"):
        qsep.run(scripted(), tmp_path / "first", resume=True, overrides={"initial.chi": lambda x, y, z: 600})
    shutil.copytree(tmp_path / "first", tmp_path / "moved")
    assert_identical(qsep.run(scripted(), tmp_path / "first", resume=True), unbroken)
    shutil.rmtree(tmp_path / "first")
    done = cli("run", "moved", "--resume", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = qsep.load(tmp_path / "moved")
    assert_identical(result, unbroken)
    stored = result.path / result.spec["initial"]["chi"]["data"]
    np.testing.assert_allclose(np.load(stored), warm(*centres((13, 1, 7))))
    assert "def warm(x, y, z)" in stored.with_suffix(".txt").read_text()
    qsep.run(glass(time=BRIEF), result.path, overwrite=True)
    assert not list(result.path.glob("array_*"))


def test_a_stored_spec_runs_as_it_is(unbroken, tmp_path):
    saved = unbroken.save(tmp_path / "kept")
    for spec in (copy.deepcopy(unbroken.spec), saved.spec, saved.path, qsep.Spec(**scripted())):
        assert_identical(qsep.run(spec), unbroken)
    assert_identical(qsep.run(saved.path, saved.path, overwrite=True), unbroken)


def test_a_branch_keeps_the_array_that_moved_with_its_parent(tmp_path):
    plasticity = {"yield_stress": lambda x, y, z: 0.85e9 * (1 + 9 * x)}
    parent = qsep.run(glass(plasticity=plasticity, boundary={"z": "clamped"}), tmp_path)
    branch = qsep.run(
        glass(plasticity=plasticity, boundary={"z": "clamped"}, initial={"from": tmp_path}, time=BRIEF)
    )
    np.testing.assert_array_equal(branch.field("yield_stress", 0), parent.field("yield_stress"))


def test_a_sweep_names_its_arrays_and_functions(tmp_path):
    values = [warm, *(lambda x, y, z, k=k: k for k in (560, 570)), np.full((7, 3, 5), 580)]
    for _ in range(2):
        rows = qsep.sweep(glass(time=BRIEF), {"initial.chi": values}, tmp_path)
    assert [row["run"][:12] for row in rows[:3]] == ["chi=warm", "chi=lambda", "chi=lambda_2"]
    means = [qsep.load(tmp_path / row["run"]).history["chi_mean"][0] for row in rows]
    assert means == pytest.approx([600, 560, 570, 580])


def test_ranks_agree_with_one_and_refuse_arrays_that_differ(unbroken, tmp_path):
    script = f"""
import numpy as np, pytest, qsep
from mpi4py import MPI
from test_arrays_and_functions import scripted
qsep.run(scripted(), {str(tmp_path)!r}, progress=True)
assert qsep.run(qsep.run(scripted()).spec).finished
odd = np.roll(np.linspace(8e8, 9e8, 91), MPI.COMM_WORLD.rank).reshape(13, 7)
with pytest.raises(qsep.SpecError, match="plasticity.yield_stress.data: is an array"):
    qsep.run(scripted(), overrides={{"plasticity.yield_stress": odd}})
"""
    done = mpirun(2, script)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("100%") == 1
    for name in ("chi", "yield_stress", "solid_fraction"):
        np.testing.assert_allclose(qsep.load(tmp_path).field(name), unbroken.field(name), 1e-7, 1e-9)

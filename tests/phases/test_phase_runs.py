"""Phases together with the engine's other features, and how their runs end."""

import signal

import numpy as np
import pytest

import qsep
from helpers import S_Y, T_S, cli, mpirun
from run_helpers import assert_identical, glass, saved
from sample_cases import BULK, SHEAR, mass_gained, notched_bar, void

pytestmark = pytest.mark.filterwarnings("ignore::qsep.QsepWarning")

HOLE = void("sphere", radius=0.003, centre=[0.009, 0.001, 0.0005])
DENDRITE = {
    "name": "dendrite",
    "shape": {"kind": "ellipsoid", "radii": [0.004, 0.007, 0.003], "centre": [-0.001, 0, -0.001]},
    "material": {"bulk_modulus": "110 GPa", "shear_modulus": "28 GPa"},
    "plasticity": {"kind": "perzyna", "yield_stress": "0.5 GPa"},
}
RAMP = {"kind": "mixed", "gradient": [[None, None, None], [0, None, None], [0, 0, None]]}
SQUEEZE = {"kind": "velocity_gradient", "matrix": [["-2e-7 / t_s", 0, 0], [0, 0, 0], [0, 0, "-2e-7 / t_s"]]}


def composite(**sections):
    """A hole that wraps, and a second solid, in a glass that flows at once."""
    grid = {"cells": [11, 5, 7], "size": [0.02, 0.01, 0.01]}
    return glass(**{"grid": grid, "phases": [HOLE, DENDRITE], "time": {"end": 3e3 * T_S}, **sections})


def holed(strain, **sections):
    return notched_bar(16, strain, **{"phases": [void("cylinder", axis="y", radius=0.002)], **sections})


CASES = {
    "periodic": composite(),
    "walls": composite(boundary={"z": "clamped"}),
    "held stress": composite(
        transform={"kind": "constant_pressure_shear", "rate": 2e-7 / T_S, "pressure": 1e8}
    ),
    "remaps": composite(
        grid={"cells": [16, 1, 16], "size": [0.01, 0.01, 0.01]},
        plasticity="elastic",
        phases=[void("sphere", radius=0.002)],
        transform={"kind": "table", "lines": ["t,T_xz", "0,0.48", "1,0.53"]},
        initial={},
        time={"end": 1},
    ),
}


def test_a_phase_of_the_matrix_itself_changes_nothing():
    same = {"name": "same", "shape": DENDRITE["shape"], "material": {"density": 6125}, "plasticity": {}}
    plain, marked = (qsep.run(composite(phases=phases, time={"end": 2e4 * T_S})) for phases in ([], [same]))
    np.testing.assert_allclose(marked.field("chi"), plain.field("chi"), atol=0.01)
    np.testing.assert_allclose(marked.field("stress"), plain.field("stress"), atol=2e-4 * S_Y)


def test_frames_hold_the_solids_own_stress_and_the_history_that_of_the_box():
    result = qsep.run(composite())
    solid, stress = result.field("solid_fraction"), result.field("stress")
    assert not stress[solid == 0].any()
    assert result.history["stress_xz"][-1] == pytest.approx(np.mean(solid * stress[..., 0, 2]), rel=1e-9)
    assert 1 - solid.mean() == pytest.approx(4 / 3 * np.pi * 0.003**3 / 2e-6, rel=0.15)
    assert (result.field("dendrite_fraction") <= solid + 1e-12).all()


def test_the_historys_ranges_ignore_voids():
    hot_hole = {"kind": "shape", "shape": {**HOLE["shape"], "radius": 0.0017}, "inside": 850, "outside": 600}
    assert qsep.run(composite(initial={"chi": hot_hole})).history["chi_max"].max() < 601


def test_a_free_sheet_under_a_held_stress_has_the_modulus_of_plane_stress():
    sheet = void("box", size=[None, None, 0.0063], outside=True)
    pull = {"kind": "creep", "component": "xx", "stress": 1e6}
    history = qsep.run(composite(phases=[sheet], plasticity="elastic", initial={}, transform=pull)).history
    youngs_modulus = 9 * BULK * SHEAR / (3 * BULK + SHEAR)
    assert history["stress_xx"][-1] == pytest.approx(1e6, rel=1e-3)
    assert history["strain_xx"][-1] == pytest.approx(1e6 / 0.63 / youngs_modulus, rel=2e-3)
    assert history["strain_yy"][-1] == pytest.approx(-0.35 * history["strain_xx"][-1], rel=2e-3)


def test_a_hole_is_sheared_with_the_material_across_a_remap():
    remapped, skewed = (qsep.run(CASES["remaps"], overrides={"grid.remap": remap}) for remap in (True, False))
    assert remapped.history["remaps"][-1] == 1
    for column in ("stress_xz", "solid_fraction"):
        assert remapped.history[column][-1] == pytest.approx(skewed.history[column][-1], rel=0.03)


@pytest.mark.parametrize("solver", ["multigrid", "cg"])
def test_any_solver_preconditions_to_the_same_answer(solver):
    short = {"time.end": 500 * T_S}
    ours, theirs = (qsep.run(CASES["walls"], overrides={**short, "solver": kind}) for kind in ("fft", solver))
    assert theirs.history["stress_xz"][-1] == pytest.approx(ours.history["stress_xz"][-1], rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_is_bit_identical(tmp_path, case):
    expected = qsep.run(CASES[case])
    half = expected.history["step"][-1] // 2
    with pytest.raises(qsep.Interrupted):
        qsep.run(
            CASES[case],
            tmp_path,
            progress=lambda row: row["step"] == half and signal.raise_signal(signal.SIGUSR1),
        )
    assert_identical(qsep.run(CASES[case], tmp_path, resume=True), expected)


def test_ranks_agree():
    cases = [*CASES.values(), notched_bar(8, 1.0, plasticity="perzyna", initial={})]
    script = f"""
import numpy as np, qsep
from mpi4py import MPI
for case in {cases!r}:
    one, many = qsep.run(case, comm=MPI.COMM_SELF), qsep.run(case)
    assert one.broken == many.broken
    for name in () if one.broken else one.fields:
        np.testing.assert_allclose(many.field(name), one.field(name), atol=1e-6 * abs(one.field(name)).max())
assert many.broken
""".replace("np.float64", "float")
    done = mpirun(2, script)
    assert done.returncode == 0, done.stderr


def test_a_void_closes_and_leaves_a_solid_under_pressure():
    history = qsep.run(holed(0.12, transform=SQUEEZE, plasticity="perzyna", initial={})).history
    assert history["solid_fraction"][-1] == pytest.approx(1, abs=1e-3)
    assert history["stress_xx"][-1] < -15e9
    # The first fraction and the box's strain say how far the solid itself has been compressed.
    squeezed = history["strain_xx"][-1] * 2 - np.log(history["solid_fraction"][0])
    pressure = -sum(history[f"stress_{axes}"][-1] for axes in ("xx", "yy", "zz")) / 3
    assert pressure == pytest.approx(-BULK * squeezed, rel=0.1)


def test_a_loose_fragment_bears_nothing():
    fragment = {"name": "fragment", "shape": {"kind": "cylinder", "axis": "y", "radius": 0.0015}}
    phases = [void("cylinder", axis="y", radius=0.004), fragment]
    result = qsep.run(holed(0.03, phases=phases, transform={"kind": "simple_shear", "rate": 2e-7 / T_S}))
    assert not result.broken
    assert abs(result.field("stress")[result.field("fragment_fraction") > 0.5]).max() < 0.01 * S_Y
    assert abs(mass_gained(result.history)).max() < 0.002


def test_a_rate_independent_bar_takes_a_sudden_load():
    pull = {"kind": "creep", "component": "xx", "stress": "0.6 GPa"}
    result = qsep.run(notched_bar(16, 0.001, transform=pull, plasticity="drucker_prager", initial={}))
    assert result.history["stress_xx"][-1] == pytest.approx(0.6e9, rel=1e-3)
    ramp = {**RAMP, "stress": [[{"start": 0, "rate": 0.6e9 / result.times[-1]}, 0, 0], [0, 0, 0], [0, 0, 0]]}
    slow = qsep.run(notched_bar(16, 0.001, transform=ramp, plasticity="drucker_prager", initial={}))
    for column, share in (("strain_xx", 0.01), ("accumulated_strain_max", 0.1)):
        assert result.history[column][-1] == pytest.approx(slow.history[column][-1], rel=share)


def test_a_broken_bar_between_walls_ends_cleanly_and_says_so(tmp_path):
    path = saved(tmp_path, notched_bar(12, 1.0, plasticity="perzyna", initial={}, boundary={"x": "clamped"}))
    done = cli("run", path)
    assert done.returncode == 0 and "The sample broke" in done.stderr
    steps = qsep.load(tmp_path / "case").history["step"][-1]
    assert qsep.run(path, tmp_path / "case", resume=True).history["step"][-1] == steps
    info = cli("info", tmp_path / "case").stdout
    assert "The sample broke" in info and "void, as cylinder" in info

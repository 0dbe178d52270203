import numpy as np
import pytest

import qsep
from helpers import FULL, T_S, cli, spec
from painted import Painted


def test_the_norm_is_the_rms_of_the_absolute_value_two_norm_or_frobenius_norm():
    def constant(value):
        return lambda x: np.broadcast_to(value, x.shape[:3] + np.shape(value))

    tensor = FULL + FULL.T
    one = Painted((5, 3, 7), chi=constant(5.0), flux=constant([3.0, 4, 12]), stress=constant(tensor))
    other = Painted(
        (2, 1, 3), matrix=FULL, chi=constant(7.0), flux=constant([0.0, 0, 0]), stress=constant(-tensor)
    )
    found = qsep.compare(one, other)
    assert [gap[-1] for gap in found.absolute.values()] == pytest.approx([2, 13, 2 * np.linalg.norm(tensor)])
    assert [gap[-1] for gap in found.relative.values()] == pytest.approx([0.4, 1, 2])


def test_interpolation_is_second_order_across_grids_remaps_and_origins():
    def chi(x):
        return np.sin(2 * np.pi * x @ np.linalg.inv(FULL).T @ [0.5, -0.5, 1])

    remapped = FULL @ [[1, 0, -2], [0, 1, 0], [0, 0, 1]]
    one = Painted((13, 11, 7), matrix=FULL, chi=chi)
    others = [Painted((2 * n, n, n), matrix=remapped, origin=(0.5, 0, 0), chi=chi) for n in (16, 32)]
    coarse, fine = (qsep.compare(one, other).absolute["chi"][-1] for other in others)
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_a_linear_field_is_exact_up_to_the_walls_and_cells_beyond_them_are_left_out():
    def chi(x):
        return x @ [1.0, 2, 3]

    walled = Painted((3, 2, 5), wraps=(False,) * 3, chi=chi)
    assert qsep.compare(Painted((17, 13, 11), matrix=FULL, chi=chi), walled).relative["chi"].max() < 1e-14


def test_the_velocity_of_a_periodic_image_includes_the_motion_of_the_box():
    sheared = spec(
        plasticity="elastic", time={"end": 8e6 * T_S}, transform={"kind": "simple_shear", "rate": 2e-7 / T_S}
    )
    runs = [qsep.run(sheared, overrides={"grid.cells": cells}) for cells in ([8, 1, 8], [4, 1, 2])]
    assert qsep.compare(*runs, ["velocity"]).relative["velocity"].max() < 1e-10


def _both_methods(n):
    peak = {"centre": [0, 0, 0], "width": 0.002, "amplitude": 60}
    shared = {
        "grid": {"cells": [2 * n, 1, n]},
        "initial": {"chi": {"kind": "gaussians", "background": 600, "peaks": [peak]}},
        "output": {"frames": 2, "dtype": "float64"},
        "time": {"end": 2e5 * T_S, "step": 1000 * T_S},
    }
    plates = {"z": {"kind": "plates", "velocity": [1e-9 / T_S, 0, 0]}}
    transformed = qsep.run(spec(boundary={"z": "clamped"}, **shared))
    return qsep.compare(transformed, qsep.run(spec(transform="identity", boundary=plates, **shared))).relative


def test_the_two_methods_agree_before_yield_and_converge_after_it():
    coarse, fine = _both_methods(12), _both_methods(24)
    assert max(fine["stress"][1], fine["velocity"][1]) < 1e-11
    for name in ("chi", "stress", "velocity"):
        assert 0 < fine[name][2] < coarse[name][2] / 2


def test_the_command_and_its_refusals(tmp_path):
    one = qsep.run(spec(), tmp_path / "a")
    done = cli("compare", "a", "a", "--out", "gap.png", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "stress (Pa)" in done.stdout
    assert np.loadtxt(done.stdout.splitlines()[1:4])[:, 1:].max() < 1e-14
    assert (tmp_path / "gap.png").exists()
    with pytest.raises(qsep.SpecError, match="share no frame time"):
        qsep.compare(one, qsep.run(spec(time={"end": 7e3 * T_S})))
    with pytest.raises(qsep.SpecError, match="Did you mean 'chi'"):
        qsep.compare(one, one, ["chii"])

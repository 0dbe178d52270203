"""The calibration example recovers the parameters of a run of our own."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

calibrate = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples/calibrate.py")))


def test_known_parameters_are_recovered(tmp_path, capsys):
    known = {
        "shear_modulus": 23e9,
        "yield_stress": 0.85e9,
        "chi_mean": 1800,
        "heat_capacity": 0.22,
        "beta": 5,
    }
    energy = np.random.default_rng(0).normal(-3.36, 3e-4, (3, 4))
    strain = np.linspace(0, 0.2, 60)
    stress = calibrate.stress_at(
        strain, calibrate.simulate(calibrate.Experiment(strain, strain, energy), known)
    )
    np.savetxt(
        tmp_path / "curve.csv", np.c_[strain, stress], delimiter=",", header="strain,stress", comments=""
    )
    np.save(tmp_path / "energy.npy", energy)

    files = [tmp_path / "curve.csv", "--energy", tmp_path / "energy.npy", "--picture", tmp_path / "fit.png"]
    found = calibrate.main([*map(str, files), "--fit", "shear_modulus", "chi_mean", "heat_capacity"])

    assert found == pytest.approx(known, rel=0.01)
    assert "rms misfit" in capsys.readouterr().out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_stress_in_the_wrong_unit_is_refused(tmp_path, capsys):
    (tmp_path / "curve.txt").write_text("0 0\n0.1 1.5\n")
    with pytest.raises(SystemExit, match="2"):
        calibrate.main([str(tmp_path / "curve.txt")])
    assert "stress in Pa" in capsys.readouterr().err

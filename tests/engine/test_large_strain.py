"""Remapping and the stress rate, as a run shows them."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import qsep
from helpers import S_Y, cli, spec
from uniform_sample import plastic_rate

NOISE = {"chi": {"kind": "random", "mean": 750, "std": 20, "correlation_length": "1 cells", "seed": 3}}
SQUARE = [0.01, 0.01, 0.01]
SHEAR = {"kind": "simple_shear", "rate": 1}
PLANAR = {"kind": "planar_extension", "rate": 0.5}


def flowing(transform, cells, end, size=SQUARE, **sections):
    keys = {
        "grid": {"cells": cells, "size": size},
        "material": {"stress_rate": "elastic_truesdell"},
        "plasticity": {"diffusion_length": "1.5 cells"},
        "initial": NOISE,
        "time": {"end": end, "tolerance": 0.01},
    }
    return spec(**{**keys, **sections}, transform=transform)


def tension(history):
    return (history["stress_xx"] + history["stress_yy"] + history["stress_zz"]) / 3


@pytest.mark.parametrize(
    ("transform", "cells", "size", "column"),
    [(SHEAR, [8, 1, 4], [0.02, 0.02, 0.01], "xz"), (PLANAR, [5, 1, 5], SQUARE, "xx")],
)
def test_a_strain_of_ten_reaches_the_steady_flow_stress_at_an_undiminished_step(
    transform, cells, size, column
):
    result = qsep.run(flowing(transform, cells, 10, size))
    history = result.history
    time, steps = history["time"], np.diff(history["time"])
    steady = brentq(lambda stress: plastic_rate(stress, 900) - 0.5, S_Y, 3 * S_Y)
    np.testing.assert_allclose(
        (history[f"stress_{column}"] - tension(history) * (column == "xx"))[time > 8], steady, rtol=0.01
    )
    np.testing.assert_allclose(history[f"strain_{column}"], time / 2, rtol=1e-9)
    assert np.abs(tension(history)).max() < 0.05 * S_Y
    assert steps[time[1:] > 9].mean() > 0.99 * steps[(time[1:] > 1) & (time[1:] < 2)].mean()
    assert history["remaps"][-1] >= 5
    assert np.linalg.cond(result.transform(-1)) < 2.7


def test_the_truesdell_rate_builds_up_tension_and_says_so():
    with pytest.warns(qsep.QsepWarning, match="elastic_truesdell"):
        history = qsep.run(flowing(SHEAR, [1, 1, 1], 1.5, material={}, initial={"chi": 900})).history
    assert tension(history)[-1] == pytest.approx(2 / 3 * history["dissipation"][-1], rel=0.1)


def test_cells_that_cannot_be_remapped_are_warned_of():
    data = flowing({"kind": "pure_shear", "rate": 1}, [3, 1, 3], 1, boundary={"z": "clamped"})
    with pytest.warns(qsep.QsepWarning, match=r"From an applied strain of 1\.[89]"):
        qsep.run(data)


@pytest.mark.parametrize(
    ("cells", "boundary", "tilts"),
    [([6, 2, 3], {}, "0,1.2,0"), ([4, 4, 4], {}, "0.7,-0.8,0.9"), ([7, 1, 5], {"z": "clamped"}, "0,1.3,0")],
)
def test_a_remap_leaves_each_value_at_its_place(cells, boundary, tilts):
    still = {"kind": "table", "lines": ["time,T_xy,T_xz,T_yz", f"0,{tilts}", f"1,{tilts}"]}
    result = qsep.run(flowing(still, cells, 1, boundary=boundary))
    assert result.history["remaps"][-1] > 0
    before, after = (result.field("chi", frame).ravel() for frame in (0, -1))
    np.testing.assert_allclose(np.sort(after), np.sort(before), rtol=1e-13)
    moves = (
        result.positions(-1).reshape(-1, 3)[after.argsort()]
        - result.positions(0).reshape(-1, 3)[before.argsort()]
    )
    boxes = np.linalg.solve(result.transform(0) * SQUARE, moves.T).T
    np.testing.assert_allclose(boxes, np.rint(boxes) * result.wraps, atol=1e-12)


def test_remaps_and_stress_control_give_the_same_on_two_ranks(tmp_path):
    held = {"kind": "constant_pressure_shear", "rate": 1, "pressure": "0.1 GPa"}
    data = flowing(held, [8, 1, 8], 0.6, time={"end": 0.6, "step": 0.002})
    (tmp_path / "spec.json").write_text(json.dumps(data))
    done = cli("run", "spec.json", "--out", "two", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    one, two = qsep.run(data), qsep.load(tmp_path / "two")
    assert two.history["remaps"][-1] == 1
    np.testing.assert_allclose(two.field("chi"), one.field("chi"), rtol=1e-9)
    np.testing.assert_allclose(two.field("stress"), one.field("stress"), atol=1e-8 * S_Y)


def test_a_sequence_resumes_across_a_remap(tmp_path):
    segments = [
        {"transform": PLANAR, "until": {"strain_xx": 0.6}},
        {"transform": {"kind": "uniaxial", "axis": "x", "rate": -0.1}, "until": {"stress_xx": 0}},
    ]
    path = {"kind": "sequence", "segments": segments}
    data = flowing(path, [4, 1, 4], 9, output={"interval": 0.3, "dtype": "float64"})
    whole = qsep.run(data)
    qsep.run(data, tmp_path / "run", overrides={"time.end": 0.3})
    resumed = qsep.run(data, tmp_path / "run", resume=True)
    assert resumed.history["remaps"][-1] > 0
    np.testing.assert_array_equal(resumed.times, whole.times)
    np.testing.assert_array_equal(resumed.field("stress"), whole.field("stress"))

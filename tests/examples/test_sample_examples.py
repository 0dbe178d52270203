"""The examples with phases, and the script that draws them, on coarse grids."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import qsep

EXAMPLES = Path(qsep.__file__).parent / "examples"
SCRIPT = Path(__file__).parents[2] / "examples" / "sample_pictures.py"


def coarse(name, cells, end):
    keys = {"grid.cells": cells, "plasticity.diffusion_length": "1.5 cells", "time.end": end}
    return qsep.run(EXAMPLES / f"{name}.json", overrides=keys)


@pytest.mark.parametrize(
    ("name", "cells", "along"),
    [("notched_bar", [20, 8, 12], "xx"), ("pillar", [12, 9, 17], "zz"), ("inclusions", [18, 6, 18], "xx")],
)
def test_each_sample_runs_past_yield(name, cells, along):
    history = coarse(name, cells, "2.5e5 t_s").history
    secants = history[f"stress_{along}"][1:] / history[f"strain_{along}"][1:]
    assert secants[-1] < 0.85 * secants[0]


def test_the_void_grows_and_its_picture_marks_the_curve(tmp_path, monkeypatch):
    result = coarse("void_growth", [10, 10, 10], "3e5 t_s")
    porosity = 1 - result.history["solid_fraction"]
    assert porosity[-1] > 1.5 * porosity[0]

    monkeypatch.setattr("qsep._analysis.rendering._FINER", 0.1)
    draw = runpy.run_path(str(SCRIPT))["void_growth"]
    monkeypatch.setitem(draw.__globals__, "simulate", lambda *_: result)
    *panels, curve, _ = draw(tmp_path).axes
    assert all(panel.images for panel in panels) and "0.06" in panels[-1].get_title()
    np.testing.assert_allclose(curve.lines[-1].get_xydata()[0], curve.lines[0].get_xydata()[-1])

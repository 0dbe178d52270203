"""Plane strain drawn flat, a slice's colours, films, and the unit of time."""

import sys

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import qsep
from helpers import T_S, spec
from qsep._cli.main import app
from run_helpers import glass

ONE_CELL = {"grid": {"cells": [1, 1, 1]}, "transform": "identity"}


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    data = glass(grid={"cells": [7, 1, 5]}, output={"frames": 2, "dtype": "float64"})
    return qsep.run(data, tmp_path_factory.mktemp("plane"))


def test_planes_are_flat_and_share_their_scales(plane):
    *panels, _ = qsep.render(plane, "von_mises", [0, -1]).axes
    fields = [plane.field("von_mises", frame)[:, 0] / 1e9 for frame in (0, -1)]
    for axes, values in zip(panels, fields, strict=True):
        np.testing.assert_allclose(axes.collections[0].get_array(), values)
        assert axes.collections[0].get_clim() == pytest.approx((np.min(fields), np.max(fields)))
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$ (mm)", "$z$ (mm)")
        assert axes.get_xlim()[1] == pytest.approx(10 + 5 * plane.transform()[0, 2])
    assert qsep.render(plane, azimuth=25).axes[0].images


def test_a_slice_takes_colours_and_limits(plane):
    mesh = qsep.plot_summary(plane, "pressure", cmap="coolwarm", limits=(-2e6, 3e6)).axes[0].collections[0]
    assert (mesh.get_cmap().name, mesh.get_clim()) == ("coolwarm", (-2, 3))
    mesh = qsep.plot_slice(plane, limits=(None, 900)).axes[0].collections[0]
    assert mesh.get_clim() == (plane.field("chi").min(), 900)
    for options in ({"cmap": "virdis"}, {"limits": (2, 1)}, {"limits": 5}, {"limits": (0, np.nan)}):
        with pytest.raises(qsep.SpecError, match=next(iter(options))):
            qsep.plot_slice(plane, **options)
    words = ["plot", str(plane.path), "--kind", "slice", "--cmap", "gray", "--limits", "-1", "900"]
    assert CliRunner().invoke(app, words).exit_code == 0
    with Image.open(plane.path / "plot.png") as picture:
        assert np.ptp(np.array(picture.convert("RGB")), axis=-1).max() == 0


def test_an_mp4_has_every_frame(plane, tmp_path):
    done = CliRunner().invoke(app, ["render", str(plane.path), "--fps", "2", "-o", str(tmp_path / "a.mp4")])
    assert done.exit_code == 0, done.output
    about, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "a.mp4"))
    assert (about["codec"], about["fps"], len(set(frames))) == ("h264", 2, 3)


def test_an_mp4_says_what_it_needs(plane, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(qsep.SpecError, match="pip install imageio-ffmpeg"):
        qsep.animate(plane, tmp_path / "a.mp4")


@pytest.mark.parametrize(
    ("end", "title", "last"),
    [
        ("2 min", "$t = 2$ min", 2),
        ("2e5 t_s", r"$t = 2 \times 10^{5}$ $t_s$", 2e5),
        (0.02, "$t = 20$ ms", 20),
    ],
)
def test_times_are_in_the_specs_unit(end, title, last):
    result = qsep.run(qsep.Spec(**spec(**ONE_CELL, time={"end": end})), overrides={"time.tolerance": 0.01})
    assert qsep.plot_slice(result).axes[0].get_title() == title
    for figure in (qsep.plot_stress_strain(result), qsep.plot_comparison(qsep.compare(result, result))):
        assert figure.axes[0].get_xlabel() == f"time ({title.rpartition(' ')[2]})"
        assert figure.axes[0].lines[0].get_xdata()[-1] == pytest.approx(last)


def test_the_unit_outlasts_a_resume(tmp_path):
    qsep.run(spec(**ONE_CELL, time={"end": "10 t_s"}), tmp_path)
    longer = qsep.run(tmp_path, resume=True, overrides={"time.end": 20 * T_S})
    assert longer.time_unit == ("t_s", pytest.approx(T_S))

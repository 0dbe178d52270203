import io
import sys

import numpy as np
import pytest
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image

import qsep
from helpers import FULL, T_S, cli, spec
from painted import Painted, bell
from qsep._analysis.scalars import read_scalar
from qsep._analysis.volume import Opacity, camera, composite

RANDOM = {"chi": {"kind": "random", "mean": 580, "std": 15, "correlation_length": "1 cells"}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return qsep.run(spec(grid={"cells": [7, 3, 5]}, initial=RANDOM), tmp_path_factory.mktemp("runs") / "a")


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_a_slice_puts_each_value_at_its_physical_position(run):
    axes = qsep.plot_slice(run, "stress_zx", index=2).axes[0]
    corners = axes.collections[0].get_coordinates()
    centres = np.asarray(corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert centres == pytest.approx(1e3 * run.positions()[:, 2, :, ::2], abs=1e-9)
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(
        run.field("stress")[:, 2, :, 0, 2] / 1e9
    )
    assert (axes.get_xlabel(), axes.figure.axes[1].get_ylabel()) == ("$x$ (mm)", "stress_zx (GPa)")


def test_a_tensor_is_shown_by_its_deviator_and_a_vector_by_its_length(run):
    stress = run.field("stress")
    deviator = stress - np.einsum("...ii", stress)[..., None, None] * np.eye(3) / 3
    assert read_scalar(run, "stress", -1).values == pytest.approx(np.sqrt((deviator**2).sum((3, 4)) / 2))
    assert read_scalar(run, "velocity", -1).values == pytest.approx(
        np.linalg.norm(run.field("velocity"), axis=3)
    )


def test_curves_follow_the_driven_component_and_keep_names_as_text(run):
    axes = drawn(qsep.plot_stress_strain({r"_a $\bad{$": run, "b": run})).axes[0]
    assert axes.lines[1].get_xdata() == pytest.approx(run.history["strain_xz"])
    assert axes.lines[1].get_ydata() == pytest.approx(run.history["stress_xz"] / 1e9)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [r"_a \$\bad{\$", "b"]


def test_a_profile_crosses_the_band_or_else_averages_layers():
    painted = Painted((41, 1, 5), chi=lambda x: bell(x[..., 0] - 0.3, 0.3))
    distance, values = qsep.plot_profile(painted).axes[0].lines[0].get_data()
    assert values == pytest.approx(bell(distance, 0.3), abs=0.03)
    height, values = qsep.plot_profile(painted, axis="x").axes[0].lines[0].get_data()
    assert values == pytest.approx(bell(height - 0.3, 0.3))


def test_opacity_is_the_papers():
    found = Opacity(550, 900, 0.3, 1.2)(np.array([-1, 0, 0.5, 0.8]))
    assert found == pytest.approx([0, 0, np.exp(-0.3 * 2**1.2), 0.8])


@pytest.mark.parametrize("angles", [(25, 18), (100, -10), (200, 80)])
def test_a_ball_is_rendered_at_its_place_with_the_optical_depth_of_its_volume(angles):
    centre, view, opacity = np.array([0.3, -0.2, 0.1]), camera(*angles), Opacity(0, 1, 3.0, 1.0)
    painted = Painted(
        (61, 59, 37), matrix=FULL, chi=lambda x: 0.7 * bell(np.linalg.norm(x - centre, axis=-1), 0.5)
    )
    scalar = read_scalar(painted, "chi", -1)
    image, to_screen = composite(scalar, opacity, Normalize(0, 1), view, 100)
    depth = -np.log1p(-image[..., 3].astype(float))
    rows, columns = np.indices(depth.shape)
    middle = to_screen @ [np.average(columns, weights=depth), np.average(rows, weights=depth), 1]
    assert middle[:2] == pytest.approx(view[:2] @ centre, abs=0.003)
    volume = opacity(scalar.values).mean() * 4 * np.linalg.det(FULL)
    unit_depth = 2 * np.linalg.norm(FULL[:, 0]) / 40
    assert depth.sum() * abs(np.linalg.det(to_screen)) == pytest.approx(volume / unit_depth, rel=0.08)


@pytest.mark.parametrize(("azimuth", "red"), [(0, 0), (180, 1)])
def test_the_nearer_layer_hides_the_farther(azimuth, red):
    scalar = read_scalar(Painted((3, 9, 3), chi=lambda x: 1 + x[..., 1]), "chi", -1)
    image, _ = composite(scalar, Opacity(-1, 2, 1e-9, 1), Normalize(0, 2), camera(azimuth, 0), 20)
    assert image[4, 4, 0] == pytest.approx(red, abs=0.2)


@pytest.mark.parametrize(
    "sections",
    [
        {"grid": {"cells": [1, 1, 1]}, "transform": "identity"},
        {"grid": {"cells": [1, 5, 3], "size": [1e-9] * 3}, "time": {"end": "1e3 t_s"}},
        {"grid": {"cells": [4, 1, 2]}, "plasticity": "elastic", "time": {"end": 6e6 * T_S}},
    ],
    ids=["one still cell", "nanometres", "no state and remapped"],
)
def test_every_picture_of_an_odd_run_in_memory(sections):
    result = qsep.run(spec(**sections))
    for picture in (qsep.plot_summary, qsep.plot_profile, qsep.render):
        assert not drawn(picture(result)).canvas.manager


def test_a_series_of_frames_shares_one_scale_in_the_callers_axes(run):
    figure = Figure(figsize=(2, 1))
    places = figure.subplots(1, 2)
    assert qsep.render(run, "stress_xz", [0, -1], axes=places) is figure
    first, last = (axes.images[0].get_array()[..., 3].max() for axes in places)
    assert first == 0 and last > 0.9
    assert figure.axes[-1].get_ylim() == pytest.approx((0, run.field("stress")[..., 0, 2].max() / 1e9))
    assert places[0].get_title() == "$t = 0$ s"


def test_an_animation_has_every_frame(run, tmp_path):
    with Image.open(qsep.animate(run, tmp_path / "film.gif")) as film:
        assert film.n_frames == len(run.times)


@pytest.mark.parametrize(
    ("picture", "options", "words"),
    [
        ("plot_slice", {"field": "chii"}, "Did you mean 'chi'"),
        ("plot_slice", {"field": "stress_x"}, "not a component"),
        ("plot_slice", {"frame": 3}, "0 to 2"),
        ("plot_slice", {"index": 3}, "3 cells along y"),
        ("plot_profile", {"axis": "w"}, "axis"),
        ("plot_stress_strain", {"component": "xw"}, "'xw'"),
        ("render", {"background": 900, "ceiling": 600}, "above the background"),
        ("render", {"opacity": 1.5}, "from 0 to 1"),
        ("render", {"eta": float("nan")}, "positive"),
        ("render", {"cut": "w"}, "cut: 'w'"),
        ("render", {"frame": []}, "no frame"),
        ("render", {"frame": [0, 1], "axes": []}, "0 were given, for 2"),
        ("animate", {"path": "film.avi"}, "gif"),
        ("find_bands", {"level": 1}, "between 0 and 1"),
    ],
)
def test_bad_options_are_named(run, picture, options, words):
    with pytest.raises(qsep.SpecError, match=words):
        getattr(qsep, picture)(run, **options)


def test_pyplot_is_never_imported(run):
    before = "matplotlib.pyplot" in sys.modules
    assert qsep.plot_summary(run)._repr_png_().startswith(b"\x89PNG")
    assert ("matplotlib.pyplot" in sys.modules) == before


@pytest.mark.parametrize("command", ["plot", "render"])
def test_the_commands_write_into_the_run(run, command):
    done = cli(command, run.path)
    assert done.returncode == 0, done.stderr
    with Image.open(run.path / f"{command}.png") as picture:
        assert picture.width > 500


def test_a_folder_that_is_no_run_is_bad_input(tmp_path):
    done = cli("plot", tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)

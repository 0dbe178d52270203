"""Pictures and measures of samples with voids, whose geometry is painted."""

import numpy as np
import pytest
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.figure import Figure

import qsep
from helpers import FULL, spec
from painted import Painted, bell
from qsep._analysis.figures import LIT_COLOURS, phase_colour
from qsep._analysis.scalars import default_field, read_scalar
from qsep._analysis.surfaces import Look, composite_body
from qsep._analysis.volume import Opacity, camera

VOID = {"material": "void", "name": None}
CENTRE = np.array([0.2, -0.1, 0.05])


def ramp(distance):
    return np.clip(0.5 - distance / 0.05, 0, 1)


def ball(x):
    return np.linalg.norm(x - CENTRE, axis=-1) - 0.3


def rod(x):
    return np.hypot(x[..., 1], x[..., 2]) - 0.35


def sample(distance, chi=lambda x: 600 + 0 * x[..., 0], junk=9e3, cells=(41, 37, 23), **options):
    """The solid is where `distance` is negative. Voids and slivers hold `junk`."""
    return Painted(
        cells,
        phases=[VOID],
        solid_fraction=lambda x: ramp(distance(x)),
        chi=lambda x: np.where(ramp(distance(x)) > 0.1, chi(x), junk),
        **options,
    )


def body(painted, angles=(25, 18), opacity=1.0):
    """The image, and each pixel's place on the screen."""
    look = Look(Opacity(600, 900, 0.9, 2), Normalize(600, 900), LIT_COLOURS, opacity)
    image, to_screen = composite_body(read_scalar(painted, "chi", -1), look, camera(*angles), 90)
    rows, columns = np.indices(image.shape[:2])
    return image, np.stack([columns, rows, np.ones_like(rows)], axis=-1) @ to_screen[:2].T


def colours_at(figure, points):
    figure.canvas.draw()
    x, y = figure.axes[0].transData.transform(points).astype(int).T
    return np.asarray(figure.canvas.buffer_rgba())[::-1][y, x, :3]


def around_the_centre(screen, angles=(25, 18)):
    return np.linalg.norm(screen - camera(*angles)[:2] @ CENTRE, axis=-1)


@pytest.mark.parametrize("angles", [(25, 18), (100, -10), (200, 80)])
def test_a_ball_in_a_sheared_box_is_a_disc_lit_from_the_upper_left(angles):
    image, screen = body(sample(ball, matrix=FULL), angles)
    radius = around_the_centre(screen, angles)
    assert (image[radius < 0.285, 3] == 1).all() and not image[radius > 0.305, 3].any()
    offset, light = screen[radius < 0.28] - camera(*angles)[:2] @ CENTRE, image[radius < 0.28, 1]
    right, up = np.average(offset, axis=0, weights=light)
    assert right < -0.004 and up > 0.01


@pytest.mark.parametrize("cells", [(41, 37, 23), (41, 1, 23)])
def test_the_boxs_faces_close_the_solid(cells):
    image, screen = body(sample(lambda x: np.abs(x[..., 2]) - 0.3, cells=cells), (0, 0), opacity=0.36)
    height = np.abs(screen[..., 1])
    assert image[height < 0.29, 3] == pytest.approx(0.36) and not image[height > 0.31, 3].any()


def test_a_void_and_a_band_show_inside_only_through_a_translucent_surface():
    plain, _ = body(sample(lambda x: -np.ones(x.shape[:3])))
    hollow, hot = (
        sample(lambda x: -ball(x)),
        sample(lambda x: 0 * ball(x) - 1, lambda x: 600 + 300 * ramp(ball(x))),
    )
    for painted in (hollow, hot):
        assert body(painted)[0] == pytest.approx(plain, abs=1e-5)
        image, screen = body(painted, opacity=0.3)
        radius = around_the_centre(screen)
        assert image[radius < 0.25, 3].min() > image[(radius > 0.35) & (radius < 0.4), 3].max() + 0.05


def test_a_named_solid_is_tinted_and_outlined():
    phases = [{"name": "soft $", "material": {}}]
    fields = {"soft $_fraction": lambda x: 1.0 * (ball(x) < 0), "chi": lambda x: 600 + 0 * x[..., 0]}
    painted = Painted((41, 37, 23), phases=phases, **fields)
    image, screen = body(painted, opacity=0.5)
    teal, radius = image[..., 1] - image[..., 0], around_the_centre(screen)
    assert teal[radius < 0.25].min() > 0.15 > teal[radius > 0.35].max()
    outline = qsep.plot_slice(painted, axis="z", index=12).axes[0].patches[0]
    assert outline.get_edgecolor()[:3] == to_rgb(phase_colour(0))
    assert np.linalg.norm(outline.get_path().vertices - CENTRE[:2], axis=1) == pytest.approx(0.3, abs=0.02)


def test_nothing_in_a_void_reaches_a_picture(monkeypatch):
    def chi(x):
        return 600 + 300 * bell(x[..., 0] + x[..., 2], 0.3)

    one, other = (sample(rod, chi, junk) for junk in (-9e3, 9e3))
    assert np.array_equal(body(one, opacity=0.3)[0], body(other, opacity=0.3)[0])
    monkeypatch.setattr("qsep._analysis.rendering._FINER", 0.1)
    figure = qsep.render([other, Painted((3, 2, 5), chi=lambda x: 700 + x[..., 0])], "chi")
    assert figure.axes[-1].get_ylim() == pytest.approx((600, 900), abs=1)


@pytest.mark.parametrize(("azimuth", "side"), [(0, 1), (180, -1)])
def test_a_cut_takes_away_the_nearer_half_and_shows_the_field_on_the_middle_plane(azimuth, side):
    painted = sample(lambda x: -ball(x), lambda x: 750 + 100 * x[..., 1], cells=(41, 38, 23))
    axes = Figure(figsize=(1, 1)).add_subplot()
    look = {"background": 600, "ceiling": 900, "azimuth": azimuth, "elevation": 0, "opacity": 1}
    qsep.render(painted, cut="y", axes=axes, **look)
    image = np.asarray(axes.images[0].get_array())
    hue = np.median(image[..., :3] / image[..., :1], axis=(0, 1))
    expected = np.array(LIT_COLOURS(0.5 + side * 100 / 38 / 300)[:3])
    assert hue.tolist() == pytest.approx(expected / expected[0], abs=0.02)
    hole = axes.patches[2 + (side < 0)].get_path().vertices
    radius = np.linalg.norm(1.04 * hole - camera(azimuth, 0)[:2] @ CENTRE, axis=1)
    assert radius[radius < 0.4] == pytest.approx(np.sqrt(0.3**2 - CENTRE[1] ** 2), abs=0.025)
    assert (radius < 0.4).any()


def test_a_slice_is_blank_outside_the_surface():
    figure = qsep.plot_slice(sample(lambda x: -ball(x), lambda x: 600 + x[..., 0]), axis="z", index=12)
    axes = figure.axes[0]
    assert axes.collections[0].get_clim() == pytest.approx((599, 601), abs=0.03)
    turns = np.linspace(0, 2 * np.pi, 50)
    for radius, blank in ((0.27, True), (0.33, False)):
        circle = CENTRE[:2] + radius * np.transpose([np.cos(turns), np.sin(turns)])
        assert ((colours_at(figure, circle) == 255).all(axis=1) == blank).all()


def test_profiles_and_slices_pass_over_empty_layers():
    painted = sample(rod, lambda x: 600 + x[..., 2])
    height, values = qsep.plot_profile(painted, axis="z").axes[0].lines[0].get_data()
    height = height / 1e3  # The axis is in mm.
    inside = np.abs(height) < 0.35
    assert values[inside] == pytest.approx(600 + height[inside]) and np.isnan(values[~inside]).all()
    assert not qsep.plot_slice(painted, axis="z", index=0).axes[0].collections[0].get_visible()


@pytest.mark.parametrize("wraps", [(True,) * 3, (False, True, True)])
def test_a_band_across_a_rod_has_its_ellipse_and_spans_it(wraps):
    normal = np.array([0.8, 0, 0.6])
    painted = sample(rod, lambda x: 600 + 300 * bell(x @ normal, 0.17), cells=(61, 53, 31), wraps=wraps)
    (band,) = qsep.find_bands(painted)
    assert band.normal == pytest.approx(normal, abs=0.04) and band.spans
    assert band.width == pytest.approx(0.17, rel=0.05)
    assert band.area == pytest.approx(np.pi * 0.35**2 / 0.8, rel=0.15)
    assert band.profile == pytest.approx(600 + 300 * bell(band.distance, 0.17), abs=20)


def test_a_band_that_ends_in_the_solid_does_not_span():
    painted = sample(rod, lambda x: 600 + 300 * bell(x[..., 2], 0.1) * (np.abs(x[..., 0]) < 0.6))
    assert [band.spans for band in qsep.find_bands(painted)] == [False]


def test_runs_are_compared_where_both_are_solid():
    one, other = sample(rod), sample(ball, lambda x: 603 + 0 * x[..., 0], cells=(29, 31, 17))
    gaps = qsep.compare(one, other).absolute
    assert gaps["chi"] == pytest.approx(3) and gaps["solid_fraction"][0] > 0.3
    with pytest.raises(qsep.SpecError, match="no solid in the same place"):
        qsep.compare(one, sample(lambda x: 0.2 - rod(x)), ["chi"])


def test_a_fraction_is_the_last_choice_of_field():
    def stored(*names):
        return default_field(Painted((1, 1, 1), phases=[VOID, {"name": "a"}], **dict.fromkeys(names)))

    assert stored("solid_fraction", "a_fraction", "stress") == "stress"
    assert stored("a_fraction", "melt_fraction", "stress") == "melt_fraction"
    assert stored("solid_fraction") == "solid_fraction"


def test_a_void_without_its_fraction_is_warned_of():
    with pytest.warns(qsep.QsepWarning, match="did not store solid_fraction"):
        qsep.plot_slice(Painted((3, 2, 5), phases=[VOID], chi=lambda x: x[..., 0]), axis="y")


@pytest.fixture(scope="module")
def composite_run():
    """A glass, which has χ, round a disc that has `accumulated_strain`, and beside a hole."""
    disc = {"kind": "sphere", "centre": ["-5 mm", 0, 0], "radius": "3 mm"}
    hole = {"kind": "sphere", "centre": ["5 mm", 0, 0], "radius": "2 mm"}
    phases = [{"name": "soft", "shape": disc, "plasticity": "perzyna"}, {"shape": hole, "material": "void"}]
    grid = {"cells": [29, 1, 17], "size": [0.02, 0.02, 0.01]}
    return qsep.run(spec(grid=grid, phases=phases, time={"end": "1e3 t_s"}))


@pytest.mark.parametrize(
    ("field", "in_glass", "in_disc"),
    [("chi", True, False), ("accumulated_strain", False, True), ("stress_xz", True, True)],
)
def test_a_field_is_drawn_only_in_the_solids_that_have_it(composite_run, field, in_glass, in_disc):
    counted = read_scalar(composite_run, field, -1).counted[:, 0, 8]
    assert [counted[14], counted[7], counted[21]] == [in_glass, in_disc, False]
    figure = qsep.plot_slice(composite_run, field)
    figure.axes[0].collections[0].set_cmap(ListedColormap(["black"]))
    shown = ~colours_at(figure, [(0, 0), (-5, 0), (5, 0)]).any(axis=1)
    assert shown.tolist() == [in_glass, in_disc, False]


def test_a_run_whose_model_is_not_installed_is_drawn_in_all_its_solid(composite_run, monkeypatch):
    monkeypatch.setitem(composite_run.spec["phases"][0], "plasticity", {"kind": "lost"})
    assert read_scalar(composite_run, "chi", -1).counted[[14, 7, 21], 0, 8].tolist() == [True, True, False]


def test_a_hollow_is_dimmer_than_a_flat_face_or_a_bump_that_faces_the_same_way():
    def brightness(distance):
        image, screen = body(sample(distance), (0, 0))
        return image[around_the_centre(screen, (0, 0)) < 0.04, :3].mean()

    def flat(x):
        return CENTRE[1] - x[..., 1]

    assert brightness(ball) == pytest.approx(brightness(flat), rel=0.04)
    assert brightness(lambda x: np.maximum(flat(x), -ball(x))) < 0.8 * brightness(flat)

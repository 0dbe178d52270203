import numpy as np
import pytest
from scipy import ndimage

import qsep
from helpers import FULL
from painted import Painted, bell, sheets

SIZE = np.array([2.0, 2.0, 1.0])


@pytest.mark.parametrize("scale", [1.0, 1e-9])
@pytest.mark.parametrize("turns", [(0, 0, 1), (1, 0, 0), (1, -1, 1)])
def test_a_band_has_its_physical_normal_width_and_area(turns, scale):
    wave = np.linalg.inv(FULL).T @ (turns / SIZE) / scale
    run = Painted(
        (43, 37, 29), SIZE * scale, FULL, chi=lambda x: 500 + 300 * sheets(x, wave, 0.17 * scale, 0.5)
    )
    (band,) = qsep.find_bands(run)
    assert abs(band.normal @ wave) / np.linalg.norm(wave) > np.cos(np.radians(1.5))
    assert band.width / scale == pytest.approx(0.17, rel=0.08)
    assert band.area / scale**2 == pytest.approx(
        4 * np.linalg.det(FULL) * np.linalg.norm(wave) * scale, rel=0.15
    )
    assert band.centre @ wave % 1 == pytest.approx(0.5, abs=0.03)
    assert band.profile == pytest.approx(
        500 + 300 * sheets(band.distance[:, None] * band.normal, wave, 0.17 * scale), abs=25
    )
    assert band.spans


def test_parallel_bands_are_counted_and_each_has_its_own_width():
    def chi(x):
        return 600 + 200 * bell(x[..., 2] - 0.3, 0.05) + 140 * bell(x[..., 2] + 0.1, 0.1)

    bands = qsep.find_bands(Painted((7, 1, 97), chi=chi))
    assert sorted(band.width for band in bands) == pytest.approx([0.05, 0.1], rel=0.04)
    assert len(qsep.find_bands(Painted((7, 1, 97), chi=chi), level=0.8)) == 1


@pytest.mark.parametrize("cells", [(96, 1, 48), (64, 5, 32)])
@pytest.mark.parametrize(
    ("one", "other", "angles"), [((1, 0, 1), (-1, 0, 1), [45, 45]), ((0, 0, 1), (0.5, 0, 0), [0, 90])]
)
def test_crossing_bands_are_told_apart(cells, one, other, angles):
    run = Painted(
        cells, chi=lambda x: np.maximum(sheets(x, np.array(one), 0.1), sheets(x, np.array(other), 0.1))
    )
    bands = qsep.find_bands(run)
    assert sorted(band.angle("z") for band in bands) == pytest.approx(angles, abs=2)
    assert all(band.spans for band in bands)


def test_a_band_spans_only_if_it_reaches_both_walls():
    def spans(length):
        def chi(x):
            return bell((x[..., 0] - x[..., 2]) / 2**0.5, 0.08) * (np.abs(x[..., 0] + x[..., 2]) < length)

        return [
            band.spans for band in qsep.find_bands(Painted((96, 1, 48), wraps=(True, True, False), chi=chi))
        ]

    assert (spans(0.6), spans(9)) == ([False], [True])


def test_a_wavy_band_and_one_along_a_wall():
    def chi(x):
        return bell(x[..., 2] - 0.1 * np.sin(np.pi * x[..., 0]), 0.08) + bell(x[..., 2] - 0.5, 0.2)

    bands = qsep.find_bands(Painted((64, 1, 64), wraps=(True, True, False), chi=chi))
    assert sorted(band.width for band in bands) == pytest.approx([0.08, 0.1], rel=0.1)


@pytest.mark.parametrize(
    "chi",
    [
        lambda x: 600 + 0 * x[..., 0],
        lambda x: 600 + 1e-5 * sheets(x, np.array([0, 0, 1]), 0.1),
        lambda x: bell(np.linalg.norm(x, axis=-1), 0.3),
        lambda x: bell(np.hypot(x[..., 1], x[..., 2]), 0.15),
        lambda x: ndimage.gaussian_filter(np.random.default_rng(1).normal(size=x.shape[:3]), 2, mode="wrap"),
    ],
    ids=["uniform", "rounding", "ball", "rod", "noise"],
)
def test_what_is_not_a_band(chi):
    assert qsep.find_bands(Painted((40, 40, 20), chi=chi)) == []


def test_cells_that_are_barely_raised_do_not_inflate_the_area():
    def chi(x):
        return (np.abs(x[..., 2]) < 0.01) * np.where(x[..., 0] < -0.9, 1, 0.5001)

    assert [band.area for band in qsep.find_bands(Painted((31, 1, 31), chi=chi))] == pytest.approx(
        [4], rel=0.01
    )


def test_a_column_of_cells_and_a_single_cell():
    (band,) = qsep.find_bands(Painted((1, 1, 61), chi=lambda x: bell(x[..., 2], 0.2)))
    assert (band.width, band.area, band.angle()) == pytest.approx((0.2, 4, 0), rel=0.08)
    assert qsep.find_bands(Painted((1, 1, 1), chi=lambda x: bell(x[..., 2], 0.2))) == []

"""What the release 0db7bd4 stored must open and resume. It also wrote each `*_continued.npz`."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qsep

DATA = Path(__file__).parents[1] / "data"
INTERRUPTED, SCHEMES = DATA / "format_1", DATA / "format_1_schemes"
FIELDS = ("chi", "stress", "plastic_strain", "green_lagrange_strain")


def assert_near(found, expected, start, share):
    """Against the change since the start, since a field's own size would hide any error."""
    assert np.abs(found - expected).max() <= share * np.abs(expected - start).max()


def test_an_interrupted_run_opens_and_resumes(tmp_path):
    old = qsep.load(INTERRUPTED)
    assert not old.finished
    assert old.field("chi", 0).mean() == pytest.approx(600)
    assert old.field("stress", 0)[..., 0, 2].mean() == pytest.approx(1.3e9)
    copy = shutil.copytree(INTERRUPTED, tmp_path / "copy")
    result, unbroken = qsep.run(copy / "spec.json", copy, resume=True), qsep.run(copy / "spec.json")
    np.testing.assert_array_equal(result.history["work"][: len(old.history["work"])], old.history["work"])
    assert_near(result.field("chi"), unbroken.field("chi"), old.field("chi", 0), 1e-4)


@pytest.mark.parametrize("scheme", ["implicit", "explicit", "inertial"])
def test_each_scheme_goes_on_as_the_release_did(scheme, tmp_path):
    old, expected = qsep.load(SCHEMES / scheme), np.load(SCHEMES / f"{scheme}_continued.npz")
    assert old.finished
    copy = shutil.copytree(SCHEMES / scheme, tmp_path / "copy")
    longer = {"time.end": 2 * old.spec["time"]["end"]}
    result = qsep.run(copy / "spec.json", copy, resume=True, overrides=longer)
    for name, values in old.history.items():
        np.testing.assert_array_equal(result.history[name][: len(values)], values)
    for name in FIELDS:
        np.testing.assert_array_equal(result.field(name, 1), old.field(name, 1))
        assert_near(result.field(name), expected[name], old.field(name), 1e-6)

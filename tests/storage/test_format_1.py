"""What the release 0db7bd4 stored must open and resume. It also wrote each `*_continued.npz`."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qsep
from helpers import S_Y

DATA = Path(__file__).parents[1] / "data"
INTERRUPTED, SCHEMES = DATA / "format_1", DATA / "format_1_schemes"
FIELDS = ("chi", "stress", "plastic_strain", "green_lagrange_strain")


def assert_near(found, expected, start, share):
    """Against the change since the start, since a field's own size would hide any error."""
    assert np.linalg.norm(found - expected) <= share * np.linalg.norm(expected - start)


def test_an_interrupted_run_opens_and_resumes(tmp_path):
    old = qsep.load(INTERRUPTED)
    assert not old.finished
    assert old.field("chi", 0).mean() == pytest.approx(600)
    assert old.field("stress", 0)[..., 0, 2].mean() == pytest.approx(1.3e9)
    copy = shutil.copytree(INTERRUPTED, tmp_path / "copy")
    result, unbroken = qsep.run(copy / "spec.json", copy, resume=True), qsep.run(copy / "spec.json")
    np.testing.assert_array_equal(result.history["work"][: len(old.history["work"])], old.history["work"])
    assert_near(result.field("chi"), unbroken.field("chi"), old.field("chi", 0), 1e-4)


def resumed(scheme, tmp_path):
    old, expected = qsep.load(SCHEMES / scheme), np.load(SCHEMES / f"{scheme}_continued.npz")
    assert old.finished
    copy = shutil.copytree(SCHEMES / scheme, tmp_path / "copy")
    result = qsep.run(
        copy / "spec.json", copy, resume=True, overrides={"time.end": 2 * old.spec["time"]["end"]}
    )
    for name, values in old.history.items():
        np.testing.assert_array_equal(result.history[name][: len(values)], values)
    for name in FIELDS:
        np.testing.assert_array_equal(result.field(name, 1), old.field(name, 1))
    return {name: (result.field(name), expected[name], old.field(name)) for name in FIELDS}


# The release's inertial scheme was first order, and had another diffusion.
@pytest.mark.parametrize(("scheme", "share"), [("explicit", 1e-9), ("inertial", 0.01)])
def test_a_scheme_goes_on_as_the_release_did(scheme, share, tmp_path):
    for fields in resumed(scheme, tmp_path).values():
        assert_near(*fields, share)


def test_the_implicit_scheme_goes_on_within_the_releases_own_error(tmp_path):
    """On these few cells that is large for one cell's stress, since its projection was not exact."""
    fields = resumed("implicit", tmp_path)
    assert_near(*fields["chi"], 0.05)
    found, expected, _ = (values.mean(axis=(0, 1, 2)) for values in fields.pop("stress"))
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-3 * S_Y)
    for values in fields.values():
        assert_near(*(field.mean(axis=(0, 1, 2)) for field in values), 0.02)

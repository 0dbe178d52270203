import numpy as np
import pytest

from shape_helpers import fraction, level, setting


@pytest.mark.parametrize("centre", [[0, 0, 0], [16, -15.3, 14]])
@pytest.mark.parametrize(
    ("keys", "volume"),
    [
        ({"kind": "sphere", "radius": 10}, 4000 * np.pi / 3),
        # Less the six caps that its images cover.
        ({"kind": "sphere", "radius": 19}, 4 * np.pi * 19**3 / 3 - 6 * np.pi * 9 * (19 - 1)),
        ({"kind": "cylinder", "axis": "x", "radius": 9}, 81 * np.pi * 32),
        ({"kind": "cylinder", "axis": "z", "radius": 9, "length": 21}, 81 * np.pi * 21),
        ({"kind": "box", "size": [25.5, None, 12]}, 25.5 * 32 * 12),
        ({"kind": "box", "size": [32, 50, 12]}, 32 * 32 * 12),
    ],
)
def test_volumes_wherever_the_shape_wraps(keys, volume, centre):
    where = setting([32, 32, 32])
    assert fraction({**keys, "centre": centre}, where).sum() == pytest.approx(volume, rel=0.007)
    rest = fraction({**keys, "centre": centre, "outside": True}, where).sum()
    assert 32**3 - rest == pytest.approx(volume, rel=0.007)


def test_a_wall_cuts_a_shape():
    keys = {"kind": "sphere", "radius": 10, "centre": [0, 0, 16]}
    half = fraction(keys, setting([32, 32, 32], walls="z")).sum()
    assert half == pytest.approx(2000 * np.pi / 3, rel=0.01)


def test_a_sphere_in_plane_strain_is_a_disc():
    where = setting([16, 1, 16])
    disc = level({"kind": "cylinder", "axis": "y", "radius": 5}, where)
    assert level({"kind": "sphere", "radius": 5, "centre": [0, 9, 0]}, where) == pytest.approx(disc)

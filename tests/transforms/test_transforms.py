"""The paths that are known in advance, and their mistakes."""

import numpy as np
import pytest
from scipy.linalg import expm

import qsep
from helpers import FULL, spec
from qsep_transforms import PiecewiseLinear, box_history

SQUARE = {"cells": [6, 1, 6], "size": [0.01, 0.02, 0.01]}
TURN = np.radians(31.717474411461)
TURNED = np.array([[np.cos(TURN), 0, np.sin(TURN)], [0, 1, 0], [-np.sin(TURN), 0, np.cos(TURN)]])
PLANAR = {"kind": "planar_extension", "rate": 1}
PATHS = [
    ("identity", np.eye(3)),
    ({"kind": "simple_shear", "rate": 2}, [[1, 0, 1.4], [0, 1, 0], [0, 0, 1]]),
    ({"kind": "simple_shear", "rate": -2, "axes": "yx"}, [[1, 0, 0], [-1.4, 1, 0], [0, 0, 1]]),
    ({"kind": "pure_shear", "rate": 2}, np.diag(np.exp([1.4, 0, -1.4]))),
    ({"kind": "pure_shear", "rate": 2, "axes": ["Z", "y"]}, np.diag(np.exp([0, -1.4, 1.4]))),
    ({"kind": "velocity_gradient", "matrix": FULL.tolist()}, expm(0.7 * FULL)),
    (PLANAR, np.diag(np.exp([0.7, 0, -0.7])) @ TURNED),
    ({"kind": "oscillatory", "amplitude": 0.2, "period": 8.4}, [[1, 0, 0.1], [0, 1, 0], [0, 0, 1]]),
]


def short(transform, end=1, **sections):
    return spec(**{"grid": SQUARE, "transform": transform, "time": {"end": end}, **sections})


@pytest.mark.parametrize(("keys", "expected"), PATHS)
def test_a_path_agrees_with_its_formula_and_its_derivatives(keys, expected):
    whole = qsep.Spec.model_validate(short(keys))
    transform, small = whole.transform, 1e-5
    matrix, rate, second = transform.kinematics(0.7)
    before, after = transform.kinematics(0.7 - small), transform.kinematics(0.7 + small)
    np.testing.assert_allclose(matrix, expected, atol=1e-12)
    np.testing.assert_allclose(rate, (after[0] - before[0]) / (2 * small), atol=1e-7)
    np.testing.assert_allclose(second, (after[1] - before[1]) / (2 * small), atol=1e-7)

    motion, now = transform.bind(whole.setting), qsep.Instant(time=0.7)
    np.testing.assert_allclose(motion.gradient(now) @ matrix, rate, atol=1e-12)
    np.testing.assert_allclose(motion.acceleration(now) @ matrix, second, atol=1e-12)
    np.testing.assert_allclose(
        expm(motion.increment(now, 0.1)) @ matrix, transform.kinematics(0.8)[0], atol=1e-12
    )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (short({"kind": "simple_shear", "rate": 1, "axes": "xx"}), "transform.axes: must be two different"),
        (short({"kind": "pure_shear", "rate": 1e9}), "time.end: .* stretches the box"),
        (short({"kind": "velocity_gradient", "matrix": (-20 * np.eye(3)).tolist()}), "singular"),
        (short({"kind": "oscillatory", "amplitude": 1, "period": 0}), "transform.period"),
        (short(PLANAR, boundary={"z": "clamped"}), "needs periodic boundaries"),
        (short(PLANAR, grid={"cells": [6, 1, 6]}), "needs a square box"),
        (short(PLANAR, grid={**SQUARE, "cells": [7, 1, 5]}), "5 and 5, or 7 and 7, would do"),
        (short(PLANAR, end=7, grid={**SQUARE, "remap": False}), "needs grid.remap"),
    ],
)
def test_a_path_that_cannot_be_followed_is_refused(data, words):
    with pytest.raises(qsep.SpecError, match=words):
        qsep.run(data)


@pytest.mark.parametrize("rate", [1, -1])
def test_planar_extension_clears_rounding_but_leaves_other_boxes_alone(rate):
    whole = qsep.Spec.model_validate(short({**PLANAR, "rate": rate}))
    motion, time = whole.transform.bind(whole.setting), 1000 * np.arccosh(1.5) + 0.3
    exact = np.diag(np.exp([0.3 * rate, 0, -0.3 * rate])) @ TURNED @ [[1, 0, -1], [0, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(motion.without_rounding(exact + 1e-8 * FULL, time), exact, atol=1e-11)
    np.testing.assert_array_equal(motion.without_rounding(FULL, time), FULL)


def test_flips_of_all_three_tilts_are_undone():
    first = np.diag([3.0, 4.0, 5.0])
    matrices = [
        expm(time * np.triu(FULL) * [[0.1, 2, 2], [0, -0.1, 4], [0, 0, 0.1]]) for time in np.arange(60) / 20
    ]
    boxes = np.array(matrices) @ first
    for box in boxes:
        for along, across in ((1, 2), (0, 1), (0, 2)):
            box[:, across] -= np.rint(box[along, across] / box[along, along]) * box[:, along]
    assert np.abs(boxes - np.array(matrices) @ first).max(axis=0)[np.triu_indices(3, 1)].min() > 1
    np.testing.assert_allclose(box_history(boxes), matrices, atol=1e-12)


def test_a_path_that_is_singular_between_its_knots_is_refused():
    class HalfTurn(PiecewiseLinear):
        kind: str = "half_turn"

        def knots(self):
            return np.array([0.0, 1.0]), np.array([np.eye(3), np.diag([-1.0, -2.0, 1.0])])

    with pytest.raises(qsep.SpecError, match="inside out"):
        qsep.run(short(HalfTurn()))

"""A path that would be refused alone is refused in a sequence: in advance if possible, or else in the run."""

import numpy as np
import pytest

import qsep
from helpers import spec
from spec_helpers import mistakes, read

SHEAR = {"kind": "simple_shear", "rate": 0.01}
STRETCH = {"kind": "pure_shear", "rate": 1}
TABLE = {"kind": "table", "lines": ["time,T_xz", "0,0", "1,0.01"]}
INVERTING = {"kind": "table", "lines": ["time,T_xx", "0,1", "1,-1"]}


class Measured(qsep.Transform):
    """It has data for one second, and would extrapolate."""

    kind: str = "measured"

    def kinematics(self, time):
        rate = np.outer([0.01, 0, 0], [0, 0, 1])
        return np.eye(3) + rate * time, rate, 0 * rate

    def check_path(self, setting, end):
        if end > 1:
            raise ValueError("the data end at 1 s")


def segment(transform, **until):
    return {"transform": transform, "until": until}


def sequence(*segments, repeat=1):
    return {"kind": "sequence", "segments": list(segments), "repeat": repeat}


def lasting(transform, end=100, **grid):
    return spec(
        grid={"cells": [1, 1, 1], **grid}, plasticity="elastic", transform=transform, time={"end": end}
    )


HOLD = segment("identity", duration=1)
TO_A_STRAIN = segment(SHEAR, strain_xz=0.01)  # This takes 2 s.


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (sequence(segment(STRETCH)), "segments[0]: at 15.625 s, T stretches"),
        (sequence(HOLD, segment(STRETCH)), "segments[1]: at 15.4688 s, T stretches"),
        (sequence(HOLD, segment(Measured())), "segments[1]: the data end"),
        (sequence(HOLD, segment(INVERTING)), "segments[1]: at 1 s, T has a negative determinant"),
        (sequence(segment(TABLE), segment(STRETCH)), "segments[1]: at 15.4688 s"),
        (sequence(segment(sequence(HOLD, repeat=3)), segment(STRETCH)), "segments[1]: at 15.1562 s"),
        (sequence(HOLD, segment(sequence(HOLD, segment(STRETCH)))), "segments[1]: segments[1]: at 15.3125 s"),
        (sequence(segment(sequence(segment(INVERTING), TO_A_STRAIN))), "segments[0]: segments[0]: at 1 s"),
        (sequence(TO_A_STRAIN, segment(STRETCH, duration=20)), "segments[1]: at 14.375 s"),
        (sequence(TO_A_STRAIN, segment(INVERTING)), "segments[1]: at 1 s"),
        (sequence(TO_A_STRAIN, segment(TABLE, duration=2)), "segments[1]: its path lasts 1 s"),
        (sequence(segment(STRETCH, duration=10), segment(STRETCH, duration=10)), "at 20 s, T stretches"),
        (sequence(segment(STRETCH, duration=1), HOLD, repeat=10**9), "at 27 s, T stretches"),
        (
            sequence(segment(sequence(segment(STRETCH, duration=1), repeat=5)), repeat=5),
            "at 14 s, T stretches",
        ),
        (sequence(segment(sequence(TO_A_STRAIN, segment(SHEAR))), HOLD), "segments[0]: never ends"),
        (sequence(segment(sequence(segment(SHEAR))), repeat=2), "segments[0]: never ends"),
    ],
)
def test_what_can_be_foreseen_is_refused(transform, words):
    assert words in mistakes(lasting(transform))


@pytest.mark.parametrize(
    ("transform", "end"),
    [
        (sequence(HOLD, segment(Measured())), 2),
        (sequence(HOLD, segment(INVERTING)), 1),
        (sequence(HOLD, segment(TABLE)), 100),
        (sequence(segment(STRETCH, strain_xx=0.1)), 100),
        (sequence(segment(STRETCH, duration=1), repeat=13), 100),
        (sequence(segment(STRETCH, duration=5), segment({**STRETCH, "rate": -1}, duration=5), repeat=9), 100),
        (sequence(segment({**STRETCH, "kind": "planar_extension"}, duration=30), repeat=50), 2000),
        (
            sequence(*(segment({**SHEAR, "axes": axes}, duration=100) for axes in ("xz", "zx")), repeat=50),
            1e4,
        ),
    ],
)
def test_what_may_go_well_is_accepted(transform, end):
    assert read(lasting(transform, end, cells=[4, 1, 4], size=[0.01] * 3)).time.end == end


@pytest.mark.parametrize(
    ("transform", "index", "begins"),
    [
        (sequence(TO_A_STRAIN, segment(Measured())), 1, 2),
        (sequence(segment(Measured(), strain_xz=0.5)), 0, 0),
        (sequence(TO_A_STRAIN, segment(sequence(segment(Measured(), stress_xz="9 GPa")))), 0, 2),
    ],
)
def test_a_run_stops_rather_than_pass_the_end_of_a_path(transform, index, begins, tmp_path):
    with pytest.raises(qsep.RunError, match=rf"segments\[{index}\].* the data end at 1 s"):
        qsep.run(lasting(transform, 10), out=tmp_path)
    assert begins + 0.5 < qsep.load(tmp_path).history["time"][-1] <= begins + 1


def test_a_path_that_lasts_just_long_enough_is_followed():
    history = qsep.run(lasting(sequence(TO_A_STRAIN, segment(Measured())), 2.99)).history
    assert history["strain_xz"][-1] == pytest.approx(0.005 * 2.99)


def test_a_table_that_runs_out_before_its_goal_ends_its_segment():
    history = qsep.run(lasting(sequence(TO_A_STRAIN, segment(TABLE, strain_xz=0.5), HOLD))).history
    assert (history["time"][-1], history["strain_xz"][-1]) == pytest.approx((4, 0.015))


def test_a_path_is_not_checked_at_every_step(monkeypatch):
    checks, check_path = [], Measured.check_path
    monkeypatch.setattr(Measured, "check_path", lambda *arguments: checks.append(check_path(*arguments)))
    data = lasting(sequence(segment(Measured(), strain_xz=0.5))) | {"time": {"end": 0.999, "step": 0.002}}
    assert len(qsep.run(data).history["time"]) > 500
    assert 0 < len(checks) < 30

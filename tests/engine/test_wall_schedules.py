"""Plates and twists that follow a ramp, a cycle or a table."""

import numpy as np
import pytest

import qsep
import qsep.testing
from helpers import spec
from qsep_boundaries import Plates, Twist

SPEED, GAP = 1e-5, 0.01


def plates(schedule, velocity=(SPEED, 0, 0)):
    return {"kind": "plates", "velocity": velocity, "schedule": schedule}


def table(*lines, **keys):
    return plates({"lines": lines, **keys}, velocity=None)


def run(boundary, **time):
    case = spec(plasticity="elastic", transform="identity", boundary={"z": boundary}, time={"end": 3, **time})
    return qsep.run(case, threads=1).history


# Each with the upper plate's travel over SPEED, and the times on which steps must end.
CASES = {
    "ramp": (plates({"ramp": "1.1 s"}), lambda t: np.where(t < 1.1, t**2 / 2.2, t - 0.55), [1.1]),
    "cycle": (plates({"period": "2 s"}), lambda t: np.sin(np.pi * t) / np.pi, []),
    "positions": (
        table("Time (ms);U_x (µm);load", "500;1;a", "1200;11,5;b", "1200;11,5;b", "2600;11,5;c", "3500;-4;d"),
        lambda t: np.interp(t, [0, 0.7, 2.1, 3], [0, 1.05, 1.05, -0.5]),
        [0.7, 2.1],
    ),
    "speeds": (
        table("step v_x", "0 0", "7 0", "14 1e-5", "30 1e-5", time_unit="0.1 s"),
        lambda t: np.clip(t - 0.7, 0, 0.7) ** 2 / 1.4 + np.maximum(t - 1.4, 0),
        [0.7, 1.4],
    ),
}


@pytest.mark.parametrize("time", [{}, {"step": 0.4}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("name", CASES)
def test_plates_are_where_their_schedule_says(name, time):
    boundary, travel, corners = CASES[name]
    history = run(boundary, **time)
    assert history["strain_xz"] * GAP / SPEED == pytest.approx(travel(history["time"]), abs=1e-7)
    assert all(np.abs(history["time"] - corner).min() < 1e-12 for corner in corners)
    if not time:
        assert (150 <= history["step"][-1] < 160) if name == "cycle" else history["step"][-1] < 40


@pytest.mark.parametrize("name", CASES)
def test_schedules_conform(name):
    qsep.testing.check_boundary(CASES[name][0], end=3)


def test_a_twist_follows_angles_or_rates_from_a_file(tmp_path):
    def torque(**keys):
        case = spec(grid={"cells": [7, 5, 3]}, plasticity="elastic", transform="identity", time={"end": 2})
        case["boundary"] = {"z": {"kind": "twist", "radius": "3 mm", **keys}}
        return qsep.run(case, threads=1).history["torque_z"][-1]

    expected = torque(rate="0.003 deg/s")
    for text in ("t,angle (°)\n0,0\n1,0.01\n2,0.006", "time,rate [rpm]\n0,0\n2,0.001"):
        (tmp_path / "turn.csv").write_text(text, encoding="utf-8")
        assert torque(schedule={"path": tmp_path / "turn.csv"}) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        (plates({}), "just one of"),
        (plates({"ramp": 1, "period": 1}), "just one of"),
        (plates({"ramp": 1}, velocity=None), "velocity is required"),
        (plates({"lines": ["t,ux", "0,0", "3,0"]}), "leave velocity out"),
        (table("t,ux", "0,0", "2,0"), r"time.end: the walls cannot get there: its path lasts 2 s"),
        (table("t,ux,vy", "0,0,0", "3,0,0"), "both positions and speeds"),
        (table("t,angle", "0,0", "3,0"), "any of ux, uy, uz, vx, vy, vz"),
        (table("t,ux (kg)", "0,0", "3,0"), r"column 'ux \(kg\)'"),
        (table("t,ux", "0,0", "3,0", "3,1"), "line 4: times must increase"),
        (table("t,ux", "0,0", "3,"), "line 3, column 'ux': the cell is empty"),
    ],
)
def test_a_bad_schedule_is_refused(boundary, message):
    with pytest.raises(qsep.SpecError, match=message):
        run(boundary)


def test_a_subclass_keeps_its_own_key_called_schedule():
    class Older(Plates):
        schedule: tuple[float, float] = (1.0, 3.0)

        def wall_velocities(self, time):
            return super().wall_velocities(time) * self.schedule[time > 1]

    assert run(Older(velocity=(SPEED, 0, 0)))["strain_xz"][-1] == pytest.approx(7 * SPEED / GAP, rel=1e-5)
    assert Twist(rate=1).steady
    assert not Older(velocity=(SPEED, 0, 0)).steady

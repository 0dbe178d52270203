"""Walls and transforms whose speed changes are followed, whether or not they say how fast."""

import math

import numpy as np
import pytest
from scipy.special import erf

import qsep
from helpers import S_Y, SHEAR_MODULUS, mpirun, spec
from qsep_boundaries import Plates
from run_helpers import assert_identical

HEIGHT, END = 0.01, 1.0
# Each gives the shear strain, in units of its amplitude, and its rate.
PATHS = {
    "sine": (lambda t: np.sin(2 * np.pi * 3.3 * t), lambda t: 2 * np.pi * 3.3 * np.cos(2 * np.pi * 3.3 * t)),
    # It is at rest at the start, at each frame and at each of the cautious first steps.
    "fast, from rest": (
        lambda t: (1 - np.cos(2 * np.pi * 10 * t)) / 2,
        lambda t: np.pi * 10 * np.sin(2 * np.pi * 10 * t),
    ),
    "late pulse": (
        lambda t: (1 + erf((t - 0.8137) / 5e-4)) / 2,
        lambda t: np.exp(-(((t - 0.8137) / 5e-4) ** 2)) / (5e-4 * np.sqrt(np.pi)),
    ),
    "slow, after a jolt": (
        lambda t: np.minimum(t / 1e-3, 1) + np.sin(10 * np.pi * t) / 2,
        lambda t: 1e3 * (t < 1e-3) + 5 * np.pi * np.cos(10 * np.pi * t),
    ),
    "triangle": (lambda t: abs((t / 0.13 - 1) % 4 - 2) - 1, lambda t: np.sign((t / 0.13 - 1) % 4 - 2) / 0.13),
}
XZ = np.outer((1.0, 0, 0), (0, 0, 1))


class Shaken(Plates):
    """It inherits from walls that are steady, and says nothing of its own time scale."""

    kind: str = "shaken"
    velocity: tuple = (0.0, 0.0, 0.0)
    path: str
    amplitude: float

    def wall_velocities(self, time):
        return np.outer((0.0, HEIGHT), (self.amplitude * PATHS[self.path][1](time), 0, 0))


class Sheared(qsep.Transform):
    kind: str = "sheared"
    path: str
    amplitude: float

    def kinematics(self, time):
        strain, rate = (self.amplitude * part(time) for part in PATHS[self.path])
        return np.eye(3) + strain * XZ, rate * XZ, 0 * XZ


def driven(by, path, amplitude=1e-3, **sections):
    loads = {"boundary": {"z": Shaken(path=path, amplitude=amplitude)}, "transform": "identity"}
    if by != "walls":
        transform = Sheared(path=path, amplitude=amplitude)
        nested = {"kind": "sequence", "segments": [{"transform": transform}]}
        loads = {"transform": nested if by == "sequence" else transform}
    usual = {"grid": {"cells": [2, 1, 3]}, "plasticity": "elastic", "time": {"end": END}}
    return spec(**{**usual, **loads, **sections})


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("by", "scheme"),
    [("walls", "implicit"), ("walls", "explicit"), ("box", "implicit"), ("sequence", "implicit")],
)
def test_an_elastic_box_follows_any_path_between_its_steps_too(by, scheme, path):
    result = qsep.run(driven(by, path, time={"end": END, "scheme": scheme}))
    history, times = result.history, np.linspace(0, END, 20_001)
    strain = np.interp(times, history["time"], history["stress_xz"]) / (1e-3 * SHEAR_MODULUS)
    np.testing.assert_allclose(strain, PATHS[path][0](times), atol=0.01)
    np.testing.assert_allclose(result.field("stress")[..., 0, 2], history["stress_xz"][-1], atol=1e-9 * S_Y)
    assert history["step"][-1] < 2000


@pytest.mark.parametrize("path", PATHS)
def test_a_fixed_step_of_any_length_leaves_the_walls_in_the_right_place(path):
    history = qsep.run(driven("walls", path, 1e-5, time={"end": END, "step": END / 6})).history
    assert history["step"][-1] == 6
    np.testing.assert_allclose(2e5 * history["strain_xz"], PATHS[path][0](history["time"]), atol=1e-4)


def test_a_cycle_dissipates_what_perfect_plasticity_must():
    model = {"kind": "drucker_prager", "friction": 0, "dilatancy": 0, "cohesion": 1e-3 * SHEAR_MODULUS}
    history = qsep.run(driven("walls", "fast, from rest", 5e-3, plasticity=model)).history
    # Of the strain of 5e-3 each way, 1e-3 is elastic the first time, and 2e-3 the other 19.
    assert history["dissipation"][-1] == pytest.approx(model["cohesion"] * (4e-3 + 19 * 3e-3), rel=0.01)


class Reversed(qsep.BoundaryCondition):
    kind: str = "reversed"

    def wall_velocities(self, time):
        return np.outer((-1, 1), (1e-6 if time <= 0.37 else -1e-6, 0, 0))

    def next_corner(self, time):
        return 0.37 if time < 0.37 else math.inf

    def longest_step(self, time):
        return 0.03


def test_a_boundary_may_state_its_corners_and_its_longest_step():
    times = qsep.run(driven("walls", "sine", boundary={"z": Reversed()})).history["time"]
    assert 0.37 in times
    assert 0.025 < np.diff(times).max() <= 0.03 * (1 + 1e-9)


def test_walls_that_start_from_rest_are_still_warned_of_if_they_leak():
    class Pressed(qsep.BoundaryCondition):
        kind: str = "pressed"

        def wall_velocities(self, time):
            return np.outer((1, -1), (0, 0, 1e-6 * math.sin(2 * math.pi * time)))

    with pytest.warns(qsep.QsepWarning, match="flows through them"):
        qsep.run(driven("walls", "sine", boundary={"z": Pressed()}))


def test_walls_that_start_suddenly_carry_the_state_no_faster_than_advection_can():
    class Sine(qsep.InitialField):
        kind: str = "sine"

        def values(self, region):
            return 600 + 20 * np.sin(2 * np.pi * region.centres()[0] / 0.02)

    class Conveyor(qsep.BoundaryCondition):
        kind: str = "conveyor"

        def wall_velocities(self, time):
            return np.outer((1, 1), (0.04 * (time >= 0.5), 0, 0))

    sections = {"grid": {"cells": [32, 1, 3]}, "plasticity": "stz", "initial": {"chi": Sine()}}
    result = qsep.run(driven("walls", "sine", boundary={"z": Conveyor()}, **sections))
    # Once round the box.
    np.testing.assert_allclose(result.field("chi"), result.field("chi", 0), atol=2.5)


def shaken_glass(scheme="implicit"):
    initial = {"chi": {"kind": "random", "mean": 750, "std": 15, "correlation_length": "2 cells"}}
    sections = {"grid": {"cells": [7, 1, 5]}, "plasticity": "stz", "initial": initial}
    return driven("walls", "sine", 0.04, time={"end": 0.2, "scheme": scheme}, **sections)


def test_a_resume_between_changing_walls_changes_no_bit(tmp_path):
    whole, stops = qsep.run(shaken_glass()), 0
    assert whole.history["dissipation"][-1] > 0
    for _ in range(40):
        try:
            qsep.run(shaken_glass(), tmp_path, resume=True, wall_time=0)
        except qsep.Interrupted:
            stops += 1
    assert stops == 40
    assert_identical(qsep.run(shaken_glass(), tmp_path, resume=True), whole)


def test_ranks_agree_between_changing_walls():
    script = """
import numpy as np, qsep
from mpi4py import MPI
from test_time_varying_loads import shaken_glass
shared, alone = qsep.run(shaken_glass()), qsep.run(shaken_glass(), comm=MPI.COMM_SELF)
np.testing.assert_allclose(shared.field("chi"), alone.field("chi"), rtol=1e-8)
"""
    done = mpirun(2, script)
    assert done.returncode == 0, done.stderr

"""Cycles and sequences."""

import json

import numpy as np
import pytest

import qsep
from helpers import S_Y, spec
from uniform_sample import XZ, integrate, stored_energy

ONE_CELL = {"cells": [1, 1, 1]}
NOISE = {"chi": {"kind": "random", "mean": 600, "std": 20, "correlation_length": "1 cells", "seed": 3}}
CYCLES = {"kind": "oscillatory", "amplitude": 0.06, "period": 8}


def segment(transform, **until):
    return {"transform": transform, "until": until}


def shear(rate, **until):
    return segment({"kind": "simple_shear", "rate": rate}, **until)


def sequence(*segments, repeat=1):
    return {"kind": "sequence", "segments": list(segments), "repeat": repeat}


def test_a_uniform_hysteresis_loop_follows_the_ode():
    history = qsep.run(spec(grid=ONE_CELL, transform=CYCLES, time={"end": 10})).history
    stress, _, chi = integrate(history["time"], lambda t: 0.015 * np.pi * np.cos(np.pi * t / 4) * XZ, 600)
    assert chi[-1] > 700
    np.testing.assert_allclose(history["stress_xz"], stress[:, 0, 2], atol=0.01 * stress.max())
    np.testing.assert_allclose(history["chi_mean"], chi, atol=1)


@pytest.mark.parametrize("stress_rate", ["truesdell", "elastic_truesdell"])
def test_over_a_cycle_work_is_dissipated_or_stored(stress_rate):
    result = qsep.run(
        spec(transform=CYCLES, initial=NOISE, material={"stress_rate": stress_rate}, time={"end": 8})
    )
    stored = np.mean([stored_energy(stress) for stress in result.field("stress").reshape(-1, 3, 3)])
    work, dissipation = result.history["work"][-1], result.history["dissipation"][-1]
    assert stored > 0.05 * work
    assert dissipation + stored == pytest.approx(work, rel=0.01)


def test_uniform_relaxation_follows_the_ode():
    transform = sequence(shear(0.05, duration=0.83), segment("identity"))
    history = qsep.run(spec(grid=ONE_CELL, transform=transform, time={"end": 30})).history
    (corner,) = np.flatnonzero(history["time"] == 0.83)
    loaded, _, chi = integrate([0, 0.83], lambda _: 0.05 * XZ, 600)
    relaxed, _, _ = integrate(history["time"][corner:], lambda _: 0 * XZ, chi[-1], loaded[-1])
    assert relaxed[0, 0, 2] - relaxed[-1, 0, 2] > 0.2 * S_Y
    np.testing.assert_allclose(history["stress_xz"][corner:], relaxed[:, 0, 2], atol=0.005 * S_Y)


def test_segments_end_on_their_strain_time_and_stress():
    transform = sequence(
        shear(0.05, strain_xz=0.03),
        segment("identity", duration=0.37),
        shear(-0.02, stress_xz="-0.1 GPa"),
        repeat=2,
    )
    result = qsep.run(spec(transform=transform, initial=NOISE, time={"end": 100}))
    time, strain, stress = (result.history[name] for name in ("time", "strain_xz", "stress_xz"))
    rates = np.round(2 * np.diff(strain) / np.diff(time), 6)
    ends = np.append(1 + np.flatnonzero(np.diff(rates)), -1)
    assert rates[ends[:-1]].tolist() == [0, -0.02, 0.05, 0, -0.02]
    np.testing.assert_allclose(strain[ends[::3]], 0.03, rtol=1e-4)
    np.testing.assert_allclose(time[ends[1::3]] - time[ends[::3]], 0.37, rtol=1e-9)
    np.testing.assert_allclose(stress[ends[2::3]], -1e8, rtol=2e-3)
    assert result.finished
    assert result.times[-1] == time[-1] < 100


def test_a_segment_sees_its_own_time_and_the_stress_that_it_inherits():
    gradient, stress = [[0, 0, None], [0, 0, 0], [0, 0, 0]], [[None, None, {"rate": -1e8}], *[[None] * 3] * 2]
    ramp = {"kind": "mixed", "gradient": gradient, "stress": stress}
    inner = sequence(shear(0.01, stress_xz=3e8), segment(ramp, duration=1))
    transform = sequence(segment("identity", duration=0.3), segment(inner), segment(CYCLES, duration=2))
    history = qsep.run(spec(transform=transform, plasticity="elastic", time={"end": 9})).history
    row = np.abs(history["time"] - (history["time"][-1] - 2)).argmin()
    assert history["stress_xz"][row] == pytest.approx(2e8, rel=1e-3)
    assert history["strain_xz"][-1] - history["strain_xz"][row] == pytest.approx(0.03)


def test_segments_that_are_over_at_once_take_no_time():
    result = qsep.run(spec(transform=sequence(shear(1, strain_xz=0), repeat=10**9)))
    assert result.history["time"].tolist() == [0]


def test_a_sequence_goes_on_from_its_saved_state():
    creep = {"kind": "creep", "stress": 1e9, "max_strain": 0.01}
    whole = qsep.Spec.model_validate(
        spec(transform=sequence(shear(1, duration=2), segment(creep), shear(-1)))
    )
    first, second = (whole.transform.bind(whole.setting) for _ in range(2))
    first.observe(qsep.Instant())
    first.observe(qsep.Instant(time=2, step=2, strain=XZ + XZ.T))
    second.state = json.loads(json.dumps(first.state))
    assert second.correction(2.5, 1e9 * (XZ + XZ.T)).tolist() == np.zeros((3, 3)).tolist()
    for strain, rate in ((1.005, 0), (1.011, -1)):
        now = qsep.Instant(time=2 + strain, step=1, strain=strain * (XZ + XZ.T))
        second.observe(now)
        assert second.gradient(now)[0, 2] == rate


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (sequence(), "transform.segments"),
        (sequence(shear(1), shear(-1)), r"segments\[0\]: never ends"),
        (sequence(shear(1, strain=1)), r"segments\[0\].until.strain: is not a known key"),
        (sequence(segment({"kind": "pure_shear", "rate": 1e3}, duration=1)), "stretches the box"),
        (sequence(segment({"kind": "planar_extension", "rate": 1})), "square box"),
    ],
)
def test_a_bad_sequence_is_refused(transform, words):
    with pytest.raises(qsep.SpecError, match=words):
        qsep.run(spec(transform=transform))

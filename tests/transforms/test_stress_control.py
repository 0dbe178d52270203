"""Mixed control, and what is built on it."""

import numpy as np
import pytest

import qsep
from helpers import SHEAR_MODULUS, spec
from uniform_sample import XZ, hooke, integrate

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
NOISE = {"chi": {"kind": "random", "mean": 600, "std": 20, "correlation_length": "1 cells", "seed": 3}}
ODD_GRID = {"cells": [5, 3, 7], "size": [0.01, 0.007, 0.012]}
ONE_CELL = {"cells": [1, 1, 1]}


def with_entries(default, **entries):
    return [[entries.get(row + column, default) for column in "xyz"] for row in "xyz"]


def mixed(gradient, stress):
    return {"kind": "mixed", "gradient": with_entries(0, **gradient), "stress": with_entries(None, **stress)}


@pytest.mark.parametrize(("axis", "side"), ["xy", "yz", "zx"])
def test_elastic_tension_gives_youngs_modulus_and_poissons_ratio(axis, side):
    transform = {"kind": "uniaxial", "axis": axis, "rate": 1e-4}
    history = qsep.run(spec(transform=transform, plasticity="elastic", time={"end": 1})).history
    strain = history[f"strain_{axis}{axis}"][-1]
    assert strain == pytest.approx(1e-4)
    assert history[f"stress_{axis}{axis}"][-1] / strain == pytest.approx(101e9, rel=1e-3)
    assert history[f"strain_{side}{side}"][-1] / strain == pytest.approx(-0.35, rel=1e-3)


@pytest.mark.parametrize(
    ("boundary", "time"), [({}, {}), ({"z": "clamped"}, {}), ({}, {"scheme": "explicit", "step": 0.004})]
)
def test_the_sides_stay_free_in_plastic_flow(boundary, time):
    transform = {"kind": "uniaxial", "rate": 0.05}
    data = spec(grid=ODD_GRID, transform=transform, initial=NOISE, boundary=boundary, time={"end": 1, **time})
    result = qsep.run(data)
    history, mean = result.history, result.field("stress").mean(axis=(0, 1, 2))
    assert history["dissipation"][-1] > 0.3 * history["work"][-1]
    for name in set(COMPONENTS) - {"zz"}:
        assert (np.abs(history[f"stress_{name}"]) <= 1e-6 * history["stress_zz"]).all()
    np.testing.assert_allclose(mean, np.diag([0, 0, history["stress_zz"][-1]]), atol=1e-6 * mean[2, 2])


def test_uniform_tension_follows_the_ode():
    data = spec(grid=ONE_CELL, transform={"kind": "uniaxial", "rate": 0.05}, time={"end": 2})
    history = qsep.run(data).history
    stress, strain, _ = integrate(
        history["time"], lambda _: np.diag([0, 0, 0.05]), 600, held=[(0, 0), (1, 1)]
    )
    np.testing.assert_allclose(history["stress_zz"], stress[:, 2, 2], rtol=0.01)
    np.testing.assert_allclose(history["strain_xx"], strain[:, 0, 0], atol=1e-4)


def test_a_defect_in_tension_starts_a_band_near_45_degrees():
    peak = {"amplitude": 300, "width": "2 cells"}
    data = spec(
        grid={"cells": [31, 1, 31], "size": [0.01, 0.01, 0.01]},
        transform={"kind": "uniaxial", "rate": 0.025},
        initial={"chi": {"kind": "gaussians", "background": 480, "peaks": [peak]}},
        plasticity={"diffusion_length": "1 cells"},
        time={"end": 2.4, "tolerance": 0.01},
    )
    result = qsep.run(data)
    chi, (x, _, z) = result.field("chi"), np.moveaxis(result.positions(), -1, 0)
    ring = np.abs(np.hypot(x, z) - 0.004) < 0.0005
    hot = ring & (chi > (chi[ring].min() + chi[ring].max()) / 2)
    assert np.ptp(chi[ring]) > 100
    assert np.degrees(np.arctan2(np.abs(z[hot]), np.abs(x[hot]))).mean() == pytest.approx(45, abs=5)
    assert hot.sum() < 0.4 * ring.sum()


def test_shear_holds_its_pressure():
    transform = {"kind": "constant_pressure_shear", "rate": 0.05, "pressure": "0.3 GPa", "axes": "yx"}
    result = qsep.run(spec(grid=ODD_GRID, transform=transform, initial=NOISE, time={"end": 1.5}))
    np.testing.assert_allclose(np.diag(result.field("stress").mean(axis=(0, 1, 2))), -3e8, rtol=1e-9)
    assert result.history["strain_xy"][-1] == pytest.approx(0.0375)
    assert result.transform(-1)[0, 1] == 0


@pytest.mark.parametrize(("tolerance", "error"), [(1e-3, 0.02), (1e-5, 0.002)])
@pytest.mark.parametrize("sign", [1, -1])
def test_uniform_creep_follows_the_ode_and_stops_at_its_strain(tolerance, error, sign):
    stress = sign * 1.15e9 * (XZ + XZ.T)
    transform = {"kind": "creep", "stress": stress[0, 2], "max_strain": 0.03}
    time = {"end": 1000, "tolerance": tolerance}
    result = qsep.run(
        spec(grid=ONE_CELL, transform=transform, initial={"stress": stress.tolist()}, time=time)
    )
    history = result.history
    assert result.finished
    assert result.times[-1] == history["time"][-1] < 1000
    assert history["strain_xz"][-1] == pytest.approx(sign * 0.03, rel=1e-3)
    times = np.linspace(0, history["time"][-1], 500)
    _, strain, _ = integrate(times, lambda _: 0 * XZ, 600, stress, held=[(0, 2)])
    # Strain runs away, so compare the times at which it is reached.
    expected = np.interp(0.02, sign * strain[:, 0, 2], times)
    assert np.interp(0.02, sign * history["strain_xz"], history["time"]) == pytest.approx(expected, rel=error)


def test_creep_below_yield_is_one_elastic_jump():
    transform = {"kind": "creep", "stress": "0.1 GPa", "component": "yy"}
    history = qsep.run(spec(transform=transform, time={"end": 100})).history
    assert history["time"][-1] == 100
    np.testing.assert_allclose(history["stress_yy"][1:], 1e8, rtol=1e-9)
    np.testing.assert_allclose(history["strain_yy"][1:], 1e8 / 101e9, rtol=2e-3)


def test_a_ramp_starts_from_the_present_stress_and_frees_the_null_gradient():
    transform = mixed({"zx": None}, {"xz": {"rate": "2 MPa/s"}})
    initial = {"stress": hooke(1e-4 * XZ).tolist()}
    result = qsep.run(spec(transform=transform, plasticity="elastic", initial=initial, time={"end": 3}))
    np.testing.assert_allclose(
        result.history["stress_xz"], 1e-4 * SHEAR_MODULUS + 2e6 * result.history["time"]
    )
    np.testing.assert_allclose(result.transform(-1), np.eye(3) + 6e6 / SHEAR_MODULUS * XZ.T, atol=1e-9)


def test_with_no_stress_it_is_a_velocity_gradient():
    history = qsep.run(spec(transform=mixed({"xz": 0.01}, {}), time={"end": 1})).history
    assert history["strain_xz"][-1] == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        (mixed({}, {"yy": 0}), "yy is over-determined"),
        (mixed({"zz": None}, {}), "zz is under-determined"),
        (mixed({}, {"zx": 0}), "xz is over-determined"),
        (mixed({"xy": None, "yx": None}, {"xy": 0, "yx": 0}), "xy is under-determined"),
        (mixed({"xz": None}, {"xz": 1, "zx": 2}), "must be symmetric"),
        ({"kind": "creep", "stress": "900 GPa"}, "Is its unit right"),
    ],
)
def test_a_control_that_cannot_work_is_refused(transform, words):
    with pytest.raises(qsep.SpecError, match=words):
        qsep.run(spec(transform=transform))


@pytest.mark.parametrize("free", ["x", " X", "*"])
def test_a_placeholder_marks_a_free_component(free):
    def stretch(free):
        gradient = [[1e-3, 0, 0], [0, free, 0], [0, 0, 0]]
        stress = [[free] * 3, [free, 0, free], [free] * 3]
        return qsep.Spec.model_validate(
            spec(transform={"kind": "mixed", "gradient": gradient, "stress": stress})
        )

    assert stretch(free).resolved() == stretch(None).resolved()

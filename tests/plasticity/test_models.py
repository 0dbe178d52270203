"""Uniform boxes against closed forms, and against their ODEs as SciPy integrates them."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qsep
from helpers import FULL, S_Y, SHEAR_MODULUS, T_S, spec

RATE = 2e-7 / T_S
BULK_MODULUS = 101e9 / 0.9
BOLTZMANN = 1.380649e-23
SIMPLE_SHEAR = RATE * np.outer([1, 0, 0], [0, 0, 1])
GENERAL = RATE * (FULL - FULL.trace() / 3.02 * np.eye(3))


def run(plasticity, gradient=SIMPLE_SHEAR, strain=0.1, time=(), **sections):
    transform = {"kind": "velocity_gradient", "matrix": gradient}
    usual = {
        "grid": {"cells": [3, 1, 2]},
        "transform": transform,
        "time": {"end": strain / RATE, **dict(time)},
    }
    return qsep.run(spec(plasticity=plasticity, **{**usual, **sections}))


def integrate(rates, start, gradient, times):
    """The stress and the state, under the Truesdell rate. `rates` gives d and the state's rate."""

    def derivative(time, unknowns):
        stress = S_Y * unknowns[:9].reshape(3, 3)
        deviator = stress - stress.trace() / 3 * np.eye(3)
        s = max(math.sqrt((deviator**2).sum() / 2), 1.0)
        flow, change = rates(s, unknowns[9] * start)
        elastic = (gradient + gradient.T) / 2 - flow * deviator / s
        rate = (
            gradient @ stress + stress @ gradient.T - gradient.trace() * stress + 2 * SHEAR_MODULUS * elastic
        )
        rate += (BULK_MODULUS - 2 / 3 * SHEAR_MODULUS) * elastic.trace() * np.eye(3)
        return [*rate.ravel() / S_Y, change / start]

    solution = solve_ivp(derivative, (0, times[-1]), [0] * 9 + [1], "LSODA", times, rtol=1e-8, atol=1e-10)
    return S_Y * solution.y[:9].reshape(3, 3, -1), start * solution.y[9]


def errors(result, rates, name, gradient):
    """The largest in the stress, over s_Y, and in the state, over its whole change."""
    history = result.history
    stress, state = integrate(rates, history[f"{name}_mean"][0], gradient, history["time"])
    pairs = [(i, j) for i in range(3) for j in range(i, 3)]
    misses = [history[f"stress_{'xyz'[i]}{'xyz'[j]}"] - stress[i, j] for i, j in pairs]
    return np.abs(misses).max() / S_Y, np.abs(history[f"{name}_mean"] - state).max() / np.ptp(state)


def stz(s, chi):
    bias = 300e-30 * 0.3 * s / (BOLTZMANN * 400)
    rate = math.exp(-21000 / chi - 8000 / 400) * math.cosh(bias) * max(1 - S_Y / s, 0) / 1e-13
    return rate, 2 * rate * s * (900 - chi) / (S_Y * 0.4)


def hinkle(s, chi):
    s = max(s / S_Y, 1)
    rate = 10 / 1e-13 * math.exp(-21000 / chi) * (s - 2 + (2 + s) * math.exp(-s)) * (1 - 1 / s)
    return rate, 2 * rate * s * (2730 - chi) / 0.3


def spaepen(s, free):
    jumps, bias = 1e13 * math.exp(-0.15 / free - 6000 / 300), s * 25e-30 / (2 * BOLTZMANN * 300)
    created = 2 * 0.15 * BOLTZMANN * 300 / (free * 25e-30 * 51.8e9) * (math.cosh(bias) - 1)
    return jumps * math.sinh(bias), jumps * (created - 1 / 3)


def perzyna(s, strain):
    strength = S_Y - 2e9 * strain + (1.1e9 - S_Y) * (1 - math.exp(-strain / 0.01))
    rate = 0.5 * (max(s - strength, 0) / S_Y) ** (1 / 0.6)
    return rate, rate


@pytest.mark.parametrize("gradient", [SIMPLE_SHEAR, GENERAL], ids=["shear", "general"])
@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_stz_converges_to_its_ode(scheme, gradient):
    steps = [{"scheme": scheme, "step": step * T_S} for step in (1600, 400)]
    coarse, fine = (np.array(errors(run("stz", gradient, time=step), stz, "chi", gradient)) for step in steps)
    assert (fine < 6e-3).all()
    assert (coarse / fine > 3).all()


@pytest.mark.parametrize(("chi", "most"), [(500, 3e-3), (600, 3e-3), (800, 7e-3)])
def test_stz_follows_its_ode_by_adaptive_steps(chi, most):
    in_stress, in_chi = errors(run("stz", initial={"chi": chi}), stz, "chi", SIMPLE_SHEAR)
    assert in_stress < most
    assert in_chi < 2e-3


def test_hinkle_follows_its_ode_at_the_rate_of_molecular_dynamics():
    gradient, time = SIMPLE_SHEAR / RATE * 1e8, {"end": 1e-9, "tolerance": 1e-4}
    result = run("stz_hinkle", gradient, time=time, grid={"cells": [3, 1, 2], "size": [4e-8] * 3})
    assert result.history["stress_xz"].max() > 1.1 * S_Y
    assert max(errors(result, hinkle, "chi", gradient)) < 5e-3


@pytest.mark.parametrize(("kind", "divisor"), [("stz", 0.3), ("stz_hinkle", 1.0)])
def test_a_ripple_in_chi_decays_with_the_plastic_strain(kind, divisor, tmp_path):
    """With e_z = 0 the flow is uniform, and diffusion alone damps a ripple by exp(−l² k² ε / divisor)."""
    count, length = 32, 0.004
    ripple = np.sin(2 * np.pi * (np.arange(count) + 0.5) / count).reshape(1, count, 1)
    np.save(tmp_path / "chi.npy", 700 + 50 * ripple)
    sections = {
        "grid": {"cells": [1, count, 1], "size": [0.01] * 3},
        "initial": {"chi": {"kind": "file", "path": tmp_path / "chi.npy"}},
        "output": {"frames": 1, "dtype": "float64", "fields": ["chi", "plastic_strain"]},
    }
    model = {"kind": kind, "formation_energy": 0, "heat_capacity": 0.3}
    plain, diffused = (run({**model, "diffusion_length": each}, **sections) for each in (0, length))
    damping = np.vdot(diffused.field("chi"), ripple) / np.vdot(plain.field("chi"), ripple)
    exponent = (length * 2 * np.pi / 0.01) ** 2 * diffused.field("plastic_strain").mean() / divisor
    assert exponent > 0.2
    assert -math.log(damping) == pytest.approx(exponent, rel=0.01)


@pytest.mark.parametrize("time", [{"tolerance": 1e-4}, {"scheme": "explicit"}], ids=["implicit", "explicit"])
def test_free_volume_follows_its_ode(time):
    result = run("free_volume", GENERAL, 0.06, time)
    assert max(errors(result, spaepen, "free_volume", GENERAL)) < 0.01


def test_perzyna_hardens_then_softens_as_its_ode_does():
    keys = {"reference_rate": 0.5, "exponent": 0.6, "hardening": -2e9, "saturation_stress": 1.1e9}
    model = {"kind": "perzyna", "saturation_strain": 0.01, **keys}
    result = run(model, time={"tolerance": 1e-4}, initial={"accumulated_strain": 1e-4})
    assert max(errors(result, perzyna, "accumulated_strain", SIMPLE_SHEAR)) < 5e-3


@pytest.mark.parametrize("exponent", [0.3, 1, 2])
def test_perzyna_settles_on_the_herschel_bulkley_curve(exponent):
    history = run({"kind": "perzyna", "exponent": exponent, "reference_rate": 0.2}).history
    assert history["stress_xz"][-1] == pytest.approx(S_Y * (1 + (RATE / 2 / 0.2) ** exponent), rel=5e-3)


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_drucker_prager_builds_pressure_when_it_cannot_dilate(scheme):
    """At fixed volume p = −K β γp and s = c − α p. The strains are small, so that the box barely turns."""
    model = {"kind": "drucker_prager", "cohesion": 1e6, "friction": 0.6, "dilatancy": 0.2}
    history = run(model, strain=1e-4, time={"scheme": scheme, "step": 2e-7 / RATE}).history
    plastic = (SHEAR_MODULUS * 1e-4 - 1e6) / (SHEAR_MODULUS + BULK_MODULUS * 0.6 * 0.2)
    pressure = BULK_MODULUS * 0.2 * plastic
    assert history["stress_yy"][-1] == pytest.approx(-pressure, rel=5e-3)
    assert history["stress_xz"][-1] == pytest.approx(1e6 + 0.6 * pressure, rel=5e-3)


def test_drucker_prager_dilates_at_constant_pressure():
    model = {"kind": "drucker_prager", "cohesion": 1e7, "friction": 0.5, "dilatancy": 0.2}
    shear = {"kind": "constant_pressure_shear", "rate": RATE, "pressure": 2e7}
    history = run(model, strain=0.01, transform=shear).history
    late = history["strain_xz"] > 0.003
    volume = sum(history[f"strain_{axis * 2}"] for axis in "xyz")[late]
    assert np.ptp(volume) / np.ptp(2 * history["accumulated_strain_mean"][late]) == pytest.approx(
        0.2, rel=0.02
    )


@pytest.mark.parametrize("viscosity", [0.0, 1e-6])
@pytest.mark.parametrize("dilatancy", [0.0, 1e-20, 0.2])
def test_drucker_prager_holds_no_more_tension_than_its_apex(dilatancy, viscosity):
    model = {"kind": "drucker_prager", "friction": 0.5, "dilatancy": dilatancy, "viscosity": viscosity}
    assert run(model, RATE * np.eye(3), 0.02).history["stress_xx"][-1] == pytest.approx(1.7e9, rel=1e-6)


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
@pytest.mark.parametrize("dilatancy", [0.0, 0.2, 0.5])
def test_a_viscous_apex_is_a_maxwell_element(dilatancy, scheme):
    """Past p = c/α, dp/dt = K [tr D − α (α p − c)/η]. The strains are small, so that the box barely grows."""
    cohesion, friction, viscosity = 1e6, 0.5, 1e7
    keys = {"cohesion": cohesion, "friction": friction, "dilatancy": dilatancy, "viscosity": viscosity}
    time = {"scheme": scheme, "step": 1e-7 / RATE}
    history = run({"kind": "drucker_prager", **keys}, RATE * np.eye(3), 4e-5, time).history
    apex, loading = cohesion / friction, 3 * BULK_MODULUS * RATE
    relaxation_time = viscosity / (BULK_MODULUS * friction**2)
    since = np.maximum(history["time"] - apex / loading, 0)
    overstress = -loading * relaxation_time * np.expm1(-since / relaxation_time)
    assert overstress[-1] > apex
    expected = np.minimum(loading * history["time"], apex) + overstress
    np.testing.assert_allclose(history["stress_xx"], expected, rtol=5e-3)


def test_elastic_never_flows():
    result = run("elastic")
    assert result.history["stress_xz"][-1] == pytest.approx(0.1 * SHEAR_MODULUS, rel=1e-6)
    assert not result.history["plastic_rate"].any()


@pytest.mark.parametrize("kind", ["stz_hinkle", "free_volume", "perzyna", "drucker_prager"])
def test_defaults_flow_in_the_default_box(kind):
    history = run(kind).history
    assert history["plastic_rate"][-1] > RATE / 4
    assert len(history["time"]) < 1000


def test_energies_may_be_in_electronvolts():
    result = run({"barrier": "0.69 eV", "formation_energy": "1.8 eV"}, strain=1e-3)
    assert result.spec["plasticity"]["barrier"] == pytest.approx(8007.1, rel=1e-5)
    assert result.spec["plasticity"]["formation_energy"] == pytest.approx(20888.1, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"kind": "stz", "activation_volume": 300}, "bare volume is in m³"),
        ({"kind": "free_volume", "atomic_volume": 25}, "atomic_volume"),
        ({"kind": "drucker_prager", "dilatancy": 0.2}, "must not exceed friction"),
        ({"kind": "drucker_prager", "hardening": -1e11}, "snap back"),
    ],
)
def test_unphysical_keys_are_refused(model, cause):
    with pytest.raises(qsep.SpecError, match=cause):
        run(model)

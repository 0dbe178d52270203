"""Rows that coast while a band sets the step, and rows of void."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qsep
from helpers import T_S, cli
from qsep._engine.stepping import quiet, rota
from qsep._engine.transport import backlog
from qsep_plasticity import Stz
from run_helpers import assert_identical, glass, saved

pytestmark = pytest.mark.filterwarnings("ignore::qsep.QsepWarning")
RATE = 2e-7 / T_S


@pytest.fixture
def passed_over(monkeypatch):
    """The share of the rows that each try passes over, on a grid of any size."""
    shares, shift = [], rota.Rota.shift

    def noted(*given):
        found = shift(*given)
        shares.append(found.is_passed_over.mean())
        return found

    monkeypatch.setattr(backlog, "_FEWEST_CELLS", 1)
    monkeypatch.setattr(rota.Rota, "shift", noted)
    return shares


def seeded_band(cells=(19, 3, 29), **sections):
    """A cold glass near its peak, with a hot flake that is not centred on any cell."""
    x, _, z = np.meshgrid(*((np.arange(n) + 0.5) / n * 0.02 - 0.01 for n in cells), indexing="ij")
    chi = (
        500 + 170 * np.exp(-((x / 2e-3) ** 2) - ((z - 3e-4) / 6e-4) ** 2) + 8 * np.sin(300 * np.pi * (x + z))
    )
    usual = {
        "grid": {"cells": list(cells), "size": [0.02, 0.005, 0.02]},
        "plasticity": {"diffusion_length": 7e-4},
        "transform": {"kind": "simple_shear", "rate": RATE},
        "initial": {
            "chi": chi,
            "stress": [[0, 0, 1.2e9], [0, 0, 0], [1.2e9, 0, 0]],
        },
        "time": {"end": 1.2e5 * T_S},
        "output": {"frames": 2, "dtype": "float64", "fields": ["chi", "stress", "green_lagrange_strain"]},
    }
    return usual | sections


def test_layers_that_coast_flow_and_heat_as_their_equations_say(passed_over):
    """All layers bear one stress. The moduli are so great that the strain is small."""
    shear, model = 4e13, Stz(heat_capacity=4e-4)
    first = 545 + 60 * np.exp(-((np.arange(41) - 20.3) ** 2) / 2)
    case = {
        "grid": {"cells": [3, 1, 41]},
        "material": {"shear_modulus": shear, "bulk_modulus": 3 * shear},
        "plasticity": {"heat_capacity": model.heat_capacity},
        "transform": {"kind": "simple_shear", "rate": 0.05e-3},
        "initial": {"chi": np.broadcast_to(first, (3, 1, 41)).copy()},
        "time": {"end": 1.2, "tolerance": 1e-4},
        "output": {"frames": 1, "dtype": "float64", "fields": ["chi", "plastic_strain"]},
    }

    def rates(_, y):
        stress, state = np.full(41, y[0]), {"chi": y[1:42]}
        d = model.flow_rate(stress, state)
        return np.r_[shear * (0.05e-3 - 2 * d.mean()), model.state_rates(stress, d, state)["chi"], d]

    scales = np.r_[1e9, first, np.full(41, 1e-6)]
    start = np.r_[0.0, first, np.zeros(41)]
    exact = solve_ivp(rates, (0, 1.2), start, "Radau", max_step=0.01, rtol=1e-8, atol=1e-8 * scales).y[:, -1]
    result = qsep.run(case)
    assert np.mean(passed_over) > 0.3
    assert result.history["stress_xz"][-1] == pytest.approx(exact[0], rel=2e-3)
    np.testing.assert_allclose(
        result.field("chi")[0, 0, :15] - first[:15], exact[1:16] - first[:15], rtol=0.01
    )
    np.testing.assert_allclose(result.field("plastic_strain")[0, 0, :15], exact[42:57], rtol=0.01)


REVERSALS = ["time,T_xz", "0,0", f"{8e4 * T_S},0.016", f"{1e5 * T_S},0.008", f"{1.2e5 * T_S},0.02"]
SECTIONS = {
    "periodic, in single": {"time": {"end": 1.2e5 * T_S, "precision": "single"}},
    "walls": {"boundary": {"z": "clamped"}, "material": {"stress_rate": "elastic_truesdell"}},
    "heat": {"plasticity": {"kind": "stz_thermal", "diffusion_length": 7e-4}},
    "reversals": {"transform": {"kind": "table", "lines": REVERSALS}},
}


@pytest.mark.parametrize("name", SECTIONS)
def test_coasting_adds_little_to_the_steps_error(passed_over, monkeypatch, name):
    case = seeded_band(**SECTIONS[name])
    coasted = qsep.run(case)
    assert np.mean(passed_over) > 0.2
    monkeypatch.setattr(quiet, "_LEAST_QUIET", 2.0)
    plain, tight = qsep.run(case), qsep.run(case, overrides={"time.tolerance": 1e-4})
    for field in coasted.fields:
        with_it, without = (
            np.linalg.norm(each.field(field) - tight.field(field)) for each in (coasted, plain)
        )
        assert with_it < 1.3 * without, field
    assert coasted.history["dissipation"][-1] == pytest.approx(plain.history["dissipation"][-1], rel=2e-4)


def test_a_fixed_step_is_every_cells(passed_over):
    qsep.run(seeded_band(time={"end": 3e3 * T_S, "step": 30 * T_S}))
    assert passed_over and not any(passed_over)


@pytest.fixture
def steps(monkeypatch):
    """The cells that the model is given, with their time and their step."""
    found, relax = [], Stz.relax_to_second_order
    monkeypatch.setattr(Stz, "relax_to_second_order", lambda *given: found.append(given[1]) or relax(*given))
    return found


def test_a_field_that_is_set_within_a_spell_does_not_act_in_the_past(passed_over, steps):
    simulation = qsep.Simulation(seeded_band())
    while len(passed_over) < 5 or not all(passed_over[-5:]):
        simulation.step()
    simulation.set_field("chi", np.full((19, 3, 29), 750.0))
    steps.clear()
    time = simulation.time
    simulation.step()
    assert min(cells.time for cells in steps) == pytest.approx(time, rel=1e-12)


def test_a_models_longest_step_bounds_that_of_a_row_that_wakes(passed_over, steps, monkeypatch):
    longest = 1000 * T_S
    monkeypatch.setattr(Stz, "longest_step", lambda *_: longest)
    qsep.run(seeded_band())
    assert any(passed_over) and max(cells.step for cells in steps) < 1.001 * longest


def test_a_stop_within_a_spell_and_a_remap_change_no_bit(passed_over, tmp_path):
    tilts = ["time,T_xz", "0,0.492", f"{6e4 * T_S},0.504"]
    case = seeded_band((28, 1, 28), transform={"kind": "table", "lines": tilts}, time={"end": 6e4 * T_S})
    whole = qsep.run(case, tmp_path / "whole")
    assert whole.history["remaps"][-1] > 0
    passed_over.clear()
    while sum(map(bool, passed_over)) < 8:
        with pytest.raises(qsep.Interrupted):
            qsep.run(case, tmp_path / "parts", resume=True, wall_time=1e-9)
    assert_identical(qsep.run(case, tmp_path / "parts", resume=True), whole)


def test_ranks_choose_the_same_rows(passed_over, tmp_path):
    case = seeded_band((37, 29, 29), time={"end": 5e4 * T_S, "precision": "double"})
    np.save(tmp_path / "chi.npy", case["initial"]["chi"])
    case["initial"]["chi"] = {"kind": "file", "path": str(tmp_path / "chi.npy")}
    assert cli("run", saved(tmp_path, case), "--quiet", ranks=3).returncode == 0
    np.testing.assert_allclose(
        qsep.load(tmp_path / "case").field("chi"), qsep.run(case).field("chi"), rtol=1e-11
    )
    assert np.mean(passed_over) > 0.2


def test_passing_over_void_changes_nothing_in_the_solid(passed_over, monkeypatch):
    outside = {"kind": "cylinder", "axis": "x", "radius": 0.0033, "centre": [0, 2e-4, -3e-4], "outside": True}
    case = glass(
        grid={"cells": [13, 11, 11], "size": [0.02, 0.011, 0.011]},
        phases=[{"shape": outside, "material": "void"}],
        transform={"kind": "velocity_gradient", "matrix": [[RATE, 0, 0], [0, 0, 0], [0, 0, 0]]},
        time={"end": 2e5 * T_S},
    )
    del case["initial"]["stress"]
    skipped = qsep.run(case)
    assert min(passed_over) > 0.5 and skipped.history["plastic_rate"][-1] > 0
    monkeypatch.setattr(rota.Rota, "_clear_void", lambda self: np.zeros(len(self._block.rows), bool))
    whole = qsep.run(case)
    for column in ("stress_xx", "chi_mean", "chi_max", "solid_fraction"):
        assert skipped.history[column][-1] == pytest.approx(whole.history[column][-1], rel=1e-5)

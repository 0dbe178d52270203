"""The package in examples/qsep-thixotropic, once pip has installed it, and a model that is not installed."""

import json
from pathlib import Path

import numpy as np
import pytest

import qsep
from helpers import S_Y, T_S, cli, spec
from qsep import testing

EXAMPLE = Path(__file__).parents[2] / "examples" / "qsep-thixotropic"
FIELDS = ("structure", "damage", "stress")
NOISE = {"kind": "random", "mean": 0.8, "std": 0.03, "correlation_length": "1 cells", "seed": 1}
needs_example = pytest.mark.skipif(
    "thixotropic" not in qsep.installed(qsep.PlasticityModel), reason=f"needs pip install {EXAMPLE}"
)


def noisy(**sections):
    model = {"kind": "thixotropic", "diffusion_length": "0.5 cells"}
    return spec(**{"plasticity": model, "initial": {"structure": NOISE}, **sections})


def assert_same(found, expected, tolerance):
    for name in FIELDS:
        size = np.abs(expected.field(name)).max()
        np.testing.assert_allclose(found.field(name), expected.field(name), rtol=0, atol=tolerance * size)


def test_the_example_is_short():
    assert len((EXAMPLE / "qsep_thixotropic.py").read_text().splitlines()) < 60


@needs_example
def test_it_conforms():
    testing.check_model("thixotropic")


@needs_example
def test_it_is_listed():
    assert "thixotropic" in cli("plugins").stdout
    assert "healing_time" in json.loads(cli("schema").stdout)["$defs"]["Thixotropic"]["properties"]


@needs_example
def test_it_heals_exponentially_at_rest():
    result = qsep.run(noisy(transform="identity", initial={"structure": 0.1}, time={"end": 60}))
    history = result.history
    np.testing.assert_allclose(history["structure_mean"], 1 - 0.9 * np.exp(-history["time"] / 20), atol=1e-3)


@needs_example
def test_every_scheme_gives_the_same_answer():
    """Fast enough for the inertial scheme to be affordable, and still slow against the waves."""
    fast = noisy(transform={"kind": "simple_shear", "rate": 1e-3 / T_S}, time={"end": 50 * T_S})
    results = [
        qsep.run(fast, overrides={"plasticity.viscosity": 2e5, "time.scheme": scheme})
        for scheme in ("implicit", "explicit", "inertial")
    ]
    assert results[0].field("structure").mean() < 0.75
    for other in results[1:]:
        for name in ("structure_mean", "damage_mean", "stress_xz"):
            assert other.history[name][-1] == pytest.approx(results[0].history[name][-1], rel=0.01)
        np.testing.assert_allclose(other.field("structure"), results[0].field("structure"), rtol=0.02)


@needs_example
def test_it_runs_on_two_ranks_and_plots(tmp_path):
    (tmp_path / "band.json").write_text(json.dumps(noisy()))
    for arguments, ranks in ((["run", "band.json"], 2), (["plot", "band"], 0)):
        process = cli(*arguments, ranks=ranks, cwd=tmp_path)
        assert process.returncode == 0, process.stderr
    assert_same(qsep.load(tmp_path / "band"), qsep.run(noisy()), 1e-9)
    assert list(tmp_path.rglob("*.png"))


@needs_example
def test_it_resumes(tmp_path):
    half = {"time.end": 2e5 * T_S, "output.interval": 1e5 * T_S}
    whole = {**half, "time.end": 3e5 * T_S}
    qsep.run(noisy(), tmp_path / "run", overrides=half)
    resumed = qsep.run(noisy(), tmp_path / "run", overrides=whole, resume=True)
    assert_same(resumed, qsep.run(noisy(), overrides=whole), 0)


@needs_example
def test_a_remap_moves_its_fields_with_the_material():
    """Nothing flows or heals, so the remapped run holds the same values at the same places."""
    frozen = {"kind": "thixotropic", "yield_stress": 6e10, "healing_time": 1e30}
    box = {"cells": [6, 1, 6], "size": [0.01] * 3}
    case = noisy(plasticity=frozen, grid=box, initial={"structure": NOISE, "damage": {**NOISE, "seed": 2}})
    case["time"] = {"end": 3e6 * T_S}
    result = qsep.run(case)
    assert result.history["remaps"][-1] == 1
    start = result.positions(0).reshape(-1, 3)
    moved = start + 0.6 * start[:, 2:] * [1, 0, 0]
    apart = (moved[:, None] - result.positions(-1).reshape(-1, 3)) / 0.01
    partner = np.argmin(np.abs(apart - np.round(apart) * [1, 0, 0]).sum(axis=2), axis=1)
    for name in ("structure", "damage"):
        np.testing.assert_allclose(
            result.field(name).ravel()[partner], result.field(name, 0).ravel(), rtol=1e-9
        )


@needs_example
def test_its_spec_forms_a_band():
    result = qsep.run(EXAMPLE / "band.json", overrides={"grid.cells": [16, 1, 16]})
    assert np.ptp(result.field("structure")) > 0.4


class Maxwell(qsep.DeviatoricModel):
    """No yield stress, no state, and no entry point."""

    kind: str = "maxwell"
    viscosity: float = 1e10

    def stress_scale(self):
        return S_Y

    def flow_rate(self, stress, state):
        return stress / (2 * self.viscosity)


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_a_model_handed_to_run(scheme, tmp_path):
    time = {"end": 1e5 * T_S, "scheme": scheme, "tolerance": 1e-4}
    qsep.run(spec(plasticity=Maxwell(viscosity=5e9), time=time), tmp_path / "run")
    result = qsep.load(tmp_path / "run")
    history, steady = result.history, 5e9 * 2e-7 / T_S
    expected = steady * (1 - np.exp(-history["time"] * result.material.shear / 5e9))
    np.testing.assert_allclose(history["stress_xz"], expected, atol=0.01 * steady)
    assert result.spec["plasticity"] == {"kind": "maxwell", "viscosity": 5e9}


@pytest.mark.parametrize("viscosity", [1e6, 1e7, 1e8, 1e9])
def test_a_fluid_that_relaxes_within_a_step_flows_at_its_viscosity(viscosity):
    case = spec(plasticity=Maxwell(viscosity=viscosity), transform={"kind": "simple_shear", "rate": 0.1})
    history = qsep.run(case, overrides={"time.end": 1, "grid.cells": [1, 1, 1]}).history
    assert history["stress_xz"][-1] == pytest.approx(0.1 * viscosity, rel=1e-3)
    assert history["step"][-1] < 60

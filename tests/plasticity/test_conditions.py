"""Rate functions see the material and the time."""

import numpy as np
import pytest

import qsep
import qsep.testing
from helpers import SHEAR_MODULUS, spec


class Thickening(qsep.DeviatoricModel):
    """A Maxwell fluid whose stress relaxes at the rate 2t/τ², and a clock that reads ρ t²/τ²."""

    kind: str = "thickening"
    span: float = 1e-5

    def state_fields(self):
        return (qsep.StateField("clock", scale=1e4),)

    def stress_scale(self):
        return 1e6

    def flow_rate(self, stress, state):
        return stress / state.material.shear * state.time / self.span**2

    def state_rates(self, stress, rate, state):
        return {"clock": np.full_like(stress, 2 * state.material.density * state.time / self.span**2)}


class FirstOrder(Thickening):
    def relax(self, cells):
        return super().relax(cells)


@pytest.mark.parametrize(
    ("model", "scheme", "error"),
    [
        (Thickening, "implicit", 3e-4),
        (Thickening, "inertial", 3e-4),
        (Thickening, "explicit", 2e-2),
        (FirstOrder, "implicit", 3e-2),
    ],
)
def test_rates_follow_the_time_and_the_material(model, scheme, error):
    stress = 1e-5 * SHEAR_MODULUS
    run = spec(
        grid={"cells": [2, 1, 2], "size": [0.1, 0.1, 0.1]},
        material={"density": 3000},
        plasticity=model(),
        transform={"kind": "simple_shear", "rate": 0},
        initial={"stress": [[0, 0, stress], [0, 0, 0], [stress, 0, 0]]},
        time={"end": 1e-5, "step": 2.5e-7, "scheme": scheme},
    )
    history = qsep.run(run, threads=1).history
    square = (history["time"] / 1e-5) ** 2
    assert history["clock_mean"] == pytest.approx(3000 * square)
    assert history["stress_xz"] == pytest.approx(stress * np.exp(-square), rel=error)


def test_a_model_that_follows_the_time_conforms():
    qsep.testing.check_model(Thickening)

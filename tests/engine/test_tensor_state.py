"""The engine turns, carries, stores and restores the vectors and tensors of a model's state."""

import re

import numpy as np
import pytest
from scipy.linalg import expm

import qsep
from helpers import FULL, S_Y, T_S, cli, spec
from qsep._analysis.scalars import read_scalar
from run_helpers import saved
from tensor_models import TENSOR, VECTOR, Markers, Steady, turned

ONE_CELL = {"cells": [1, 1, 1]}
SCHEMES = ["implicit", "explicit", "inertial"]
SPIN = (FULL - FULL.T) / np.linalg.norm(FULL - FULL.T) * np.sqrt(2)
HARD = {"shape": {"kind": "sphere", "radius": 0.003}, "plasticity": {"yield_stress": 1.6 * S_Y}}


def steadily(gradient, steps, scheme="implicit", **sections):
    time = {"end": 1.0, "step": 1 / steps, "scheme": scheme}
    return qsep.run(
        spec(transform=Steady(gradient=gradient.tolist()), time=time, **{"grid": ONE_CELL, **sections})
    )


@pytest.mark.parametrize(
    ("scheme", "sections"),
    [*((scheme, {}) for scheme in SCHEMES), ("implicit", {"grid": {"cells": [5, 1, 3]}, "phases": [HARD]})],
)
def test_a_quarter_turn_turns_a_back_stress_and_dissipates_nothing(scheme, sections):
    back, stress = 1.5 * S_Y * TENSOR, 3 * S_Y * TENSOR  # It would yield if β stayed put.
    start = {"back_stress": back.tolist(), "stress": stress.tolist()}
    result = steadily(
        np.pi / 2 * SPIN, 50, scheme, plasticity="armstrong_frederick", initial=start, **sections
    )
    quarter = expm(np.pi / 2 * SPIN)
    for name, value in start.items():
        expected = turned(quarter, np.array(value))
        assert np.abs(result.field(name) - expected).max() < 0.002 * np.abs(expected).max()
    assert result.history["dissipation"][-1] == 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_objective_rate_has_its_closed_form_to_second_order(scheme):
    gradient = 0.5 * (FULL - 0.9 * np.eye(3))
    deformation = expm(gradient)
    laws = {
        "jaumann": (expm((gradient - gradient.T) / 2), 1.0),
        "upper_convected": (deformation, 1.0),
        "lower_convected": (np.linalg.inv(deformation).T, 1.0),
        "truesdell": (deformation, np.linalg.det(deformation)),
    }
    coarse, fine = (steadily(gradient, steps, scheme, plasticity=Markers()) for steps in (8, 16))
    for rate, (matrix, volume) in laws.items():
        for value in (VECTOR, TENSOR):
            name, expected = f"{rate}_{value.ndim}", turned(matrix, value) / volume
            errors = [np.abs(result.field(name)[0, 0, 0] - expected).max() for result in (coarse, fine)]
            assert errors[1] < 1e-4
            assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("scheme", ["implicit", "explicit"])
def test_the_flow_between_plates_turns_the_state_as_the_box_would(scheme):
    plates = {"z": {"kind": "plates", "velocity": [0.001, 0, 0]}}
    time = {"end": 1.0, "step": 0.02, "scheme": scheme}
    sections = {"grid": {"cells": [3, 2, 5], "size": [0.02, 0.013, 0.01]}, "boundary": plates, "time": time}
    result = qsep.run(spec(plasticity=Markers(), transform=Steady(gradient=[[0] * 3] * 3), **sections))
    shear = np.outer([0.2, 0, 0], [0, 0, 1])
    for name, matrix in (("jaumann", expm((shear - shear.T) / 2)), ("upper_convected", np.eye(3) + shear)):
        for value in (VECTOR, TENSOR):
            assert np.abs(result.field(f"{name}_{value.ndim}") - turned(matrix, value)).max() < 1e-3


def test_the_layers_of_a_laminate_turn_by_their_own_shear_across_a_remap():
    soft = {
        "shape": {"kind": "box", "size": [None, None, 0.005]},
        "material": {"shear_modulus": 1e9, "bulk_modulus": 1e11},
    }
    result = qsep.run(
        spec(
            grid={"cells": [8, 1, 8], "size": [0.01, 0.01, 0.01]},
            material={"shear_modulus": 3e9, "bulk_modulus": 1e11},
            plasticity=Markers(),
            phases=[soft],
            transform={"kind": "simple_shear", "rate": 0.6},
            time={"end": 1.0, "step": 0.02},
        )
    )
    assert result.history["remaps"][-1] == 1
    # The shear stress is the same in both, so the soft half takes three quarters of the strain.
    for layer, strain in ((0, 0.3), (3, 0.9)):
        shear = np.outer([strain, 0, 0], [0, 0, 1])
        expected = turned(expm((shear - shear.T) / 2), TENSOR)
        assert np.abs(result.field("jaumann_2")[:, 0, layer] - expected).max() < 0.005 * np.abs(TENSOR).max()


def uneven(**sections):
    """A hard sphere makes the back stress vary. It starts near a remap, and near yield."""
    usual = {
        "grid": {"cells": [6, 2, 6], "size": [0.01, 0.007, 0.01]},
        "plasticity": {"kind": "armstrong_frederick", "viscosity": 1e9},
        "phases": [HARD],
        "transform": {"kind": "simple_shear", "rate": 1.0},
        "time": {"end": 0.54, "step": 0.02},
        "output": {"frames": 3, "dtype": "float64"},
    }
    return spec(**usual | sections)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return qsep.run(uneven(), out=tmp_path_factory.mktemp("tensor") / "serial")


def test_ranks_give_the_same_tensors_across_a_remap(serial, tmp_path):
    done = cli("run", saved(tmp_path, uneven()), "--out", tmp_path / "split", ranks=2)
    assert done.returncode == 0, done.stderr
    found, expected = qsep.load(tmp_path / "split").field("back_stress"), serial.field("back_stress")
    assert serial.history["remaps"][-1] == 1
    assert np.ptp(expected[..., 0, 2]) > 0.002 * S_Y
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * S_Y)


def test_a_resumed_run_is_the_same(serial, tmp_path):
    qsep.run(
        uneven(time={"end": 0.36, "step": 0.02}, output={"interval": 0.18, "dtype": "float64"}), out=tmp_path
    )
    longer = uneven(output={"interval": 0.18, "dtype": "float64"})
    resumed = qsep.run(longer, out=tmp_path, resume=True)
    np.testing.assert_allclose(
        resumed.field("back_stress"), serial.field("back_stress"), rtol=0, atol=1e-9 * S_Y
    )


def test_a_tensor_is_stored_summed_up_drawn_and_exported(serial, tmp_path):
    back = serial.field("back_stress")
    assert back.shape == (6, 2, 6, 3, 3)
    assert serial.history["back_stress_xz"][-1] == pytest.approx(back[..., 0, 2].mean())
    assert serial.unit("back_stress") == serial.unit("back_stress_xz") == "Pa"
    for name, expected in (("back_stress_zx", back[..., 0, 2]), ("back_stress", deviatoric_size(back))):
        np.testing.assert_allclose(read_scalar(serial, name, -1).values, expected)
    assert qsep.plot_slice(serial).axes[-1].get_ylabel() == "back_stress (MPa)"
    (*_, last) = sorted(qsep.export(serial, tmp_path).parent.rglob("*.vts"))
    assert re.search(rb'Name="back_stress"[^>]*NumberOfComponents="6"', last.read_bytes())


def deviatoric_size(tensors):
    deviators = tensors - np.trace(tensors, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(np.square(deviators).sum(axis=(-2, -1)) / 2)


def test_a_branch_takes_the_tensor_of_its_parent(tmp_path):
    sections = {"grid": ONE_CELL, "plasticity": "armstrong_frederick"}
    parent = qsep.run(spec(**sections), out=tmp_path)
    child = qsep.run(spec(**sections, initial={"from": str(tmp_path)}))
    assert parent.field("back_stress").any()
    np.testing.assert_array_equal(child.field("back_stress", 0), parent.field("back_stress"))
    with pytest.raises(qsep.SpecError, match="back_stress has another rank"):
        qsep.run(spec(grid=ONE_CELL, plasticity=Declares(rank=1), initial={"from": str(tmp_path)}))


class Declares(Markers):
    kind: str = "declares"
    name: str = "back_stress"
    rank: int = 2
    default: float = 0.0

    def state_fields(self):
        return (qsep.StateField(self.name, "Pa", rank=self.rank, default=self.default),)


def test_initial_components_take_units():
    rows = [["1 MPa", 0, "2 kPa"], [0, 0, 0], [2000, 0, "-1 MPa"]]
    for rank, given, expected in (
        (2, rows, [[1e6, 0, 2e3], [0, 0, 0], [2e3, 0, -1e6]]),
        (1, rows[0], [1e6, 0, 2e3]),
    ):
        result = qsep.run(spec(grid=ONE_CELL, plasticity=Declares(rank=rank), initial={"back_stress": given}))
        np.testing.assert_array_equal(result.field("back_stress", 0)[0, 0, 0], expected)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"initial": {"back_stress": FULL.tolist()}}, "initial.back_stress: needs a symmetric 3×3 matrix"),
        ({"initial": {"back_stress": [1, 2, 3, 4, 5, 6]}}, "needs a symmetric 3×3 matrix"),
        ({"initial": {"back_stress": [[1, 2], [3]]}}, "needs a symmetric 3×3 matrix"),
        ({"initial": {"back_stress": [["1 m"] * 3] * 3}}, "cannot be converted to Pa"),
        ({"initial": {"back_stress": {"kind": "random"}}}, "starts uniform"),
        ({"plasticity": Declares(rank=1), "initial": {"back_stress": 1}}, "needs three numbers"),
        ({"plasticity": Declares(rank=3)}, "has the rank 3"),
        ({"plasticity": Declares(name="strain")}, "is not in use"),
        ({"phases": [{**HARD, "plasticity": Declares(rank=0)}]}, "but not its rank"),
        ({"phases": [{**HARD, "plasticity": Declares(default=1)}]}, "back_stress: is required"),
    ],
)
def test_a_mistake_is_named(sections, words):
    with pytest.raises(qsep.SpecError, match=words):
        qsep.run(spec(**{"plasticity": "armstrong_frederick", **sections}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective_rate": "jauman"}, "Did you mean 'jaumann'"),
        ({"diffusivity": 1.0}, "cannot diffuse"),
        ({"lower": 0.0}, "cannot have a range"),
        ({"default": [1, 2, 3]}, "needs a symmetric 3×3 matrix"),
    ],
)
def test_a_mistaken_declaration_is_named(keys, words):
    with pytest.raises(ValueError, match=words):
        qsep.StateField("fabric", rank=2, **keys)


def test_a_tensor_that_is_not_finite_stops_the_run():
    class Breaks(Declares):
        def relax(self, cells):
            super().relax(cells)
            cells.state["back_stress"][-1] = np.nan

    with pytest.raises(qsep.RunError, match=r"back_stress is nan Pa.*in cell \(0, 0, 0\)"):
        qsep.run(spec(plasticity=Breaks(), time={"end": 1e4 * T_S, "step": 1e3 * T_S}))

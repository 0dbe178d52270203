"""Models of one's own, progress, and what a result offers."""

import numpy as np
import pytest

import qsep
from helpers import T_S, spec
from run_helpers import assert_identical, glass
from spec_helpers import mistakes, read


def maxwell():
    class Maxwell(qsep.DeviatoricModel):
        kind: str = "scripted_maxwell"
        viscosity: qsep.Number = 1e6

        def stress_scale(self):
            return 1e8

        def flow_rate(self, stress, state):
            return stress / (2 * self.viscosity)

    return Maxwell


@pytest.fixture(scope="module")
def result():
    return qsep.run(glass(transform={"kind": "simple_shear", "rate": 2e-7 / T_S}))


@pytest.mark.parametrize(
    "given",
    [lambda model: model, lambda model: model(), lambda model: {"kind": model}, lambda model: model().kind],
)
def test_a_scripts_model_takes_overrides_and_a_sweep(given, tmp_path):
    _, model = maxwell(), maxwell()
    flow = {"kind": "simple_shear", "rate": 1}
    time = {"end": 0.02, "tolerance": 1e-5}
    data = spec(grid={"cells": [1, 1, 1]}, plasticity=given(model), transform=flow, time=time)
    assert type(read(data, {"plasticity.viscosity": 5e6}).plasticity) is model
    rows = qsep.sweep(data, {"plasticity.viscosity": [2e7, 3e7]}, tmp_path)
    assert [row["final_stress"] for row in rows] == pytest.approx([2e7, 3e7], rel=1e-3)
    longer = qsep.run(tmp_path / rows[0]["run"], resume=True, overrides={"time.end": 0.03})
    assert longer.times[-1] == 0.03


def test_two_classes_of_one_kind_are_pointed_out():
    class First(maxwell()):
        kind: str = "scripted_twin"

    class Second(First):
        kind: str = "scripted_twin"

    with pytest.warns(qsep.QsepWarning, match="First and Second"):
        assert type(read(spec(plasticity="scripted_twin")).plasticity) is Second


def test_spec_raises_spec_error_with_every_key():
    with pytest.raises(qsep.SpecError, match=r"^grid.cells\[0\]: .*\ntransform: is required\ntime: is"):
        qsep.Spec(grid={"cells": [0, 1, 1]})


def test_two_cell_counts_are_told_of_plane_strain():
    message = mistakes(spec(grid={"cells": [32, 16], "size": ["2 cm", "1 cm"]}))
    assert "plane strain" in message and "[32, 1, 16]" in message and '["2 cm", "2 cm", "1 cm"]' in message


def test_progress(capsys, monkeypatch):
    qsep.run(glass(), progress=False)
    assert not capsys.readouterr().err
    qsep.run(glass(), progress=True)
    assert capsys.readouterr().err.splitlines()[-1].startswith("100%")
    monkeypatch.setenv("QSEP_TERMINAL", "1")
    monkeypatch.setenv("TERM", "xterm")
    qsep.run(glass(), progress=True)
    assert "━" in capsys.readouterr().err
    with pytest.raises(qsep.SpecError, match="progress: must be"):
        qsep.run(glass(), progress="yes")


def test_components_and_invariants(result):
    stress = result.field("stress", 2)
    for name in ("stress_xz", "stress_zx"):
        np.testing.assert_array_equal(result.field(name, 2), stress[..., 0, 2])
    np.testing.assert_array_equal(result.field("velocity_y"), result.field("velocity")[..., 1])
    principal = np.linalg.eigvalsh(stress)
    differences = principal - np.roll(principal, 1, axis=-1)
    np.testing.assert_allclose(result.field("pressure", 2), -principal.mean(-1), atol=1e-3)
    np.testing.assert_allclose(result.field("von_mises", 2), np.sqrt((differences**2).sum(-1) / 2))
    assert [result.unit(name) for name in ("von_mises", "velocity_y")] == ["Pa", "m/s"]
    for name, words in {"stress_xw": "not a component", "chi_x": "not a", "vonmises": "'von_mises'"}.items():
        with pytest.raises(KeyError, match=words):
            result.field(name)


def test_save(result, tmp_path):
    saved = result.save(tmp_path / "a" / "b")
    assert_identical(qsep.load(saved.path), result)
    with pytest.raises(qsep.SpecError, match="overwrite=True"):
        result.save(saved.path)
    with pytest.raises(qsep.SpecError, match="own folder"):
        saved.save(saved.path, overwrite=True)
    assert_identical(saved.save(tmp_path / "copy"), result)
    (saved.path / "notes.txt").touch()
    shorter = qsep.run(spec(time={"end": T_S}))
    assert_identical(shorter.save(saved.path, overwrite=True), shorter)
    assert len(list(saved.path.glob("frame_*"))) == 3 and (saved.path / "notes.txt").exists()


def test_xarray_is_labelled(result):
    data = result.to_xarray()
    assert data.stress.dims == ("time", "x", "y", "z", "i", "j")
    assert [data[name].units for name in ("chi", "pressure", "time", "x")] == ["K", "Pa", "s", "m"]
    np.testing.assert_array_equal(data.time, result.times)
    np.testing.assert_allclose(data.z, result.positions(0)[0, 0, :, 2])
    np.testing.assert_array_equal(data.position[-1], result.positions())
    np.testing.assert_array_equal(data.stress.sel(i="x", j="z")[3], result.field("stress_xz", 3))
    whole = np.array([result.field("velocity", frame) for frame in range(5)])
    for key in (np.s_[::-2, 1::3, -1], np.s_[[3, 0], :, :, 2, 1:], np.s_[1, 2:2], np.s_[1, 2, 0, 4, 1]):
        expected = whole[key[0]][:, *key[1:]] if isinstance(key[0], list) else whole[key]
        np.testing.assert_array_equal(data.velocity[key], expected)


def test_xarray_reads_only_the_frames_that_are_used(result, tmp_path):
    data = result.save(tmp_path).to_xarray()
    (tmp_path / "frame_00002.vtkhdf").write_bytes(b"spoilt")
    assert "von_mises" in repr(data)
    np.testing.assert_array_equal(data.chi.isel(time=-1), result.field("chi"))
    with pytest.raises(qsep.SpecError, match="damaged"):
        data.chi.load()


def test_the_summary(result, tmp_path):
    assert all(words in result._repr_html_() for words in ("in memory", "finished", "7 × 3 × 5", "stz"))
    assert f"{result.history['stress_xz'].max():.4g} Pa" in result._repr_html_()
    assert "&lt;b&gt;" in result.save(tmp_path / "<b>")._repr_html_()

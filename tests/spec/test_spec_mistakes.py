"""A bad spec gives an error that names the key and the cause."""

import json
import os
import pickle

import numpy as np
import pytest

import qsep
from helpers import cli, spec
from spec_helpers import mistakes

HUGE = 10**400


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("plasticity.yield_stress", "0,85 GPa", "decimal point"),
        ("plasticity.yield_stress", "1 000 MPa", "not a number and a unit"),
        ("plasticity.yield_stress", "10⁹ Pa", "not a number and a unit"),
        ("plasticity.yield_stress", "0.85 Gpa", "did you mean 'GPa'"),
        ("plasticity.yield_stress", "0.85 kg", "measures mass"),
        ("plasticity.diffusion_length", "1.5 h", "write 'cells'"),
        ("plasticity.diffusion_length", "9**9**9 m", "no arithmetic"),
        ("plasticity.diffusion_length", "9 m**9**9**9", "no arithmetic"),
        ("plasticity.diffusion_length", "1 ((((km^9)^9)^9)^9)^9", "too large"),
        ("plasticity.diffusion_length", "1 (m", "not a unit"),
        ("plasticity.diffusion_length", "1" * 81, "limit of 80"),
        ("plasticity.temperature", "127 C", "degC"),
        ("plasticity.temperature", "0.03 eV", "not temperature"),
        ("plasticity.yeild_stress", 1e9, "Did you mean 'yield_stress'?"),
        ("transform.rate", True, "not true"),
        ("transform.rate", float("nan"), "finite"),
        ("transform.rate", "1e999 / s", "finite"),
        ("transform.rate", "2e-7 / ts", "'t_s'"),
        ("transform.rate", None, "must be a number"),
        pytest.param("transform.rate", HUGE, "finite", id="huge"),
        ("transform.kind", "simple_sheer", "Did you mean 'simple_shear'?"),
        ("material.poisson_ratio", 0.5, "less than 0.5"),
        ("material.density", "3 dB", "not a known unit"),
        ("material.density", 1e-300, "limits"),
        ("material", {"youngs_modulus": 1e11}, "exactly two"),
        ("material", {"youngs_modulus": 1e11, "shear_modulus": 1e10}, "Poisson ratio of 4"),
        ("grid.cells", [4, 4, 4, 4], "at most 3"),
        ("grid.cells", [10**7] * 3, "of memory"),
        ("grid.cells[0]", 6.5, "whole number"),
        ("grid.cells[1]", True, "not true"),
        ("grid.cells[2]", 0, "greater than or equal to 1"),
        ("grid.size[0]", "8 cells", "outside grid"),
        ("initial.chi", 0, "valid range"),
        ("initial.chi", "-300 degC", "valid range"),
        ("initial.chi", {"kind": "random", "mean": -5}, "valid range"),
        ("initial.xhi", 600, "Did you mean 'chi'?"),
        ("initial.stress", [[0, 1e6, 0], [0, 0, 0], [0, 0, 0]], "symmetric"),
        ("time.scheme", "implict", "Did you mean 'implicit'?"),
        ("time.end", 0, "greater than 0"),
        ("output.fields", ["stres"], "Did you mean 'stress'?"),
        ("output.interval", 1e-9, "limit of 99999"),
        ("format_version", 2, "Upgrade"),
        ("materail", {}, "Did you mean 'material'?"),
    ],
)
def test_one_line_names_the_key_and_the_cause(key, value, words):
    (line,) = mistakes(spec(), {key: value}).splitlines()
    assert line.startswith(f"{key}: ")
    assert words in line


def test_a_short_list():
    assert "grid.cells[2]: is missing: the list is too short" in mistakes(spec(grid={"cells": [4]}))


def test_required_keys():
    assert mistakes({"time": {}}).splitlines() == [
        f"{key}: is required" for key in ("grid", "transform", "time.end")
    ]


@pytest.mark.parametrize(
    "sections",
    [{"material": {"youngs_modulus": 101, "poisson_ratio": 0.35}}, {"plasticity": {"yield_stress": 0.85}}],
)
def test_a_forgotten_unit(sections):
    message = mistakes(spec(**sections))
    assert all(words in message for words in ("yield strain", "youngs_modulus", "yield_stress", "unit"))


@pytest.mark.parametrize(("first", "last", "words"), [(1, 0, "singular"), (-1, -1, "inside out")])
def test_a_singular_or_inverted_box(tmp_path, first, last, words):
    (tmp_path / "path.csv").write_text(f"time,T_zz\n0,{first}\n1,{last}\n")
    message = mistakes(spec(transform={"kind": "table", "path": tmp_path / "path.csv"}, time={"end": 1}))
    assert "transform" in message
    assert words in message


def test_a_solver_that_cannot_serve_names_those_that_can():
    message = mistakes(spec(solver="fft", boundary={"x": "clamped", "z": "clamped"}))
    assert message.startswith("solver: 'fft'")
    assert "multigrid" in message


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"[1, 2]", "must be an object"),
        (b'{"time": {"end": 1, "end": 2}}', "time.end: is given more than once"),
        (b'{"time": {"end": NaN}}', "time.end: must be a finite number"),
        (b'{"time": {"end": ' + b"9" * 10_000 + b"}}", "time.end: must be a finite number"),
        (b'/* two\nlines */ {"grid" 1}', "line 2, column 18"),
        (b"{'grid': 1}", "straight double quotes"),
        (b'{"density": 6125,5}', "decimal point"),
        (b'{"end": 2 s}', "goes in quotes"),
        (b'{"path": "data\\chi.npy"}', "Write / in a path"),
        (b'{"\\ud800": "\\ud800"}', "is not a known key"),
        (b"\x89HDF\r\n\x1a\n\0\0", "is not text"),
        (
            b'{"output": {"fields": [' + b"1," * 400_000 + b"]}}",
            "output.fields: takes the spec over the limit",
        ),
        (b"[" * 100_000, "limit of 32"),
        (b" " * (2**20 + 1), "limit of 1 MiB"),
        (b'"\\' * 2**19, "is not JSON"),
        (b"/*" * 2**19, "spec.json"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, data, words):
    (tmp_path / "spec.json").write_bytes(data)
    assert words in mistakes(tmp_path / "spec.json")


@pytest.mark.parametrize("name", ["missing.json", "."])
def test_not_a_file(tmp_path, name):
    assert "cannot be read" in mistakes(tmp_path / name)


def test_a_dict_that_holds_itself():
    data = spec()
    data["grid"]["cells"] = data
    assert "limit of 32" in mistakes(data)


def test_a_flood_of_mistakes_is_cut_short():
    lines = mistakes(spec(**{f"key{n}": 0 for n in range(60)})).splitlines()
    assert lines[50:] == ["and 10 more mistakes"]


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path, _: np.save(path, np.ones((6, 1, 8))), "(8, 1, 6)"),
        (lambda path, _: np.save(path, np.full((8, 1, 6), np.nan)), "NaN"),
        (lambda path, trap: np.save(path, np.full((8, 1, 6), trap)), "pickle"),
        (lambda path, trap: path.write_bytes(pickle.dumps(trap)), "pickle"),
        (lambda *_: None, "does not exist"),
    ],
)
def test_bad_arrays(tmp_path, write, words):
    write(tmp_path / "chi.npy", MakesAFolder(tmp_path / "unpickled"))
    message = mistakes(spec(initial={"chi": {"kind": "file", "path": tmp_path / "chi.npy"}}))
    assert all(part in message for part in ("initial.chi", "chi.npy", words))
    assert not (tmp_path / "unpickled").exists()


def test_a_grid_that_cannot_fit(tmp_path):
    with pytest.raises(qsep.SpecError, match=r"\d [TP]iB of memory"):
        qsep.run(spec(grid={"cells": [20_000] * 3}), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["check", "run"])
def test_all_mistakes_at_once_and_nothing_written(tmp_path, command):
    data = spec(
        grid={"cells": [4, 4.5, 4], "sise": 1},
        material={"youngs_modulus": "101 GPa", "poisson_ratio": 0.5},
        plasticity={"yield_stress": "0,85 GPa", "diffusion_length": "1.5 h"},
        transform={"kind": "simple_shear", "rate": True},
        boundary={"z": "clampd"},
        initial={"chi": -1},
    )
    (tmp_path / "spec.json").write_text(json.dumps(data).replace('"frames"', '"frames": 3, "frames"'))
    done = cli(command, "spec.json", cwd=tmp_path)
    assert done.returncode == 2
    keys = "grid.cells[1] grid.sise material.poisson_ratio plasticity.yield_stress transform.rate"
    for key in f"{keys} plasticity.diffusion_length boundary.z.kind initial.chi output.frames".split():
        assert f"{key}: " in done.stderr
    assert "Traceback" not in done.stderr
    assert os.listdir(tmp_path) == ["spec.json"]

"""`qsep run` of an example or a folder, and shell completion."""

import pytest
from typer.testing import CliRunner

import qsep
from qsep._cli.main import app
from run_helpers import glass, saved

SMALL = ["--set", "grid.cells=[8,1,6]", "--set", "time.end=100 t_s", "--set", "output.frames=1"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments, **environment):
    return CliRunner().invoke(app, arguments, prog_name="qsep", env=environment)


def test_an_example_runs_into_a_folder_that_then_resumes():
    assert invoke("run", "steady_shear", *SMALL).exit_code == 0
    again = invoke("run", "steady_shear", *SMALL)
    assert again.exit_code == 2 and "--resume" in again.output
    assert invoke("run", "steady_shear", "--resume", "--set", "time.end=300 t_s").exit_code == 0
    result = qsep.load("steady_shear")
    assert result.grid.cells == (8, 1, 6)
    assert result.times / result.wave_time == pytest.approx([0, 100, 200, 300])
    assert "Already finished" in invoke("run", "steady_shear/", "--resume").output
    assert invoke("run", "steady_shear", "--overwrite", *SMALL).exit_code == 0
    assert len(qsep.load("steady_shear").times) == 2


def test_a_file_is_never_taken_for_an_example(tmp_path):
    assert invoke("check", "demo.json").exit_code == 2
    saved(tmp_path, glass(), "demo.json")
    assert "not your file demo.json" in invoke("check", "demo").output
    saved(tmp_path, glass(), "demo")
    assert "[7, 3, 5]" in invoke("check", "demo").output


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("qsep ru", ["run"]),
        ("qsep run --res", ["--resume"]),
        ("qsep run dem", ["demo", "demon.json"]),
        ("qsep example dem", ["demo"]),
    ],
)
def test_completion(line, offered, tmp_path):
    (tmp_path / "demon.json").touch()
    words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    assert invoke(_QSEP_COMPLETE="complete_bash", **words).output.split() == offered

"""Ranks that were asked for different things are refused, and a farm works."""

import subprocess
import sys

import numpy as np
import pytest

import qsep
from helpers import BIN, T_S, mpirun
from run_helpers import assert_identical, glass, saved

SHORT = glass(time={"end": 1e3 * T_S}, output={"frames": 1, "dtype": "float64"})
PRELUDE = """
import os, numpy, pydantic, pytest, qsep
from mpi4py import MPI
world, rank = MPI.COMM_WORLD, MPI.COMM_WORLD.rank
odd = rank == world.size - 1

def refused(words, function, *arguments, **options):
    with pytest.raises(qsep.SpecError, match=words) as refusal:
        function(*arguments, **options)
    assert not [name for name in os.listdir() if name.startswith("out")]
    return str(refusal.value)
"""


def on_ranks(ranks, folder, script):
    saved(folder, SHORT)
    done = mpirun(ranks, f"{PRELUDE}\nos.chdir({str(folder)!r})\n{script}")
    assert done.returncode == 0, done.stderr


def mpiexec(folder, *words):
    return subprocess.run([BIN / "mpiexec", *words], cwd=folder, capture_output=True, text=True, timeout=120)


def test_specs_folders_and_options(tmp_path):
    script = """
run = qsep.run
seed = {"initial.chi.seed": 7 + odd}
message = refused("chi.seed: is 7 on rank 0, but 8 on rank 2", run, "case.json", "out", overrides=seed)
assert "comm=MPI.COMM_SELF" in message and "-n 1" in message and len(message.splitlines()) == 3
refused("initial.chi.seed", run, "case.json", overrides=seed)
refused(r"grid.cells.2.: is 5 on rank 0, but 6", run, "case.json", overrides={"grid.cells[2]": 5 + odd})
message = refused("solver: is 'fft'.* but 'cg'", run, "case.json", overrides={"solver": ["fft", "cg"][odd]})
assert len(message.splitlines()) == 3
refused("--out: is .*out0 on rank 0, but .*out1 on rank 1", run, "case.json", f"out{rank}")
refused("--out: .*in memory", run, "case.json", None if odd else "out")
refused("--resume: is False on rank 0, but True", run, "case.json", "out", resume=odd)
refused("--overwrite: is False on rank 0, but True", run, "case.json", "out", overwrite=odd)
refused("give only one", run, "case.json", "out", resume=True, overwrite=odd)
refused("--threads", run, "case.json", "out", threads=1 - odd)
refused("--wall-time", run, "case.json", "out", wall_time="soon" if odd else 5)
refused("the call: is run on rank 0, but sweep", qsep.sweep if odd else run, "case.json", out="out")

sweep = qsep.sweep
refused("run 2: is seed=2 on rank 0, but seed=3", sweep, "case.json", out="out", seeds=[1, 2 + odd])
refused("run 2: is not given", sweep, "case.json", out="out", seeds=[1, 2][: 1 + odd])
refused("has no values", sweep, "case.json", out="out", seeds=[] if odd else [1])
refused("--out", sweep, "case.json", out=f"out{rank}")
refused("--overwrite", sweep, "case.json", out="out", overwrite=odd)
first = qsep.run("case.json", comm=MPI.COMM_SELF).spec
second = {**first, "time": {"end": 1e-3 * (1 + odd)}}
refused("in 2:\\ntime.end", sweep, [first, second], out="out")
"""
    on_ranks(3, tmp_path, script)


def test_inputs_count_by_their_contents_and_plugins_by_their_class_and_keys(tmp_path):
    for rank in range(2):
        np.save(tmp_path / f"copy{rank}.npy", np.full((7, 3, 5), 610.0))
        np.save(tmp_path / f"other{rank}.npy", np.full((7, 3, 5), 610.0 + rank))
        qsep.run(SHORT, tmp_path / f"parent{rank}", overrides={"initial.chi.seed": rank})
    script = """
def starting(chi):
    return {"initial.chi": chi}

other, copy = ({"kind": "file", "path": f"{name}{rank}.npy"} for name in ("other", "copy"))
refused("initial.chi.path: is contents", qsep.run, "case.json", "out", overrides=starting(other))
refused("initial.from: is contents", qsep.run, "case.json", overrides={"initial": {"from": f"parent{rank}"}})

class Given(qsep.InitialField):
    model_config = pydantic.ConfigDict(arbitrary_types_allowed=True)
    kind: str = "given"
    level: float = 0
    table: numpy.ndarray = pydantic.Field(numpy.full(3, 610.0), exclude=True)
    notes: frozenset[str] = frozenset("a set has another order in each process".split())
    def values(self, region):
        return numpy.full(region.shape, self.level + self.table[1])

class Twin(Given):
    pass

for words, field in {
    "initial.chi.level: is 0.0 on rank 0, but 1.0": Given(level=rank),
    "initial.chi.table: is an array": Given(table=numpy.array([1, 600 + rank, 1])),
    "initial.chi: .*Given.* but .*Twin": [Given, Twin][rank](),
}.items():
    refused(words, qsep.run, "case.json", "out", overrides=starting(field))

for chi in (copy, Given()):
    out = os.path.abspath("same") if odd else "same"
    result = qsep.run("case.json", out, overrides=starting(chi), overwrite=True, threads=1 + rank)
    assert (result.field("chi", 0) == 610).all()
"""
    on_ranks(2, tmp_path, script)


def test_a_rank_that_is_kept_waiting_says_why(tmp_path):
    script = """
import time, warnings
from qsep._grid import ranks
ranks._SECONDS_TO_MEET = 0.05
def note(message, *_):
    open("said", "a").write(str(message))
warnings.showwarning = note
while odd and not (os.path.exists("said") and "COMM_SELF" in open("said").read()):
    time.sleep(0.01)
assert qsep.run("case.json").finished
"""
    on_ranks(2, tmp_path, script)
    assert "must all make the same call" in (tmp_path / "said").read_text()


@pytest.mark.parametrize(
    "words, cause",
    [
        (["--set", "initial.chi.seed=2"], "initial.chi.seed: is 1 on rank 0, but 2 on rank 1"),
        (["--set", "seed"], "On rank 1: --set: must be KEY=VALUE"),
        (["--seed"], "On rank 1: No such option"),
    ],
)
def test_different_command_lines_end_all_ranks_with_one_message(tmp_path, words, cause):
    command = ["-n", "1", sys.executable, "-m", "qsep", "run", saved(tmp_path, SHORT)]
    done = mpiexec(tmp_path, *command, ":", *command, *words)
    assert (done.returncode, done.stderr.count(cause)) == (2, 1)
    assert not (tmp_path / "case").exists()
    assert "Abort" not in done.stderr


def test_the_farms_of_the_manual(tmp_path):
    on_ranks(
        2,
        tmp_path,
        'qsep.run("case.json", f"py_{rank}", overrides={"initial.chi.seed": rank}, comm=MPI.COMM_SELF)',
    )
    line = "run case.json -n 1 --set initial.chi.seed=$PMI_RANK --out seed_$PMI_RANK"
    done = mpiexec(tmp_path, "-n", "2", "sh", "-c", f'"$0" -m qsep {line}', sys.executable)
    assert (done.returncode, done.stdout.count("Finished")) == (0, 2), done.stderr
    for seed in range(2):
        alone = qsep.run(SHORT, overrides={"initial.chi.seed": seed})
        for name in ("py", "seed"):
            assert_identical(qsep.load(tmp_path / f"{name}_{seed}"), alone)

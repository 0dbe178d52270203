"""Real processes: kills, signals, launchers and faults on one rank."""

import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import qsep
from helpers import S_Y, T_S, cli, mpirun
from qsep._storage.folder import is_in_use
from run_helpers import assert_identical, glass, saved, started, wait_until

ENDLESS = f"time.step={1e-3 * T_S}"
OPEN_MPI = "/usr/bin/mpiexec.openmpi"


def newest_checkpoint(out):
    return max((path.name for path in out.glob("checkpoint_*")), default="")


@pytest.mark.parametrize("ranks", [1, 2])
def test_kills_at_random_moments_change_no_bit(tmp_path, ranks):
    path = saved(tmp_path, glass(time={"end": 1e4 * T_S, "step": 100 * T_S}, output={"frames": 20}))
    out, moments = tmp_path / "case", random.Random(ranks)
    for _ in range(3):
        before = newest_checkpoint(out)
        process = started("run", path, "-n", ranks, "--resume", "--set", "output.checkpoint_every=0")
        wait_until(lambda: newest_checkpoint(out) > before, process)  # noqa: B023
        time.sleep(moments.uniform(0, 0.05))
        process.kill()
        process.communicate()
        wait_until(lambda: not is_in_use(out))
        assert not qsep.load(out).finished
    for options in (["--resume"], ["--out", tmp_path / "unbroken"]):
        done = cli("run", path, *options, ranks=ranks * (ranks > 1))
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr
    assert_identical(qsep.load(out), qsep.load(tmp_path / "unbroken"))
    assert not list(out.glob("*.partial"))


@pytest.mark.parametrize(
    "number, ranks, options",
    [(signal.SIGINT, 0, []), (signal.SIGUSR1, 2, []), (signal.SIGTERM, 0, ["-n", 2])],
    ids=["serial", "mpiexec", "-n"],
)
def test_a_signal_leaves_a_checkpoint_and_status_75(tmp_path, number, ranks, options):
    process = started("run", saved(tmp_path, glass()), "--set", ENDLESS, *options, ranks=ranks)
    try:
        wait_until((tmp_path / "case/frame_00000.vtkhdf").exists, process)
        process.send_signal(number)
        _, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    assert (process.returncode, errors.count("--resume")) == (75, 1)
    steps = qsep.load(tmp_path / "case").history["step"][-1]
    assert newest_checkpoint(tmp_path / "case") == f"checkpoint_{steps:09d}.h5"


def test_the_ranks_may_change_on_resuming(tmp_path):
    path = saved(tmp_path, glass())
    with pytest.raises(qsep.Interrupted):
        qsep.run(path, tmp_path / "case", wall_time=0)
    assert cli("run", path, "--resume", "--wall-time", 0, ranks=3).returncode == 75
    result = qsep.run(path, tmp_path / "case", resume=True)
    np.testing.assert_allclose(result.field("stress"), qsep.run(path).field("stress"), atol=1e-6 * S_Y)


def test_one_job_runs_many_specs_and_survives_shared_errors(tmp_path):
    path = saved(tmp_path, glass(time={"end": 2e3 * T_S}, output={"frames": 1}))
    script = f"""
import resource, numpy, pytest, qsep
from mpi4py import MPI
world, path, out = MPI.COMM_WORLD, {str(path)!r}, {str(tmp_path / "out")!r}
alone = qsep.run(path, comm=MPI.COMM_SELF, overrides={{"initial.chi.seed": 1 + world.rank}})
with pytest.raises(qsep.Interrupted):
    qsep.run(path, out, wall_time=0 if world.rank else None)
with pytest.raises(qsep.SpecError, match="already holds"):
    qsep.run(path, out)
shared = qsep.run(path)
assert numpy.allclose(shared.field("chi"), alone.field("chi"), rtol=1e-6) == (world.rank == 0)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
with pytest.raises(qsep.RunError, match="frame_00000.vtkhdf: cannot be written"):
    qsep.run(path, out, overwrite=True)
"""
    done = mpirun(2, script, abort=False)
    assert done.returncode == 0, done.stderr


def test_an_error_on_one_rank_ends_the_job_with_one_message(tmp_path):
    script = f"""
import qsep
def fail(row):
    if row["step"] == 2:
        raise qsep.RunError("only the first rank is here")
qsep.run({str(saved(tmp_path, glass()))!r}, progress=fail)
"""
    done = mpirun(2, script, abort=False)
    assert done.returncode != 0
    assert done.stderr.count("only the first rank is here") == 1


def test_a_bad_spec_is_reported_once(tmp_path):
    done = cli("run", saved(tmp_path, glass()), "--set", "transform.kind=simple_sheer", ranks=2)
    assert (done.returncode, done.stderr.count("Did you mean")) == (2, 1)
    assert not (tmp_path / "case").exists()


@pytest.mark.skipif(not os.path.exists(OPEN_MPI), reason="needs Open MPI beside the mpich wheel")
def test_another_mpis_launcher_is_refused_before_any_write(tmp_path):
    launcher = [OPEN_MPI, "--allow-run-as-root", "--oversubscribe", "-n", "2"]
    command = [*launcher, sys.executable, "-m", "qsep", "run", saved(tmp_path, glass())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.count("from another MPI")) == (2, 1)
    assert not (tmp_path / "case").exists()


def test_with_no_mpi_library_only_ranks_are_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "missing.so"))
    path = saved(tmp_path, glass())
    refused = cli("run", path, "-n", 2)
    assert (refused.returncode, refused.stderr.count("pip install mpich")) == (2, 1)
    assert cli("run", path).returncode == 0

"""Slurm's shells. The variables are those that Slurm 22.05 sets."""

import json
import os
import subprocess
import sys

import pytest

from helpers import T_S, cli
from qsep._grid.launcher import environment_for_mpiexec, launcher_size, may_have_company
from run_helpers import glass, saved

SHELL = {
    "SLURM_JOBID": "7",
    "SLURM_NODELIST": "localhost",
    "SLURM_STEP_ID": "0",
    "SLURM_STEP_NUM_TASKS": "2",
    "SLURM_PROCID": "0",
    "SLURM_PTY_PORT": "40381",
}
PMI2 = {"PMI_SIZE": "2", "PMI_RANK": "0", "PMI_FD": "11", "PMI_JOBID": "7.0"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}


@pytest.fixture
def shell(monkeypatch):
    """Sets the variables of a shell from `srun -n 2 --pty`, and more."""
    command = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as task:

        def enter(more):
            for name, value in {**SHELL, "SLURM_TASK_PID": str(task.pid), **more}.items():
                monkeypatch.setenv(name, value)

        yield enter


@pytest.mark.parametrize("options, ranks", [([], 1), (["-n", 2], 2)])
def test_both_commands_run_in_the_shell(tmp_path, shell, options, ranks):
    shell(PMI2)
    done = cli("run", saved(tmp_path, glass(time={"end": 1e3 * T_S})), *options)
    assert done.returncode == 0, done.stderr
    status = json.loads((tmp_path / "case/status.json").read_text())
    assert (status["state"], status["ranks"]) == ("finished", ranks)


@pytest.mark.parametrize(
    "more, size",
    [
        ({}, 1),
        (PMI2, 1),
        (PMIX, 1),
        ({"SLURM_TASK_PID": ""}, 1),
        ({**PMI2, "PMI_SIZE": "3", "MPI_LOCALNRANKS": "3"}, 3),
        ({**PMIX, "OMPI_COMM_WORLD_SIZE": "3"}, 3),
        ({"SLURM_TASK_PID": str(os.getpid())}, 2),
        ({"SLURM_PROCID": "1"}, 2),
    ],
    ids=["plain", "pmi2", "pmix", "no task", "mpich", "open mpi", "srun's first", "srun's second"],
)
def test_what_a_launcher_starts_from_the_shell_is_still_a_rank(shell, more, size):
    shell(more)
    assert (launcher_size(), may_have_company()) == (size, size > 1)


def test_mpiexec_may_use_slurm_from_the_shell_of_salloc_but_not_from_that_of_srun(shell):
    shell(PMIX)
    assert not environment_for_mpiexec().keys() & {*SHELL, *PMIX}
    shell({"SLURM_STEP_ID": "4294967290", "SLURM_STEP_NUM_TASKS": "1"})
    assert environment_for_mpiexec()["SLURM_NODELIST"] == "localhost"

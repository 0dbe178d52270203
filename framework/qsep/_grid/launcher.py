"""What the environment says of the launcher that started this process."""

import os
from contextlib import suppress

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
# Set by Open MPI's mpiexec and by MPICH's, and not by srun.
_MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_SALLOC_STEP = str(0xFFFFFFFA)  # Slurm's number for the shell that salloc starts.


def in_slurm_shell() -> bool:
    """Whether this was typed in the shell of `srun --pty`, which has the variables of a rank but is none."""
    environment = os.environ
    if "SLURM_PTY_PORT" not in environment or environment.get("SLURM_PROCID", "0") != "0":
        return False
    if any(name in environment for name in _MPIEXEC_VARIABLES):
        return False
    # The tasks of an srun in that shell inherit its port. But a task shares its process group with what it
    # runs, while an interactive shell makes a group for each command.
    with suppress(KeyError, ValueError, OSError):
        return os.getpgid(int(environment["SLURM_TASK_PID"])) != os.getpgrp()
    return True


def _from_launcher(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), default)


def launcher_rank() -> int:
    return _from_launcher(_RANK_VARIABLES, 0)


def launcher_size() -> int:
    return 1 if in_slurm_shell() else _from_launcher(_SIZE_VARIABLES, 1)


def may_have_company() -> bool:
    # A launcher that speaks only PMIx does not say how many it started.
    unknown = "PMIX_RANK" in os.environ and not _from_launcher(_SIZE_VARIABLES, 0)
    return launcher_size() > 1 or (unknown and not in_slurm_shell())


def environment_for_mpiexec() -> dict[str, str]:
    """The shell of `srun --pty` holds the job's cores, so an mpiexec that asked Slurm for them would wait."""
    if not in_slurm_shell() or os.environ.get("SLURM_STEP_ID") == _SALLOC_STEP:
        return dict(os.environ)
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SLURM_", "PMI_", "PMIX_")) or name.startswith("PMIX_MCA_")
    }

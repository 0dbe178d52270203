"""Prints the path of the newest Python that can build qsep, among those on the PATH and in pyenv."""

import os
import re
import subprocess
import sys
from pathlib import Path

# It fails on a Python with no pip or no headers, and on those for which the dependencies may have no wheels.
REPORT = """
import ensurepip, os, sys, sysconfig
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def candidates() -> list[Path]:
    # pyenv's shims run only the versions that are selected, so look where it keeps them all.
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = [path for folder in folders for path in folder.absolute().glob("python3*")]
    return [path for path in found if re.fullmatch(r"python3(\.\d+)?", path.name)]


def version_of(python: Path) -> tuple[int, ...]:
    """Empty if it is of no use."""
    try:
        printed = subprocess.run([python, "-I", "-c", REPORT], capture_output=True, check=True).stdout
        return tuple(map(int, printed.split()))
    except (OSError, ValueError, subprocess.CalledProcessError):
        return ()


if __name__ == "__main__":
    version, python = max(((version_of(path), path) for path in candidates()), default=((), None))
    if not version:
        sys.exit("Found no Python with pip and its headers.")
    print(python)

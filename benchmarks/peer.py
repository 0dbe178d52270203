"""The cost of a step of the authors' program, in ns a cell."""

import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import scipy.fft

from cases import CORES

_STEPS_IN_A_FRAME = 10
_FRAME_OF_YIELD = 10
_YARDSTICKS_IN_A_STEP = 65


def _family(pid: int) -> list[int]:
    """A launcher's ranks have process groups of their own."""
    children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()
    return [pid, *(member for child in children for member in _family(int(child)))]


@contextmanager
def measuring(program: Path, launcher: str, cells: int) -> Iterator[Callable[[], float]]:
    """Take its five defects in pure shear to their yield. Each call then times one frame more.

    The program is suspended in between, so that it can take turns with qsep on a machine whose speed drifts.
    """
    command = [*shlex.split(launcher), "-n", str(CORES), str(program.resolve()), "qs", "out", "7"]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process,
    ):
        frames = (line for line in process.stdout or () if re.search(r"frame: \d+\. Frame time", line))

        def tell(number: int) -> None:
            for pid in family:
                os.kill(pid, number)

        def wait_for_a_frame() -> None:
            if next(frames, None) is None:
                raise SystemExit(f"{program} ended too soon.")

        def cost() -> float:
            start = time.perf_counter()
            tell(signal.SIGCONT)
            wait_for_a_frame()
            tell(signal.SIGSTOP)
            return 1e9 * (time.perf_counter() - start) / _STEPS_IN_A_FRAME / cells

        wait_for_a_frame()
        family = _family(process.pid)
        try:
            for _ in range(_FRAME_OF_YIELD - 1):
                wait_for_a_frame()
            tell(signal.SIGSTOP)
            yield cost
        finally:
            if process.poll() is None:
                tell(signal.SIGCONT)
                process.terminate()


def estimated() -> float:
    """From the yardstick: a round trip of SciPy's FFT over three components."""
    field, best = np.random.default_rng(0).random((3, 128, 128, 64)), np.inf
    for _ in range(10):
        start = time.perf_counter()
        scipy.fft.irfftn(scipy.fft.rfftn(field, axes=(1, 2, 3), workers=CORES), axes=(1, 2, 3), workers=CORES)
        best = min(best, time.perf_counter() - start)
    return _YARDSTICKS_IN_A_STEP * 1e9 * best / field[0].size

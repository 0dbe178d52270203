"""A whole study by the authors' program and by qsep, with the time and the error of each.

It is their five defects in pure shear. Build their program for a small grid, with Ω = 300 Å³. Errors are
against a grid three times finer, whose cell centres include theirs. Both schemes run on that grid, to show
its own error.
"""

import argparse
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import qsep
from accuracy import FINER, rms
from cases import CORES, PEERS_MPIEXEC, timed

FRAMES, COMPARED = 200, 8  # The program writes that many frames of χ.
DIFFUSION_CELLS = 3
THEIR_START = {"initial.chi.background": 600}


def theirs(program: Path, launcher: str, cells: list[int], folder: Path) -> tuple[float, np.ndarray]:
    (folder / "theirs").mkdir()
    command = [*shlex.split(launcher), "-n", CORES, program.resolve(), "qs", "theirs", "7"]
    seconds = timed(command, folder, OMP_NUM_THREADS="1")
    frames = (folder / f"theirs/tem_grid.{frame}" for frame in range(0, FRAMES + 1, FRAMES // COMPARED))
    return seconds, np.array([np.fromfile(path, np.float32).reshape(cells) for path in frames])


def ours(keys: dict[str, Any], folder: Path) -> tuple[float, np.ndarray, int]:
    settings = [word for key, value in (THEIR_START | keys).items() for word in ("--set", f"{key}={value}")]
    command = [sys.executable, "-m", "qsep", "run", "defects", "--out", "ours", "--overwrite", "--quiet"]
    seconds = timed([*command, *settings], folder)
    result, count = qsep.load(folder / "ours"), keys["output.frames"]
    chi = np.array([result.field("chi", frame) for frame in range(0, count + 1, count // COMPARED)])
    return seconds, chi, result.history["step"][-1]


def finer(cells: list[int], keys: dict[str, Any], folder: Path) -> np.ndarray:
    grid = {
        "grid.cells": [FINER * n for n in cells],
        "plasticity.diffusion_length": f"{FINER * DIFFUSION_CELLS} cells",
        "output.frames": COMPARED,
    }
    centres = slice(FINER // 2, None, FINER)
    return ours(grid | keys, folder)[1][:, centres, centres, centres]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the authors' trans_shear_sim")
    parser.add_argument("--cells", type=int, nargs=3, default=[32, 32, 16], help="the grid it was built for")
    parser.add_argument("--launcher", default=PEERS_MPIEXEC, help="that of the MPI it was built with")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, cells = Path(name), options.cells
        their_time, their_chi = theirs(options.program, options.launcher, cells, folder)
        our_time, our_chi, steps = ours({"grid.cells": cells, "output.frames": FRAMES}, folder)
        if not np.allclose(their_chi[0], our_chi[0], atol=0.01):
            raise SystemExit("The program starts from another χ than qsep does.")
        reference = finer(cells, {"time.tolerance": 1e-4, "time.precision": "double"}, folder)
        published = finer(cells, {"time.scheme": "explicit"}, folder)
    print("| Run | Time | rms error in χ, in the worst frame | In the last | In the worst cell |")
    print("|---|---|---|---|---|")
    for name, seconds, chi in [
        ("the authors' program", f"{their_time:.1f} s", their_chi),
        (f"qsep, in {steps} steps", f"{our_time:.1f} s", our_chi),
        ("the finer grid by `explicit`", "", published),
    ]:
        errors = [rms(frame) for frame in chi - reference]
        worst = np.abs(chi - reference).max()
        print(f"| {name} | {seconds} | {max(errors):.2f} K | {errors[-1]:.2f} K | {worst:.1f} K |")


if __name__ == "__main__":
    main()

"""Measure qsep against its speed and memory targets, on two cores. Run it with nothing else running."""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import peer
import qsep
from cases import flowing, measure, random_study, yielding

PUBLISHED = {"time.scheme": "explicit", "time.step": "200 t_s"}
EXAMPLE_MODEL = {"plasticity": "thixotropic", "initial": {"stress": flowing(2)["initial"]["stress"]}}


def row(what: str, figure: str, target: str) -> None:
    print(f"| {what} | {figure} | {target} |", flush=True)


def command(*arguments: object) -> tuple[float, str]:
    start = time.perf_counter()
    words = [sys.executable, "-m", "qsep", *map(str, arguments)]
    done = subprocess.run(words, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, done.stdout + done.stderr


def saved(case: dict[str, object], folder: Path) -> Path:
    (folder / "spec.json").write_text(json.dumps(case))
    return folder / "spec.json"


def predicted_bytes(case: dict[str, object], folder: Path) -> float:
    found = re.search(r"[Mm]emory\D*([\d.]+) ([MG])iB", command("check", saved(case, folder))[1])
    assert found
    return float(found[1]) * {"M": 2**20, "G": 2**30}[found[2]]


def steps(theirs: float, folder: Path) -> None:
    costs = {}
    for what, overrides, target in (
        ("periodic", {}, 30),
        ("periodic, `explicit`", PUBLISHED, 30),
        ("clamped", {"boundary.z": "clamped"}, 20),
        ("walls all round", {"boundary": dict.fromkeys("xyz", "clamped")}, 5),
    ):
        cost = costs[what] = measure(flowing(128), overrides)["cost"]
        row(
            f"a step at 128×128×64, {what}",
            f"{cost:.0f} ns a cell, {theirs / cost:.1f}× the peer",
            f"{target}×",
        )
    example = measure(flowing(128), EXAMPLE_MODEL)
    times, size = example["cost"] / costs["periodic"], example["peak"] / example["cells"]
    figure = f"{times:.1f}× STZ's time, {size:.0f} bytes a cell"
    row("the same with the NumPy example model", figure, "4×, 300")
    flat = measure(
        flowing(32, steps=500), {"grid.cells": [32, 32, 1], "transform.rate": "2e-7 / t_s"}, threads=None
    )
    row("a step at 32×32×1", f"{1e3 * flat['step']:.2f} ms", "0.5 ms")


def sizes(theirs: float, folder: Path) -> None:
    small, large = measure(flowing(64, steps=100)), measure(flowing(256, steps=10))
    figure = f"{small['cost']:.0f} to {large['cost']:.0f} ns, {large['cost'] / small['cost']:.2f}×"
    row("cost of a cell and step, from 64×64×32 to 256×256×128", figure, "1.5×")
    row("peak memory at 256×256×128", f"{large['peak'] / large['cells']:.0f} bytes a cell", "240")
    row(
        "`qsep check`'s prediction of it",
        f"{predicted_bytes(flowing(256), folder) / large['peak'] - 1:+.0%}",
        "±20%",
    )


def voids(theirs: float, folder: Path) -> None:
    pore = {"phases": [{"shape": {"kind": "sphere", "radius": "2.5 mm"}, "material": "void"}]}
    uniform, porous = measure(flowing(128)), {n: measure(yielding(n), pore) for n in (32, 64, 128)}
    large = porous[128]
    row("a step at 128×128×64 with a void", f"{large['cost'] / uniform['cost']:.1f} uniform ones", "6")
    figure = ", ".join(f"{report['iterations']:.1f}" for report in porous.values())
    row("its iterations, at 32, 64 and 128 cells along x", figure, "no growth")
    idle = measure(flowing(8))["peak"]
    whole, arrays = large["peak"] / large["cells"], (large["peak"] - idle) / large["cells"]
    figure = f"{whole:.0f}, or {arrays:.0f} beyond a tiny run's"
    row("its bytes a cell", figure, "340")
    row(
        "`qsep check`'s prediction of that",
        f"{predicted_bytes(yielding(128) | pore, folder) / large['peak'] - 1:+.0%}",
        "±20%",
    )


def ranks(theirs: float, folder: Path) -> None:
    # The best of three turns each: a neighbour on either core holds up both ranks.
    turns = [[measure(flowing(128), ranks=count, threads=1) for count in (1, 2)] for _ in range(3)]
    one, two = (min(reports, key=lambda report: report["step"]) for reports in zip(*turns))
    row(
        "two one-thread ranks against one, at 128×128×64", f"{one['step'] / two['step']:.2f}× as fast", "1.6×"
    )
    idle = [measure(flowing(8), ranks=count, threads=1)["peak"] for count in (1, 2)]
    arrays = (two["peak"] - idle[1]) / (one["peak"] - idle[0])
    figure = f"{two['peak'] / one['peak']:.0%}; {arrays:.0%} beyond a tiny run's"
    row("the memory of each, against one's", figure, "little over 50%")


def start_up(theirs: float, folder: Path) -> None:
    for arguments, target in ((["--help"], "0.3 s"), (["check", saved(random_study(64), folder)], "1 s")):
        row(f"`qsep {arguments[0]}`", f"{min(command(*arguments)[0] for _ in range(5)):.2f} s", target)


def study(theirs: float, folder: Path) -> None:
    for n in (64, 128):
        seconds, _ = command("run", saved(random_study(n), folder), "--overwrite")
        count, speed = (
            qsep.load(folder / "spec").history["step"][-1],
            5000 * theirs * 1e-9 * n**3 / 2 / seconds,
        )
        figure = f"{seconds:.1f} s, {count:.0f} steps, {speed:.0f}× the peer's 5000"
        row(f"the random study at {n}×{n}×{n // 2}, whole process", figure, "100×")


def accuracy(n: int) -> None:
    case = {**random_study(n), "output": {"frames": 20, "fields": ["chi"]}}
    converged, ours, published = (
        qsep.run(case, overrides=overrides).field("chi", -1)
        for overrides in ({"time.tolerance": 1e-4}, {}, PUBLISHED)
    )
    errors = [np.sqrt(np.mean((chi - converged) ** 2)) for chi in (ours, published)]
    figure = f"{errors[0]:.2f} K, and {errors[1]:.2f} K by the published scheme"
    row(f"its rms error in χ at {n}×{n}×{n // 2}, against tolerance 1e-4", figure, "less")


GROUPS = {group.__name__: group for group in (steps, sizes, voids, ranks, start_up, study)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, help="the authors' trans_shear_sim; without it, the yardstick")
    parser.add_argument(
        "--peer-cells", type=int, nargs=3, default=(128, 128, 64), help="the grid it was built for"
    )
    parser.add_argument("--peer-launcher", default="mpiexec", help="that of the MPI it was built with")
    parser.add_argument("--peer-frames", type=int, default=13)
    parser.add_argument("--only", nargs="*", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--accuracy", type=int, nargs="*", default=[64], help="cells along x; 128 is slow")
    options = parser.parse_args()
    print("| Measure | Figure | Target |\n|---|---|---|")
    if options.peer:
        theirs = peer.measured(
            options.peer, options.peer_launcher, math.prod(options.peer_cells), options.peer_frames
        )
    else:
        theirs = peer.estimated()
    row(
        f"a step of the peer, {'measured' if options.peer else 'by the yardstick'}",
        f"{theirs:.0f} ns a cell",
        "",
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only:
            GROUPS[name](theirs, Path(folder))
    for n in options.accuracy:
        accuracy(n)


if __name__ == "__main__":
    main()

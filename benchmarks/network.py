"""A model of a step's cost on several ranks, from its messages, checked over shared memory and TCP.

    step = compute + exchanges × latency + sums × the time of a sum + bytes sent / bandwidth

`compute` is the step of one rank's cells with no messages. It is timed on both cores at once.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import qsep
from cases import flowing, measure
from qsep._grid.ranks import Ranks, connect

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import OVER_TCP

CELLS, STEPS, LARGE = 64, 12, 2**20
SOLVERS = ("fft", "multigrid")


def _seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def links() -> dict[str, float]:
    ranks = connect()

    def exchange(count: int) -> Callable[[], None]:
        out, into = np.zeros((2, count // 8))
        return lambda: ranks.swap([(1 - ranks.rank, out)], [(1 - ranks.rank, into)])

    latency, large = _seconds(exchange(64), 500), _seconds(exchange(LARGE), 50)
    return {
        "latency": latency,
        "bandwidth": LARGE / (large - latency),
        "sum": _seconds(lambda: ranks.total(1.0), 500),
    }


def traffic(solver: str) -> dict[str, float]:
    """What the first rank sends in a step, and the step's time."""
    counts, swap, gather_all = Counter[str](), Ranks._start_swap, Ranks.gather_all

    def counted_swap(ranks: Ranks, outgoing: Any, incoming: Any) -> Any:
        sizes = [view.nbytes for rank, view in outgoing if rank != ranks.rank]
        counts.update(exchanges=bool(sizes), messages=len(sizes), bytes=sum(sizes))
        return swap(ranks, outgoing, incoming)

    Ranks._start_swap = counted_swap
    Ranks.gather_all = lambda ranks, value: counts.update(sums=1) or gather_all(ranks, value)
    simulation = qsep.Simulation(flowing(CELLS), overrides={"solver": solver}, threads=1)
    for _ in range(3):
        simulation.step()
    counts.clear()
    start = time.perf_counter()
    for _ in range(STEPS):
        simulation.step()
    return {name: count / STEPS for name, count in (*counts.items(), ("step", time.perf_counter() - start))}


def on_ranks(count: int, job: str, variables: dict[str, str]) -> dict[str, float]:
    command = [Path(sys.executable).with_name("mpiexec"), "-n", str(count), sys.executable, __file__, job]
    done = subprocess.run(command, env=os.environ | variables, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def compute(solver: str) -> float:
    half = {"grid.cells": [CELLS, CELLS, CELLS // 4], "grid.size": [0.02, 0.02, 0.005], "solver": solver}
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(measure, flowing(CELLS, 3 + STEPS), half, threads=1) for _ in range(2)]
    return max(run.result()["step"] for run in runs)


def main() -> None:
    print("| Solver | Ranks | Exchanges | Messages | Sums | Bytes sent for each of a rank's cells |")
    for solver in SOLVERS:
        for count in (2, 4, 8):
            sent = on_ranks(count, solver, {})
            per_cell = sent["bytes"] * count / (CELLS**3 / 2)
            counts = " | ".join(f"{sent[name]:.0f}" for name in ("exchanges", "messages", "sums"))
            print(f"| {solver} | {count} | {counts} | {per_cell:.0f} |", flush=True)
    for name, variables in (("shared memory", {}), ("TCP", OVER_TCP)):
        link = on_ranks(2, "links", variables)
        latency, a_sum = (f"{1e6 * link[each]:.0f} µs" for each in ("latency", "sum"))
        print(f"\n{name}: {latency}, {link['bandwidth'] / 1e9:.1f} GB/s, a sum {a_sum}")
        for solver in SOLVERS:
            turns = [(compute(solver), on_ranks(2, solver, variables)) for _ in range(3)]
            alone, sent = statistics.median(each for each, _ in turns), turns[0][1]
            talk = (
                sent["exchanges"] * link["latency"]
                + sent["sums"] * link["sum"]
                + sent["bytes"] / link["bandwidth"]
            )
            measured = statistics.median(each["step"] for _, each in turns)
            print(f"{solver}: {1e3 * alone:.1f} + {1e3 * talk:.1f} ms, and {1e3 * measured:.1f} ms measured")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        found = links() if sys.argv[1] == "links" else traffic(sys.argv[1])
        if connect().is_root:
            print(json.dumps(found))

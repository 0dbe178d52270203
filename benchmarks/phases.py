"""The time of each phase of a step at 128×128×64, against the time to move its fields through memory."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import qsep
from cases import CORES, flowing
from qsep._engine.body import convection_kernels, flow_kernels, stress_kernels
from qsep._engine.body.flow import Flow
from qsep._engine.equilibrium import divergence_kernels
from qsep._engine.equilibrium.linear_solver import Solver
from qsep._engine.stepping.integrator import Integrator
from qsep._engine.stepping.local_update import LocalUpdate
from qsep._engine.transport import advection_kernels
from qsep._engine.transport.diffusion import Diffusion
from qsep._grid import field_kernels
from qsep._grid.ranks import Ranks
from qsep._running.machine import limited_threads

STEPS = 20
SCALAR, STRESS = 8, 48  # In bytes.
spent: Counter[str] = Counter()


def timed(owner: Any, name: str, phase: str) -> None:
    work: Callable[..., Any] = getattr(owner, name)

    def wrapper(*arguments: Any, **keys: Any) -> Any:
        start, inner = time.perf_counter(), spent.total()
        value = work(*arguments, **keys)
        spent[phase] += time.perf_counter() - start - (spent.total() - inner)
        return value

    setattr(owner, name, wrapper)


def bandwidth(block: qsep.Block) -> float:
    """Bytes a second read and written by y = a x + b y, on arrays much larger than the cache."""
    x, y, best = block.field(12), block.field(12), 1e9
    x += 1
    for _ in range(6):
        start = time.perf_counter()
        block.combine(1.0, x, 0.5, y)
        best = min(best, time.perf_counter() - start)
    return 3 * 8 * 12 * len(block.rows) * block.row_length / best


def main() -> None:
    spec = qsep.Spec.model_validate(flowing(128))
    run = Integrator(spec, Ranks(), CORES)
    vector = 3 * np.dtype(run.block.precision).itemsize
    advecting = [(advection_kernels, name) for name in ("at_centres", "advect", "most_checkering")]
    diffusing = [(Diffusion, name) for name in ("_predict", "inflow", "note_flow")] + [
        (LocalUpdate, "_diffuse")
    ]
    # Each phase, the bytes of a cell that it must read from or write to memory, and its functions.
    phases = [
        ("advect", STRESS + 2 * SCALAR + vector, advecting),
        ("convect and load", STRESS, [(convection_kernels, "convect_by_midpoint")]),
        ("STZ", 2 * SCALAR, [(Flow, "relax"), (field_kernels, "unpack")]),
        (
            "subtract the plastic stress, and count",
            SCALAR,
            [(stress_kernels, "subtract_plastic_stress"), (flow_kernels, "statistics")],
        ),
        ("diffuse", 12 * SCALAR, diffusing),
        ("divergence", STRESS + vector, [(divergence_kernels, "divergence")]),
        ("FFT solve", 6 * vector, [(Solver, "__call__")]),
        ("load", 2 * STRESS + vector, [(stress_kernels, "load")]),
        ("ghosts", 4 * SCALAR, [(qsep.Block, "_fill"), (qsep.Block, "fill_corners")]),
        ("predict, and all else", 8 * vector, [(run, "advance")]),
    ]
    with limited_threads(CORES):
        rate = bandwidth(run.block)
        run.start()
        for _ in range(3):
            run.advance(spec.time.end)
        for phase, _, functions in phases:
            for owner, name in functions:
                timed(owner, name, phase)
        for _ in range(STEPS):
            run.advance(spec.time.end)
    per_cell = 1e9 / STEPS / (128 * 128 * 64)
    print(f"\nMemory bandwidth: {rate / 1e9:.0f} GB/s\n")
    print("| Phase | ns a cell | Its memory traffic alone |\n|---|---|---|")
    for phase, traffic, _ in phases:
        print(f"| {phase} | {spent[phase] * per_cell:.1f} | {1e9 * traffic / rate:.1f} |")
    print(
        f"| a step | {spent.total() * per_cell:.1f} | {1e9 * sum(phase[1] for phase in phases) / rate:.1f} |"
    )


if __name__ == "__main__":
    main()

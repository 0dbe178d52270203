"""Print the table of iterations in docs/solvers.md.

Each solve starts from zero, and ends at the default tolerance. Its load is the force of a white-noise
velocity. The cells are cubes.
"""

import argparse

import numpy as np

import qsep
from qsep_boundaries import Clamped, Periodic
from qsep_plasticity import Elastic
from qsep_solvers import Cg, Multigrid, Sine

GRIDS = ["16x16x8", "31x29x17", "32x32x16", "64x1x32"]
CASES = {
    "T = I": (np.eye(3), 0.35),
    "tilt of 1": (np.eye(3) + np.eye(3, k=2), 0.35),
    "stretch of 2": (np.diag([2.0, 1.0, 0.5]), 0.35),
    "ν = 0.49": (np.eye(3), 0.49),
}
# Each solver, whether its operator is the staggered one, and its cases.
ROWS = [
    (Sine(), True, list(CASES)),
    (Multigrid(), True, ["T = I"]),
    (Cg(), True, ["T = I"]),
    (Sine(), False, ["T = I"]),
    (Multigrid(), False, list(CASES)),
]


def iterations(solver: qsep.LinearSolver, staggered: bool, case: str, cells: list[int], walls: str) -> int:
    matrix, poisson_ratio = CASES[case]
    grid = qsep.Grid.model_validate({"cells": cells, "size": cells})
    material = qsep.Material(youngs_modulus=101e9, poisson_ratio=poisson_ratio)
    boundaries = tuple(Clamped() if axis in walls and n > 1 else Periodic() for axis, n in zip("xyz", cells))
    block = qsep.Block(grid.cells, grid.size, boundaries)
    operator = qsep.ElasticOperator(block, material, matrix, staggered)
    velocity, load = block.field(3), block.field(3)
    block.interior(velocity)[...] = np.random.default_rng(0).normal(size=(3, *cells))
    block.fill_corners(velocity)
    operator.apply(velocity, load)
    return solver.bind(qsep.Setting(grid, material, Elastic(), boundaries), block)(operator, load, 0.0)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS, help="such as 64x64x32")
    parser.add_argument("--walls", default="z", help="the clamped axes, such as xyz, or none (default: z)")
    options = parser.parse_args()
    grids = [[int(n) for n in grid.split("x")] for grid in options.grids]
    print("| Solver | Operator | Case |", " | ".join(options.grids).replace("x", "×"), "|")
    print("|---" * (3 + len(grids)) + "|")
    for solver, staggered, cases in ROWS:
        for case in cases:
            counts = [str(iterations(solver, staggered, case, cells, options.walls)) for cells in grids]
            names = [f"`{solver.kind}`", "staggered" if staggered else "compact", case]
            print("|", " | ".join(names + counts), "|", flush=True)


if __name__ == "__main__":
    main()

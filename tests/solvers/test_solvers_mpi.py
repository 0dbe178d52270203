"""The linear solvers on real ranks: one answer, whatever the ranks and the solver."""

import numpy as np
import pytest

import qsep
from helpers import S_Y, T_S, mpirun, spec
from qsep._grid.partition import even_cuts
from qsep._grid.ranks import connect
from qsep_solvers import _coarsening
from solver_cases import TIGHT, error_of, setting_of, staggered_error_of

# Each axis is cut somewhere here, alone and with the others.
PARTS = {2: [(2, 1, 1), (1, 2, 1)], 3: [(1, 1, 3)], 4: [(2, 2, 1)], 6: [(3, 1, 2)]}
# Few iterations keep multigrid quick, and bring in its fallback.
KEYS = {
    "cg": {"tolerance": 1e-7},
    "multigrid": {"tolerance": 1e-9, "max_iterations": 70},
    "sine": {"tolerance": 1e-9},
}
BOUNDARIES = [{}, {"z": "clamped"}]


def check_systems():
    ranks = connect()
    # Keeps the coarse grids of so small a problem on many ranks, until their blocks get too thin.
    _coarsening._CELLS_WORTH_A_RANK = 1
    cases = [((13, 7, 10), walls, parts) for parts in PARTS[ranks.size] for walls in ("", "z", "xyz")]
    # Powers of two leave their modes out of order.
    cases += [((17, 8, 4), walls, parts) for parts in PARTS[ranks.size] for walls in ("", "z")]
    cases += [((37, 1, 18), "x", None), ((2, 2, 53), "", None)]
    with ranks.guard():
        for cells, walls, parts in cases:
            setting, cuts = setting_of(cells, walls), parts and even_cuts(cells, parts)
            for kind, solver in TIGHT.items():
                if not solver.objection(setting) and (kind != "cg" or walls == "z"):
                    error = error_of(solver, setting, ranks=ranks, cuts=cuts)
                    assert error < 1e-7, (kind, cells, walls, parts, error)
                    if kind in ("fft", "sine") or (kind, walls) == ("direct", "z"):
                        error = staggered_error_of(solver, setting, ranks=ranks, cuts=cuts)
                        assert error < 1e-7, ("staggered", kind, cells, walls, parts, error)


@pytest.mark.parametrize("ranks", [2, 3, 4, 6])
def test_ranks_match_the_assembled_matrix(ranks):
    done = mpirun(ranks, "import test_solvers_mpi as tests; tests.check_systems()")
    assert done.returncode == 0, done.stderr


def final_stress(kind, boundary):
    """Two steps of plastic flow, from above yield."""
    chi = {"kind": "random", "mean": 800, "std": 20, "correlation_length": "2 cells", "seed": 3}
    case = spec(
        grid={"cells": [13, 7, 10]},
        boundary=boundary,
        solver={"kind": kind, **KEYS.get(kind, {})},
        initial={"chi": chi, "stress": (1.2 * S_Y * (np.eye(3, k=2) + np.eye(3, k=-2))).tolist()},
        time={"end": 2000 * T_S, "step": 1000 * T_S},
    )
    result = qsep.run(case, threads=1)
    assert (result.history["iterations"].max() > 0) == (kind in KEYS)
    return result.field("stress")


def check_runs(path):
    references = np.load(path)
    for kind in TIGHT:
        for boundary, reference in zip(BOUNDARIES, references):
            np.testing.assert_allclose(final_stress(kind, boundary), reference, rtol=0, atol=1e-6 * S_Y)


@pytest.fixture(scope="module")
def references(tmp_path_factory):
    stresses = np.array([final_stress("direct", boundary) for boundary in BOUNDARIES])
    assert stresses.std(axis=(1, 2, 3)).max(axis=(1, 2)).min() > 1e-3 * S_Y
    path = tmp_path_factory.mktemp("solvers") / "references.npy"
    np.save(path, stresses)
    return str(path)


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 6])
def test_whole_runs_agree(references, ranks):
    done = mpirun(ranks, f"import test_solvers_mpi as tests; tests.check_runs({references!r})")
    assert done.returncode == 0, done.stderr

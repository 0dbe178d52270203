"""Messages between ranks."""

from contextlib import closing
from itertools import product

import numpy as np
import pytest

import qsep
from helpers import S_Y, T_S, mpirun
from qsep._grid.ranks import ALONE, connect
from run_helpers import glass, saved


def test_no_large_message_is_one_plain_pickle(tmp_path):
    # Open MPI's limit of 2 GiB is scaled down to 5 kB: mpi4py's usual pickles fail beyond it, and pkl5 sends
    # anything longer as it would a message of over 2 GiB.
    script = f"""
import pickle, numpy, qsep
from mpi4py import MPI
from mpi4py.util import pkl5
from qsep._grid import ranks as module

def dumps(*arguments):
    data = pickle.dumps(*arguments)
    assert len(data) < 5000, "too long for MPI"
    return data

MPI.pickle.__init__(dumps, pickle.loads)
pkl5._bigmpi.blocksize = module._MOST_PLAIN_BYTES = 5000
ranks = module.connect()
large = [numpy.arange(1000.0) + rank for rank in range(2)]
assert numpy.array_equal(ranks.gather_all(large[ranks.rank]), large)
assert ranks.gather_all("x" * 600 * ranks.rank) == ["", "x" * 600]
assert numpy.array_equal(ranks.on_root(lambda: large[ranks.rank]), large[0])
arrived = []
ranks.funnel([large[ranks.rank]], arrived.append)
assert numpy.array_equal(arrived, large if ranks.is_root else [])

spec = {str(saved(tmp_path, glass(time={"end": 1e3 * T_S})))!r}
shared, alone = qsep.run(spec), qsep.run(spec, comm=MPI.COMM_SELF)
for result in (shared, pickle.loads(pickle.dumps(shared, 4))):
    assert numpy.allclose(result.field("chi"), alone.field("chi"), rtol=1e-9)
    assert numpy.allclose(result.history["work"], alone.history["work"], rtol=1e-6)
"""
    done = mpirun(2, script)
    assert done.returncode == 0, done.stderr


# Long and short stretches of memory, which MPI and NumPy gather in turn. All have the same shape.
VIEWS = {
    "whole": ((3, 4, 5, 601), np.s_[:]),
    "planes": ((3, 7, 9, 601), np.s_[:, 2:6, 1:6]),
    "rows": ((3, 4, 6, 610), np.s_[:, :, 1:, 3:604]),
    "rows backwards": ((3, 8, 5, 601), np.s_[::-1, ::2, ::-1]),
    "cells": ((3, 4, 5, 1202), np.s_[..., ::2]),
}


def check_swaps():
    with closing(connect()) as ranks, ranks.guard():
        ahead, behind = (ranks.rank + 1) % ranks.size, (ranks.rank - 1) % ranks.size
        for dtype, (given, taken) in product((np.float32, np.float64), product(VIEWS.values(), repeat=2)):
            source = np.arange(np.prod(given[0]), dtype=dtype).reshape(given[0])
            target, expected = np.full((2, *taken[0]), -1, dtype)
            ranks.swap([(ahead, (source + ranks.rank)[given[1]])], [(behind, target[taken[1]])])
            expected[taken[1]] = source[given[1]] + behind
            np.testing.assert_array_equal(target, expected)


def check_long_transposes():
    """Its planes are long enough to travel in place."""
    with closing(connect()) as ranks, ranks.guard():
        for cells in ((128, 12, 7), (62, 18, 7)):
            case = glass(grid={"cells": cells}, time={"end": 2e3 * T_S, "step": 400 * T_S})
            shared, alone = qsep.run(case), qsep.run(case, comm=ALONE)
            assert alone.history["plastic_rate"][-1] > 0
            np.testing.assert_allclose(shared.field("stress"), alone.field("stress"), rtol=0, atol=1e-6 * S_Y)


@pytest.mark.parametrize("check", ["check_swaps", "check_long_transposes"])
def test_views_arrive_whole_and_touch_nothing_else(check):
    done = mpirun(3, f"import test_ranks; test_ranks.{check}()")
    assert done.returncode == 0, done.stderr

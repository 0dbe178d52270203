"""Messages between ranks."""

from helpers import T_S, mpirun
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

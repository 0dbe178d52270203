"""The processes of a run. This is the only module that imports mpi4py, and a serial run does not."""

import os
import pickle
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from .._base.errors import RunError, SpecError, exit_status, warn
from .launcher import launcher_size, may_have_company
from .messages import Messages

T = TypeVar("T")
Parcel = tuple[int, np.ndarray]  # A rank, and a view that goes to it or comes from it.
FARM_ADVICE = (
    "To run a farm, give each run its own folder, and either `qsep run -n 1` or, in Python, "
    "comm=MPI.COMM_SELF"
)
# In place of a communicator, for a process that leaves MPI alone whoever started it.
ALONE = SimpleNamespace(rank=0, size=1)
_SECONDS_TO_MEET = 60.0
_SECONDS_TO_AGREE = 3.0
_SLOT_BYTES = 400
_MOST_PLAIN_BYTES = 2**30
_PIECE, _VIEWS, _FAILED = range(3)


def _mpi() -> Any:
    try:
        import mpi4py

        # `_world` starts MPI, once it has seen that the launcher suits the library.
        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise SpecError(
            "More than one rank needs an MPI library: `pip install mpich`, or load your cluster's MPI. "
            f"mpi4py says: {str(error).splitlines()[0]}"
        ) from None
    return MPI


def _world(launched: int) -> Any:
    mpi = _mpi()
    version = mpi.Get_library_version()
    # Under Open MPI's launcher, an MPICH without PMIx would abort as it starts, with no useful word.
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and version.startswith("MPICH") and "pmix" not in version
    if not (foreign or mpi.Is_initialized()):
        mpi.Init_thread()
    if foreign or mpi.COMM_WORLD.size == 1 < launched:
        srun = " With srun, add --mpi=pmix for Open MPI, or --mpi=pmi2 for the mpich wheel."
        raise SpecError(
            f"The launcher started {launched} copies that each think they are alone: it is from another MPI "
            f"than mpi4py's ({' '.join(version.split()[:3])}). Use that MPI's mpiexec, or "
            f"`qsep run -n {launched}`. To use a cluster's own MPI, `pip uninstall mpich`."
            + (srun if "SLURM_STEP_NUM_TASKS" in os.environ else "")
        )
    return mpi.COMM_WORLD


@contextmanager
def _meeting() -> Iterator[None]:
    """A rank that is late cannot be told from one that will never come, so this only warns."""
    message = f"Still waiting for the other ranks, which must all make the same call. {FARM_ADVICE}"
    reminder = threading.Timer(_SECONDS_TO_MEET, warn, [message])
    reminder.start()
    try:
        yield
    finally:
        reminder.cancel()


def connect(comm: Any = None) -> "Ranks":
    """The ranks of a communicator, or else those that the launcher started."""
    if comm is None and may_have_company():
        comm = _world(launcher_size())
    return Ranks(comm)


def withdraw(cause: str) -> None:
    """Tell the other ranks that this one failed before it could join a run, or they would wait for ever."""

    def fail() -> None:
        raise SpecError(f"On rank {ranks.rank}: {cause}")

    if "mpi4py.MPI" not in sys.modules:
        # The first thing that the ranks of a run do is `together`.
        with suppress(SpecError), closing(connect()) as ranks, ranks.guard():
            ranks.together(fail)


def _for_any_size(comm: Any) -> Any:
    """The communicator, for pickles of any size. The usual ones end at 2 GiB before MPI 4, as in Open MPI."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def _outcome(work: Callable[[], T]) -> tuple[Any, Exception | None]:
    try:
        return work(), None
    except Exception as error:
        return None, error


class Ranks:
    def __init__(self, comm: Any = None) -> None:
        self.rank: int = comm.rank if comm is not None else 0
        self.size: int = comm.size if comm is not None else 1
        self.is_root = self.rank == 0
        self._comm: Any = None
        if self.size > 1:
            # Copies keep our messages apart from the caller's, and word of a failure apart from both.
            with _meeting():
                self._comm, self._alarm = comm.Dup(), comm.Dup()
            self._pickles, self._messages = _for_any_size(self._comm), Messages(_mpi())
        self._crowded = False
        self._crowded = len(self.on_node()) > (os.cpu_count() or 1)

    def _wait(self, requests: list[Any]) -> None:
        """MPI's own wait spins, which costs a whole time slice for each message when ranks share a core."""
        while requests and not requests[0].Testall(requests):
            if self._crowded:
                time.sleep(1e-5)
            else:
                os.sched_yield()

    def close(self) -> None:
        """MPI has only a few thousand communicators, and a job may run more specs than that."""
        if self._comm is not None:
            self._comm.Free()
            self._alarm.Free()
            self._messages.close()

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, in their order. All ranks must call it."""
        if self.size == 1:
            return [value]
        # Only messages of a known size can be gathered without blocking. A larger one sends a zero, which
        # starts no pickle, and its size.
        mine, slots = pickle.dumps(value), np.empty((self.size, _SLOT_BYTES), np.uint8)
        slot = mine if len(mine) <= _SLOT_BYTES else np.array([0, len(mine)], np.int64).tobytes()
        self._wait([self._comm.Iallgather(slot.ljust(_SLOT_BYTES, b"\0"), slots)])
        if slots[:, 0].all():
            return [pickle.loads(filled.data) for filled in slots]
        # The usual way is quicker, while it can be used.
        large = slots.view(np.int64)[slots[:, 0] == 0, 1].sum()
        return (self._comm if large < _MOST_PLAIN_BYTES else self._pickles).allgather(value)

    def total(self, value: float) -> float:
        """The sum of every rank's value. All ranks must call it."""
        # Summed in the order of the ranks, so that a rerun gives the same bits.
        return sum(self.gather_all(float(value)))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The `total` of each entry."""
        return np.sum(self.gather_all(values), axis=0)

    def on_node(self) -> list[int]:
        hosts = self.gather_all(socket.gethostname())
        return [rank for rank, host in enumerate(hosts) if host == hosts[self.rank]]

    def on_root(self, work: Callable[[], T]) -> T:
        """Work on the root, and give every rank its result or its error."""
        if self.size == 1:
            return work()
        outcome = _outcome(work) if self.is_root else None
        self._wait([self._comm.Ibarrier()])
        value, error = self._pickles.bcast(outcome)
        if error:
            raise error
        return value

    def together(self, work: Callable[[], T]) -> T:
        """Work on every rank. If any fails, all raise the first one's error."""
        value, error = _outcome(work)
        for rank, raised in enumerate(self.gather_all(error)):
            if raised:
                raise error if error and rank == self.rank else raised
        return value

    def funnel(self, pieces: Iterable[T], write: Callable[[T], object]) -> None:
        """Stream every rank's pieces to `write` on the root, one at a time."""

        def receive() -> None:
            arriving = self._arriving()
            try:
                for source in (pieces, arriving):
                    for piece in source:
                        write(piece)
            finally:
                for _ in arriving:  # The senders must not be left waiting.
                    pass

        if not self.is_root:
            for piece in pieces:
                self._pickles.ssend(piece, 0, _PIECE)
            self._pickles.ssend(None, 0, _PIECE)
        self.on_root(receive)

    def _arriving(self) -> Iterator[Any]:
        for rank in range(1, self.size):
            while (piece := self._pickles.recv(source=rank, tag=_PIECE)) is not None:
                yield piece

    def swap(self, outgoing: Sequence[Parcel], incoming: Sequence[Parcel]) -> None:
        """Send views to some ranks, and fill views from some. Between two ranks they pair up in order."""
        self._start_swap(outgoing, incoming)()

    def _start_swap(self, outgoing: Sequence[Parcel], incoming: Sequence[Parcel]) -> Callable[[], None]:
        """Leave the views alone until what this returns has been called."""
        requests, unpacking = [], []
        for rank, view in incoming:
            if rank != self.rank:
                if (message := self._messages.in_place(view)) is None:
                    unpacking.append((view, message := np.empty(view.shape, view.dtype)))
                requests.append(self._comm.Irecv(message, rank, _VIEWS))
        for rank, view in outgoing:
            if rank != self.rank:
                message = self._messages.in_place(view)
                requests.append(self._comm.Isend(view.copy() if message is None else message, rank, _VIEWS))
        for source, target in zip(*([v for r, v in side if r == self.rank] for side in (outgoing, incoming))):
            target[...] = source
        if requests:  # Without a call, MPI may not begin a long message.
            requests[0].Testall(requests)

        def finish() -> None:
            self._wait(requests)
            for view, packed in unpacking:
                view[...] = packed

        return finish

    @contextmanager
    def guard(self) -> Iterator[None]:
        """An error that all ranks raise passes. One that leaves the others waiting ends the job."""
        try:
            yield
        except Exception as error:
            if self.size > 1:
                self._abort_unless_shared(error)
            raise

    def _abort_unless_shared(self, error: Exception) -> None:
        others = [rank for rank in range(self.size) if rank != self.rank]
        notices = [self._alarm.isend(None, rank, _FAILED) for rank in others]
        failed, deadline = {self.rank}, time.monotonic() + _SECONDS_TO_AGREE
        while len(failed) < self.size:
            for rank in set(others) - failed:
                if self._alarm.iprobe(rank, _FAILED):
                    self._alarm.recv(source=rank, tag=_FAILED)
                    failed.add(rank)
            # The lowest rank that failed speaks for all.
            if time.monotonic() > deadline + (0 if self.rank == min(failed) else 10 * _SECONDS_TO_AGREE):
                known = isinstance(error, SpecError | RunError)
                text = str(error) if known else "".join(traceback.format_exception(error))
                print(f"error on rank {self.rank}: {text}", file=sys.stderr, flush=True)
                time.sleep(0.2)  # Lets the launcher pass that on.
                self._comm.Abort(exit_status(error))
            time.sleep(0.001)
        notices[0].waitall(notices)

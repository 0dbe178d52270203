"""A file that is open elsewhere reads as usual, and one that cannot be opened is not taken for damaged."""

import errno
import io
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

import qsep
from helpers import T_S
from qsep._storage import hdf5
from run_helpers import assert_identical, contents, glass

SPEC = glass(
    time={"end": 3e3 * T_S, "step": 500 * T_S},
    output={"frames": 6, "dtype": "float64", "checkpoint_every": 0},
)
NEWEST, FRAME = "checkpoint_000000003.h5", "frame_00003.vtkhdf"


@pytest.fixture(scope="module")
def unbroken():
    return qsep.run(SPEC)


@pytest.fixture(scope="module")
def stopped_once(tmp_path_factory):
    out = tmp_path_factory.mktemp("stopped")
    for _ in range(3):
        with pytest.raises(qsep.Interrupted):
            qsep.run(SPEC, out, resume=True, wall_time=0)
    return out


@pytest.fixture
def stopped(stopped_once, tmp_path):
    return shutil.copytree(stopped_once, tmp_path / "run")


def assert_reads_and_resumes(folder, unbroken):
    np.testing.assert_array_equal(qsep.load(folder).field("chi", 3), unbroken.field("chi", 3))
    steps = []
    result = qsep.run(SPEC, folder, resume=True, progress=lambda row: steps.append(row["step"]))
    assert steps == [4, 5, 6]
    assert_identical(result, unbroken)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_files_that_are_open_in_this_process(stopped, unbroken, mode, locking):
    with (
        h5py.File(stopped / NEWEST, mode, locking=locking),
        h5py.File(stopped / FRAME, mode, locking=locking) as frame,
    ):
        assert_reads_and_resumes(stopped, unbroken)
        assert frame.attrs["step"] == 3


def test_files_that_another_process_has_locked(stopped, unbroken):
    hold = "import h5py, sys; held = [h5py.File(p, 'r+') for p in sys.argv[1:]]; print(flush=True); input()"
    command = [sys.executable, "-c", hold, stopped / NEWEST, stopped / FRAME]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"\n"
        assert_reads_and_resumes(stopped, unbroken)
        holder.communicate(b"\n")


@contextmanager
def _replaced(owner, name, value):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, value)
        yield


def _forbidden(path):
    """Permissions do not bind root, so the refusal is made here."""

    def refuse(name, open_file=io.FileIO):
        if name == path:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return open_file(name)

    return _replaced(hdf5.io, "FileIO", refuse)


def _failing_disk(path):
    class Failing(io.FileIO):
        def readinto(self, buffer):
            if self.name == path and self.tell():
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return super().readinto(buffer)

    return _replaced(hdf5.io, "FileIO", Failing)


@contextmanager
def _rewritten(path, change):
    before = path.read_bytes()
    change(path)
    changed = path.read_bytes()
    yield
    assert path.read_bytes() == changed
    path.write_bytes(before)


def _newer_qsep(path):
    def change(path):
        with h5py.File(path, "w") as file:
            file.attrs["format_version"] = 99

    return _rewritten(path, change)


def _newer_hdf5(path):
    # The byte after the signature is the version of the superblock.
    data = path.read_bytes()
    return _rewritten(path, lambda path: path.write_bytes(data[:8] + b"\x09" + data[9:]))


def _unknown_compression(path):
    def change(path):
        with h5py.File(path, "r+") as file:
            name = "arrays/chi" if "arrays" in file else "VTKHDF/CellData/chi"
            values = file.pop(name)[:]
            options = {"chunks": values.shape, "compression": 511, "allow_unknown_filter": True}
            packed = file.create_dataset(name, values.shape, values.dtype, **options)
            packed.id.write_direct_chunk((0, 0, 0), values.tobytes())

    return _rewritten(path, change)


@contextmanager
def _on_an_absent_disk(path):
    away = path.rename(path.parent.parent / "away")
    path.symlink_to(path.parent.parent / "unmounted")
    yield
    assert path.is_symlink()
    away.replace(path)


OBSTACLES = [
    (_forbidden, "Permission denied"),
    (_failing_disk, "Input/output error"),
    (_newer_qsep, "has format 99"),
    (_newer_hdf5, "newer h5py"),
    (_unknown_compression, "a filter"),
    (_on_an_absent_disk, "No such file"),
]


@pytest.mark.parametrize("obstacle, cause", OBSTACLES)
def test_a_checkpoint_that_cannot_be_opened_stops_a_resume_and_nothing_goes(
    stopped, unbroken, obstacle, cause
):
    before = contents(stopped)
    with obstacle(stopped / NEWEST), pytest.raises(qsep.SpecError, match=f"{NEWEST}.*{cause}") as refusal:
        qsep.run(SPEC, stopped, resume=True)
    assert "damaged" not in str(refusal.value)
    assert {**contents(stopped), NEWEST: None} == {**before, NEWEST: None}
    assert_reads_and_resumes(stopped, unbroken)


@pytest.mark.parametrize("obstacle, cause", OBSTACLES)
def test_a_frame_that_cannot_be_opened_is_not_called_damaged(stopped, obstacle, cause):
    with obstacle(stopped / FRAME), pytest.raises(qsep.SpecError, match=f"{FRAME}.*{cause}") as refusal:
        qsep.load(stopped).field("chi", 3)
    assert "damaged" not in str(refusal.value)


def test_too_many_open_files(stopped):
    result, limits = qsep.load(stopped), resource.getrlimit(resource.RLIMIT_NOFILE)
    for read in (lambda: result.field("chi"), lambda: qsep.load(stopped)):
        with pytest.raises(qsep.SpecError, match="cannot be read: Too many open files"):
            resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
            try:
                read()
            finally:
                resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_history_that_cannot_be_reached_has_not_lost_its_rows(stopped):
    with _on_an_absent_disk(stopped / "history.csv"), pytest.raises(qsep.SpecError, match="cannot be read"):
        qsep.run(SPEC, stopped, resume=True)


def test_a_header_that_was_overwritten_is_damage_though_hdf5_speaks_of_its_version(stopped, unbroken):
    path = stopped / NEWEST
    path.write_bytes(path.read_bytes().replace(b"OHDR", bytes(4)))
    with pytest.warns(qsep.QsepWarning, match=f"{NEWEST} is damaged"):
        assert_identical(qsep.run(SPEC, stopped, resume=True), unbroken)

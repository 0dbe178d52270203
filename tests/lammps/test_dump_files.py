"""Dumps as jobs leave them: restarted, cut, compressed, and spread over files."""

import bz2
import gzip
import json
import lzma
from itertools import product

import numpy as np
import pytest

import qsep
from helpers import cli
from recorded import assert_shear, following, path_of, with_warnings

SITES = np.array(list(product(range(8), repeat=3))) / 8 + 0.01
ENERGIES = np.where(SITES[:, 0] < 0.5, -3.5, -3.0)
NAMES = np.where(np.arange(512) % 3, "Cu", "Zr")


def frame(step, tilt=0.0, time=None, lx=40, sides="pp pp pp", atoms=range(2), species="element"):
    rows = [f"{i + 1} {NAMES[i]} {' '.join(map(str, SITES[i]))} {ENERGIES[i]}\n" for i in atoms]
    return (
        ("" if time is None else f"ITEM: TIME\n{time}\n")
        + f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS xy xz yz {sides}\n"
        + f"{min(tilt, 0)} {lx + max(tilt, 0)} {tilt}\n0 40 0\n0 40 0\n"
        + f"ITEM: ATOMS id {species} xs ys zs c_pe\n{''.join(rows)}"
    )


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="md.dump"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file


def boxes(path, **keys):
    return {"kind": "lammps", "path": str(path), "timestep": "2 fs", **keys}


A, B, C = frame(0), frame(500, 1), frame(1000, 3)
TIMED = frame(0, 0, 0) + frame(500, 1, 1)
OWN_TIME = {"timestep": None}
HISTORIES = {
    "bzip2": (bz2.compress((A + B + C).encode()), {}),
    "xz": (lzma.compress((A + B + C).encode()), {}),
    "lzma": (lzma.compress((A + B + C).encode(), lzma.FORMAT_ALONE), {}),
    "appended gzip": (gzip.compress((A + B).encode()) + gzip.compress((B + C).encode()), {}),
    "times that agree": (TIMED + frame(1000, 3, 2), {}),
    "times in fs": (frame(0, 0, 0) + frame(500, 1, 1000) + frame(1000, 3, 2000), {}),
    "time goes on, steps do not": (TIMED + frame(0, 1, 1) + frame(500, 3, 2), OWN_TIME),
    "steps go on, time does not": (TIMED + frame(500, 1, 0) + frame(1000, 3, 1), OWN_TIME),
    "restart": (A + B + frame(700, 9) + B + C, {}, "from 700 to 500 at line 34.*from line 12 on"),
    "restart between frames": (A + frame(400, 0.8) + frame(700, 1.4) + B + C, {"frame": 0}, "restart"),
    "restart with its time at zero": (
        TIMED + frame(700, 9, 1.4) + frame(500, 1, 0) + frame(1000, 3, 1),
        OWN_TIME,
        "restart",
    ),
    "restart after the last frame": (TIMED + frame(1000, 3, 0.1), OWN_TIME, "time starts again"),
    "run again": (A + frame(700, 9) + A + B + C, {}, "from 700 to 0.*restart"),
    "reset": (A + B + frame(0, 1) + frame(500, 3), {}, "reset_timestep"),
    "a jump in no time": (A + frame(500, 2) + B + C, {}, "jumps in no time"),
    "a timestep that changes": (TIMED + frame(750, 3, 2), {}, "disagree.*The file's time is used"),
    "another timestep": (frame(0, 0, 0) + frame(500, 1, 3) + frame(1000, 3, 6), {}, "given timestep is used"),
    "cut among the atoms": (A + B + C[: C.index("2 Cu")], {}, "after 1 of its 2 atoms"),
    "cut gzip": (gzip.compress((A + B + C).encode())[:-8], {}, "gzip stream ends early"),
    "a free side": (
        frame(0, sides="ss pp pp")
        + frame(500, 1, lx=43, sides="ss pp pp")
        + frame(1000, 3, sides="ss pp pp"),
        {},
        "not periodic along x, but shrink-wrapped",
    ),
    "a fixed side": ((A + B + C).replace("pp pp pp", "pp ff pp"), {}, "not periodic along y"),
}


@pytest.mark.parametrize("form", HISTORIES)
def test_every_history_gives_the_same_shear(write, form):
    content, keys, *warned = HISTORIES[form]
    times, matrices = path_of(boxes(write(content), **keys), *warned)
    between = np.isclose(times, 0.8)
    assert_shear((times[~between], matrices[~between]), (0, 1, 2), (0, 1, 3))


@pytest.mark.filterwarnings("ignore::qsep.QsepWarning")
def test_a_job_may_be_killed_at_any_byte_and_then_restarted(write):
    lost = frame(1200, 9)
    for length in range(1, len(lost)):
        transform = qsep.installed(qsep.Transform)["lammps"]
        times, matrices = transform(**boxes(write(A + B + C + lost[:length]))).knots()
        assert_shear((times[:3] * 1e12, matrices[:3]), (0, 1, 2), (0, 1, 3))
        times, matrices = transform(**boxes(write(A + B + lost[:length] + B + C))).knots()
        assert_shear((times * 1e12, matrices), (0, 1, 2), (0, 1, 3))


def test_a_long_step_puts_the_unit_of_time_in_doubt(write):
    path = write(frame(0, 0, 0) + frame(500, 1, 1000))
    path_of(boxes(path, **OWN_TIME), "unit of ITEM: TIME is in doubt")
    assert_shear(path_of(boxes(path, units="real", **OWN_TIME)), (0, 1), (0, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x28\xb5\x2f\xfd" + bytes(range(99)), "zstd"),
        ((-10).to_bytes(8, "little", signed=True) + b"DUMPCUSTOM" + bytes(50), "binary dump"),
        (bytes(50), "binary dump"),
        (b"---\ncreator: LAMMPS\n", "YAML"),
        (b"BZh9" + bytes(range(99)), "cannot be read"),
        (b"\xfd7zXZ\0" + bytes(range(99)), "cannot be read"),
        (bytes(range(128, 256)), "binary data"),
    ],
)
def test_a_form_that_is_not_read_is_named(write, content, cause):
    with pytest.raises(qsep.SpecError, match=cause) as caught:
        qsep.run(following(boxes(write(content))))
    assert str(caught.value).isascii()
    assert "\\x" not in str(caught.value)


def extension(strain):
    """Planar extension of a turned cube, with its edges reduced as `fix nvt/uef` reduces them."""
    edges = np.diag(np.exp([strain, -strain, 0])) @ qsep.matrix_exp(np.cross(np.eye(3), [0.5, 0.4, 0.7])) * 40
    for _, (one, other) in product(range(3), product(range(3), repeat=2)):
        if one != other:
            edges[:, one] -= (
                round(edges[:, one] @ edges[:, other] / np.sum(edges[:, other] ** 2)) * edges[:, other]
            )
    edges = edges[:, np.argsort(-np.abs(edges[0]))]
    (lx, xy, xz), (_, ly, yz), (*_, lz) = np.linalg.cholesky(edges.T @ edges).T
    overhangs = (0, xy, xz, xy + xz)
    return (
        f"ITEM: TIMESTEP\n{round(strain * 1000)}\nITEM: NUMBER OF ATOMS\n0\n"
        "ITEM: BOX BOUNDS xy xz yz pp pp pp\n"
        f"{min(overhangs)} {lx + max(overhangs)} {xy}\n{min(yz, 0)} {ly + max(yz, 0)} {xz}\n0 {lz} {yz}\n"
        "ITEM: ATOMS id\n"
    )


def test_a_new_basis_ends_the_path(write):
    transform = boxes(write("".join(map(extension, np.arange(0, 1.2, 0.02)))))
    times, matrices = path_of(transform, "new basis.*nvt/uef.*ends there")
    strain = times[-1] / 2
    np.testing.assert_allclose(np.log(np.linalg.svd(matrices[-1])[1]), [strain, 0, -strain], atol=1e-9)
    with pytest.warns(qsep.QsepWarning), pytest.raises(qsep.SpecError, match=r"time\.end.*new basis"):
        qsep.run(following(transform, "2 ps"))


def test_a_file_for_each_step_is_read_in_the_order_of_its_number(write, tmp_path):
    for step, content in ((0, A), (500, B), (1000, C), ("final", frame(9, 9))):
        write(content, f"md.{step}.dump")
    assert_shear(path_of(boxes(tmp_path / "md.*.dump")), (0, 1, 2), (0, 1, 3))
    write("", "md.1500.dump")
    assert_shear(path_of(boxes(tmp_path / "md.*.dump"), "md.1500.dump is empty"), (0, 1, 2), (0, 1, 3))


def test_a_resume_compares_every_file_of_a_pattern(write, tmp_path):
    for step, content in ((0, A), (500, B), (1000, C)):
        write(content, f"md.{step}.dump")
    spec = write(json.dumps(following(boxes("md.*.dump"))), "spec.json")
    out = tmp_path / "out"
    qsep.run(spec, out, overrides={"output.checkpoint_every": "1 hour"})
    assert qsep.run(out / "spec.json").history["strain_xy"][-1] == pytest.approx(1 / 80)
    longer = qsep.run(spec, out, resume=True, overrides={"time.end": "2 ps"})
    assert longer.history["strain_xy"][-1] == pytest.approx(3 / 80)
    write(frame(1000, 4), "md.1000.dump")
    with pytest.raises(qsep.SpecError, match=r"transform\.path: the contents"):
        qsep.run(spec, out, resume=True, overrides={"time.end": "2 ps"})


def glass(path, transform="identity", **keys):
    chi = {"kind": "lammps", "path": str(path), "energy": "c_pe", "width": "6 angstrom", "beta": "0.1 / eV"}
    initial = {"chi": {**chi, "reference_energy": "-4 eV", **keys}}
    return {**following(transform, "0.5 ps"), "plasticity": "stz_hinkle", "initial": initial}


def chi(data, *warned):
    return with_warnings(lambda: qsep.run(data), *warned).field("chi", 0)


EVERY, LEFT, RIGHT = range(512), range(256), range(256, 512)


def test_the_pieces_of_each_processor_make_a_whole(write, tmp_path):
    whole = chi(glass(write(frame(7, atoms=EVERY))))
    for number, atoms in enumerate((LEFT, (), RIGHT)):
        write(frame(0, atoms=atoms[:1]) + frame(7, atoms=atoms), f"part.{number}")
        write(frame(0, atoms=atoms[:1]), f"both.0.{number}")
        write(frame(7, atoms=atoms), f"both.7.{number}")
    for name, index in product(("part.%", "both.*.%"), (1, -1)):
        np.testing.assert_allclose(chi(glass(tmp_path / name, frame=index)), whole, rtol=1e-12)
    chi(glass(tmp_path / "part.0", frame=1), "About 50% of the box.*empty.*write %")


@pytest.mark.parametrize(
    ("files", "name", "cause"),
    [
        ({0: frame(0, atoms=LEFT), 2: frame(0, atoms=RIGHT)}, "p.%", "lacks the piece of processor 1"),
        ({0: frame(0, atoms=LEFT), 1: frame(5, atoms=RIGHT)}, "p.%", "another step"),
        ({0: frame(0, atoms=EVERY), 1: frame(0, atoms=RIGHT)}, "p.%", "repeats an atom's id"),
        ({0: frame(0, atoms=LEFT), 1: frame(0, atoms=RIGHT)}, "p.*", "write % in place of"),
    ],
)
def test_pieces_that_make_no_whole_are_refused(write, tmp_path, files, name, cause):
    for number, content in files.items():
        write(content, f"p.{number}")
    with pytest.raises(qsep.SpecError, match=cause):
        qsep.run(glass(tmp_path / name))


@pytest.mark.parametrize("column", ["element", "typelabel", "type"])
def test_a_species_is_chosen_by_its_name(write, column):
    copper = chi(glass(write(frame(0, atoms=np.flatnonzero(NAMES == "Cu")))))
    path = write(frame(0, atoms=EVERY, species=column))
    np.testing.assert_allclose(chi(glass(path, types="Cu")), copper, rtol=1e-12)
    with pytest.raises(qsep.SpecError, match=f"no atom of type Al. Its {column}s are: Cu, Zr"):
        qsep.run(glass(path, types=["Al"]))


def test_a_tilt_is_reported_unless_the_run_starts_from_it(write):
    path = write(frame(0, 12, atoms=EVERY) + frame(500, 13))
    chi(glass(path), "has the tilt xy = 0.3.*starts with xy = 0")
    chi(glass(path, boxes(path)))


@pytest.mark.parametrize("command", [["check"], ["run"], ["run", "-n", 2]])
def test_each_warning_reaches_the_user_once(write, tmp_path, command):
    path = write(frame(0, atoms=LEFT) + B + frame(700, 9) + B + C)
    write(json.dumps(glass(path, boxes(path))), "job.json")
    for extra in [[]] + [["--resume"]] * (command == ["run"]):
        done = cli(*command, "job.json", "--set", "grid.cells=[4, 4, 4]", *extra, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert (done.stderr.count("as after a restart"), done.stderr.count("empty of atoms")) == (1, 1)

"""LAMMPS dumps, against a sum over every atom, image and cell."""

import gzip
from itertools import product

import numpy as np
import pytest

import qsep
from helpers import spec

# Most of these dumps are tilted, and their runs are not.
pytestmark = pytest.mark.filterwarnings("ignore:The box in .* (has the tilt|is general triclinic)")

UPRIGHT = np.diag([21.0, 17.0, 13.0])
TILTED = np.array([[21.0, 6.0, -5.0], [0.0, 17.0, 4.0], [0.0, 0.0, 13.0]])
ORIGIN = np.array([-7.0, 3.0, 1.5])
CELLS = (7, 5, 11)
_random = np.random.default_rng(0)
FRACTIONS, ENERGIES = _random.random((300, 3)), _random.normal(-3.3, 0.02, 300)
TYPES, CROSSINGS = _random.integers(1, 4, 300), _random.integers(-3, 4, (300, 3))


def dump(edges=TILTED, columns="id type x y z c_pe", energies=ENERGIES, step=0, flags="pp pp pp", length=1.0):
    """One frame as LAMMPS writes it, with lengths in units of `length` Å."""
    edges, origin = edges / length, ORIGIN / length
    corners = origin + np.array(list(product((0, 1), repeat=3))) @ edges.T
    tilts = [edges[0, 1], edges[0, 2], edges[1, 2]]
    bounds = zip(corners.min(axis=0), corners.max(axis=0), *[tilts] * any(tilts))
    data = {"id": np.arange(300, 0, -1), "type": TYPES, "c_pe": energies, "element": ["Cu"] * 300}
    for suffix, fractions in (("", FRACTIONS), ("u", FRACTIONS + CROSSINGS)):
        data |= {axis + suffix: values for axis, values in zip("xyz", (origin + fractions @ edges.T).T)}
        data |= {f"{axis}s{suffix}": values for axis, values in zip("xyz", fractions.T)}
    lines = [
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n300",
        f"ITEM: BOX BOUNDS {'xy xz yz ' * any(tilts)}{flags}",
        *(" ".join(map(str, row)) for row in bounds),
        f"ITEM: ATOMS {columns}",
        *(" ".join(map(str, row)) for row in zip(*(data[name] for name in columns.split()))),
    ]
    return "\n".join(lines) + "\n"


def expected(edges=TILTED, cells=CELLS, width=2.0, wraps=(1, 1, 1), chosen=slice(None)):
    """χ by brute force, in as many dimensions as `cells` has."""
    count = len(cells)
    centres = (np.stack(np.indices(cells), axis=-1) + 0.5) / cells
    weights, most = 0.0, int(3 * width / 11) + 1
    for image in product(*(range(-most * wrap, most * wrap + 1) for wrap in wraps[:count])):
        offsets = (FRACTIONS[chosen, :count] + image - centres[..., None, :]) @ edges[:count, :count].T
        squares = np.sum(offsets**2, axis=-1) / width**2
        weights = weights + np.exp(-squares / 2) * (squares <= 9)
    return 0.5 * (weights @ ENERGIES[chosen] / weights.sum(axis=-1) + 3.4) * 21000


@pytest.fixture
def glass(tmp_path):
    """Makes a spec from a dump's content."""

    def make(content, cells=CELLS, walls="", **keys):
        path = tmp_path / "glass.dump"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        chi = {"kind": "lammps", "path": path, "energy": "c_pe", "width": "2 angstrom", "beta": "0.5 / eV"}
        return spec(
            grid={"cells": cells, "size": [21e-10, 17e-10, 13e-10]},
            boundary=dict.fromkeys(walls, "clamped"),
            initial={"chi": {**chi, "reference_energy": "-3.4 eV", **keys}},
            time={"end": "1 t_s"},
        )

    return make


def chi(data, box=None):
    checked = qsep.Spec.model_validate(data)
    region = qsep.Region(checked.setting, box or tuple(slice(0, n) for n in checked.grid.cells))
    return np.broadcast_to(checked.initial.state["chi"].values(region), region.shape)


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


@pytest.mark.parametrize("edges", [UPRIGHT, TILTED])
@pytest.mark.parametrize(
    ("cells", "width"), [(CELLS, 2), ((23, 3, 2), 2), ((2, 19, 1), 2), ((3, 2, 2), 9), ((1, 1, 1), 3)]
)
def test_coarse_graining_matches_a_direct_sum(glass, edges, cells, width):
    same(chi(glass(dump(edges), cells, width=f"{width} angstrom")), expected(edges, cells, width))


@pytest.fixture(scope="module")
def tilted():
    return expected()


def test_a_run_starts_from_the_dump_with_its_models_formation_energy(glass, tilted):
    result = qsep.run(glass(dump()), overrides={"plasticity.formation_energy": 10500})
    same(result.field("chi", 0), tilted / 2)


def test_a_region_gets_its_part_of_the_whole(glass, tilted):
    box = np.s_[4:7, 0:2, 3:9]
    same(chi(glass(dump()), box), tilted[box])


def test_nothing_wraps_across_a_wall_of_the_run_or_of_the_dump(glass):
    same(chi(glass(dump(flags="pp fs pp"), walls="z")), expected(wraps=(1, 0, 0)))


def test_types_choose_atoms(glass):
    same(chi(glass(dump(), types=[1, 3])), expected(chosen=TYPES != 2))


@pytest.mark.parametrize("columns", ["x y c_pe", "xs ys zs c_pe"])
def test_two_dimensions(glass, columns):
    edges = np.array([[21.0, 6.0, 0.0], [0.0, 17.0, 0.0], [0.0, 0.0, 0.2]])
    text = dump(edges, columns)
    for height in FRACTIONS[:, 2]:
        text = text.replace(f" {height} ", " 0.5 ")
    same(chi(glass(text, (7, 5, 2))), np.dstack([expected(edges, (7, 5))] * 2))
    with pytest.raises(ValueError, match=r"two-dimensional.*\[nx, ny, 1\]"):
        chi(glass(text, (7, 1, 5)))


def _general_triclinic():
    turn = qsep.matrix_exp(np.cross(np.eye(3), [0.3, -0.8, 0.5]))
    box = [" ".join(map(str, [*edge, at])) for edge, at in zip((turn @ TILTED).T, ORIGIN)]
    rows = [" ".join(map(str, [*(ORIGIN + turn @ TILTED @ at), u])) for at, u in zip(FRACTIONS, ENERGIES)]
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n300\nITEM: BOX BOUNDS abc origin pp pp pp"
    return "\n".join([head, *box, "ITEM: ATOMS x y z c_pe", *rows, ""])


KCAL = 23.060547830619
OTHER = dump(UPRIGHT, energies=ENERGIES[::-1])
FORMS = {
    "unwrapped": (dump(columns="c_pe zu element xu id yu"), {}),
    "scaled": (dump(columns="ys c_pe xs zs"), {}),
    "scaled and unwrapped": (dump(columns="xsu ysu zsu c_pe"), {}),
    "mixed": (dump(columns="x ys z c_pe"), {}),
    "general triclinic": (_general_triclinic(), {}),
    "gzip": (gzip.compress(dump().encode()), {}),
    "windows": ("\ufeff" + dump().replace("\n", " \r\n") + "\r\n", {}),
    "utf-16": (dump().encode("utf-16"), {}),
    "first frame": (dump() + OTHER[:2000], {}),
    "middle frame": (OTHER + dump() + OTHER, {"frame": 1}),
    "last frame": ("ITEM: UNITS\nmetal\nITEM: TIME\n0\n" + OTHER + "ITEM: TIME\n1\n" + dump(), {"frame": -1}),
    "units in the dump": ("ITEM: UNITS\nreal\n" + OTHER + dump(energies=ENERGIES * KCAL), {"frame": 1}),
    "units in the spec": (dump(energies=ENERGIES * 160.2176634, length=10), {"units": "Nano"}),
    "reduced units": ("ITEM: UNITS\nlj\n" + dump(), {"units": "metal"}),
    "molar": (dump(), {"beta": f"{0.5 / KCAL} mol/kcal", "reference_energy": f"{-3.4 * KCAL} kcal/mol"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_dump_gives_the_same_field(glass, tilted, form):
    content, keys = FORMS[form]
    same(chi(glass(content, **keys)), tilted)


FAULTS = {
    "no column 'pe'. Its columns are: id, type, x, y, z, c_pe": (dump(), {"energy": "pe"}),
    "no positions": (dump(columns="id c_pe"), {}),
    "no atom of type 4. Its types are: 1, 2, 3": (dump(), {"types": 4}),
    "truncated: it ends after 291 of its 300": ("".join(dump().splitlines(True)[:300]), {}),
    "line 20: the frame is truncated": ("".join(dump().splitlines(True)[:20]) + dump(), {}),
    "truncated: its last row has 4 values": (dump()[:-48], {}),
    "truncated: it ends inside": (dump()[:17], {}),
    "truncated: its gzip": (gzip.compress(dump().encode())[:5000], {}),
    "more rows than": (dump().replace("\n300\n", "\n299\n"), {}),
    "line 15: c_pe is 'nan'": (dump().replace(str(ENERGIES[5]), "nan"), {}),
    "line 15: the row has 5 values for 6": (dump().replace(str(ENERGIES[5]), ""), {}),
    "not an item of a LAMMPS text dump": (b"\x08\x01\x02\xff" * 99, {}),
    "is empty": ("", {}),
    "no volume": (dump(UPRIGHT).replace("-7.0 14.0", "14.0 -7.0"), {}),
    "no frame 2: it has 2": (dump() * 2, {"frame": 2}),
    "no frame -3: it has 2": (dump() * 2, {"frame": -3}),
    "says that it is in 'real'": ("ITEM: UNITS\nreal\n" + dump(), {"units": "metal"}),
    "no physical scale": ("ITEM: UNITS\nlj\n" + dump(), {}),
    '"13 / eV"': (dump(), {"beta": 13}),
    '"-3.4 eV"': (dump(), {"reference_energy": -3.4}),
    "bare number is in metres": (dump(), {"width": 2}),
    "has no atom in reach": (dump(), {"width": "0.3 angstrom"}),
    "negative.*reference_energy is -3.3 eV": (dump(), {"reference_energy": "-3.3 eV"}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_names_its_cause(glass, tmp_path, cause):
    content, keys = FAULTS[cause]
    with pytest.raises(qsep.SpecError, match=f"initial.chi.*{cause}"):
        qsep.run(glass(content, **keys), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_doubtful_input_is_read_with_a_warning(glass, tilted):
    with pytest.warns(qsep.QsepWarning, match="21 × 17 × 13 Å, but grid.size"):
        same(chi({**glass(dump()), "grid": {"cells": CELLS}}), tilted)
    with pytest.warns(qsep.QsepWarning, match="no final line end"):
        same(chi(glass(dump()[:-1])), tilted)


def sheared(tmp_path, timed=False, **keys):
    """Shear by 0.2 a frame, with a repeated frame, and a flip after the third."""
    text = ""
    for frame in (0, 1, 1, 2, 3, 4):
        edges = UPRIGHT.copy()
        edges[0, 1] = 0.2 * frame * 17 - 21 * (frame > 2)
        text += f"ITEM: TIME\n{7 + 2 * frame}\n" * timed + dump(edges, "xs ys zs", step=5000 + 1000 * frame)
    (tmp_path / "shear.dump").write_text(text)
    transform = {"kind": "lammps", "path": tmp_path / "shear.dump", **keys}
    grid = {"cells": [3, 2, 1], "size": [21e-10, 17e-10, 13e-10], "remap": False}
    return spec(grid=grid, plasticity="elastic", transform=transform, time={"end": "8 ps"})


@pytest.mark.parametrize("keys", [{"timed": True}, {"timestep": "2 fs"}])
def test_the_box_history_drives_a_run(tmp_path, keys):
    result = qsep.run(sheared(tmp_path, **keys))
    np.testing.assert_allclose(result.transform(-1), [[1, 0.8, 0], [0, 1, 0], [0, 0, 1]], atol=1e-9)
    assert result.history["stress_xy"][-1] == pytest.approx(0.8 * result.material.shear, rel=1e-2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "no ITEM: TIME"),
        ({"timestep": 0.002}, "bare number is in seconds"),
        ({"timestep": "1 fs"}, "lasts 4e-12 s"),
        ({"timed": True, "frame": 3}, "lasts 4e-12 s"),
        ({"timed": True, "frame": 6}, "no frame 6"),
    ],
)
def test_a_bad_box_history_names_its_cause(tmp_path, keys, cause):
    with pytest.raises(qsep.SpecError, match=cause):
        qsep.run(sheared(tmp_path, **keys))

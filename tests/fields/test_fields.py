"""The initial fields, against their formulas and against plain convolution."""

import pickle
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import qsep
from helpers import mpirun, spec
from qsep_fields import _noise

L = 0.01


def validated(chi, cells, size=(2 * L, 2 * L, L), walls=""):
    grid, boundary = {"cells": list(cells), "size": list(size)}, dict.fromkeys(walls, "clamped")
    return qsep.Spec.model_validate(spec(grid=grid, boundary=boundary, initial={"chi": chi}))


def whole(checked):
    return qsep.Region(checked.setting, tuple(slice(0, n) for n in checked.grid.cells))


def values(*arguments, **keys):
    checked = validated(*arguments, **keys)
    return np.broadcast_to(checked.initial.state["chi"].values(whole(checked)), checked.grid.cells)


def centres(cells):
    """X, Y and Z over L, in the paper's box."""
    lines = [side * ((np.arange(n) + 0.5) / n - 0.5) for n, side in zip(cells, (2, 2, 1))]
    return np.meshgrid(*lines, indexing="ij")


def noise(length, **keys):
    return {"kind": "random", "mean": 550, "std": 15, "correlation_length": f"{length} cells", **keys}


def test_the_default_shapes_are_the_papers():
    cells = (23, 19, 13)
    x, y, z = centres(cells)
    defects = [(200, -0.3, 0.2), (200, 0.3, -0.2), (200, 0, 0), (150, -0.1, 0.1), (150, 0.1, -0.1)]
    peaks = sum(np.exp(-delta * ((x - a) ** 2 + (y - a) ** 2 + (z - c) ** 2)) for delta, a, c in defects)
    np.testing.assert_allclose(values("gaussians", cells), 550 + 200 * peaks)
    dx, dz = (at - (turn(6 * np.pi * (y + 1)) / 8 - 1 / 16) for at, turn in ((x, np.cos), (z, np.sin)))
    np.testing.assert_allclose(values("helix", cells), 600 + 200 * np.exp(-750 * (dx**2 + dz**2)))
    rod = np.where(np.abs(x) <= 0.5, np.exp(-500 * (y**2 + z**2)), 0)
    np.testing.assert_allclose(values("cylinder", cells), 550 + 200 * rod)


def test_shapes_take_their_parameters_with_units():
    cells = (7, 11, 5)
    x, y, z = centres(cells)
    peak = {"centre": ["9 mm", 0, "1 mm"], "width": "4 mm", "amplitude": "-50 degC"}
    found = values({"kind": "gaussians", "background": "300 degC", "peaks": [peak]}, cells)
    np.testing.assert_allclose(found, 573.15 - 50 * np.exp(-((x - 0.9) ** 2 + y**2 + (z - 0.1) ** 2) / 0.16))
    rod = {"width": "3 mm", "background": 500, "amplitude": 70, "centre": ["2 mm", 0, 0]}
    expected = 500 + 70 * np.exp(-((x - 0.2) ** 2 + z**2) / 0.09)
    np.testing.assert_allclose(values({"kind": "cylinder", "axis": "y", "length": 1, **rod}, cells), expected)
    np.testing.assert_allclose(values({"kind": "helix", "radius": 0, **rod}, cells), expected)


@pytest.mark.parametrize("walls", ["", "z", "xyz"])
@pytest.mark.parametrize("length", [0, 1.5, 5, 13, 1e9])
@pytest.mark.parametrize("cells", [(17, 1, 11), (7, 5, 2), (1, 1, 2)])
def test_a_random_field_has_exactly_its_mean_and_deviation(cells, length, walls):
    field = values(noise(length), cells, walls=walls)
    np.testing.assert_allclose([field.mean(), field.std()], [550, 15], rtol=1e-12)


def test_periodic_noise_is_the_white_noise_convolved():
    cells, spacing = (131, 3, 70), np.array([1.0, 2.0, 1.5])
    white, smooth = (values(noise(length), cells, cells * spacing) for length in (0, 3))
    expected = gaussian_filter(white, 3 / np.sqrt(2) / spacing, mode="wrap", truncate=8)
    np.testing.assert_allclose(smooth, 550 + 15 * (expected - 550) / expected.std(), rtol=1e-10)
    assert abs(np.corrcoef(white[:64, :, :64].ravel(), white[64:128, :, :64].ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("walls", ["", "x"])
@pytest.mark.parametrize("length", [4, 20])
def test_the_correlation_is_that_of_the_kernel(length, walls):
    field = (values(noise(length), (200 * length, 1, 500), (200 * length, 1, 500), walls) - 550) / 15
    assert np.mean(field[length:] * field[:-length]) == pytest.approx(np.exp(-0.5), abs=0.02)


def test_walls_neither_wrap_nor_change_the_variance():
    field = (values(noise(3), (40, 1, 9000), (40, 1, 9000), walls="x") - 550) / 15
    assert abs(np.mean(field[0] * field[-1])) < 0.1
    np.testing.assert_allclose(field[[0, 20, -1]].std(axis=(1, 2)), 1, atol=0.07)


@pytest.mark.parametrize("walls", ["", "xz"])
@pytest.mark.parametrize("length", [40, 1e12])
def test_a_kernel_wider_than_the_box_leaves_the_longest_waves(length, walls):
    field = values(noise(length), (32, 1, 32), (1, 1, 1), walls)
    assert np.abs(np.diff(field, 2, axis=0)).max() < 15 * 2.1 * (2 * np.pi / 32) ** 2


@pytest.mark.parametrize(("length", "walls"), [(2, ""), (5, "y"), (11, "x"), (500, "")])
def test_a_random_field_does_not_depend_on_the_division(length, walls):
    checked = validated(noise(length, seed=7), (139, 71, 3), (139, 71, 3), walls)
    field = checked.initial.state["chi"]
    cuts = [(0, 1, 70, 139), (0, 66, 71), (0, 3)]
    boxes = list(product(*([slice(*ends) for ends in pairwise(axis)] for axis in cuts)))
    barrier, terms, pieced = threading.Barrier(len(boxes), timeout=60), {}, np.empty(checked.grid.cells)

    def total(value):
        barrier.wait()
        terms[threading.get_ident()] = value
        barrier.wait()
        return sum(terms.values())

    with ThreadPoolExecutor(len(boxes)) as pool:
        parts = pool.map(lambda box: field.values(qsep.Region(checked.setting, box, total)), boxes)
        for box, part in zip(boxes, parts):
            pieced[box] = part
    np.testing.assert_allclose(pieced, field.values(whole(checked)), rtol=1e-11)


def test_two_ranks_start_from_the_same_random_field(tmp_path):
    short = spec(initial={"chi": noise(2)}, time={"end": "1 t_s"})
    done = mpirun(2, f"import qsep; qsep.run({short!r}, {str(tmp_path / 'two')!r})".replace("np.float64", ""))
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(
        qsep.load(tmp_path / "two").field("chi", 0), values(noise(2), (8, 1, 6)), 1e-12
    )


@pytest.mark.parametrize("length", [8, 12])
def test_the_seed_matters_and_the_unit_of_length_does_not(length):
    small, large = (values(noise(length), (48, 1, 24), np.multiply(a, (2, 2, 1)), "z") for a in (7e-9, 3e3))
    np.testing.assert_allclose(small, large, rtol=1e-12)
    assert np.abs(small - values(noise(length, seed=1), (48, 1, 24), walls="z")).max() > 10


def test_a_region_of_a_huge_grid_needs_little_memory():
    setting = validated("random", (2048, 2048, 1024), walls="z").setting
    tracemalloc.start()
    field = _noise.smoothed_noise(qsep.Region(setting, (slice(0, 64),) * 3), 5 * L / 1024, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * field.size


def test_one_cell_has_no_deviation():
    with pytest.warns(qsep.QsepWarning, match="one cell"):
        assert values("random", (1, 1, 1)) == 550


ARRAY = 500 + np.arange(30.0).reshape(5, 2, 3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", "<f4", "<f2", ">f8", "<i8", ">u2"])
def test_arrays_as_people_save_them(tmp_path, dtype, order):
    np.save(tmp_path / "chi.npy", ARRAY.astype(dtype, order=order))
    checked = validated({"kind": "file", "path": tmp_path / "chi.npy"}, ARRAY.shape)
    box = np.s_[1:4, 0:2, 2:3]
    found = checked.initial.state["chi"].values(qsep.Region(checked.setting, box))
    np.testing.assert_array_equal(found, ARRAY[box], strict=True)


class _Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def _with(value):
    array = np.asfortranarray(ARRAY)
    array[3, 0, 1] = value
    return array


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda file: np.save(file, ARRAY.T), r"chi.npy has the shape \(3, 2, 5\).*array.T"),
        (lambda file: np.save(file, ARRAY[:0]), "chi.npy has the shape"),
        (lambda file: np.save(file, 550.0), "chi.npy has the shape"),
        (lambda file: np.save(file, _with(np.nan)), r"chi.npy holds NaN at cell \(3, 0, 1\)"),
        (lambda file: np.save(file, _with(np.inf)), "chi.npy holds an infinite"),
        (lambda file: np.save(file, _with(-4)), "chi is -4 K"),
        (lambda file: np.save(file, ARRAY + 1j), "chi.npy holds values of type complex"),
        (lambda file: np.save(file, np.full(ARRAY.shape, _Trap())), "chi.npy holds a pickle"),
        (lambda file: pickle.dump(_Trap(), file), "chi.npy is not a .npy file, but a pickle"),
        (lambda file: np.savez(file, ARRAY), "chi.npy is not a .npy file, but a .npz"),
        (lambda file: (np.save(file, ARRAY), file.truncate(200)), "chi.npy is truncated"),
        (lambda file: (np.save(file, ARRAY), file.truncate(20)), "chi.npy is truncated"),
        (lambda file: None, "chi.npy is not a .npy file"),
    ],
)
def test_a_bad_array_is_refused_before_anything_is_written(tmp_path, write, cause):
    with (tmp_path / "chi.npy").open("wb") as file:
        write(file)
    chi = {"kind": "file", "path": tmp_path / "chi.npy"}
    with pytest.raises(qsep.SpecError, match=f"initial.chi: .*{cause}"):
        qsep.run(spec(grid={"cells": ARRAY.shape}, initial={"chi": chi}), tmp_path / "out")
    assert not (tmp_path / "out").exists()

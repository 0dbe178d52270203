"""The quasi-static schemes, against closed forms, symmetries and the authors' program."""

import numpy as np
import pytest
from scipy.ndimage import convolve1d

import qsep
from helpers import FULL, S_Y, SHEAR_MODULUS, T_S, spec

RANDOM = {"chi": {"kind": "random", "mean": 600, "std": 15, "seed": 1}}
DIFFUSING = {"diffusion_length": "1.5 cells"}
TRACELESS = FULL - np.trace(FULL) / 3 * np.eye(3)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("scheme", "order"), [("implicit", 2), ("explicit", 1)])
@pytest.mark.parametrize("walls", [{}, {"y": "clamped"}])
def test_an_elastic_box_is_neo_hookean_to_the_schemes_order(scheme, order, walls):
    def error(steps):
        result = qsep.run(
            spec(
                grid={"cells": [5, 3, 2], "size": [3, 1, 2], "remap": False},
                plasticity="elastic",
                boundary=walls,
                transform={"kind": "velocity_gradient", "matrix": TRACELESS},
                time={"end": 1, "step": 1 / steps, "scheme": scheme},
            )
        )
        matrix = result.transform(-1)
        return abs(result.field("stress", -1) / SHEAR_MODULUS - (matrix @ matrix.T - np.eye(3))).max()

    coarse, fine = error(50), error(100)
    assert fine < 0.01**order
    assert coarse / fine == pytest.approx(2**order, rel=0.05)


# From the program of Boffi and Rycroft (github.com/nmboffi/stzpp, commit c25f29b), at 2e5 t_s.
@pytest.mark.parametrize(
    ("z", "chi", "stress"),
    [
        ("periodic", (692.169, 756.172, 810.492), (1.310266e9, 1.611606e8, -8.950024e8)),
        (
            {"kind": "clamped", "state": "extrapolated"},
            (765.515, 766.924, 774.384),
            (1.300291e9, 1.713307e8, -8.925312e8),
        ),
    ],
)
def test_five_defects_match_the_authors_program(z, chi, stress):
    history = qsep.run(
        spec(
            grid={"cells": [32, 32, 16]},
            boundary={"z": z},
            transform={"kind": "pure_shear", "rate": "6.25e-7 / t_s"},
            plasticity={"diffusion_length": "3 cells"},
            initial={"chi": {"kind": "gaussians", "background": 600}},
            time={"end": "2e5 t_s", "scheme": "explicit", "step": "200 t_s"},
        )
    ).history
    assert history["step"][-1] == 1000
    assert [history[f"chi_{name}"][-1] for name in ("min", "mean", "max")] == pytest.approx(chi, abs=0.1)
    assert [history[f"stress_{name}"][-1] for name in ("xx", "yy", "zz")] == pytest.approx(
        stress, abs=1e-4 * S_Y
    )


def test_the_default_scheme_takes_a_tenth_of_the_steps_for_a_tenth_of_the_error():
    def run(**time):
        case = spec(
            grid={"cells": [64, 1, 32]}, plasticity=DIFFUSING, initial=RANDOM, output={"dtype": "float64"}
        )
        result = qsep.run({**case, "time": {"end": "6e5 t_s", **time}})
        return result.history["step"][-1], result.field("chi", -1)

    _, converged = run(tolerance=3e-5)
    steps, chi = run()
    published_steps, published = run(scheme="explicit", step="200 t_s")
    assert steps <= published_steps / 10
    assert rms(chi - converged) <= rms(published - converged) / 10


@pytest.mark.parametrize("wall", ["periodic", "clamped"])
def test_the_axes_are_interchangeable(tmp_path, wall):
    chi = 600 + 20 * np.random.default_rng(2).normal(size=(7, 3, 5))

    def run(order):
        np.save(tmp_path / "chi.npy", chi.transpose(order))
        result = qsep.run(
            spec(
                grid={"cells": np.take(chi.shape, order), "size": np.take([0.02, 0.011, 0.013], order)},
                boundary={"xyz"[order.index(2)]: wall},
                plasticity={"diffusion_length": 0.001},
                transform={"kind": "velocity_gradient", "matrix": 0.05 * TRACELESS[np.ix_(order, order)]},
                initial={"chi": {"kind": "file", "path": tmp_path / "chi.npy"}},
                time={"end": 1.5, "step": 0.01},
            )
        )
        back = np.argsort(order)
        return result.field("stress", -1).transpose(*back, 3, 4)[..., back[:, None], back]

    first = run((0, 1, 2))
    assert np.ptp(first[..., 0, 1]) > 1e-3 * S_Y
    for order in ((1, 2, 0), (2, 1, 0)):
        np.testing.assert_allclose(run(order), first, atol=1e-9 * S_Y)


def test_a_one_cell_axis_is_plane_strain(tmp_path):
    chi = 600 + 20 * np.random.default_rng(3).normal(size=(7, 1, 5))

    def run(copies):
        np.save(tmp_path / "chi.npy", chi.repeat(copies, axis=1))
        initial = {"chi": {"kind": "file", "path": tmp_path / "chi.npy"}}
        case = spec(grid={"cells": [7, copies, 5]}, initial=initial, plasticity={"diffusion_length": 0.003})
        return qsep.run({**case, "time": {"end": "4e5 t_s"}}).field("chi", -1)

    np.testing.assert_allclose(run(3), run(1).repeat(3, axis=1), rtol=1e-9)


def test_an_insulated_wall_pumps_nothing_into_a_band_along_it(tmp_path):
    np.save(tmp_path / "chi.npy", 550 + 150 * np.exp(-np.arange(16.0) / 2).reshape(1, 1, 16))

    def hottest(state, scheme):
        case = spec(
            grid={"cells": [1, 1, 16]},
            boundary={"z": {"kind": "clamped", "state": state}},
            plasticity=DIFFUSING,
            initial={"chi": {"kind": "file", "path": tmp_path / "chi.npy"}},
            time={"end": "1e6 t_s", "scheme": scheme, "step": "1000 t_s"},
        )
        return qsep.run(case).history["chi_max"].max()

    assert 800 < hottest("insulated", "explicit") < 900 < hottest("extrapolated", "explicit")
    assert 800 < hottest("insulated", "implicit") < hottest("extrapolated", "implicit") <= 900


def test_frames_fall_on_their_times_and_agree_with_the_history():
    case = spec(initial=RANDOM, time={"end": 1.3, "step": 0.011}, output={"frames": 7, "dtype": "float64"})
    result, rate = qsep.run(case), case["transform"]["rate"]
    history = result.history
    np.testing.assert_allclose(result.times, np.linspace(0, 1.3, 8), rtol=1e-15)
    np.testing.assert_allclose(np.diff(history["time"]), 1.3 / 7 / 17, rtol=1e-10)
    np.testing.assert_allclose(history["strain_xz"], rate * history["time"] / 2, rtol=1e-12)
    for frame, time in enumerate(result.times):
        assert result.transform(frame)[0, 2] == pytest.approx(rate * time, rel=1e-12)
        mean = result.field("stress", frame)[..., 0, 2].mean()
        assert history["stress_xz"][17 * frame] == pytest.approx(mean, rel=1e-10)


@pytest.mark.parametrize(
    "others", [{}, {"x": "clamped"}, {"x": {"kind": "plates", "velocity": [0, 1e-4, 2e-4]}}]
)
def test_the_history_has_the_mean_stress_between_plates(others):
    boundary = {"z": {"kind": "plates", "velocity": [2e-4, 1e-4, 0]}, **others}
    case = spec(grid={"cells": [5, 2, 3]}, boundary=boundary, transform="identity", time={"end": 0.05})
    result = qsep.run(case)
    mean = result.field("stress", -1).mean(axis=(0, 1, 2))
    for name, component in (("xz", (0, 2)), ("yz", (1, 2)), ("xy", (0, 1)), ("xx", (0, 0))):
        assert result.history[f"stress_{name}"][-1] == pytest.approx(mean[component], abs=1e-10 * S_Y)


def test_plates_and_the_transform_agree_to_rounding_before_yield():
    common = {"grid": {"cells": [7, 3, 5]}, "initial": RANDOM, "time": {"end": "1e5 t_s", "step": "1000 t_s"}}
    sheared = qsep.run(spec(boundary={"z": "clamped"}, **common))
    plates = {"z": {"kind": "plates", "velocity": [1e-9 / T_S, 0, 0]}}
    driven = qsep.run(spec(boundary=plates, transform="identity", **common))
    assert sheared.history["stress_xz"][-1] == pytest.approx(0.02 * SHEAR_MODULUS)
    np.testing.assert_allclose(driven.field("stress", -1), sheared.field("stress", -1), atol=1e-12 * S_Y)
    np.testing.assert_allclose(driven.field("velocity", -1), sheared.field("velocity", -1), atol=1e-20 / T_S)


@pytest.mark.parametrize("boundary", [{}, {"z": "clamped"}])
def test_green_lagrange_and_plastic_strain_follow_a_band(tmp_path, boundary):
    np.save(tmp_path / "chi.npy", 580 + 40 * np.sin(np.linspace(0, np.pi, 23)).reshape(1, 1, 23) ** 2)
    result = qsep.run(
        spec(
            grid={"cells": [1, 1, 23]},
            boundary=boundary,
            initial={"chi": {"kind": "file", "path": tmp_path / "chi.npy"}},
            plasticity={"diffusion_length": "3 cells"},
            time={"end": "3e5 t_s"},
            output={
                "fields": ["stress", "plastic_strain", "plastic_rate", "green_lagrange_strain"],
                "dtype": "float64",
            },
        )
    )
    shear = 2 * result.field("plastic_strain", -1) + result.field("stress", -1)[..., 0, 2] / SHEAR_MODULUS
    # A centred difference of the cells' displacements sees each cell's neighbours too.
    shear = convolve1d(shear, [0.25, 0.5, 0.25], mode="nearest")
    strain = result.field("green_lagrange_strain", -1)
    assert np.ptp(shear) > 0.02
    np.testing.assert_allclose(2 * strain[..., 0, 2], shear, atol=0.02 * shear.max())
    np.testing.assert_allclose(
        2 * strain[..., 2, 2], (2 * strain[..., 0, 2]) ** 2, atol=0.1 * shear.max() ** 2
    )
    assert result.field("plastic_rate", -1).mean() == pytest.approx(result.history["plastic_rate"][-1])


@pytest.mark.parametrize("state", ["insulated", "extrapolated"])
def test_the_two_walls_are_alike(tmp_path, state):
    chi = 570 + 20 * np.random.default_rng(4).normal(size=(7, 3, 5))

    def run(values):
        np.save(tmp_path / "chi.npy", values)
        case = spec(
            grid={"cells": chi.shape},
            boundary={"z": {"kind": "clamped", "state": state}},
            plasticity={"diffusion_length": "0.5 cells"},
            initial={"chi": {"kind": "file", "path": tmp_path / "chi.npy"}},
            time={"end": "4e5 t_s", "step": "2000 t_s"},
        )
        return qsep.run(case).field("chi", -1)

    # Simple shear is unchanged by inversion through the centre.
    np.testing.assert_allclose(np.flip(run(np.flip(chi))), run(chi), rtol=1e-9)

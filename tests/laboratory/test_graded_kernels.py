"""The kernels on graded cells, and those of the walls and the tension, against plain NumPy."""

import itertools

import numpy as np
import pytest

import plain_numpy as plain
import qsep
from helpers import FULL
from kernel_cases import GRIDS, PRECISIONS, Case, close, shares_in
from laboratory_cases import Skewed, elastic, graded, uneven_edges
from qsep._base.tensors import to_matrix, to_six
from qsep._engine.body import convection_kernels, plane_kernels, stress_kernels, tension_kernels
from qsep._engine.equilibrium import borne_kernels, divergence_kernels, stiffness_kernels
from qsep._engine.transport import advection_kernels, diffusion_kernels
from qsep._engine.transport.links import graded_links_of
from qsep._grid.mesh import EQUAL_CELLS

INVERSE = np.linalg.inv(FULL)


@pytest.fixture(params=itertools.product([*GRIDS[:-1], (3, 19, 21)], PRECISIONS), ids=str)
def case(request):
    return Case(*request.param, grade=True)


def widths_of(case):
    """(x, y, z, axis)."""
    return np.stack(np.meshgrid(*case.block.grid.widths, indexing="ij"), axis=-1)


def volumes_of(case):
    return (widths_of(case) / case.h).prod(axis=-1)[..., None, None]


def gradient(case, velocity):
    return plain.to_centres(velocity, [1, 1, 1]) / widths_of(case)[..., None, :] @ INVERSE


def force(case, stress):
    on_faces = volumes_of(case) * (stress @ INVERSE.T) / widths_of(case)[..., None, :]
    return np.einsum("...ijj->...i", plain.to_corners(on_faces, [1, 1, 1]))


def test_the_load_the_convection_and_the_speed(case):
    (w, velocity), (stress, six), metrics = case.velocity(), case.random(6), case.block.metrics
    moduli, to_space = np.repeat([[1.7], [0.6]], case.block.row_length, axis=1), 0.01 * case.geometry.to_space
    stress_kernels.load(w, case.layout, (to_space, FULL), metrics, moduli, stress)
    own = 0.01 * gradient(case, velocity)
    case.close(to_matrix(case.plain(stress)), to_matrix(six) + plain.elastic(own + FULL, 1.7, 0.6))
    trial, nothing = 0 * case.packed(stress), 0 * stress
    given = trial.copy(), moduli, nothing[:1], nothing, metrics, w[:0]
    convection_kernels.convect_by_midpoint(
        w, case.layout, (to_space, 0 * FULL, 1.0, False), given, trial, trial
    )
    case.close(to_matrix(case.unpacked(trial)), plain.elastic(own + own @ own / 2, 1.7, 0.6))
    crossed = abs(plain.corner_mean(velocity) @ INVERSE.T) / widths_of(case) * np.greater(case.block.cells, 1)
    case.close(
        advection_kernels.fastest(w, case.layout, case.geometry.to_cells, metrics), crossed.sum(axis=-1).max()
    )


def test_the_divergence_and_the_operator(case):
    (w, velocity), (stress, six), (parts, part) = case.velocity(), case.random(6), shares_in(case)
    block, to_space, out = case.block, case.geometry.to_space, case.block.field(3, case.precision)
    normals = to_space.T.take(block.order, axis=0)
    divergence_kernels.divergence(stress, block._stored_layout, normals, False, block.metrics, out)
    case.close(case.plain(out), force(case, to_matrix(six)))
    table, tiling = (
        np.array([[0.1, 0.2], [1.7, 0.6]]),
        (2, block.shape[block.order[1]], 4, block._stored_layout.strides),
    )
    out.fill(np.nan)
    sums = borne_kernels.borne_force(([stress], parts, block.metrics), case.layout, tiling, normals, out)
    case.close(case.plain(out), force(case, to_matrix(part * six)))
    by_volume = volumes_of(case)[..., 0] * part * six
    close(sums, [*by_volume.sum(axis=(0, 1, 2)), np.sum(by_volume * part * six), np.sum((part * six) ** 2)])
    motion = to_space, FULL, normals, block.metrics
    sums = stiffness_kernels.elastic_force(w, case.layout, tiling, motion, ([parts], table), True, out)
    lame, shear = np.moveaxis(table[0] + part @ table[1:], -1, 0)[..., None, None]
    added = plain.elastic(gradient(case, velocity) + FULL, lame, shear)
    case.close(case.plain(out), expected := force(case, added))
    case.close(sums, [*to_six((volumes_of(case) * added).sum(axis=(0, 1, 2))), np.sum(velocity * expected)])


def test_diffusion_is_in_flux_form_between_the_centres(case):
    (f, values), out, block = case.random(1), case.block.field(1), case.block
    medium = np.ones((4, block.points)) * [[0], [1], [1], [1]]
    for matrix in (np.diag([1.1, 0.9, 1.3]), FULL):
        offsets, weights, axes = graded_links_of(block.to_cells(np.linalg.inv(matrix)))
        links = offsets @ block.strides, weights
        diffusion_kernels.along_mixed_links(
            f, medium, case.layout, links, (axes, block.metrics), (0.0, 0.0), out
        )
        assert abs(np.sum(volumes_of(case)[..., 0] * case.plain(out))) < 1e-12 * np.abs(case.plain(out)).sum()
        if matrix is not FULL:
            sides = np.moveaxis(widths_of(case) * matrix.diagonal(), -1, 0)[..., None]
            fluxes = [
                2 * (plain.ahead(values, a) - values) / (plain.ahead(h, a) + h) for a, h in enumerate(sides)
            ]
            close(case.plain(out), sum((q - plain.ahead(q, a, -1)) / sides[a] for a, q in enumerate(fluxes)))


def test_a_sweep_moves_a_slab_by_its_travel_whatever_the_widths():
    case = Case((13, 1, 3), grade=True)
    edges, cover, out = case.block.grid.edges[0], case.block.field(1), case.block.field(1)

    def slab(shift):
        return (np.diff(edges.clip(shift - 0.31, shift + 0.2)) / np.diff(edges))[:, None, None] * np.ones(
            (1, 1, 3)
        )

    case.block.interior(cover)[0] = slab(0)
    case.block.fill_cells(cover)
    w, dilating = np.ones((3, case.block.points)), np.where(cover > 0.5, 0, -1).astype(np.int8)
    for shift in (0.06, -0.05):
        to_cells = np.diag([shift / case.h[0], 0, 0])
        plane_kernels.sweep(
            cover, (w, 0 * w, dilating, case.block.metrics), case.layout, (0, 0, 2), to_cells, out
        )
        close(case.plain(out)[..., 0], slab(shift))


def test_the_greatest_trace(case):
    (first, a), (second, b), (shares, share) = case.random(6), case.random(6), shares_in(case, 2)
    shares /= 2
    solid = share.sum(axis=-1) / 2
    traces = (share[..., :1] * a + share[..., 1:] * b)[..., :3].sum(axis=-1) / 2 / np.maximum(solid, 0.1)
    expected = np.where(solid >= 0.5, traces, -np.inf).transpose(case.block.order)
    close(
        tension_kernels.greatest_traces([first, second], shares, case.layout), expected.max(axis=-1).ravel()
    )
    close(
        tension_kernels.traces_in_row([first, second], shares, case.block.rows[0], case.block.row_length),
        expected[0, 0],
    )
    assert tension_kernels.greatest_traces([first], EQUAL_CELLS[:1], case.layout).max() == pytest.approx(
        a[..., :3].sum(axis=-1).max()
    )


@pytest.mark.parametrize("cells", [(5, 3, 4), (4, 1, 1)], ids=str)
def test_the_walls_give_the_mean_gradient_and_the_power_of_a_stress_in_equilibrium(cells):
    case = elastic(
        graded(cells, [1.3, 0.7, 0.9], uneven_edges), dict.fromkeys("xyz", "clamped"), transform=Skewed
    )
    case["time"]["tolerance"] = 1e-9
    simulation, random = qsep.Simulation(case), np.random.default_rng(0)
    simulation.set_field("stress", to_matrix(random.normal(size=(*cells, 6))))
    body, faces = simulation._integrator.body, simulation._integrator._constraints.walls.faces
    w = random.normal(size=(3, body.block.points))
    widths = np.stack(np.meshgrid(*body.block.grid.widths, indexing="ij"), axis=-1)
    corners = list(itertools.product((0, 1), repeat=3))
    rises = sum(
        np.einsum("cxyz,a->xyzca", body.block.interior(w, by), np.subtract(by, 0.5) / 2) for by in corners
    )
    weighted = (
        rises / widths[..., None, :] @ INVERSE * (widths.prod(axis=-1) / (1.3 * 0.7 * 0.9))[..., None, None]
    )
    close(faces.mean_gradient(w, body.geometry), weighted.sum(axis=(0, 1, 2)))
    assert faces.power(w, body.geometry, body.now) == pytest.approx(
        np.sum(weighted * simulation.field("stress")), rel=1e-6
    )

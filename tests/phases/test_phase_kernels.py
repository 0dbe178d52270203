"""The kernels of a box with phases, against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

import plain_numpy as plain
from helpers import FULL
from kernel_cases import GRIDS, PRECISIONS, Case, close, shares_in
from qsep._base.tensors import to_matrix, to_six
from qsep._engine.body import flow_kernels, mixture_kernels
from qsep._engine.equilibrium import borne_kernels, stiffness_kernels
from qsep._engine.transport import advection_kernels, diffusion_kernels
from qsep._grid.mesh import EQUAL_CELLS


@pytest.fixture(params=[*GRIDS, (3, 37, 41)], ids=str)
def case(request):
    return Case(request.param)


def test_weighted_sums_and_ranges(case):
    (field, values), (shares, share), (out, before) = case.random(3), shares_in(case), case.random(3)
    close(
        mixture_kernels.weighted_sums(field, shares, case.layout),
        np.sum(share * values, axis=(0, 1, 2)),
    )
    within = values[..., :1][share > 0.1]
    close(
        mixture_kernels.range_within(field[:1], shares, 0.1, case.layout),
        np.nan_to_num([within.min(initial=np.inf), within.max(initial=-np.inf)]),
    )
    for keep in (True, False):
        mixture_kernels.add_weighted(field, shares, case.layout, keep, out)
        close(case.plain(out), keep * before + share * values)
    mixture_kernels.clear_outside(packed := case.packed(field), case.packed(shares))
    close(case.unpacked(packed), values * (share > 0))


def test_sums_of_covers_and_the_volume_without_stress(case):
    (first, a), (second, b), (stress, six), out = (
        shares_in(case),
        shares_in(case),
        case.random(6),
        case.block.field(1),
    )
    mixture_kernels.sum_of_covers([first, second], np.array([-1.0, 0.7]), 1.0, case.layout, out)
    close(case.plain(out), np.minimum(1 - a + 0.7 * b, 1))
    moduli = np.repeat([[3.0], [1.5]], case.block.row_length, axis=1)
    swelling = plain.trace(to_matrix(six))[..., 0] / (3.0 + 2 / 3 * 1.5) / 9
    close(
        mixture_kernels.compressed_volume(stress, moduli, first, case.layout), np.sum(a * (1 - swelling) ** 3)
    )


def test_a_cells_depth_in_a_solid_and_its_medium(case):
    (shares, share), (rate, d), (medium, before) = shares_in(case), case.random(1), case.random(4)
    advection_kernels.depths(shares + 0.3, case.layout, packed := case.packed(shares))
    close(
        case.unpacked(packed), np.minimum(ndimage.minimum_filter(share, (3, 3, 3, 1), mode="wrap") + 0.3, 1)
    )
    parts = np.concatenate(np.broadcast_arrays(0.5 * 2.0 * d, 0.5 * 3.0, 1.0, 0.5), axis=-1)
    for add in (True, False):
        diffusion_kernels.add_solid(shares, rate, (2.0, 3.0, 0.5), case.layout, add, medium)
        close(case.plain(medium), add * before + share * parts)


def test_the_statistics_count_a_cell_by_its_share(case):
    (measures, both), (shares, share) = shares_in(case, 2), shares_in(case)
    (stiffness, z), (last, before) = (shares_in(case) for _ in range(2))
    flow = *map(case.packed, (measures, stiffness, last)), np.full((2, case.block.row_length), 0.5)
    table, _ = flow_kernels.statistics(
        flow, case.packed(shares), case.layout, (0.5, np.inf, 0.0), case.block.field(1)
    )
    done, d, maxima = both[..., :1], both[..., 1:] / 0.5, table[:, 5:].max(axis=0)
    close(table[:, :3].sum(axis=0), [np.sum(share * each) for each in (done, d, d * d)])
    close(maxima, [np.max(share * each) for each in (d, share * abs(d - before) / (1 + z / 10), z)])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_operator_of_a_heterogeneous_body(case, threads, precision):
    case = Case(case.block.cells, precision)
    (w, velocity), (parts, part), out = case.velocity(), shares_in(case, 2), case.block.field(3, precision)
    table, box = np.array([[0.1, 0.2], [1.7, 0.6], [0.4, 2.3]]), FULL.T.copy()
    block, to_space = case.block, case.geometry.to_space
    tiling = threads, block.shape[block.order[1]], 4, block._stored_layout.strides
    motion = to_space, box, to_space.T.take(block.order, axis=0), EQUAL_CELLS
    sums = stiffness_kernels.elastic_force(
        w, case.layout, tiling, motion, (np.split(parts, 2), table), True, out
    )
    lame, shear = np.moveaxis(table[0] + part @ table[1:], -1, 0)[..., None, None]
    inverse = np.linalg.inv(FULL)
    stress = plain.elastic(plain.to_centres(velocity, case.h) @ inverse + box, lame, shear)
    force = np.einsum("...ijj->...i", plain.to_corners(stress, case.h) @ inverse)
    case.close(case.plain(out), force)
    case.close(sums, [*to_six(stress.sum(axis=(0, 1, 2))), np.sum(velocity * force)])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_force_of_what_two_solids_bear(case, threads, precision):
    case = Case(case.block.cells, precision)
    (first, a), (second, b), (shares, share) = case.random(6), case.random(6), shares_in(case, 2)
    block, out = case.block, case.block.field(3, precision)
    tiling = threads, block.shape[block.order[1]], 4, block._stored_layout.strides
    normals = case.geometry.to_space.T.take(block.order, axis=0)
    sums = borne_kernels.borne_force(
        ([first, second], shares, EQUAL_CELLS), case.layout, tiling, normals, out
    )
    borne = share[..., :1] * a + share[..., 1:] * b
    force = np.einsum("...ijj->...i", plain.to_corners(to_matrix(borne), case.h) @ np.linalg.inv(FULL))
    case.close(case.plain(out), force)
    close(sums, [*borne.sum(axis=(0, 1, 2)), np.sum(borne**2), np.sum(borne**2)])

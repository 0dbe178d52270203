"""The kernels that place and move the phases, and merge the cells beside a void, against plain NumPy."""

import itertools
import math

import numpy as np
import pytest
from scipy import ndimage, optimize

import plain_numpy as plain
from helpers import FULL
from kernel_cases import GRIDS, PRECISIONS, Case, close, shares_in
from qsep._engine.body import bearing_kernels, level_kernels, plane_kernels
from qsep._engine.body.mixture import SLIVER_RAMP
from qsep._engine.body.shape_shares import UNMEASURED
from qsep._grid.mesh import EQUAL_CELLS
from qsep_shapes._level_shares import Cover


@pytest.fixture(params=GRIDS, ids=str)
def case(request):
    return Case(request.param)


def nearby(values):
    for axis in range(3):
        values = ndimage.convolve1d(values, [1.0, 2.0, 1.0], axis, mode="wrap")
    return values


def volume_below(normal, offset):
    """Of the unit cube, where normal · x < offset. It adds and takes away a simplex at each corner."""
    offset -= normal[normal < 0].sum()
    sides = np.abs(normal[np.abs(normal) > 1e-12])
    corners = np.array(list(itertools.product((0, 1), repeat=len(sides))))
    simplices = (-1.0) ** corners.sum(axis=1) * np.maximum(offset - corners @ sides, 0) ** len(sides)
    return simplices.sum() / math.factorial(len(sides)) / sides.prod()


def test_the_share_of_a_box_on_one_side_of_a_plane():
    random = np.random.default_rng(2)
    rises, levels = random.normal(size=(3, 300)), random.normal(size=300)
    rises[0, :200], rises[1, :100] = 0, 0
    expected = [volume_below(-rise, level - rise.sum() / 2) for rise, level in zip(rises.T, levels)]
    np.testing.assert_allclose(plane_kernels.shares_inside(rises, levels), expected, atol=1e-9)


def flux(share, outward, axis, travel):
    """The covered volume that leaves a cell by its upper face, or by its lower one if the travel is negative."""
    if share in (0, 1) or np.abs(outward).sum() < 1e-6:
        return share * travel
    reach = np.abs(outward).sum()
    offset = optimize.brentq(lambda offset: volume_below(outward, offset) - share, -reach, reach, xtol=1e-14)
    slab = outward * np.where(np.arange(3) == axis, abs(travel), 1)
    return travel * volume_below(slab, offset - outward[axis] * (1 - travel) * (travel > 0))


def face_travel(velocity, to_cells, axis):
    for other in {0, 1, 2} - {axis}:
        velocity = (velocity + plain.ahead(velocity, other)) / 2
    return velocity @ to_cells[axis]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_sweep_moves_what_a_plane_cuts_off(case, precision):
    case = Case(case.block.cells, precision)
    (cover, share), (w, velocity), (travel, so_far) = shares_in(case), case.velocity(), case.velocity()
    share, to_cells, out = share[..., 0], 0.1 * FULL, case.block.field(1)
    travel *= 0.05
    dilating = np.where(cover > 0.5, 0, -1).astype(np.int8)
    outward = -np.stack([ndimage.sobel(share, axis, mode="wrap") for axis in range(3)], axis=-1)
    for axis in (axis for axis in range(3) if share.shape[axis] > 1):
        plane_kernels.sweep(
            cover, (w, travel, dilating, EQUAL_CELLS), case.layout, (axis, 0, 2), to_cells, out
        )
        moves, fluxes = 0.05 * so_far[..., axis] + face_travel(velocity, to_cells, axis), 0 * share
        for cell in np.ndindex(share.shape):
            donor = tuple(cell - np.eye(3, dtype=int)[axis] * (moves[cell] > 0))
            fluxes[cell] = flux(share[donor], outward[donor], axis, moves[cell])
        change = fluxes - plain.ahead(fluxes, axis) + (share > 0.5) * (plain.ahead(moves, axis) - moves)
        np.testing.assert_allclose(case.plain(out)[..., 0], share + change, atol=1e-6)
    plane_kernels.add_travel(w, case.layout, to_cells, travel)
    moved = np.stack([face_travel(velocity, to_cells, axis) for axis in range(3)], axis=-1)
    case.close(case.plain(travel), 0.05 * so_far + moved)


def test_swelling_goes_to_the_dilating_layer_and_shares_are_confined(case):
    (earlier, first), (later, second), (bearing, borne) = (shares_in(case) for _ in range(3))
    later *= earlier
    dilating, out = np.full(earlier.shape, -1, np.int8), case.block.field(1)
    plane_kernels.dilate_voids([earlier, later], np.array([True, True]), bearing, case.layout, dilating)
    expected = np.where(borne > 0, -1, first * second >= first - first * second)
    close(case.plain(dilating), expected)
    plane_kernels.swell(earlier, dilating, case.layout, (0, 0.1), out)
    close(case.plain(out), 0.9 * first + 0.1 * (expected >= 0))
    field, values = case.random(1)
    close(plane_kernels.confine(field, case.layout), np.abs(values - values.clip(0, 1)).max())
    close(case.plain(field), values.clip(0, 1))


def covered(case, levels):
    """The cover after each level in turn."""
    cover, unmeasured = case.block.field(4), np.full_like(levels[0], UNMEASURED)
    for level in levels:
        level_kernels.add_shape(level, unmeasured, case.layout, cover)
        yield case.plain(cover)[..., -1].copy()


def test_resampled_scans_follow_the_engines_rule_for_a_level(case):
    fields, levels = zip(*(case.random(1) for _ in range(2)))
    cover = Cover.none(levels[0].size)
    for found, level in zip(covered(case, fields), levels):
        around = [plain.ahead(level, axis, way) for way in (-1, 1) for axis in range(3)]
        cover = cover.with_earlier(np.reshape([level, *around], (7, -1)))
        np.testing.assert_allclose(found.ravel(), cover.share, atol=3e-6)


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        # A plane is its normal's axis, its side, and where it cuts the middle cell.
        ((0, 1, 0.2), (0, 1, -0.1), [0.4, 0.7]),
        ((0, 1, 0.2), (0, -1, 0.2), [0.3, 1.0]),
        ((0, 1, 0.2), (2, 1, -0.1), [0.4, 0.82]),
    ],
    ids=["nested", "touching", "crossed"],
)
def test_a_later_phase_takes_its_part_of_a_cell(earlier, later, expected):
    case, levels = Case((5, 5, 5)), []
    for axis, side, cut in (later, earlier):
        levels.append(case.block.field(1))
        case.plain(levels[-1])[..., 0] = side * (cut - (np.indices((5, 5, 5))[axis] - 2))
    close([cover[2, 2, 2] for cover in covered(case, levels)], expected)


def kept_of(case, solid, has_gaps=True):
    case.plain(field := case.block.field(1))[..., 0] = solid
    case.block.fill_cells(field)
    was_open, keep = np.ones_like(field)[: int(has_gaps)], case.block.field(1)
    bearing_kernels.find_kept(field, was_open, case.layout, SLIVER_RAMP, keep)
    return case.plain(keep)[..., 0]


def test_a_sliver_is_small_beside_its_fullest_neighbour(case):
    solid, (sliver, whole) = shares_in(case)[1][..., 0] ** 3, SLIVER_RAMP
    fullest = np.maximum(ndimage.maximum_filter(solid, 3, mode="wrap"), 0.02 / sliver)
    ramp = np.interp(solid / fullest, SLIVER_RAMP, (0, 1))
    close(kept_of(case, solid, False), np.where(solid < whole, ramp * (solid > 0.02), 1))


@pytest.mark.parametrize("cells", [(17, 1, 19), (11, 13, 11)], ids=str)
def test_no_two_cells_that_bear_share_a_node_across_a_slit(cells):
    case, random = Case(cells), np.random.default_rng(3)
    places = np.moveaxis(np.indices(cells), 0, -1) - np.array(cells) // 2
    middle = tuple(slice(2, -2) if n > 1 else slice(None) for n in cells)
    for width in np.geomspace(0.1, 2.5, 60):
        normal = random.normal(size=3) * (np.array(cells) > 1) * (random.random(3) > 0.15) + [1e-9, 0, 0]
        normal /= np.linalg.norm(normal)
        height = places @ normal + random.random()
        rises = np.repeat(normal[:, None], height.size, axis=1)
        solid = sum(plane_kernels.shares_inside(rises, side * height.ravel() - width / 2) for side in (1, -1))
        bears, height = kept_of(case, solid.reshape(cells))[middle] > 0, height[middle]
        pieces, _ = ndimage.label(bears, np.ones((3, 3, 3)))
        assert not set(pieces[bears & (height > 1)]) & set(pieces[bears & (height < -1)]), (width, normal)
        assert bears[np.abs(height) > width / 2 + 0.9].all()


def test_what_a_cell_hands_over_is_taken_by_those_around_it(case):
    (fraction, whole), (kept, keep), (field, values) = shares_in(case), shares_in(case), case.random(2)
    kept *= fraction
    given, bearing, mean = case.block.field(1), case.block.field(1), case.block.field(2)
    bearing_kernels.hand_over(fraction, kept, case.layout, given)
    case.block.fill_cells(given)
    bearing_kernels.take_over(kept, given, case.layout, bearing)
    own = whole * keep
    spare = np.where(nearby(own) > 0, (whole - own) / (nearby(own) + 1e-300), 0)
    close(case.plain(bearing), own * (1 + nearby(spare)))
    bearing_kernels.add_given(field, fraction, kept, case.layout, mean)
    close(case.plain(mean), spare * nearby(own * values))


@pytest.mark.parametrize("clear", [False, True])
def test_extending_into_a_void(case, clear):
    (field, values), (shares, _) = case.random(2), shares_in(case)
    case.plain(shares)[1:5] = 0
    case.block.fill_cells(shares)
    share = case.plain(shares)
    bearing_kernels.extend(field, shares, case.layout, clear)
    beyond = np.where(
        nearby(share) > 0, nearby(share * values) / (nearby(share) + 1e-300), values * (not clear)
    )
    close(case.plain(field), np.where(share > 0, values, beyond))


def test_the_force_is_eased_at_each_node_of_a_cell_that_bears(case):
    (force, before), (bearing, _) = case.random(3), shares_in(case)
    bearing *= bearing > 0.99
    bearing_kernels.ease_on_solids(force, bearing, case.layout, 0.3)
    touched = ndimage.maximum_filter(case.plain(bearing), (2, 2, 2, 1), mode="wrap") > 0
    close(case.plain(force), before * np.where(touched, 0.3, 1))

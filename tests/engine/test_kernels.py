"""Each of the engine's compiled kernels against plain NumPy."""

import itertools
import types

import numpy as np
import pytest

import plain_numpy as plain
import qsep
from helpers import FULL
from kernel_cases import GRIDS, PRECISIONS, Case, close, shares_in
from qsep._base.compiled import check_cpu
from qsep._base.row_sums import LANES, part_of_row
from qsep._base.tensors import congruence, inverse_of, matrix_exp, matrix_log, to_matrix, to_six
from qsep._engine.body import coasting_kernels, convection_kernels, flow_kernels, spin_kernels, stress_kernels
from qsep._engine.body.chunks import Chunks
from qsep._engine.equilibrium import divergence_kernels
from qsep._engine.stepping import inertial_kernels
from qsep._engine.transport import advection_kernels, diffusion_kernels
from qsep._grid import field_kernels
from qsep._grid.mesh import EQUAL_CELLS
from qsep._values.fields import Rank
from qsep.indexing import COLUMN, ROW
from qsep_boundaries import Clamped

INVERSE = np.linalg.inv(FULL)
LAME, SHEAR = 1.7, 0.6


@pytest.fixture(params=GRIDS, ids=str)
def case(request):
    return Case(request.param)


@pytest.fixture(params=PRECISIONS, ids=["double", "single"])
def either(request, case):
    return Case(case.block.cells, request.param)


def test_sums(either):
    case, (x, plain_x), (y, plain_y) = either, either.velocity(), either.velocity()
    close(case.block.dot(x, y), np.sum(plain_x * plain_y))
    case.close(field_kernels.sums(x, *case.rows), plain_x.sum(axis=(0, 1, 2)))
    case.block.combine(2.0, x, -0.5, y)
    case.close(case.plain(y), 2 * plain_x - 0.5 * plain_y)
    field_kernels.add_offset(np.arange(3.0), x, y, *case.rows)
    case.close(case.plain(y), 3 * plain_x - 0.5 * plain_y + np.arange(3))
    before = y.copy()
    field_kernels.shift(y, np.arange(3.0))
    case.close(y, before + np.arange(3)[:, None])
    doubles = np.full(x.shape, np.nan)
    case.block.combine(0.3, x, 0.0, doubles)
    case.block.combine(2.0, doubles, 0.0, y)
    case.close(case.plain(y), 0.6 * plain_x)


def test_a_step_of_descent(either):
    case = either
    (w, old), (residual, r), (direction, d), (image, a) = (case.velocity() for _ in range(4))
    field_kernels.descend(0.7, (w, residual, direction, image), *case.rows)
    case.close(case.plain(w), old + 0.7 * d)
    case.close([case.plain(residual), case.plain(image)], [r - 0.7 * a] * 2)


@pytest.mark.parametrize("n", [1, 7, 8, 9, 16, 45, 50])
def test_the_parts_of_a_row_are_whole_vectors_that_cover_it(n):
    parts = [range(*part_of_row(part, n)) for part in range(2)]
    assert {*parts[0], *parts[1]} == set(range(n))
    assert n < LANES or (len(parts[0]) % LANES == 0 and len(parts[1]) in (0, LANES))


def test_a_summary_and_clipping(case):
    f, plain_f = case.random(1)
    close(field_kernels.summarise(f, *case.rows), (plain_f.sum(), plain_f.min(), plain_f.max()))
    field_kernels.confine(f, (-0.5, 0.2), *case.rows)
    close(case.plain(f), plain_f.clip(-0.5, 0.2))


def checkering(f):
    def second(g, axis):
        return plain.ahead(g, axis) - 2 * g + plain.ahead(g, axis, -1)

    return sum(second(second(f, a), b) for a, b in ((0, 1), (1, 2), (0, 2))) / 16


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("wraps", [False, True])
def test_advection(either, second_order, wraps, monkeypatch):
    case, (w, plain_w), (f, plain_f) = either, either.velocity(), either.random(2)
    monkeypatch.setattr("qsep._engine.body.chunks._CELLS_FOR_A_THREAD", 20)
    arrived, (depths, depth) = case.block.field(2), case.random(1)
    for chunk in Chunks(case.block).of_all:
        moves = chunk.scratch("moves", Rank.VECTOR, case.precision)
        advection_kernels.at_centres(w, chunk.layout, 0.01 * case.geometry.to_cells, moves)
        chunk.pack(depths, factors := np.empty((1, moves.shape[1])))
        nearby, around = case.block.field(1, case.precision) + np.nan, chunk.surroundings
        if case.precision is np.float64 and not wraps:
            nearby, around = f, around[:0]
        arrays, out = (f, nearby, moves, factors.astype(case.precision)), np.empty((2, moves.shape[1]))
        surroundings = around, wraps and case.block.rows_wrap, 3
        advection_kernels.advect(arrays, surroundings, chunk.layout, (-1.0, np.inf), 0.2, second_order, out)
        chunk.unpack(out, arrived)
    move = 0.01 * plain.corner_mean(plain_w) @ INVERSE.T
    expected = plain_f - plain.eno(plain_f, move, case.h)
    if second_order:
        hessian = plain.hessian(plain_f, case.h)
        for a in range(3):
            own = hessian[..., a, a]
            upwind = np.where(move[..., a, None] > 0, plain.ahead(own, a, -1), plain.ahead(own, a))
            hessian[..., a, a] = np.where(abs(own) > abs(upwind), upwind, own)
        expected += np.einsum("...cab,...a,...b->...c", hessian, move, move) / 2 - 0.2 * depth * checkering(
            plain_f
        )
    case.close(case.plain(arrived), np.maximum(expected, -1))
    close(
        advection_kernels.most_checkering(f[:1], f[:0], case.layout), abs(checkering(plain_f[..., 0])).max()
    )


def test_diffusion_along_links(either):
    case, roots = either, either.block.field(1, either.precision)
    (f, plain_f), (rate, plain_rate), (out, plain_out) = (case.random(1) for _ in range(3))
    diffusion_kernels.take_roots(rate, roots)
    offsets, weights = np.array([[1, 0, 0], [0, 1, -1], [2, -1, 1]]), np.array([0.5, 0.3, -0.1])
    links = offsets @ case.block.strides, weights
    diffusion_kernels.along_links(f, roots, case.layout, links, (0.3, 0.2), (2.0, 3.0), out)
    expected, d = 2 * plain_out + 3 * plain_f, np.maximum(plain_rate, 0)
    for offset, weight in zip([*offsets, *-offsets], [*weights, *weights]):
        far_d, far_f = (np.roll(values, offset, (0, 1, 2)) for values in (d, plain_f))
        expected += weight * (0.3 * (0.6 * np.sqrt(d * far_d) + 0.2 * (d + far_d)) + 0.2) * (far_f - plain_f)
    case.close(case.plain(out), expected)
    close(case.plain(out).sum(), np.sum(2 * plain_out + 3 * plain_f))
    diffusion_kernels.midway(case.packed(f), case.packed(rate), case.layout, 0.25, out)
    case.close(case.plain(out), (plain_f + plain_rate) / 2 + expected / 4)


def test_diffusion_along_mixed_links(case):
    (f, plain_f), (medium, _), (out, plain_out) = (case.random(n) for n in (1, 4, 1))
    # A third of the cells are void, and some of the others do not conduct.
    np.maximum(medium + 0.4, 0, out=medium)
    medium[3] = medium[2] * (0.1 + medium[3])
    offsets, weights = np.array([[1, 0, 0], [0, 1, -1], [2, -1, 1]]), np.array([0.5, 0.3, -0.1])
    links = offsets @ case.block.strides, weights
    diffusion_kernels.along_mixed_links(
        f, medium, case.layout, links, (np.zeros((3, 2), int), EQUAL_CELLS), (2.0, 3.0), out
    )
    (root, k, share, capacity), gained = np.split(case.plain(medium), 4, axis=-1), 0.0
    d = root**2
    for offset, weight in zip([*offsets, *-offsets], [*weights, *weights]):
        far_d, far_k, far_share, far_f = (np.roll(v, offset, (0, 1, 2)) for v in (d, k, share, plain_f))
        with np.errstate(divide="ignore"):
            conductivity = 0.6 * np.sqrt(d * far_d) + 0.2 * (d + far_d) + 2 / (1 / k + 1 / far_k)
        gained += weight * conductivity * np.minimum(share, far_share) * (far_f - plain_f)
    close(case.plain(out), 2 * plain_out + 3 * plain_f + gained / np.where(capacity > 0, capacity, np.inf))


def test_expanded_diffusion(case):
    (f, plain_f), (rate, plain_rate), (base, plain_base) = (case.random(1) for _ in range(3))
    diffusion_kernels.expanded(
        f, rate, case.layout, (case.geometry.laplacian(), (0.3, 0.2), (-np.inf, np.inf)), base, base
    )
    cross = plain.centred(plain_rate, case.h)[..., None] * plain.centred(plain_f, case.h)[..., None, :]
    terms = (0.3 * plain_rate + 0.2)[..., None, None] * plain.hessian(plain_f, case.h) + 0.3 * cross
    close(case.plain(base), plain_base + np.sum(terms * (INVERSE @ INVERSE.T), axis=(-2, -1)))


def convection(jacobian, stress):
    return jacobian @ stress + stress @ jacobian.mT - plain.trace(jacobian) * stress


def moduli_in(case, vary):
    """As a field and packed, for the kernels, and as λ and μ that broadcast against plain tensors."""
    if not vary:
        row = np.repeat([[LAME], [SHEAR]], case.block.row_length, axis=1)
        return row, row, LAME, SHEAR
    field = 0.5 + abs(case.random(2)[0])
    return field, case.packed(field), *np.moveaxis(case.plain(field), -1, 0)[..., None, None]


@pytest.mark.parametrize("vary", [False, True])
def test_the_load(either, vary):
    case, (w, plain_w), (stress, six) = either, either.velocity(), either.random(6)
    moduli, _, lame, shear = moduli_in(case, vary)
    traces = stress_kernels.load(
        w, case.layout, (0.1 * case.geometry.to_space, FULL), EQUAL_CELLS, moduli, stress
    )
    added = plain.elastic(0.1 * plain.to_centres(plain_w, case.h) @ INVERSE + FULL, lame, shear)
    case.close(to_matrix(case.plain(stress)), to_matrix(six) + added)
    close(traces, case.block.stored(stress)[:3].sum(axis=0).max(axis=-1).ravel())


def test_convection_by_euler(either):
    case, (w, plain_w), (stress, six) = either, either.velocity(), either.random(6)
    jacobian, old, uniform = plain.to_centres(plain_w, case.h) @ INVERSE, to_matrix(six), np.arange(6.0)
    start, trial = case.packed(stress), case.packed(stress)
    to_space, moduli = case.geometry.to_space, (LAME, SHEAR)
    law, (strain, plain_strain) = (to_space, congruence(FULL) - np.eye(6), moduli, uniform), case.random(6)
    convection_kernels.convect_by_euler(w, case.layout, law, case.packed(strain), start, trial)
    drop = plain.elastic(to_matrix(plain_strain), LAME, SHEAR)
    expected = FULL @ (old + convection(jacobian, old) - drop) @ FULL.T + drop
    loaded = expected + plain.elastic(jacobian, LAME, SHEAR) + to_matrix(uniform)
    case.close(to_matrix(case.unpacked(start)), expected)
    case.close(to_matrix(case.unpacked(trial)), loaded)
    crossed = abs(plain.corner_mean(plain_w) @ INVERSE.T) / case.h * np.greater(case.block.cells, 1)
    case.close(
        advection_kernels.fastest(w, case.layout, case.geometry.to_cells, EQUAL_CELLS),
        crossed.sum(axis=-1).max(),
    )


@pytest.mark.parametrize(("unconvect", "vary", "repeat"), list(itertools.product([False, True], repeat=3)))
def test_convection_by_midpoint(either, unconvect, vary, repeat):
    case, (w, plain_w), (stress, six), (rate, _) = (
        either,
        either.velocity(),
        either.random(6),
        either.random(1),
    )
    rate, trial, convected = abs(rate), case.packed(stress), case.packed(stress)
    _, moduli, lame, shear = moduli_in(case, vary)
    law = 0.1 * case.geometry.to_space, 0.2 * FULL, 0.7, unconvect
    last_end, end = case.random(6)
    given = case.packed(stress), moduli, rate, last_end[: 6 * repeat], EQUAL_CELLS, w[: 3 * vary]
    convection_kernels.convect_by_midpoint(w, case.layout, law, given, trial, convected)
    own, old = 0.1 * plain.to_centres(plain_w, case.h) @ INVERSE, to_matrix(six)
    own = own + vary * np.cross(plain_w[..., None, :], np.eye(3))  # The velocity stands for a false spin.
    linear, deviator = own + 0.2 * FULL, old - plain.trace(old) * np.eye(3) / 3
    size = np.sqrt(plain.trace(deviator @ deviator) / 2)
    strain = 0.7 * case.plain(rate)[..., None]
    relaxed = old + np.maximum(1 - size / (2 * shear * strain), 0) * plain.elastic(linear, lame, shear)
    deviator = relaxed - plain.trace(relaxed) * np.eye(3) / 3
    flow = deviator * np.minimum(strain / np.sqrt(plain.trace(deviator @ deviator) / 2), 1 / (2 * shear))
    load = plain.elastic(linear, lame, shear) - unconvect * convection(flow, old)
    middle = old + (load - 2 * shear * flow + convection(linear, old)) / 2
    if repeat:
        middle, deviator = (
            (old + to_matrix(end)) / 2,
            to_matrix(end) - plain.trace(to_matrix(end)) * np.eye(3) / 3,
        )
        flow = 0.7 * case.plain(rate)[..., None] * deviator / np.sqrt(plain.trace(deviator @ deviator) / 2)
        load = plain.elastic(linear, lame, shear) - unconvect * convection(flow, middle)
    expected = (
        old + convection(linear + own @ linear / 2, middle) + plain.elastic(own @ linear / 2, lame, shear)
    )
    convected = convected if unconvect else trial
    case.close(to_matrix(case.unpacked(convected)), expected + plain.elastic(linear, lame, shear))
    case.close(to_matrix(case.unpacked(trial)), expected + load)


@pytest.mark.parametrize("vary", [False, True])
@pytest.mark.parametrize("shares", [(0.0, 0.0), (0.3, 0.6)])
def test_the_plastic_stress_and_the_statistics_of_flow(case, shares, vary):
    tensors, scalars = [case.random(6) for _ in range(4)], [case.random(1) for _ in range(2)]
    (start, trial, strain, stress), (last, stiffness) = (
        [field for field, _ in group] for group in (tensors, scalars)
    )
    before, loaded, e, convected = (to_matrix(six) for _, six in tensors)
    rate, (_, moduli, lame, shear) = case.block.field(1), moduli_in(case, vary)
    measures, z = case.packed(case.block.field(2)), abs(case.plain(stiffness)[..., 0])
    stresses, stress = tuple(map(case.packed, (start, trial, stress))), case.block.field(6)
    given = stresses, (case.packed(strain), moduli), case.layout, shares
    stress_sums = stress_kernels.subtract_plastic_stress(*given, stress, measures)
    flow, law = (measures, abs(case.packed(stiffness)), case.packed(last), moduli), (0.5, 1.0, 0.2)
    table, busyness = flow_kernels.statistics(flow, np.empty((1, 0)), case.layout, law, rate)
    drop = plain.elastic(e, lame, shear)
    new = convected - drop - convection(e, shares[0] * before + shares[1] * (loaded - drop))
    d = np.sqrt(np.sum(e * e, axis=(-2, -1)) / 2) / 0.5
    close(to_matrix(case.plain(stress)), new)
    close(stress_sums.sum(axis=0), new.sum(axis=(0, 1, 2))[ROW, COLUMN])
    close(case.plain(rate)[..., 0], d)
    close(busyness, of_rows(case, d + 0.4 * z))
    dissipated = np.sum((before + loaded - drop) * e) / 2
    close(table[:, :5].sum(axis=0), [dissipated, d.sum(), np.sum(d**2), 0, 0])
    weight = 2 * np.minimum(np.broadcast_to(shear, e.shape)[..., 0, 0], 1.0)
    jump = weight * abs(d - case.plain(last)[..., 0]) / (1 + z / 10)
    close(table[:, 5:].max(axis=0), [d.max(), jump.max(), z.max()])
    table, _ = flow_kernels.statistics(flow, np.full_like(measures[:1], 0.5), case.layout, law, rate)
    close(table[:, 3:5].sum(axis=0), [d.sum() / 2, np.sum(d / 2 * (jump / 4) ** 2)])


def of_rows(case, values):
    """The greatest in each."""
    return values.transpose(case.block.order).max(axis=-1).ravel()


def test_coasting_and_giving_back_its_flow(either):
    case, (w, plain_w), (stress, six), (rate, d) = (
        either,
        either.velocity(),
        either.random(6),
        either.random(1),
    )
    law, new = (0.1 * case.geometry.to_space, 0.2 * FULL, (LAME, SHEAR), 0.7), (0 * stress, 0 * rate)
    sums, changes = coasting_kernels.coast(w, case.layout, law, (stress, rate), *new)
    linear, old = 0.1 * plain.to_centres(plain_w, case.h) @ INVERSE + 0.2 * FULL, to_matrix(six)
    deviator = old - plain.trace(old) * np.eye(3) / 3
    drop = 2 * SHEAR * 0.7 * d[..., None] * deviator / np.sqrt(plain.trace(deviator @ deviator) / 2)
    change = plain.elastic(linear, LAME, SHEAR) + convection(linear, old) - drop
    case.close(to_matrix(case.plain(new[0])), old + change)
    close(case.plain(new[1]), d)
    close(sums.sum(axis=0), [*case.plain(new[0]).sum(axis=(0, 1, 2)), d.sum(), np.sum(d**2)])
    case.close(changes, of_rows(case, np.sqrt(np.sum(change**2, axis=(-2, -1)) / 2)))
    coasting_kernels.give_back(
        case.packed(stress), case.packed(rate), 2 * SHEAR * 0.7, back := case.packed(new[0])
    )
    case.close(to_matrix(case.unpacked(back)), old + change + drop)
    coasting_kernels.take_away(tuple(np.arange(6.0).tolist()), less := case.packed(stress))
    close(case.unpacked(less), six - np.arange(6))


def test_some_rows(case):
    (f, values), out, is_chosen = (
        case.random(2),
        case.block.field(2) + 1,
        np.arange(len(case.block.rows)) % 3 == 0,
    )
    close(field_kernels.row_maxima(f, *case.rows), of_rows(case, values[..., 0]))
    case.block.copy_rows(f, out, is_chosen)
    case.block.clear_rows(out, ~is_chosen)
    close(case.packed(out), case.packed(f) * is_chosen.repeat(case.block.row_length))
    chunks = Chunks(case.block).of(is_chosen)
    assert sorted(np.concatenate([chunk.numbers for chunk in chunks])) == np.flatnonzero(is_chosen).tolist()


def test_a_backlog_of_displacement(either):
    case, (w, _), (total, before) = either, either.velocity(), either.velocity()
    advection_kernels.at_centres(
        w, case.layout, FULL, moves := np.empty((3, np.prod(case.block.cells)), w.dtype)
    )
    at_centres = moves.copy()
    advection_kernels.add_displacement(w, case.layout, (0.0, 2.0), twice := total.copy())
    advection_kernels.add_moves(twice, case.layout, FULL, moves)
    case.close(moves, 3 * at_centres)
    advection_kernels.add_displacement(w, case.layout, (-0.5, 2.0), total)
    case.close(case.plain(total), case.plain(twice) - 0.5 * before)


@pytest.mark.parametrize("wraps", [False, True])
def test_divergence(either, wraps):
    case, (stress, six), (out, _) = either, either.random(6), either.velocity()
    normals = case.geometry.to_space.T.take(case.block.order, axis=0)
    if wraps := wraps and case.block.rows_wrap:
        stress[:, case.block.rows - 1] = np.nan
    divergence_kernels.divergence(stress, case.block._stored_layout, normals, wraps, EQUAL_CELLS, out)
    expected = np.einsum("...ijj->...i", plain.to_corners(to_matrix(six), case.h) @ INVERSE)
    case.close(case.plain(out), expected)


def test_operator(either):
    case, ((u, plain_u), (f, plain_f), (out, _)) = either, (either.velocity() for _ in range(3))
    material = qsep.Material(shear_modulus=SHEAR, bulk_modulus=LAME + 2 * SHEAR / 3)
    qsep.ElasticOperator(case.block, material, FULL).relax(u, f, out, 0.5, 2.0, FULL)
    second = INVERSE.T @ plain.hessian(plain_u, case.h) @ INVERSE
    force = (LAME + SHEAR) * np.einsum("...jij->...i", second) + SHEAR * np.einsum("...ijj->...i", second)
    case.close(case.plain(out), 0.5 * plain_u + (2 * plain_f + force) @ FULL.T)


def test_the_staggered_operator_is_the_divergence_of_the_stress_of_the_gradient(either):
    case, (u, plain_u), (out, _) = either, either.velocity(), either.velocity()
    material = qsep.Material(shear_modulus=SHEAR, bulk_modulus=LAME + 2 * SHEAR / 3)
    qsep.ElasticOperator(case.block, material, FULL, staggered=True).apply(u, out)
    stress = plain.elastic(plain.to_centres(plain_u, case.h) @ INVERSE, LAME, SHEAR)
    case.close(case.plain(out), -np.einsum("...ijj->...i", plain.to_corners(stress, case.h) @ INVERSE))


def test_kick(case):
    (w, plain_w), (force, plain_force) = case.random(3), case.random(3)
    gradient, geometry = np.ascontiguousarray(FULL.T), case.geometry
    inertial_kernels.kick(w, case.layout, geometry.to_cells, gradient, 0.2 * geometry.laplacian(), 0.1, force)
    advection = np.einsum("...ij,...j->...i", plain.centred(plain_w, case.h) @ INVERSE + gradient, plain_w)
    damping = 0.2 * np.einsum("...ijj->...i", INVERSE.T @ plain.hessian(plain_w, case.h) @ INVERSE)
    close(case.plain(force), plain_w + 0.1 * (plain_force + damping - advection))


@pytest.mark.parametrize("axis", range(3))
def test_wall_ghosts_continue_a_line_or_mirror_it(axis):
    block = qsep.Block((5, 3, 7), (1, 1, 1), [Clamped()] * 3)
    field, unit = block.field(1), np.eye(3, dtype=int)[axis]
    line = np.indices(block.cells)[axis]
    block.interior(field)[0] = line
    block.fill_cells(field)
    for shift in (-2, 2):
        close(block.interior(field, shift * unit)[0], line + shift)
    block.fill_cells(field, diffusing=True)
    close(block.interior(field, unit)[0], np.minimum(line + 1, line.max()))


def test_matrix_functions_match_scipy():
    from scipy.linalg import expm

    for scale in (0, 1e-9, 0.3, 7):
        np.testing.assert_allclose(matrix_exp(scale * FULL), expm(scale * FULL), rtol=1e-11)
    np.testing.assert_allclose(matrix_log(expm(0.3 * FULL)), 0.3 * FULL, rtol=1e-12)
    close(inverse_of(FULL), INVERSE)
    close(to_six(FULL), ((FULL + FULL.T) / 2)[ROW, COLUMN])


def test_interpreted_kernels_and_a_lesser_cpu_are_refused(tmp_path):
    with pytest.raises(ImportError, match="not compiled"):
        qsep.require_compiled(types.ModuleType("slow_kernels"))
    built, cpu = tmp_path / "built", tmp_path / "cpu"
    built.write_text("avx2 avx512f")
    cpu.write_text("processor : 0\nflags : sse avx2\n")
    with pytest.raises(ImportError, match=r"avx512f.*QSEP_PORTABLE"):
        check_cpu(built, cpu)


def test_the_spin_and_its_checkerboard(either):
    case = either
    (w, plain_w), (weights, plain_weights) = case.velocity(), shares_in(case)
    spins, found = 0 * w, 0 * w
    spin_kernels.spins(w, case.layout, case.geometry.to_space, EQUAL_CELLS, np.ones_like(w[:1]), spins)
    gradient = plain.to_centres(plain_w, case.h) @ INVERSE
    case.close(case.plain(spins), (gradient - gradient.mT)[..., [2, 0, 1], [1, 2, 0]] / 2)
    weights = (weights + 0.5).astype(w.dtype)
    spin_kernels.checkered(w * weights, weights, case.layout, found)

    def over_nine(values, sign, component):
        for axis in {0, 1, 2} - {component}:
            values = 2 * values + sign * (np.roll(values, 1, axis) + np.roll(values, -1, axis))
        return values

    shares = plain_weights[..., 0] + 0.5
    for c in range(3):
        total, values = over_nine(shares, 1, c), shares * plain_w[..., c]
        signed = over_nine(values, -1, c) - over_nine(shares, -1, c) * over_nine(values, 1, c) / total
        case.close(case.plain(found)[..., c], signed / total)

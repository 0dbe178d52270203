"""Each of the engine's compiled kernels against plain NumPy."""

import types

import numpy as np
import pytest

import plain_numpy as plain
import qsep
from helpers import FULL
from qsep._base.compiled import check_cpu
from qsep._base.tensors import congruence, inverse_of, matrix_exp, matrix_log, to_matrix, to_six
from qsep._engine import tally_kernels
from qsep._engine.elasticity import stress_kernels
from qsep._engine.schemes import inertial_kernels
from qsep._engine.step import Geometry
from qsep._engine.transport import advection_kernels, diffusion_kernels
from qsep._grid import field_kernels
from qsep.indexing import COLUMN, ROW
from qsep_boundaries import Clamped, Periodic

INVERSE = np.linalg.inv(FULL)
LAME, SHEAR = 1.7, 0.6


class Case:
    """A periodic block, and the way between its fields and plain arrays."""

    def __init__(self, cells):
        self.block = block = qsep.Block(cells, (1.3, 0.7, 0.9), [Periodic()] * 3)
        self.h, self.geometry = block.spacing, Geometry(block, FULL)
        self.rows = block.rows, block.row_length
        self.layout = block.layout
        self.rng = np.random.default_rng(1)

    def random(self, components):
        field = self.block.field(components)
        self.block.interior(field)[...] = self.rng.normal(size=(components, *self.block.cells))
        self.block.fill_cells(field)
        return field, self.plain(field).copy()

    def plain(self, field):
        return np.moveaxis(self.block.interior(field), 0, -1)

    def packed(self, field):
        packed = np.empty((len(field), np.prod(self.block.cells)))
        field_kernels.pack(field, *self.rows, packed)
        return packed

    def unpacked(self, packed):
        field = self.block.field(len(packed))
        field_kernels.unpack(packed, *self.rows, field)
        return self.plain(field)


@pytest.fixture(params=[(13, 5, 7), (19, 1, 3), (1, 11, 5), (1, 1, 7), (1, 1, 1)], ids=str)
def case(request):
    return Case(request.param)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-10)


def test_sums(case):
    (x, plain_x), (y, plain_y) = case.random(3), case.random(3)
    close(case.block.dot(x, y), np.sum(plain_x * plain_y))
    first = plain_x[..., 0]
    close(field_kernels.summarise(x[:1], *case.rows), (first.sum(), first.min(), first.max()))
    case.block.combine(2.0, x, -0.5, y)
    close(case.plain(y), 2 * plain_x - 0.5 * plain_y)


def test_advection(case):
    (w, plain_w), (f, plain_f) = case.random(3), case.random(2)
    moves, out = case.packed(w), case.packed(f)
    advection_kernels.at_centres(w, case.layout, 0.01 * case.geometry.to_cells, moves)
    advection_kernels.advect(f, case.layout, moves, (-1.0, np.inf), out)
    expected = plain_f - 0.01 * plain.eno(plain_f, plain.corner_mean(plain_w) @ INVERSE.T, case.h)
    close(case.unpacked(out), np.maximum(expected, -1))


def test_diffusion(case):
    (f, plain_f), (rate, plain_rate), (base, plain_base) = (case.random(1) for _ in range(3))
    diffusion_kernels.expanded(
        f, rate, case.layout, (case.geometry.laplacian(), (0.3, 0.2), (-np.inf, np.inf)), base, base
    )
    cross = plain.centred(plain_rate, case.h)[..., None] * plain.centred(plain_f, case.h)[..., None, :]
    terms = (0.3 * plain_rate + 0.2)[..., None, None] * plain.hessian(plain_f, case.h) + 0.3 * cross
    close(case.plain(base), plain_base + np.sum(terms * (INVERSE @ INVERSE.T), axis=(-2, -1)))


def test_carry_and_load(case):
    (w, plain_w), (stress, six) = case.random(3), case.random(6)
    jacobian, old, uniform = plain.to_centres(plain_w, case.h) @ INVERSE, to_matrix(six), np.arange(6.0)
    packed, carried, to_space = case.packed(stress), case.block.field(6), case.geometry.to_space
    stress_kernels.carry(
        w, case.layout, (to_space, congruence(FULL), uniform), (LAME, SHEAR), packed, carried
    )
    expected = FULL @ (old + jacobian @ old + old @ jacobian.mT - plain.trace(jacobian) * old) @ FULL.T
    loaded = expected + plain.elastic(jacobian, LAME, SHEAR) + to_matrix(uniform)
    close(to_matrix(case.plain(carried)), expected)
    close(to_matrix(case.unpacked(packed)), loaded)
    speed = stress_kernels.load(
        w, case.layout, (to_space, case.geometry.to_cells, uniform), (LAME, SHEAR), carried
    )
    close(to_matrix(case.plain(carried)), loaded)
    crossed = abs(plain.corner_mean(plain_w) @ INVERSE.T) / case.h * np.greater(case.block.cells, 1)
    close(speed, crossed.sum(axis=-1).max())


@pytest.mark.parametrize("unconvect", [0.0, 1.0])
def test_release(case, unconvect):
    (trial, plain_trial), (strain, plain_strain), (stress, plain_stress) = (case.random(6) for _ in range(3))
    (last, plain_last), rate, tally = (
        case.random(1),
        case.block.field(1),
        tally_kernels.new_table(len(case.block.rows)),
    )
    material = qsep.Material(shear_modulus=SHEAR, bulk_modulus=LAME + 2 * SHEAR / 3)
    plastic, work = case.packed(strain), case.packed(rate)
    stress_kernels.release(
        case.packed(trial), plastic, case.layout, material.stiffness, unconvect, stress, work
    )
    tally_kernels.tally((plastic, work), case.packed(last), case.layout, 0.5, stress, rate, tally)
    e, old = to_matrix(plain_strain), to_matrix(plain_stress)
    drop = plain.elastic(e, LAME, SHEAR)
    new = old - drop - unconvect * (e @ old + old @ e - plain.trace(e) * old)
    d = np.sqrt(np.sum(e * e, axis=(-2, -1)) / 2) / 0.5
    close(to_matrix(case.plain(stress)), new)
    close(case.plain(rate)[..., 0], d)
    dissipated = np.sum((to_matrix(plain_trial) - drop + old) * e) / 2
    sums, maxima = tally_kernels.totals(tally)
    close(sums, [*new.sum(axis=(0, 1, 2))[ROW, COLUMN], dissipated, d.sum(), np.sum(d**2)])
    close(maxima, [d.max(), abs(d - plain_last[..., 0]).max()])


def test_divergence(case):
    (stress, six), out = case.random(6), case.block.field(3)
    squares = stress_kernels.divergence(stress, case.layout, case.geometry.to_space, out)
    expected = np.einsum("...ijj->...i", plain.to_corners(to_matrix(six), case.h) @ INVERSE)
    close(case.plain(out), expected)
    close(squares, np.sum(expected**2))


def test_operator(case):
    (u, plain_u), (f, plain_f), out = case.random(3), case.random(3), case.block.field(3)
    material = qsep.Material(shear_modulus=SHEAR, bulk_modulus=LAME + 2 * SHEAR / 3)
    qsep.ElasticOperator(case.block, material, FULL).relax(u, f, out, 0.5, 2.0, FULL)
    second = INVERSE.T @ plain.hessian(plain_u, case.h) @ INVERSE
    force = (LAME + SHEAR) * np.einsum("...jij->...i", second) + SHEAR * np.einsum("...ijj->...i", second)
    close(case.plain(out), 0.5 * plain_u + (2 * plain_f + force) @ FULL.T)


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

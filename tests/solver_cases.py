"""Linear systems for the solvers' tests, assembled from the equations and not from the engine's operator."""

import functools
import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import qsep
from helpers import FULL
from qsep_boundaries import Clamped, Periodic
from qsep_plasticity import Elastic
from qsep_solvers import Cg, Direct, Fft, Multigrid, Sine

SIZE = (0.02, 0.013, 0.017)
MATERIAL = qsep.Material.model_validate({})
TIGHT = {
    "fft": Fft(),
    "multigrid": Multigrid(tolerance=1e-11),
    "cg": Cg(tolerance=1e-11),
    "sine": Sine(tolerance=1e-11),
    "direct": Direct(),
}


def setting_of(cells, walls, size=SIZE, material=MATERIAL):
    boundaries = tuple(Clamped() if axis in walls else Periodic() for axis in "xyz")
    return qsep.Setting(qsep.Grid(cells=cells, size=size), material, Elastic(), boundaries)


def _along(n, wraps, coefficients):
    """A three-point difference between the free corners of one axis."""
    count = n if wraps else n - 1
    shift = (lambda by: np.roll(np.eye(n), by, 1)) if wraps else (lambda by: np.eye(count, k=by))
    return sparse.csr_array(sum(value * shift(by) for by, value in zip((-1, 0, 1), coefficients)))


def _to_centres(n, wraps, lower, upper):
    """From the free corners of one axis to the cells between them."""
    both = lower * np.eye(n) + upper * np.roll(np.eye(n), 1, 1)
    return sparse.csr_array(both if wraps else both[:, 1:])


def staggered_gradient(setting, matrix):
    """From w as (3, free corners) to ∂w_i/∂x_j as (3, 3, cells). The divergence is minus its transpose."""
    axes, inverse = list(zip(setting.grid.cells, setting.wraps, setting.grid.spacing)), np.linalg.inv(matrix)

    def derivative(along):
        stencils = [(-1 / h, 1 / h) if axis == along else (0.5, 0.5) for axis, (*_, h) in enumerate(axes)]
        return functools.reduce(sparse.kron, [_to_centres(n, w, *s) for (n, w, _), s in zip(axes, stencils)])

    parts = (sparse.kron(np.kron(np.eye(3), inverse[a][:, None]), derivative(a), "csr") for a in range(3))
    return sum(parts)


def _staggered(setting, matrix):
    """−divergence × C × gradient, left as a product."""
    unit, material = np.eye(3), setting.material
    moduli = material.lame * np.einsum("ij,kl", unit, unit)
    moduli += material.shear * (np.einsum("ik,jl", unit, unit) + np.einsum("il,jk", unit, unit))
    gradient = aslinearoperator(staggered_gradient(setting, matrix))
    stiffness = sparse.kron(moduli.reshape(9, 9), sparse.identity(gradient.shape[0] // 9), "csr")
    return gradient.T @ aslinearoperator(stiffness) @ gradient


def assemble(setting, matrix, staggered=False):
    """−[(λ + μ) ∇(∇·w) + μ ∇²w], for w as (3, free corners)."""
    if staggered:
        return _staggered(setting, matrix)
    grid, material, inverse = setting.grid, setting.material, np.linalg.inv(matrix)

    def derivative(a, b):
        orders = [(axis == a) + (axis == b) for axis in range(3)]
        stencils = ((0, 1, 0), (-0.5, 0, 0.5), (1, -2, 1))
        axes = zip(grid.cells, setting.wraps, grid.spacing, orders)
        return functools.reduce(sparse.kron, [_along(n, w, stencils[k]) / h**k for n, w, h, k in axes])

    def stiffness(a, b):
        grad_div, laplacian = np.outer(inverse[a], inverse[b]), inverse[a] @ inverse[b] * np.eye(3)
        return (material.lame + material.shear) * grad_div + material.shear * laplacian

    pairs = itertools.product(range(3), repeat=2)
    return -sum(sparse.kron(stiffness(a, b), derivative(a, b), format="csr") for a, b in pairs)


def free_corners(setting):
    return (slice(None), *(slice(0 if wraps else 1, None) for wraps in setting.wraps))


def random_system(setting, matrix=FULL, staggered=False):
    """A solution and its load, each (3, x, y, z)."""
    solution, load = np.zeros((2, 3, *setting.grid.cells))
    free = free_corners(setting)
    solution[free] = np.random.default_rng(1).normal(size=solution[free].shape)
    if all(setting.wraps):
        solution -= solution.mean(axis=(1, 2, 3), keepdims=True)
    if solution[free].size:
        load[free] = (assemble(setting, matrix, staggered) @ solution[free].ravel()).reshape(load[free].shape)
    return solution, load


class Bound:
    """A solver on a block. Calling it with a whole load gives the block's part of the solution."""

    def __init__(self, solver, setting, **division):
        self.block = qsep.Block(setting.grid.cells, setting.grid.size, setting.boundaries, **division)
        self.part = (slice(None), *self.block.box)
        self._material, self._solve = setting.material, solver.bind(setting, self.block)

    def __call__(self, load, matrix=FULL, size=0.0, staggered=False):
        field = self.block.field(3)
        field[...] = np.nan  # A solver must not rely on the ghosts that it is given.
        self.block.interior(field)[...] = load[self.part]
        operator = qsep.ElasticOperator(self.block, self._material, matrix, staggered)
        self.iterations, self.residual = self._solve(operator, field, size)
        return self.block.interior(field)


def error_of(solver, setting, matrix=FULL, **division):
    solution, load = random_system(setting, matrix)
    solve = Bound(solver, setting, **division)
    return abs(solve(load, matrix) - solution[solve.part]).max(initial=0.0)


def staggered_error_of(solver, setting, matrix=FULL, **division):
    """In the velocity gradient, as the difference that it makes over a cell. Hourglass modes have none."""
    solution, load = random_system(setting, matrix, staggered=True)
    solve, found = Bound(solver, setting, **division), np.zeros_like(load)
    found[solve.part] = solve(load, matrix, staggered=True)
    found, free = sum(solve.block.ranks.gather_all(found)), free_corners(setting)
    assert np.count_nonzero(found) == np.count_nonzero(found[free])
    if not found[free].size:
        return 0.0
    assert abs(found).max() < 10 * abs(solution).max() + 1e-12, "an hourglass mode has grown"
    error = staggered_gradient(setting, matrix) @ (found - solution)[free].ravel()
    return abs(error).max() * setting.grid.spacing.min()

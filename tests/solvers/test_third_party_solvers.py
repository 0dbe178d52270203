"""Whole runs give one answer by every solver, even by one that knows only the compact operator."""

import functools
import re

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import qsep
from helpers import S_Y, T_S
from qsep_solvers import Auto, Cg, Fft, Multigrid
from run_helpers import glass
from solver_cases import TIGHT, assemble, free_corners

BOUNDARIES = {"periodic": {}, "one": {"z": "clamped"}, "two": {"x": "clamped", "z": "clamped"}}


def compact_only(solve):
    def checked(operator, field, size):
        assert not operator.staggered
        return solve(operator, field, size)

    return checked


class Sparse(qsep.LinearSolver):
    """It assembles the compact operator itself."""

    kind: str = "sparse"

    def objection(self, setting):
        return "needs a wall" if all(setting.wraps) else None

    def bind(self, setting, block):
        factors = functools.cache(lambda *matrix: splu(assemble(setting, np.reshape(matrix, (3, 3))).tocsc()))

        def solve(operator, field, size):
            free = block.interior(field)[free_corners(setting)]
            free[...] = factors(*operator.matrix.flat).solve(free.ravel()).reshape(free.shape)
            return 0, 0.0

        return compact_only(solve)


class Wrapped(Fft):
    @functools.wraps(Fft.bind)
    def bind(self, setting, block):
        return compact_only(super().bind(setting, block))


class WrappedAuto(Auto):
    def bind(self, setting, block):
        return compact_only(super().bind(setting, block))


class Loose(Cg):
    def bind(self, setting, block):
        return compact_only(super().bind(setting, block))


class Idle(qsep.LinearSolver):
    kind: str = "idle"

    def bind(self, setting, block):
        def solve(operator, field, size):
            field[...] = 0.0
            return 0, 0.0

        return solve


def case(solver, boundary):
    time = {"end": 2000 * T_S, "step": 1000 * T_S}
    return glass(
        grid={"cells": [8, 4, 6]},
        boundary=BOUNDARIES[boundary],
        solver=solver,
        time=time,
        output={"frames": 1, "dtype": "float64"},
    )


@functools.cache
def reference(boundary):
    stress = qsep.run(case("direct", boundary), threads=1).field("stress")
    assert stress.std(axis=(0, 1, 2)).max() > 1e-3 * S_Y
    return stress


THIRD_PARTY = [Sparse(), Wrapped(), WrappedAuto(), Loose(tolerance=1e-2), Loose(tolerance=0.5)]


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_every_solver_gives_the_one_answer(boundary):
    setting = qsep.Spec.model_validate(case("auto", boundary)).setting
    for solver in [*TIGHT.values(), *THIRD_PARTY]:
        if not solver.objection(setting):
            found = qsep.run(case(solver, boundary), threads=1).field("stress")
            np.testing.assert_allclose(
                found, reference(boundary), rtol=0, atol=1e-6 * S_Y, err_msg=repr(solver)
            )


def test_a_subclass_that_keeps_its_bind_keeps_the_staggered_operator():
    class Patient(Multigrid):
        max_iterations: int = 5000

    setting = qsep.Spec.model_validate(case("auto", "one")).setting
    assert all(solver.takes_staggered(setting) for solver in [Patient(), Auto(), *TIGHT.values()])


@pytest.mark.parametrize("solver", [Idle(), Loose(max_iterations=1), Cg(max_iterations=1)], ids=repr)
def test_a_failure_advises_only_keys_that_exist(solver):
    with pytest.raises(qsep.RunError, match="did not converge") as failure:
        qsep.run(case(solver, "one"), threads=1)
    named = set(re.findall(r"solver\.(\w+)", str(failure.value)))
    assert named and named <= type(solver).model_fields.keys()

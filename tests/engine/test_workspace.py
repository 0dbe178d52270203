"""Scratch is lent to one borrower at a time."""

from contextlib import contextmanager

import numpy as np
import pytest

import qsep
from helpers import T_S, spec
from kernel_cases import Case
from qsep._engine.body.workspace import Workspace


def test_two_loans_never_overlap_and_too_much_is_refused():
    workspace = Workspace(Case((13, 5, 7), np.float32).block, doubles_for_a_point=3.5)
    with workspace.vectors() as vector, workspace.field(2) as scalars:
        assert not np.shares_memory(vector, scalars)
        assert vector.ctypes.data % 64 == scalars.ctypes.data % 64 == 0
        with pytest.raises(MemoryError), workspace.field(1):
            pass
    with pytest.raises(ZeroDivisionError), workspace.field(3):
        raise ZeroDivisionError
    with workspace.field(3) as again:
        assert np.shares_memory(again, vector)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(
    "boundary", [{}, {"z": "clamped"}, dict.fromkeys("xyz", "clamped"), {"x": "free", "z": "slip"}], ids=str
)
@pytest.mark.parametrize(
    "refine", [None, {"x": {"from": -4e-3, "to": 4e-3, "spacing": 1.5e-3}}], ids=["equal", "graded"]
)
def test_no_result_depends_on_what_the_scratch_held(precision, boundary, refine, monkeypatch):
    pore = {"shape": {"kind": "sphere", "radius": 0.003}, "material": "void"}
    model = {"kind": "stz", "diffusion_length": 1e-3}
    case = spec(
        grid={"cells": [None if refine else 9, 7, 6], "size": [0.02, 0.02, 0.01], "refine": refine},
        boundary=boundary,
        phases=[pore],
        plasticity=model,
    )
    case |= {
        "time": {"end": 1e5 * T_S, "precision": precision},
        "transform": {"kind": "uniaxial", "rate": 2e-7 / T_S},
    }
    clean, lend = qsep.run(case), Workspace.field

    @contextmanager
    def lend_spoiled(*arguments):
        with lend(*arguments) as field:
            field.flat = np.nan, np.inf, -np.inf, np.finfo(field.dtype).max, np.nan
            yield field

    monkeypatch.setattr(Workspace, "field", lend_spoiled)
    assert clean.history["iterations"].any()
    np.testing.assert_array_equal(qsep.run(case).field("stress"), clean.field("stress"))

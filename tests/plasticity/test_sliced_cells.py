"""A subclass may hand a compiled model a part of its cells, which need not be contiguous."""

import dataclasses

import numpy as np
import pytest

from helpers import S_Y
from qsep_plasticity import DruckerPrager, Stz
from random_cells import make_cells, with_start

COUNT = 11


def laid_out(value, lay_out):
    if isinstance(value, dict):
        return {name: laid_out(part, lay_out) for name, part in value.items()}
    return lay_out(value) if isinstance(value, np.ndarray) else value


def every_other(values):
    return np.repeat(values, 2, axis=-1)[..., ::2]


@pytest.mark.parametrize("lay_out", [every_other, np.asfortranarray])
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (DruckerPrager(), "relax"),
        (Stz(), "relax"),
        (Stz(), "relax_explicitly"),
        (Stz(), "relax_to_second_order"),
    ],
)
def test_the_layout_of_the_arrays_does_not_matter(model, method, lay_out):
    cells = make_cells(model, np.linspace(0.5, 2, COUNT) * S_Y, 1e-3, chi=np.linspace(580, 660, COUNT))
    cells.plastic_strain.fill(0.0)
    if method == "relax_to_second_order":
        cells = with_start(cells, 0.99 * cells.stress, chi=np.linspace(0, 1, COUNT))
        cells.stiffness.fill(0.0)
    plain = type(cells)(**laid_out(vars(cells), np.copy))
    sliced = type(cells)(**laid_out(vars(cells), lambda values: lay_out(values.copy())))
    getattr(model, method)(plain)
    getattr(model, method)(sliced)
    assert plain.plastic_strain.any()
    np.testing.assert_equal(dataclasses.asdict(sliced), dataclasses.asdict(plain))

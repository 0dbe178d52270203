"""A subclass may hand a compiled model a part of its cells, which need not be contiguous."""

import dataclasses

import numpy as np
import pytest

import qsep
from qsep_plasticity import DruckerPrager, Stz

COUNT = 11


def cells_from(lay_out, kind):
    random = np.random.default_rng(2)
    stress = random.normal(size=(6, COUNT)) * 7e8
    arrays = {"stress": stress, "last_rate": np.zeros(COUNT), "plastic_strain": np.zeros((6, COUNT))}
    if kind is qsep.SecondOrderCells:
        arrays |= {"start_stress": 0.99 * stress, "stiffness": np.zeros(COUNT)}
    state = {"chi": random.uniform(580, 660, COUNT), "accumulated_strain": np.zeros(COUNT)}
    more = {"inflow": {"chi": lay_out(random.random(COUNT))}} if kind is qsep.SecondOrderCells else {}
    return kind(
        material=qsep.Material(),
        step=1e-3,
        state={name: lay_out(values) for name, values in state.items()},
        **{name: lay_out(values) for name, values in arrays.items()},
        **more,
    )


def every_other(values):
    return np.repeat(values, 2, axis=-1)[..., ::2]


@pytest.mark.parametrize("lay_out", [every_other, np.asfortranarray])
@pytest.mark.parametrize(
    ("relax", "kind"),
    [
        (DruckerPrager().relax, qsep.Cells),
        (Stz().relax, qsep.Cells),
        (Stz().relax_explicitly, qsep.Cells),
        (Stz().relax_to_second_order, qsep.SecondOrderCells),
    ],
)
def test_the_layout_of_the_arrays_does_not_matter(relax, kind, lay_out):
    plain, sliced = cells_from(np.copy, kind), cells_from(lay_out, kind)
    relax(plain)
    relax(sliced)
    assert plain.plastic_strain.any()
    np.testing.assert_equal(dataclasses.asdict(sliced), dataclasses.asdict(plain))

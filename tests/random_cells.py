"""Cells for one step of a model."""

import numpy as np

import qsep
from helpers import S_Y


def _filled(field, value, n):
    return np.outer(field._pack(value), np.ones(n)) if field.rank else np.full(n, value)


def make_cells(model, stresses, step, last_rate=0.0, **state):
    """Cells with those deviatoric stresses, in random directions and under random pressures."""
    n, random = len(stresses), np.random.default_rng(3)
    state = {
        field.name: _filled(field, state.get(field.name, field.default), n) for field in model.state_fields()
    }
    material, garbage = qsep.Material.model_validate({}), np.full((6, n), np.nan)
    cells = qsep.Cells(material, step, random.normal(size=(6, n)), np.full(n, last_rate), state, garbage)
    deviator, size = cells.deviator()
    cells.stress = deviator / size * stresses
    cells.stress[:3] += S_Y * random.normal(size=n)
    return cells


def with_start(cells, start_stress, **inflow):
    """The same cells, for a second-order step."""
    garbage = np.full_like(cells.last_rate, np.nan)
    return qsep.SecondOrderCells(**vars(cells), start_stress=start_stress, inflow=inflow, stiffness=garbage)

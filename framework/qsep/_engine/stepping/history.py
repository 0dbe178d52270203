"""The history's row: the means at an instant, and the totals since the start."""

import numpy as np

from ..._base.tensors import to_six
from ..._interfaces.transform import Instant
from ...indexing import COMPONENTS
from .stepper import Outcome

_OF_A_STEP = ("plastic_rate", "localisation", "work", "dissipation", "remaps", "iterations", "residual")
_MEANS = [f"{name}_{component}" for name in ("strain", "stress") for component in COMPONENTS]


def first_columns(state: dict[str, float]) -> dict[str, float]:
    """The columns that follow the means, at the start. `state` is the summary of the state fields."""
    return state | dict.fromkeys((*_OF_A_STEP, "work_total", "dissipation_total"), 0)


def add_step(columns: dict[str, float], before: Instant, outcome: Outcome, work_of_walls: float) -> None:
    """`work_of_walls` is that which the mean stresses miss, for each volume."""
    now, (flow, state, *_), middle = outcome.means, outcome.flowed, outcome.step.middle
    columns.update(state, iterations=outcome.iterations, residual=outcome.residual, plastic_rate=flow.rate)
    columns["localisation"] = 1 - flow.participation
    work = work_of_walls + float(np.vdot(before.stress + now.stress, now.strain - before.strain)) / 2
    volume = middle.volume
    for name, per_volume in (("work", work), ("dissipation", flow.dissipation)):
        columns[name] += per_volume
        if f"{name}_total" in columns:  # A run keeps the columns that it began with.
            columns[f"{name}_total"] += per_volume * volume


def means_of(now: Instant) -> dict[str, float]:
    return dict(zip(_MEANS, to_six(now.strain).tolist() + to_six(now.stress).tolist()))

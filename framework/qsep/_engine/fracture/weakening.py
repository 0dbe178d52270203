"""Between the stress σ̃ that a cell would have with no damage, and the stress σ that it bears:

    σ = g σ̃₀ + b (tr σ̃/3) I,      g = (1 − D)²,      b = g in tension, and 1 under pressure

A body holds σ, which is smooth across a crack, and so is what can be advected. Its model sees σ̃.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._spec.phases import Solid
from ..._values.cells import contract
from ..._values.fields import STRESS, Field
from ...indexing import XY
from ..body.body import Body
from ..body.chunks import Chunk
from ..body.flow import flow_measures, plastic_strain, start_stress

NORMAL = slice(XY)
# A cell that is not yet broken keeps this much, however near to 1 its damage comes within a step.
_LEAST_INTEGRITY = 1e-8


def integrity_of(damage: np.ndarray) -> np.ndarray:
    """g."""
    return np.maximum(np.square(1 - damage), _LEAST_INTEGRITY)


def mean_of(stress: np.ndarray) -> np.ndarray:
    return stress[NORMAL].sum(axis=0) / 3


def bulk_share(stress: np.ndarray, integrity: np.ndarray) -> np.ndarray:
    """b, from either stress."""
    return np.where(mean_of(stress) < 0, 1.0, integrity)


def scaled(stress: np.ndarray, of_deviator: np.ndarray, of_mean: np.ndarray) -> np.ndarray:
    found = stress * of_deviator
    found[NORMAL] += mean_of(stress) * (of_mean - of_deviator)
    return found


class WeakCells:
    """One solid's damaged cells in a chunk, given their packed damage at the start of the step.

    What the damage hides of the stress is not convected, since it stands for a crack's opening. A cell with
    a damage of 1 is broken, and does not flow.
    """

    def __init__(self, body: Body, solid: Solid, chunk: Chunk, damage: np.ndarray) -> None:
        self._chunk, self._out, self._packed = chunk, body.next[solid.stress.name], np.flatnonzero(damage)
        rows, along = np.divmod(self._packed, chunk.layout.row_length)
        self._cells, self._broken = chunk.layout.rows[rows] + along, self._packed[damage[self._packed] == 1]
        self._integrity = integrity_of(damage[self._packed])
        self._heats: list[Field] = [
            body.fields[each.name] for each in solid.model.state_fields() if each.capacity
        ]

    @contextmanager
    def undamaged(self) -> Iterator[None]:
        """Within this, the chunk's start and trial stresses are those without the damage."""
        chunk, packed, integrity = self._chunk, self._packed, self._integrity
        start, trial = start_stress(chunk), chunk.of(STRESS)
        self._start, before, heats = (
            start[:, packed],
            trial[:, packed],
            [chunk.of(each)[0, packed] for each in self._heats],
        )
        self._hidden = (
            scaled(self._start, 1 / integrity, 1 / bulk_share(self._start, integrity)) - self._start
        )
        start[:, packed] += self._hidden
        trial[:, packed] += self._hidden
        start[:, self._broken] = trial[:, self._broken] = 0.0
        yield
        start[:, packed], trial[:, packed] = self._start, before
        for field, first in zip(self._heats, heats):  # Only what it bears does work.
            chunk.of(field)[0, packed] = first + integrity * (chunk.of(field)[0, packed] - first)

    def store(self, shares: np.ndarray) -> np.ndarray:
        """Leave σ̃ in the body's `next` stress, or in a broken cell σ as it was advected.

        Returns the shares by which the flow counts.
        """
        chunk, packed = self._chunk, self._packed
        is_whole = self._integrity > _LEAST_INTEGRITY
        self._out[:, self._cells] = np.where(is_whole, self._out[:, self._cells] + self._hidden, self._start)
        flow_measures(chunk)[0, packed] += contract(self._hidden, plastic_strain(chunk)[:, packed])
        shares = shares.copy()
        shares[0, packed] *= self._integrity
        return shares

"""Which rows have the local update in a try at a step, and what becomes of the others."""

from typing import NamedTuple

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import to_matrix
from ..._grid import field_kernels
from ..._values.fields import PLASTIC_RATE, STRESS
from ..body import coasting_kernels
from ..body.body import Body
from ..body.chunks import Chunk
from ..body.flow import FlowStatistics, summed
from ..body.row_map import RowMap
from ..step import Step
from .quiet import QuietRows

require_compiled(coasting_kernels)


class Shift(NamedTuple):
    """The `chunks` to update, those that are `waking`, and a flag on each other row.

    `coasted` is the flow in those, if they are quiet. Otherwise they are void.
    """

    chunks: list[Chunk]
    waking: list[Chunk]
    is_passed_over: np.ndarray
    coasted: list[FlowStatistics]


class Rota:
    def __init__(self, body: Body, quiet: QuietRows | None) -> None:
        self._body, self._block, self._quiet, self._map = body, body.block, quiet, RowMap(body.block)
        self._is_updated, self._chunks = np.ones(len(body.block.rows), bool), body.chunks.of_all

    def shift(self, step: Step, velocity: np.ndarray) -> Shift:
        """It fills the `next` stresses and rates in the rows that are passed over."""
        body, quiet, rows = self._body, self._quiet, self._block.rows
        is_passed, waking, coasted = np.zeros(len(rows), bool), [], []
        if quiet:
            coasted = self._coast(quiet, step, velocity) if quiet.any_stay else []
            is_passed, waking = quiet.stay, body.chunks.of(quiet.wake)
        elif body.has_voids and body.integrity is None:
            is_passed = self._clear_void()
        is_updated = ~(is_passed | quiet.wake) if quiet else ~is_passed
        if not np.array_equal(is_updated, self._is_updated):
            self._is_updated, self._chunks = is_updated, body.chunks.of(is_updated)
        return Shift(self._chunks, waking, is_passed, coasted)

    def _coast(self, quiet: QuietRows, step: Step, velocity: np.ndarray) -> list[FlowStatistics]:
        body, block, material = self._body, self._block, self._body.solids[0].material
        law = (
            step.length * step.after.to_space,
            np.ascontiguousarray(step.increment, float),
            (material.lame, float(material.shear)),
            step.length,
        )
        now, new = ((arrays[STRESS.name], arrays[PLASTIC_RATE.name]) for arrays in (body.now, body.next))

        def coast(is_chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            table, changes = coasting_kernels.coast(velocity, block.layout_of(is_chosen), law, now, *new)
            return summed(table), changes

        planned, changes = quiet.stay, np.zeros(len(block.rows))
        sums, changes[planned] = coast(planned)
        quiet.heed(changes)
        if not quiet.any_stay:
            return []
        if (is_woken := planned & ~quiet.stay).any():  # Their update will count them.
            sums -= coast(is_woken)[0]
        *stress, rate, square_rate = block.ranks.totals(sums) / block.extent
        return [FlowStatistics(to_matrix(np.array(stress)), rate=rate, square_rate=max(square_rate, 0.0))]

    def _clear_void(self) -> np.ndarray:
        """Returns whether each row is all void."""
        body, block = self._body, self._block
        assert body.mixture
        most = field_kernels.row_maxima(body.mixture.shares(body.solids), block.rows, block.row_length)
        is_void = self._map.own(self._map.greatest(most > 0)) == 0
        for field in (field for solid in body.solids for field in (solid.stress, solid.rate)):
            block.clear_rows(body.next[field.name], is_void)
        return is_void

"""Keeping the total of a field that has a capacity, such as heat, which advection alone would not."""

import math

import numpy as np

from ..._grid.block import Block
from ..._values.fields import Field
from ..body.body import Body
from ..body.chunks import Chunk

Weights = np.ndarray | float


def take_back(block: Block, surplus: float, change: np.ndarray, weights: Weights, values: np.ndarray) -> None:
    """Lower Σ weights × values by the surplus, by undoing a share of each change that has its sign.

    So each value stays between its old and its new one, and a cell that did not change is left alone.
    """
    if surplus:
        given = np.maximum(math.copysign(1.0, surplus) * change, 0.0)
        values -= given * (surplus / max(block.ranks.total(np.sum(weights * given)), abs(surplus)))


class ConservationFix:
    """Call `note_totals` between steps. In a step, `note` what advection brings each chunk, then `apply`."""

    def __init__(self, body: Body) -> None:
        self._body, self._block = body, body.block
        self._advected = {field.name: self._block.field(1) for field in body.state_fields if field.capacity}

    def note_totals(self) -> None:
        self._means = {
            name: self._mean(self._body.now[name], self._capacities(name))[0] for name in self._advected
        }

    def note(self, chunk: Chunk, field: Field, advected: np.ndarray) -> None:
        if field.name in self._advected:
            chunk.unpack(advected, self._advected[field.name])

    def pass_over(self, is_passed_over: np.ndarray) -> None:
        """In place of `note`, for rows that were not advected."""
        for name, advected in self._advected.items():
            self._block.copy_rows(self._body.now[name], advected, is_passed_over)

    def apply(self) -> None:
        """Correct the `next` state."""
        body, block = self._body, self._block
        for name, advected in self._advected.items():
            mean, room = self._mean(advected, weights := self._capacities(name))
            change, values = block.stored(advected) - block.stored(body.now[name]), body.next[name]
            take_back(block, room * (mean - self._means[name]), change, weights, block.stored(values))
            values.clip(*body.fields[name].bounds, out=values)

    def _capacities(self, name: str) -> Weights:
        if not (mixture := self._body.mixture):
            return 1.0
        stored = self._block.stored
        return sum(solid.capacity(name) * stored(mixture.amounts([solid])) for solid in mixture.holders(name))

    def _mean(self, field: np.ndarray, weights: Weights) -> tuple[float, float]:
        """The weighted mean, and the sum of the weights."""
        values = self._block.stored(field)
        mine = float(np.sum(weights * values)), float(np.broadcast_to(weights, values.shape).sum())
        total, room = map(sum, zip(*self._block.ranks.gather_all(mine)))
        return total / (room or 1.0), room

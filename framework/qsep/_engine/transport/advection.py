"""Moving fields with the material, a chunk at a time."""

import numpy as np

from ..._base.compiled import require_compiled
from ..._grid import field_kernels
from ..._values.fields import DISPLACEMENT, PLASTIC_RATE, PLASTIC_STRAIN, Carriage, Field, Rank
from ..chunks import Chunk
from ..sample import Sample
from ..step import Step
from . import advection_kernels

require_compiled(advection_kernels)


def _moves(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("cells moved", Rank.VECTOR)


class Advection:
    """In each step, call `begin`, and then for each chunk `find_moves` before the rest."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._carried = [field for field in sample.fields.values() if field.carriage is not Carriage.RENEWED]

    def begin(self, step: Step, velocity: np.ndarray) -> None:
        self._step, self._velocity, self._to_cells = step, velocity, step.length * step.before.to_cells
        for field in self._carried:
            self._sample.block.fill_cells(self._sample.now[field.name])

    def find_moves(self, chunk: Chunk) -> None:
        advection_kernels.at_centres(self._velocity, chunk.layout, self._to_cells, _moves(chunk))

    def advect(self, chunk: Chunk, field: Field, out: np.ndarray | None = None) -> np.ndarray:
        """The values that arrive in the chunk's cells. By default they go in its scratch for that field."""
        out = chunk.of(field) if out is None else out
        advection_kernels.advect(self._sample.now[field.name], chunk.layout, _moves(chunk), field.bounds, out)
        return out

    def track(self, chunk: Chunk) -> None:
        """Advance the fields that exist only for the output, once the plastic rate is stored."""
        sample, step = self._sample, self._step
        if PLASTIC_STRAIN.name in sample.fields:
            strain, rate = sample.next[PLASTIC_STRAIN.name], sample.next[PLASTIC_RATE.name]
            chunk.unpack(self.advect(chunk, PLASTIC_STRAIN), strain)
            field_kernels.combine(step.length, rate, 1.0, strain, chunk.layout.rows, chunk.layout.row_length)
        if DISPLACEMENT.name in sample.fields:
            moved = chunk.scratch("displacement of the step", Rank.VECTOR)
            pull_back = step.length * sample.reference @ step.before.inverse
            advection_kernels.at_centres(self._velocity, chunk.layout, pull_back, moved)
            moved += self.advect(chunk, DISPLACEMENT)
            chunk.unpack(moved, sample.next[DISPLACEMENT.name])

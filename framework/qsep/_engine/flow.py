"""The local part of a step: carry the fields along, and let the model flow.

It goes through the block by chunks of rows, so that what one stage writes is still in cache for the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.tensors import congruence, to_matrix, to_six
from .._grid import field_kernels
from .._grid.block import Block, aligned_zeros
from .._interfaces.plasticity import Cells
from .._spec.spec import Spec
from . import stress_kernels, transport_kernels
from .sample import Sample, Step, transport_bounds

_CHUNK_CELLS = 16_000  # Not a power of two, whose packed components would share cache sets.
_BAND_ROWS = 16


def _rows_by_bands(block: Block) -> np.ndarray:
    """A few rows of every plane, then the next few. Whole planes would leave the cache before their reuse."""
    planes = block.rows.reshape(block.shape[block.order[0]], -1)
    bands = np.split(planes, range(_BAND_ROWS, planes.shape[1], _BAND_ROWS), axis=1)
    return np.concatenate(bands, axis=None)


@dataclass(frozen=True)
class Tally:
    """Means and maxima over the whole grid, before the step's elastic load."""

    stress: np.ndarray
    dissipation: float
    rate: float
    square_rate: float
    fastest_rate: float
    rate_jump: float
    state_error: float
    state_strayed: bool


class _Chunk:
    """Some rows, and packed arrays for them. All chunks share one piece of memory."""

    def __init__(self, spec: Spec, rows: np.ndarray, first_row: int, n: int, memory: np.ndarray) -> None:
        self.rows, self.first_row = rows, first_row
        packed = memory[:, : 6 * len(rows) * n].reshape(len(memory), 6, -1)
        self.stress, self.plastic_strain, self.spare = packed[0], packed[1], packed[2, 3:]
        self.moves, self.last_rate = packed[2, :3], packed[3, :1]
        names = [field.name for field in spec.plasticity.state_fields()]
        self.state = {name: packed[3 + place // 6, place % 6 :][:1] for place, name in enumerate(names, 1)}
        self._arrays = {name: values[0] for name, values in self.state.items()}
        self._material = spec.material

    def cells(self, step: float) -> Cells:
        return Cells(
            self._material, step, self.stress, self.last_rate[0], dict(self._arrays), self.plastic_strain
        )

    def take_state(self, cells: Cells) -> None:
        """A model may have put new arrays in place of ours."""
        for name, ours in self._arrays.items():
            if cells.state[name] is not ours:
                ours[...] = cells.state[name]
        if cells.plastic_strain is not self.plastic_strain:
            self.plastic_strain[...] = cells.plastic_strain


class Flow:
    """The published scheme relaxes the old stress: that is `relax_first`. The others load first."""

    def __init__(self, spec: Spec, sample: Sample, relax_first: bool) -> None:
        self._sample, self._model, self._relax_first = sample, spec.plasticity, relax_first
        self._stiffness, self._moduli = spec.material.stiffness, (spec.material.lame, spec.material.shear)
        self._unconvect = float(spec.material.stress_rate == "elastic_truesdell")
        self._bounds = {field.name: transport_bounds(field) for field in sample.state_fields}
        self._clipped = [name for name, bounds in self._bounds.items() if any(map(math.isfinite, bounds))]
        rows, n = _rows_by_bands(sample.block), sample.block.row_length
        per_chunk = min(len(rows), max(1, _CHUNK_CELLS * max(2, sample.block.threads) // 2 // n))
        groups = 4 + len(self._bounds) // 6
        memory = aligned_zeros(groups * 6 * per_chunk * n).reshape(groups, -1)
        starts = range(0, len(rows), per_chunk)
        self._chunks = [_Chunk(spec, rows[first : first + per_chunk], first, n, memory) for first in starts]
        self._tally = np.zeros((11, len(rows)))

    def run(self, step: Step, velocity: np.ndarray) -> Tally:
        """Fill the sample's `next` fields. Their stress still lacks the step's elastic load."""
        sample, block, dt = self._sample, self._sample.block, step.length
        now, new, n, strides = sample.now, sample.next, block.row_length, block.strides
        for name in now:
            if name != "plastic_rate":
                block.fill_cells(now[name])
        geometry = step.before if self._relax_first else step.after
        to_cells, to_space = dt * step.before.to_cells, dt * geometry.to_space
        push = congruence(step.deformation) * math.exp(-step.increment.trace())
        load = self._stiffness.dot(to_six(step.increment))
        stiffness = push.dot(self._stiffness) if self._relax_first else self._stiffness
        error, strayed = 0.0, False
        for chunk in self._chunks:
            rows = chunk.rows
            transport_kernels.courant(velocity, rows, n, strides, to_cells, chunk.moves)
            if self._relax_first:
                error = max(error, self._relax_old(chunk, dt))
            self._advect(chunk, "stress", chunk.stress)
            stress_kernels.carry(
                velocity, rows, n, strides, to_space, push, self._moduli, load, chunk.stress, new["stress"]
            )
            if not self._relax_first:
                error = max(error, self._relax_trial(chunk, dt))
            strayed = self._store_state(chunk) or strayed
            stress_kernels.release(
                *(chunk.stress, chunk.plastic_strain, rows, n, stiffness, self._unconvect, dt),
                *(new["stress"], now["plastic_rate"], new["plastic_rate"], self._tally, chunk.first_row),
            )
            self._track(chunk, step, velocity)
        return self._total(error, strayed)

    def _advect(self, chunk: _Chunk, name: str, packed: np.ndarray) -> None:
        block, (low, high) = self._sample.block, self._bounds.get(name, (-math.inf, math.inf))
        field = self._sample.now[name]
        transport_kernels.advect(
            field, chunk.rows, block.row_length, block.strides, chunk.moves, low, high, packed
        )

    def _pack(self, chunk: _Chunk, name: str, packed: np.ndarray) -> None:
        field_kernels.pack(self._sample.now[name], chunk.rows, self._sample.block.row_length, packed)

    def _unpack(self, chunk: _Chunk, packed: np.ndarray, name: str) -> None:
        field_kernels.unpack(packed, chunk.rows, self._sample.block.row_length, self._sample.next[name])

    def _relax_trial(self, chunk: _Chunk, dt: float) -> float:
        for name, packed in chunk.state.items():
            self._advect(chunk, name, packed)
        return self._relax(chunk, dt)

    def _relax_old(self, chunk: _Chunk, dt: float) -> float:
        for name, packed in (("stress", chunk.stress), *chunk.state.items()):
            self._pack(chunk, name, packed)
        return self._relax(chunk, dt)

    def _relax(self, chunk: _Chunk, dt: float) -> float:
        self._pack(chunk, "plastic_rate", chunk.last_rate)
        cells = chunk.cells(dt)
        error = self._model.relax_explicitly(cells) if self._relax_first else self._model.relax(cells)
        chunk.take_state(cells)
        return float(error or 0.0)

    def _store_state(self, chunk: _Chunk) -> bool:
        """Returns whether the model took a field past a bound, which transport must not then hide."""
        strayed = False
        for name, packed in chunk.state.items():
            low, high = self._bounds[name]
            outside = name in self._clipped and not low <= packed.min() <= packed.max() <= high
            if self._relax_first and not outside:
                advected, old = chunk.spare[:1], chunk.spare[1:2]
                self._advect(chunk, name, advected)
                self._pack(chunk, name, old)
                advected -= old
                packed += advected
                if name in self._clipped:
                    packed.clip(low, high, out=packed)
            self._unpack(chunk, packed, name)
            strayed = strayed or outside
        return strayed

    def _track(self, chunk: _Chunk, step: Step, velocity: np.ndarray) -> None:
        """Advance the fields that exist only for the output."""
        sample, rows, n = self._sample, chunk.rows, self._sample.block.row_length
        if "plastic_strain" in sample.now:
            self._advect(chunk, "plastic_strain", chunk.spare[:1])
            self._unpack(chunk, np.maximum(chunk.spare[:1], 0.0, out=chunk.spare[:1]), "plastic_strain")
            field_kernels.combine(
                step.length, sample.next["plastic_rate"], 1.0, sample.next["plastic_strain"], rows, n
            )
        if "displacement" in sample.now:
            # A cell's material started at T(0) X − displacement.
            self._advect(chunk, "displacement", chunk.spare)
            pull_back = step.length * sample.reference @ step.before.inverse
            transport_kernels.courant(velocity, rows, n, sample.block.strides, pull_back, chunk.moves)
            self._unpack(chunk, np.add(chunk.spare, chunk.moves, out=chunk.spare), "displacement")

    def _total(self, error: float, strayed: bool) -> Tally:
        block = self._sample.block
        mine = stress_kernels.total(self._tally).tolist()
        sums, maxima = zip(*block.ranks.gather_all((mine[:9], [*mine[9:], error, strayed])))
        cells = math.prod(block.cells)
        *stress, dissipation, rate, square_rate = (sum(parts) / cells for parts in zip(*sums))
        fastest, jump, error, strayed = map(max, zip(*maxima))
        return Tally(
            to_matrix(np.array(stress)), dissipation, rate, square_rate, fastest, jump, error, strayed
        )

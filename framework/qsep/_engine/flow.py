"""Plastic flow: the model at work on each chunk, and the tally of what it did."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.compiled import require_compiled
from .._base.tensors import norm, to_matrix
from .._interfaces.plasticity import Cells, SecondOrderCells, State
from .._spec.spec import Spec
from .._values.fields import PLASTIC_RATE, STRESS, Rank
from . import tally_kernels
from .chunks import Chunk
from .sample import Sample
from .step import Rejected

require_compiled(tally_kernels)


def start_stress(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("stress at the start", Rank.TENSOR)


def _stiffness(chunk: Chunk) -> np.ndarray:
    """It stays zero unless a second-order model fills it."""
    return chunk.scratch("stiffness of the flow", Rank.SCALAR)


def plastic_strain(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("plastic strain of the step", Rank.TENSOR)


def plastic_work(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("plastic work of the step", Rank.SCALAR)


@dataclass(frozen=True)
class Tally:
    """Means and maxima over the whole grid. The stress is that before the step's elastic load."""

    stress: np.ndarray
    dissipation: float
    rate: float
    square_rate: float
    fastest_rate: float
    rate_jump: float
    stiffness: float
    state_error: float


class Flow:
    """In each step, call `begin`, then `relax` and `store` for each chunk, and then `total`."""

    def __init__(self, spec: Spec, sample: Sample) -> None:
        self._sample, self._material, self._model = sample, spec.material, spec.plasticity
        self._second_order = spec.plasticity.second_order
        self._table = tally_kernels.new_table(len(sample.block.rows))
        self._bounded = [field for field in sample.state if field.is_bounded]
        self.begin()

    def begin(self, time: float = 0.0) -> None:
        self._time, self._state_error, self._strayed = time, 0.0, False

    def relax(self, chunk: Chunk, dt: float, inflow: State) -> None:
        """From the chunk's trial stress, find its plastic strain and update its state."""
        cells = self._cells(chunk, dt)
        if self._second_order:
            more = {"start_stress": start_stress(chunk), "inflow": inflow, "stiffness": _stiffness(chunk)[0]}
            self._apply(self._model.relax_to_second_order, SecondOrderCells(**vars(cells), **more))
        else:
            self._apply(self._model.relax, cells)

    def relax_explicitly(self, chunk: Chunk, dt: float) -> None:
        self._apply(self._model.relax_explicitly, self._cells(chunk, dt))

    def _cells(self, chunk: Chunk, dt: float) -> Cells:
        chunk.pack(self._sample.now[PLASTIC_RATE.name], last_rate := chunk.of(PLASTIC_RATE))
        state = {field.name: chunk.of(field)[0] for field in self._sample.state}
        return Cells(
            self._material, dt, chunk.of(STRESS), last_rate[0], state, plastic_strain(chunk), time=self._time
        )

    def _apply(self, update: Callable[[Any], float | None], cells: Cells) -> None:
        state, strain = dict(cells.state), cells.plastic_strain
        self._state_error = max(self._state_error, float(update(cells) or 0.0))
        # A model may have put new arrays in place of ours.
        for name, ours in state.items():
            if cells.state[name] is not ours:
                ours[...] = cells.state[name]
        if cells.plastic_strain is not strain:
            strain[...] = cells.plastic_strain

    def has_strayed(self, chunk: Chunk) -> bool:
        """Whether the model took a field past a bound, which transport must not then hide."""
        for field in self._bounded:
            (low, high), values = field.bounds, chunk.of(field)
            if not low <= values.min() <= values.max() <= high:
                return True
        return False

    def store(self, chunk: Chunk, dt: float) -> None:
        """Write the chunk's state and plastic rate to the sample, and count it in the tally."""
        new = self._sample.next
        self._strayed = self._strayed or self.has_strayed(chunk)
        for field in self._sample.state:
            chunk.unpack(chunk.of(field), new[field.name])
        flow, lines = (plastic_strain(chunk), plastic_work(chunk), _stiffness(chunk)), self._table[chunk.part]
        stress, rate = new[STRESS.name], new[PLASTIC_RATE.name]
        tally_kernels.tally(flow, chunk.of(PLASTIC_RATE), chunk.layout, dt, stress, rate, lines)

    def total(self) -> Tally:
        """Raises Rejected if the stress is not finite, or the state has strayed."""
        sample, block = self._sample, self._sample.block
        my_sums, my_maxima = tally_kernels.totals(self._table)
        sums, maxima = zip(*block.ranks.gather_all((my_sums, [*my_maxima, self._state_error, self._strayed])))
        cells = math.prod(block.cells)
        *stress, work, rate, square_rate = (sum(parts) / cells for parts in zip(*sums))
        fastest, jump, stiffness, error, strayed = map(max, zip(*maxima))
        tally = Tally(to_matrix(np.array(stress)), work, rate, square_rate, fastest, jump, stiffness, error)
        finite = math.isfinite(square_rate + norm(tally.stress))
        if strayed or not finite:
            sample.summarise(sample.next)
        if not finite:
            cell, value = sample.first_fault(sample.next[STRESS.name], np.isfinite) or ((), math.inf)
            raise Rejected(f"stress is {value} in cell {cell}")
        return tally

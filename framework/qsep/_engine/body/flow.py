"""Plastic flow: the model at work on each chunk, and the statistics of what it did."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import norm, to_matrix
from ..._interfaces.cell_moduli import with_cell_moduli
from ..._spec.phases import Solid
from ..._spec.sections import tightest_tolerance
from ..._spec.spec import Spec, iterates_unasked
from ..._values.cells import Cells, SecondOrderCells
from ..._values.fields import PLASTIC_RATE, STRESS, Rank
from ..._values.state import State
from ..step import Rejected, Step
from . import flow_kernels
from .body import EVERYWHERE, Body
from .chunks import Chunk

require_compiled(flow_kernels)

# Once in equilibrium, flow that is independent of rate forgets most of an error in its rate. So
# it may have this many times the tolerance, but no more than resolves its yielding.
_LENIENCE, _LARGEST_JUMP = 100.0, 0.1
_SUMS, _MAXIMA = 11, 3  # The columns of the stress's sums, and then those of the kernel's table.


def start_stress(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("stress at the start", Rank.TENSOR)


def plastic_strain(chunk: Chunk) -> np.ndarray:
    return chunk.scratch("plastic strain of the step", Rank.TENSOR)


def flow_measures(chunk: Chunk) -> np.ndarray:
    """The plastic work of the step, and then the size of its plastic strain."""
    return chunk.scratch("measures of the flow", Rank.VECTOR)


def summed(table: np.ndarray) -> np.ndarray:
    """Of each column, whatever the order of its lines, and so whatever the threads."""
    return np.sort(table, axis=0).sum(axis=0)


@dataclass(frozen=True)
class FlowStatistics:
    """Means and maxima over the whole grid. In a uniform body, the stress is σ*, which the flow leaves."""

    stress: np.ndarray
    dissipation: float = 0.0
    rate: float = 0.0
    square_rate: float = 0.0
    fastest_rate: float = 0.0
    stiffness: float = 0.0
    # The step's greatest errors, as shares of the model's scales.
    stress_error: float = 0.0
    state_error: float = 0.0
    # With phases: the rms of the stress's error, with each cell weighed by its flow.
    typical_error: float = 0.0

    @property
    def participation(self) -> float:
        """The share of the cells that flow."""
        return min(1.0, self.rate**2 / self.square_rate) if self.square_rate else 1.0

    def beside(self, other: "FlowStatistics") -> "FlowStatistics":
        """The statistics of two solids together, or of two parts of the box."""
        return FlowStatistics(
            self.stress + other.stress,
            self.dissipation + other.dissipation,
            self.rate + other.rate,
            self.square_rate + other.square_rate,
            max(self.fastest_rate, other.fastest_rate),
            max(self.stiffness, other.stiffness),
            max(self.stress_error, other.stress_error),
            max(self.state_error, other.state_error),
            max(self.typical_error, other.typical_error),
        )

    def within(self, volume: float) -> "FlowStatistics":
        """With the rates as means over the solids, which fill this share of the box."""
        return replace(self, rate=self.rate / volume, square_rate=self.square_rate / volume)


class Flow:
    """One solid's flow. In a step, call `begin`, `relax` and `count` for each chunk, and then `total`.

    A chunk's `lag` is the time before the step that it has yet to flow for. A row's `busyness` is its fastest
    plastic rate, in which a stiffness of 1 counts as the `busy_strain` does.
    """

    def __init__(self, spec: Spec, solid: Solid, body: Body, busy_strain: float = 0.0) -> None:
        self._body, self._solid, model = body, solid, solid.model
        self._second_order, self._scale = model.second_order, model.stress_scale() or math.inf
        if model.rate_independent and iterates_unasked(spec):
            self._scale *= min(max(_LARGEST_JUMP / spec.time.tolerance, 1.0), _LENIENCE)
        self._update: Callable[[Any], float | None] = (
            model.relax_to_second_order if self._second_order else model.relax
        )
        self._moduli_vary, self._tolerance = solid.is_heterogeneous, spec.time.tolerance
        if self._moduli_vary:
            self._update = with_cell_moduli(model, self._update, tightest_tolerance(spec.time))
        own = {field.name for field in solid.model.state_fields()}
        self._state = [field for field in body.state if field.name in own]
        self._keys = {key: body.fields[each.name] for key, each in solid.model_keys.items()}
        self._busy_strain = busy_strain
        self._bounded = [field for field in self._state if field.is_bounded]
        self._turning = [field for field in self._state if field.rank is not Rank.SCALAR]

    def begin(self, step: Step, shear_cap: float = math.inf) -> None:
        self._time, self._dt, self._shear_cap = step.end - step.length, step.length, shear_cap
        self._state_error, self._strayed = 0.0, False
        self._tables, self.busyness = [np.zeros((1, _SUMS + _MAXIMA))], np.zeros(len(self._body.block.rows))

    def relax(self, chunk: Chunk, moduli: np.ndarray, inflow: State, turns: State, lag: float) -> None:
        """From the chunk's trial stress, find its plastic strain and update and turn its state."""
        cells, state_error = self._cells(chunk, moduli if self._moduli_vary else None, lag), self._state_error
        if self._second_order:
            expected = {name: values for name, values in (inflow | turns).items() if name in cells.state}
            start, (stiffness,) = start_stress(chunk), self._stiffness(chunk)
            self._apply(
                self._update,
                SecondOrderCells(**vars(cells), start_stress=start, inflow=expected, stiffness=stiffness),
            )
            self.turn(chunk, turns)
        else:
            self.turn(chunk, turns)
            self._apply(self._update, cells)
        if lag:  # No shorter step would lessen its error.
            self._state_error = state_error

    def relax_explicitly(self, chunk: Chunk) -> None:
        self._apply(self._solid.model.relax_explicitly, self._cells(chunk, None, lag=0.0))

    def turn(self, chunk: Chunk, turns: State) -> None:
        for field in self._turning:
            chunk.of(field)[...] += turns[field.name]

    def _stiffness(self, chunk: Chunk) -> np.ndarray:
        """The packed z, which stays zero unless a second-order model fills it."""
        return chunk.scratch(f"stiffness of solid {self._solid.number}", Rank.SCALAR)

    def _cells(self, chunk: Chunk, moduli: np.ndarray | None, lag: float) -> Cells:
        chunk.pack(self._body.now[self._solid.rate.name], last_rate := chunk.of(PLASTIC_RATE))
        state = {field.name: chunk.of(field)[0] for field in self._state}
        state |= {key: chunk.of(field)[0] for key, field in self._keys.items()}
        state |= {field.name: chunk.of(field) for field in self._turning}
        return Cells(
            self._solid.material,
            lag + self._dt,
            chunk.of(STRESS),
            last_rate[0],
            state,
            plastic_strain(chunk),
            time=self._time - lag,
            precision=self._body.block.precision,
            moduli=moduli,
            tolerance=self._tolerance,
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

    def count(
        self,
        chunk: Chunk,
        moduli: np.ndarray,
        stress_sums: np.ndarray,
        shares: np.ndarray = EVERYWHERE,
        lag: float = 0.0,
    ) -> None:
        """Write the chunk's plastic rate to the body, and count its flow by the solid's packed shares."""
        new = self._body.next
        self._strayed = self._strayed or self.has_strayed(chunk)
        flow = (
            flow_measures(chunk),
            self._stiffness(chunk),
            chunk.of(PLASTIC_RATE),
            moduli,
        )
        if (block := self._body.block).is_graded:
            chunk.pack(block.volumes, volumes := chunk.scratch("volumes", Rank.SCALAR))
            shares = np.multiply(volumes, shares, out=volumes)
        law = lag + self._dt, self._shear_cap, self._busy_strain
        table, self.busyness[chunk.numbers] = flow_kernels.statistics(
            flow, shares, chunk.layout, law, new[self._solid.rate.name]
        )
        self._tables.append(np.concatenate([stress_sums, table], axis=1))

    def total(self) -> FlowStatistics:
        """Raises Rejected if the stress is not finite, or the state has strayed."""
        body, block = self._body, self._body.block
        table = np.concatenate(self._tables)
        my_sums, my_maxima = summed(table[:, :_SUMS]).tolist(), table[:, _SUMS:].max(axis=0).tolist()
        sums, maxima = zip(*block.ranks.gather_all((my_sums, [*my_maxima, self._state_error, self._strayed])))
        *stress, work, rate, square_rate, flow, by_square_jump = (
            sum(parts) / block.extent for parts in zip(*sums)
        )
        fastest, jump, stiffness, error, strayed = map(max, zip(*maxima))
        typical_jump, per_jump = math.sqrt(by_square_jump / flow) if flow > 0 else 0.0, self._dt / self._scale
        statistics = FlowStatistics(
            to_matrix(np.array(stress)),
            work,
            rate,
            square_rate,
            fastest,
            stiffness,
            jump * per_jump,
            error,
            typical_jump * per_jump,
        )
        finite = math.isfinite(square_rate + work + norm(statistics.stress))
        if strayed or not finite:
            body.summarise(body.next)
        if not finite:
            cell, value = body.first_fault(body.next[self._solid.stress.name], np.isfinite) or ((), math.inf)
            source = f"as the model '{self._solid.model.kind}' left it"
            raise Rejected(f"stress is {value} in cell {cell}, {source}")
        return statistics

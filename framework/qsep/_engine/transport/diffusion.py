"""Diffusion of the model's state that is conservative, bounded, and second order in time.

With D the change that m cycles of forward Euler make over a step, and f* the field after its local flow,

    q = D fⁿ,      fⁿ⁺¹ = f* + D [½ (fⁿ + f*) + q/2m]

The first takes the last step's plastic rate, and tells the model what to expect. The second takes this
step's. For one cycle it is the midpoint rule, and with no flow it is a weighted mean of fⁿ for any number.
"""

import math

import numpy as np

from ..._base.compiled import require_compiled
from ..._interfaces.plasticity import State, StateField
from ..._values.fields import Rank
from ..chunks import Chunk
from ..sample import Sample
from ..step import Rejected, Step
from . import diffusion_kernels
from .links import links_of
from .media import Medium, UniformMedium

require_compiled(diffusion_kernels)

_SAFETY = 0.8
_MOST_CYCLES = 1000


def cycles_for(name: str, number: float) -> int:
    """`number` is the share of a cell's value that a single cycle would take. No cycle may take it all."""
    if number > _MOST_CYCLES:
        raise Rejected(f"{name} diffuses too fast", 0.5 * _MOST_CYCLES / number)
    return max(1, math.ceil(number / _SAFETY))


def diffusing(fields: tuple[StateField, ...]) -> list[StateField]:
    return [field for field in fields if field.diffusivity or field.plastic_diffusivity]


class Diffusion:
    """Call `begin`, then `inflow` and `note_flow` around each chunk's flow, and then `finish`."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._block = sample, sample.block
        self._fields = diffusing(sample.state_fields)
        # Each holds q, and then the field that the second D acts on, ½ (fⁿ + f*) + q/2m.
        self._midway = {field.name: self._block.field(1) for field in self._fields}
        self._cycles: dict[str, int] = {}
        self._spare: np.ndarray | None = None
        self.medium: Medium = UniformMedium(self._block)

    def begin(self, step: Step, last_fastest_rate: float) -> None:
        if not self._fields:
            return
        offsets, weights = links_of(step.middle.to_cells)
        self._links = offsets @ self._block.strides, step.length * weights
        self._depth = int(np.abs(offsets).max(initial=1))  # The ghost layers that the links reach.
        self._spread = 2 * step.length * np.abs(weights).sum()  # The share that a unit diffusivity takes.
        now = self._sample.now
        for field in self._fields:
            name, cycles = field.name, self._prepare(field, now, last_fastest_rate)
            self._cycles[name] = cycles
            self._change(now[name], cycles, self._midway[name], add=False)

    def inflow(self, chunk: Chunk) -> State:
        """q, once the chunk's state has been advected."""
        found = {}
        for name, whole in self._midway.items():
            _start_of(chunk, name)[...] = chunk.of(self._sample.fields[name])
            chunk.pack(whole, packed := chunk.scratch(f"inflow of {name}", Rank.SCALAR))
            found[name] = packed[0]
        return found

    def note_flow(self, chunk: Chunk) -> None:
        for name, whole in self._midway.items():
            start, end = _start_of(chunk, name), chunk.of(self._sample.fields[name])
            diffusion_kernels.midway(start, end, chunk.layout, 0.5 / self._cycles[name], whole)

    def finish(self, fastest_rate: float) -> None:
        """Diffuse the `next` state."""
        new = self._sample.next
        for field in self._fields:
            cycles = self._prepare(field, new, fastest_rate)
            self._change(self._midway[field.name], cycles, new[field.name], add=True)

    def _prepare(self, field: StateField, arrays: dict[str, np.ndarray], fastest_rate: float) -> int:
        """Returns the cycles that the field needs."""
        return cycles_for(
            field.name, self._spread * self.medium.prepare(field, arrays, self._depth, fastest_rate)
        )

    def _change(self, start: np.ndarray, cycles: int, out: np.ndarray, add: bool) -> None:
        """out = D start, or that is added to it."""
        block, (reaches, weights) = self._block, self._links

        def cycle(source: np.ndarray, target: np.ndarray, of_target: float, of_source: float) -> None:
            block.fill_cells(source, self._depth, diffusing=True)
            self.medium.spread(source, (reaches, weights / cycles), (of_target, of_source), target)

        if cycles == 1:
            return cycle(start, out, of_target=float(add), of_source=0.0)
        if self._spare is None:
            self._spare = block.field(2)
        block.combine(-1.0, start, float(add), out)
        source = start
        for count in range(cycles - 1):
            target = self._spare[count % 2, None]
            cycle(source, target, of_target=0.0, of_source=1.0)
            source = target
        cycle(source, out, of_target=1.0, of_source=1.0)


def _start_of(chunk: Chunk, name: str) -> np.ndarray:
    return chunk.scratch(f"{name} before its flow", Rank.SCALAR)

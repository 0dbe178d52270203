"""Diffusion of the model's state that is conservative, bounded, and second order in time.

Let Δ = f* − fⁿ be a field's change by its local flow, and D(f, s) the change that diffusion makes to f over a
step, in m cycles of forward Euler that each add s/m. A field with a constant diffusivity takes

    q = D(fⁿ, the last step's rate of Δ),      fⁿ⁺¹ = f* + D(fⁿ + (Δ + q)/2m, Δ)

so however fast it diffuses, it finds the steady state in which that balances Δ. Any other field takes

    q = D(fⁿ, 0),      fⁿ⁺¹ = f* + D(fⁿ + Δ/2 + q/2m, 0)

q takes the last step's plastic rate, and tells the model what to expect. For one cycle both are the midpoint
rule. If the cycles would be many, `diffusion_solve.py` gives D for m = ∞.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..._base.compiled import require_compiled
from ..._grid import field_kernels
from ..._values.fields import Rank, source_of
from ..._values.state import State, StateField
from ..body.body import Body
from ..body.chunks import Chunk
from ..step import Rejected, Step
from . import diffusion_kernels
from .conservation import take_back
from .diffusion_solve import SOLVE_COMPONENTS, DiffusionSolve
from .links import graded_links_of, links_of
from .media import Ends, Medium, MixedMedium, UniformMedium

require_compiled(diffusion_kernels)

_SAFETY = 0.8
_SPARES = 2
MOST_CYCLES = 1000
# Beyond this a solve is the quicker. It is not for a diffusivity that varies as much as the plastic rate.
_MOST_CYCLES_IF_CONSTANT = 50
Span = tuple[float, ...]


def cycles_for(name: str, number: float, cure: str) -> int:
    """`number` is the share of a cell's value that a single cycle would take. No cycle may take it all."""
    if number > MOST_CYCLES:
        cause = f"{name} diffuses so fast that it shortens the steps. {cure}"
        raise Rejected(cause, 0.5 * MOST_CYCLES / number, warnings={f"diffusion of {name}": f"{cause}."})
    return max(1, math.ceil(number / _SAFETY))


def diffusing(fields: tuple[StateField, ...]) -> list[StateField]:
    return [field for field in fields if field._diffuses]


def work_components(fields: tuple[StateField, ...]) -> int:
    """The scalar fields of the conservation fix, and those that diffusion may need if it is fast."""
    solving = (SOLVE_COMPONENTS + _SPARES) * any(field.diffusivity for field in fields)
    return solving + sum(bool(field.capacity) for field in fields)


class Diffuser:
    """D, for one field at a time."""

    def __init__(self, body: Body) -> None:
        self._body, self._block = body, (block := body.block)
        self.ends = {field.name: Ends(block.boundaries, field) for field in diffusing(body.state_fields)}
        self.medium: Medium = UniformMedium(body)
        self._solve: DiffusionSolve | None = None

    @cached_property
    def spares(self) -> np.ndarray:
        """Scalar fields for cycles, which most runs never need."""
        return self._block.field(_SPARES)

    def begin(self, step: Step) -> None:
        if (mixture := self._body.mixture) and not isinstance(self.medium, MixedMedium):
            self.medium = MixedMedium(self._body, mixture)
        links = (graded_links_of if self._block.is_graded else links_of)(step.middle.to_cells)
        self._links = links._replace(weights=step.length * links.weights)

    @contextmanager
    def prepared(
        self, field: StateField, arrays: dict[str, np.ndarray], fastest_rate: float
    ) -> Iterator[float]:
        """Gives the cycles that the field needs, which are infinite for a solve."""
        medium, ends = self.medium, self.ends[field.name]
        most = MOST_CYCLES if field.plastic_diffusivity else _MOST_CYCLES_IF_CONSTANT
        with medium.prepared(field, ends, self._links, arrays, fastest_rate):
            if medium.number > most and not ends.extrapolated:
                self.cycles = math.inf
            else:
                self.cycles = cycles_for(field.name, medium.number, "Between insulated walls it would not")
            yield self.cycles

    def predict(self, start: np.ndarray, source: np.ndarray | None, out: np.ndarray) -> None:
        """out = D(start, source), roughly."""
        if self.cycles < math.inf:
            self._cycle(start, source, out, add=False)
        else:
            out[...] = self._solved(start, source, rough=True)

    def add(self, start: np.ndarray, source: np.ndarray | None, span: Span, out: np.ndarray) -> None:
        """Add D(start, source) to `out`, which stays within the span of some values and the walls'."""
        limits = (*span, *self.medium.ends.fixed.values())
        bounds = float(min(limits)), float(max(limits))
        if self.cycles == math.inf:
            self._add_within(self._solved(start, source, rough=False), bounds, out)
        elif self.medium.field.capacity:
            self._cycle(start, source, change := self._block.field(1), add=False)
            self._add_within(change, bounds, out)
        else:
            self._cycle(start, source, out, add=True)
            self._confine(out, bounds)

    def _solved(self, start: np.ndarray, source: np.ndarray | None, rough: bool) -> np.ndarray:
        self._solve = self._solve or DiffusionSolve(self._block)
        return self._solve.change(self.medium, start, source, rough)

    def _cycle(self, start: np.ndarray, source: np.ndarray | None, out: np.ndarray, add: bool) -> None:
        block, medium, share = self._block, self.medium, 1 / self.cycles
        if self.cycles == 1:
            return medium.spread(start, 1.0, (float(add), 0.0), out)
        block.combine(-1.0, start, float(add), out)
        for count in range(int(self.cycles) - 1):
            medium.spread(start, share, (0.0, 1.0), start := self.spares[count % _SPARES, None])
            if source is not None:
                block.combine(share, source, 1.0, start)
        medium.spread(start, share, (1.0, 1.0), out)
        if source is not None:
            block.combine(share - 1, source, 1.0, out)

    def _add_within(self, change: np.ndarray, bounds: tuple[float, float], out: np.ndarray) -> None:
        """Add the change, and clip the sum without changing its total."""
        block, capacity = self._block, self.medium.capacity
        block.combine(1.0, change, 1.0, out)
        _, least, most = field_kernels.summarise(out, block.rows, block.row_length)
        if not any(block.ranks.gather_all(least < bounds[0] or most > bounds[1])):
            return
        values, weights = block.stored(out), 1.0 if capacity is None else block.stored(capacity)
        added = values.clip(*bounds) - values
        values += added
        if not self.medium.ends.fixed:
            surplus = block.ranks.total(np.sum(weights * added))
            take_back(block, surplus, block.stored(change) + added, weights, values)
        self._confine(out, bounds)

    def _confine(self, field: np.ndarray, bounds: tuple[float, float]) -> None:
        field_kernels.confine(field, bounds, self._block.rows, self._block.row_length)


class Diffusion:
    """Within `begun`, call `inflow` and `note_flow` around each chunk's flow, and then `finish`."""

    def __init__(self, body: Body) -> None:
        self._body, self._block, self.diffuser = body, body.block, Diffuser(body)
        self._fields = diffusing(body.state_fields)
        self._cycles: dict[str, float] = {}

    @contextmanager
    def begun(self, step: Step, last_fastest_rate: float) -> Iterator[None]:
        with self._body.workspace.field(len(self._fields)) as lent:
            # Each holds q, and then the field that the second D acts on.
            self._midway = {field.name: lent[place, None] for place, field in enumerate(self._fields)}
            if self._fields:
                self._predict(step, last_fastest_rate)
            yield

    def _predict(self, step: Step, last_fastest_rate: float) -> None:
        self.diffuser.begin(step)
        now, self._dt = self._body.now, step.length
        for field in self._fields:
            if (source := self._source(field)) is not None:
                self._block.combine(self._dt, now[source_of(field.name).name], 0.0, source)
            with self.diffuser.prepared(field, now, last_fastest_rate) as self._cycles[field.name]:
                self.diffuser.predict(now[field.name], source, self._midway[field.name])

    def inflow(self, chunk: Chunk) -> State:
        """q, once the chunk's state has been advected."""
        found = {}
        for name, whole in self._midway.items():
            chunk.copy(chunk.of(self._body.fields[name]), _start_of(chunk, name))
            chunk.pack(whole, packed := chunk.scratch(f"inflow of {name}", Rank.SCALAR))
            found[name] = packed[0]
        return found

    def note_flow(self, chunk: Chunk) -> None:
        for field in self._fields:
            start, end = _start_of(chunk, field.name), chunk.of(self._body.fields[field.name])
            cycles = self._cycles[field.name]
            if (source := self._source(field)) is not None:
                chunk.unpack(change := end - start, source)
                end = start + change / cycles
            diffusion_kernels.midway(start, end, chunk.layout, 0.5 / cycles, self._midway[field.name])

    def pass_over(self, is_passed_over: np.ndarray) -> None:
        """In place of `note_flow`, for rows whose state has not changed."""
        for field in self._fields:
            self._block.copy_rows(self._body.now[field.name], self._midway[field.name], is_passed_over)
            if (source := self._source(field)) is not None:
                self._block.clear_rows(source, is_passed_over)

    def finish(self, fastest_rate: float, spans: dict[str, Span]) -> None:
        """Diffuse the `next` state."""
        new = self._body.next
        for field in self._fields:
            source = self._source(field)
            with self.diffuser.prepared(field, new, fastest_rate):
                self.diffuser.add(self._midway[field.name], source, spans[field.name], new[field.name])
            if source is not None:
                source /= self._dt

    def _source(self, field: StateField) -> np.ndarray | None:
        """The source holds a change during the step, and is left as a rate."""
        return self._body.next.get(source_of(field.name).name)


def _start_of(chunk: Chunk, name: str) -> np.ndarray:
    return chunk.scratch(f"{name} before its flow", Rank.SCALAR)

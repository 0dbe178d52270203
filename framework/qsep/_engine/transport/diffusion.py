"""Diffusion of the model's state."""

import math

from ..._base.compiled import require_compiled
from ..._values.fields import PLASTIC_RATE, Rank
from ..sample import Sample
from ..step import Rejected, Step, beyond_limit
from . import diffusion_kernels

require_compiled(diffusion_kernels)

_SAFETY = 0.8
_MOST_CYCLES = 1000


def diffuse(sample: Sample, step: Step, fastest_rate: float, from_old_state: bool, may_cycle: bool) -> None:
    """Diffuse the `next` state, or with `from_old_state` add to it the diffusion of the old one."""
    fields = [
        field
        for field in sample.state_fields
        if field.diffusivity or field.plastic_diffusivity * fastest_rate
    ]
    if not fields:
        return
    block, rate = sample.block, sample.next[PLASTIC_RATE.name]
    laplacian = (step.before if from_old_state else step.after).laplacian()
    block.fill_cells(rate, depth=1, diffusing=True)
    for field in fields:
        # Forward Euler is stable while this number is below 1.
        diffusivity = field.diffusivity + field.plastic_diffusivity * fastest_rate
        number = 2 * step.length * diffusivity * laplacian[:3].sum()
        if number > 1 and not may_cycle:
            raise beyond_limit(f"the diffusion limit of {field.name}", step.length, step.length / number)
        if number > _MOST_CYCLES:
            raise Rejected(f"{field.name} diffuses too fast", 0.5 * _MOST_CYCLES / number)
        cycles = max(1, math.ceil(number / _SAFETY)) if may_cycle else 1
        dt = step.length / cycles
        spread = (dt * field.plastic_diffusivity, dt * field.diffusivity)
        law, new = (laplacian, spread, sample.fields[field.name].bounds), sample.next[field.name]
        if from_old_state and cycles == 1:
            block.fill_cells(sample.now[field.name], depth=1, diffusing=True)
            diffusion_kernels.expanded(sample.now[field.name], rate, block.layout, law, new, new)
            continue
        source, target = new, sample.scratch("diffusion cycles", Rank.SCALAR)
        for _ in range(cycles):
            block.fill_cells(source, depth=1, diffusing=True)
            diffusion_kernels.expanded(source, rate, block.layout, law, source, target)
            source, target = target, source
        if source is not new:
            block.combine(1.0, source, 0.0, new)

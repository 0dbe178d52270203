"""Diffusion of the model's state in the paper's expanded form, k ∇²f + ∇k·∇f, by forward Euler.

Beside a thin band it gives a neighbour a negative weight, so it is neither bounded nor conservative.
"""

from ..._values.fields import PLASTIC_RATE, Rank
from ...indexing import XX, YY, ZZ
from ..sample import Sample
from ..step import Step, beyond_limit
from . import diffusion_kernels
from .diffusion import cycles_for


def diffuse_as_published(sample: Sample, step: Step, fastest_rate: float, may_cycle: bool) -> None:
    """Add the diffusion of the present state to the `next` one. If that needs cycles, diffuse the `next`."""
    block, rate = sample.block, sample.next[PLASTIC_RATE.name]
    for field in sample.state_fields:
        if not (diffusivity := field.diffusivity + field.plastic_diffusivity * fastest_rate):
            continue
        laplacian = step.before.laplacian()
        number = 2 * step.length * diffusivity * (laplacian[XX] + laplacian[YY] + laplacian[ZZ])
        if number > 1 and not may_cycle:
            raise beyond_limit(f"the diffusion limit of {field.name}", step.length, step.length / number)
        cycles = cycles_for(field.name, number) if may_cycle else 1
        dt, old, new = step.length / cycles, sample.now[field.name], sample.next[field.name]
        law = (
            laplacian,
            (dt * field.plastic_diffusivity, dt * field.diffusivity),
            sample.fields[field.name].bounds,
        )
        block.fill_cells(rate, depth=1, diffusing=True)
        if cycles == 1:
            block.fill_cells(old, depth=1, diffusing=True)
            diffusion_kernels.expanded(old, rate, block.layout, law, new, new)
            continue
        source, target = new, sample.scratch("diffusion cycles", Rank.SCALAR)
        for _ in range(cycles):
            block.fill_cells(source, depth=1, diffusing=True)
            diffusion_kernels.expanded(source, rate, block.layout, law, source, target)
            source, target = target, source
        if source is not new:
            block.combine(1.0, source, 0.0, new)

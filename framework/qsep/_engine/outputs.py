"""The fields that a frame can hold."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.tensors import IDENTITY
from .._spec.phases import fraction_fields
from .._spec.spec import Spec
from .._values.fields import (
    DISPLACEMENT,
    GREEN_LAGRANGE,
    PLASTIC_RATE,
    PLASTIC_STRAIN,
    SOLID_FRACTION,
    STRESS,
    VELOCITY,
    Field,
    Rank,
)
from ..indexing import COLUMN, ROW
from .phases.mixture import Mixture
from .sample import Sample
from .transport import advection_kernels


def output(
    spec: Spec, sample: Sample, name: str, gradient: np.ndarray, find_velocity: Callable[[np.ndarray], None]
) -> tuple[Field, np.ndarray]:
    """A field and the block's values of it, which last until the next call or step."""
    if name == VELOCITY.name:
        find_velocity(sample.spare)
        return VELOCITY, _velocity(sample, sample.spare, gradient)
    if name == GREEN_LAGRANGE.name:
        return GREEN_LAGRANGE, _green_lagrange(sample)
    if sample.mixture and (found := _of_phases(spec, sample, sample.mixture, name)):
        return found
    if name == SOLID_FRACTION.name:
        return SOLID_FRACTION, np.broadcast_to(1.0, (1, *sample.block.shape))
    return sample.fields[name], sample.block.interior(sample.now[name])


def _of_phases(spec: Spec, sample: Sample, mixture: Mixture, name: str) -> tuple[Field, np.ndarray] | None:
    block, solids = sample.block, mixture.solids
    if name == SOLID_FRACTION.name:
        return SOLID_FRACTION, block.interior(mixture.shares(solids))
    if places := fraction_fields(spec.phases).get(name):
        mixture.fraction_of_phases(sample.now, places, out := sample.for_a_frame(Rank.SCALAR))
        share = replace(SOLID_FRACTION, name=name, description="Share of the cell that the phase fills")
        return share, block.interior(out)
    if name not in (STRESS.name, PLASTIC_RATE.name, PLASTIC_STRAIN.name):
        return None
    # The mean over the solids in each cell, and zero in a void.
    field = sample.fields[name]
    own = [{STRESS: solid.stress, PLASTIC_RATE: solid.rate}.get(field, field) for solid in solids]
    out = sample.for_a_frame(field.rank)
    mixture.add_up([(solid, sample.now[each.name]) for solid, each in zip(solids, own)], 1.0, out)
    (shares,) = mixture.shares(solids)
    for component in out:  # On a strided view, NumPy would copy the whole field first.
        np.divide(component, shares, out=component, where=shares > 0)
    return field, block.interior(out)


def _velocity(sample: Sample, own: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    block, size = sample.block, Rank.VECTOR.size
    memory = sample.for_a_frame(Rank.VECTOR).reshape(-1).view(own.dtype)[: size * math.prod(block.shape)]
    advection_kernels.at_centres(own, block.layout, np.eye(3), memory.reshape(size, -1))
    stored = memory.reshape(size, *(block.shape[axis] for axis in block.order))
    values = np.moveaxis(stored, (1, 2, 3), np.add(block.order, 1))
    box_rate = gradient @ sample.geometry.matrix
    for component, axis in zip(*np.nonzero(box_rate)):
        values[component] += box_rate[component, axis] * sample.coordinates(axis, 0.5)
    return values


def _green_lagrange(sample: Sample) -> np.ndarray:
    block, displacement = sample.block, sample.now[DISPLACEMENT.name]
    block.fill_cells(displacement, depth=1)
    strain = block.interior(sample.for_a_frame(Rank.TENSOR))
    neighbours = [
        (block.interior(displacement, unit), block.interior(displacement, [-by for by in unit]))
        for unit in np.eye(3, dtype=int).tolist()
    ]
    uniform = sample.reference @ sample.geometry.inverse
    for z in range(block.shape[2]):
        rises = np.stack([(ahead[..., z] - behind[..., z]) / 2 for ahead, behind in neighbours], axis=-1)
        deformation = np.linalg.inv(uniform - np.moveaxis(rises, 0, -2) @ sample.geometry.to_cells)
        tensor = (deformation.mT @ deformation - IDENTITY) / 2
        strain[..., z] = np.moveaxis(tensor[..., ROW, COLUMN], -1, 0)
    return strain

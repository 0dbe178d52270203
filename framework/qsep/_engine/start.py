"""The fields at time zero."""

from collections.abc import Callable

import numpy as np

from .._base.errors import SpecError
from .._base.tensors import to_six
from .._interfaces.field import InitialField, Region
from .._interfaces.plasticity import StateField
from .._spec.spec import Spec
from .sample import Geometry, Sample


def initial_values(spec: Spec, field: StateField, region: Region) -> np.ndarray:
    """The spec's values of a state field on a region. Raises SpecError if any is out of range."""
    source = spec.initial.state[field.name]
    try:
        given = source.values(region) if isinstance(source, InitialField) else source
        values = np.broadcast_to(given, region.shape)
    except ValueError as error:
        raise SpecError(f"initial.{field.name}: {error}") from None
    allowed = field.allows(values)
    if not allowed.all():
        cell = np.unravel_index(allowed.argmin(), region.shape)
        where = tuple(int(index + part.start) for index, part in zip(cell, region.box))
        raise SpecError(f"initial.{field.name}: in cell {where}, {field.describe(float(values[cell]))}")
    return values


def fill(spec: Spec, sample: Sample) -> None:
    block = sample.block
    together: Callable = block.ranks.together
    if spec.initial.branch:
        together(lambda: _copy_frame(spec, sample))
    region = Region(spec.setting, block.box, block.ranks.total)
    for field in sample.state_fields:
        if field.name in spec.initial.state:
            block.interior(sample.now[field.name])[0] = together(
                lambda f=field: initial_values(spec, f, region)
            )
    if spec.initial.stress is not None:
        block.interior(sample.now["stress"])[...] = to_six(np.array(spec.initial.stress))[:, None, None, None]
    _start_walls(sample)


def _copy_frame(spec: Spec, sample: Sample) -> None:
    from .._storage.result import load

    assert spec.initial.branch
    parent, frame, block = load(spec.initial.branch.path), spec.initial.branch.frame, sample.block
    names = [field.name for field in sample.state_fields if field.name not in spec.initial.state]
    for name in names + ["stress"] * (spec.initial.stress is None):
        block.interior(sample.now[name])[...] = parent._read_block(name, frame, block.box)
    sample.reference = np.array(parent.transform(frame), dtype=float)
    sample.geometry = Geometry(block, sample.reference)
    sample.origin = np.array(parent.origin(frame), dtype=float)


def _start_walls(sample: Sample) -> None:
    """Start from the linear profile between moving walls."""
    block = sample.block
    for axis in (axis for axis in range(3) if not block.wraps[axis]):
        height = sample.coordinates(axis, 0.0) / block.size[axis]
        for values, lower, upper in zip(
            block.interior(sample.velocity), *block.boundaries[axis].wall_velocities(0.0)
        ):
            values += (lower + upper) / 2 + (upper - lower) * height
    block.fill_corners(sample.velocity, 0.0)

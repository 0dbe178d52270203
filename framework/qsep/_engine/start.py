"""The fields at time zero."""

from collections.abc import Callable

import numpy as np

from .._base.errors import SpecError
from .._base.tensors import to_six
from .._interfaces.field import InitialField, Region
from .._interfaces.plasticity import StateField
from .._spec.spec import Spec
from .._values.fields import STRESS
from .sample import Sample
from .step import Geometry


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
        block.interior(sample.now[STRESS.name])[...] = to_six(np.array(spec.initial.stress))[
            :, None, None, None
        ]


def _copy_frame(spec: Spec, sample: Sample) -> None:
    from .._storage.result import load  # It brings h5py, which `qsep check` is quicker without.

    assert spec.initial.branch
    parent, frame, block = load(spec.initial.branch.path), spec.initial.branch.frame, sample.block
    names = [field.name for field in sample.state_fields if field.name not in spec.initial.state]
    for name in names + [STRESS.name] * (spec.initial.stress is None):
        block.interior(sample.now[name])[...] = parent._read_block(name, frame, block.box)
    sample.reference = np.array(parent.transform(frame), dtype=float)
    sample.geometry = Geometry(block, sample.reference)
    sample.origin = np.array(parent.origin(frame), dtype=float)

"""The fields at time zero."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .._base.errors import SpecError
from .._base.tensors import to_six
from .._interfaces.field import InitialField, Region
from .._interfaces.plasticity import StateField
from .._spec.spec import Spec
from .._values.fields import STRESS
from .phases.mixture import Mixture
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


def initial_level(spec: Spec, place: int, region: Region) -> np.ndarray:
    try:
        level = spec.phases[place].shape.level(region)
    except ValueError as error:
        raise SpecError(f"phases[{place}].shape: {error}") from None
    if not np.isfinite(level).all():
        raise SpecError(f"phases[{place}].shape: its distance is not finite in every cell")
    return level


def survey_phases(spec: Spec, levels: Iterable[np.ndarray], region: Region) -> dict[str, str]:
    """Warnings of phases that hold no cell's centre. Raises SpecError if no solid does."""
    owners = np.full(region.shape, len(spec.phases), np.int8)
    for place, level in enumerate(levels):
        owners[level > 0] = place
    *counts, rest = (region.total(float((owners == place).sum())) for place in range(len(spec.phases) + 1))
    if not rest and not any(count for count, phase in zip(counts, spec.phases) if not phase.is_void):
        raise SpecError("phases: the voids leave no solid at all, or only parts thinner than a cell")
    return {
        f"hidden phase {place}": f"phases[{place}] holds no cell's centre: later phases replace it"
        for place, count in enumerate(counts)
        if not count and place < len(counts) - 1
    }


def fill(spec: Spec, sample: Sample) -> dict[str, str]:
    """Returns any warnings."""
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
        uniform = to_six(np.array(spec.initial.stress))
        block.interior(sample.now[STRESS.name])[...] = uniform[:, None, None, None]
    return _place_phases(spec, sample, sample.mixture, region) if sample.mixture else {}


def _place_phases(spec: Spec, sample: Sample, mixture: Mixture, region: Region) -> dict[str, str]:
    block = sample.block
    levels = [block.interior(sample.now[field.name])[0] for field in mixture.levels]
    for place, level in enumerate(levels):
        level[...] = block.ranks.together(partial(initial_level, spec, place, region))
    for solid in sample.solids[1:]:
        sample.now[solid.stress.name][...] = sample.now[STRESS.name]
    mixture.locate(sample.now)
    return survey_phases(spec, levels, region)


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

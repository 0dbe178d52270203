"""What can be known of a run before it starts: its memory, its mistakes and its warnings."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.errors import SpecError
from .._base.tensors import matrix_exp, norm
from .._grid.block import Block
from .._grid.partition import GHOSTS, divide, storage_order
from .._interfaces.field import Region
from .._interfaces.transform import Instant
from .._spec.spec import Spec
from .control import beyond_limit
from .momentum import wave_limit
from .remap import best_shear, distortion
from .sample import Geometry, cell_fields
from .start import initial_values

# Stress, plastic rate and velocity, before and after a step.
LEAST_BYTES_PER_CELL = 2 * 8 * (6 + 1 + 3)
_MOST_DISTORTION = 6.0
FALSE_TENSION = (
    "The Truesdell rate builds up a false tension of about 0.7 yield stresses for each unit of shear strain, "
    'which matters at this run\'s strain. Set material.stress_rate to "elastic_truesdell" to avoid it.'
)
_QUICK_CELLS = 2**18


def _better_counts(spec: Spec, inverse: np.ndarray) -> Iterator[list[int]]:
    """Cell counts close to the spec's, on which a remap would help now."""
    cells = spec.grid.cells
    for along, across in itertools.permutations(range(3), 2):
        ratio = max(1, round(cells[along] / cells[across]))
        for layers in (cells[across], round(cells[along] / ratio)):
            counts = list(cells)
            counts[along], counts[across] = ratio * layers, layers
            shear = best_shear(spec.grid.model_copy(update={"cells": counts}), spec.setting.wraps, inverse)
            if (
                shear
                and (shear.along, shear.across) == (along, across)
                and min(cells[along], cells[across]) > 1
            ):
                yield counts


def distortion_warning(spec: Spec, strain: float, inverse: np.ndarray) -> str | None:
    if distortion(spec.grid, spec.setting.wraps, inverse) <= _MOST_DISTORTION:
        return None
    if best_shear(spec.grid, spec.setting.wraps, inverse):
        if spec.grid.remap:
            return None
        cure = "Set grid.remap to true"
    elif better := dict.fromkeys(map(str, _better_counts(spec, inverse))):
        cure = f"No remap suits these cell counts so soon. For grid.cells, {' or '.join(better)} would do"
    else:
        cure = "No remap can undo that"
    return (
        f"From an applied strain of {strain:.2g} the cells are stretched over {_MOST_DISTORTION:g} times "
        f"more one way than another, and accuracy is lost. {cure}."
    )


def bytes_needed(spec: Spec, ranks: int) -> float:
    """The arrays of all ranks."""
    setting, cells, inertial = spec.setting, spec.grid.cells, spec.time.scheme == "inertial"
    order = storage_order(cells, setting.wraps)
    sides = [math.ceil(n / (len(line) - 1)) for n, line in zip(cells, divide(cells, order, ranks))]
    padded = [side + 2 * GHOSTS * (n > 1 or not wraps) for side, n, wraps in zip(sides, cells, setting.wraps)]
    padded[order[2]] = 8 * math.ceil((sides[order[2]] + 2 * GHOSTS) / 8)
    doubles = 2 * (sum(cell_fields(spec).values()) + 3) + 3 * inertial
    solver = 0.0 if inertial else spec.solver.memory(setting, ranks)
    return 8.0 * doubles * math.prod(padded) * ranks + solver * math.prod(cells)


def check_step(spec: Spec, matrix: np.ndarray) -> None:
    if spec.time.scheme == "inertial" and spec.time.step:
        geometry = Geometry(Block(spec.grid.cells, spec.grid.size, spec.setting.boundaries), matrix)
        step, limit = min(spec.time.step, spec.frame_interval), wave_limit(spec, geometry)
        if step > limit:
            raise SpecError(f"time.step: {beyond_limit('the wave limit', step, limit)}")


def _path(spec: Spec, matrix: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Samples of the applied strain and of T, up to a strain of about 20."""
    motion, now = spec.transform.bind(spec.setting), Instant()
    motion.observe(now)
    strain = np.zeros((3, 3))
    for _ in range(400):
        if now.time >= spec.time.end or motion.finished(now):
            return
        step = 0.05 / max(norm(motion.gradient(now)), 0.2 / spec.time.end)
        step = min(step, motion.longest_step(now), spec.time.end - now.time)
        increment = motion.increment(now, step)
        if not np.isfinite(increment).all():
            return
        strain += (increment + increment.T) / 2
        matrix = matrix_exp(increment) @ matrix
        while spec.grid.remap and (shear := best_shear(spec.grid, spec.setting.wraps, np.linalg.inv(matrix))):
            matrix = shear.relabelled(matrix, spec.grid.spacing)
        now = replace(now, time=now.time + step, step=step)
        yield math.sqrt(2) * norm(strain), matrix


def path_warnings(spec: Spec, matrix: np.ndarray) -> dict[str, str]:
    """By the name under which each is given only once."""
    found = {}
    for axis, boundary in enumerate(spec.setting.boundaries):
        moves, normal = boundary.wall_velocities(0.0), np.linalg.inv(matrix)[axis]
        if not boundary.wraps and np.abs(moves @ normal).max() > 1e-9 * norm(moves) * norm(normal):
            found["leak"] = (
                f"The walls along {'xyz'[axis]} do not move along themselves. The grid stays put, so "
                "material flows through them: that is right only at small strain. A transform moves them."
            )
    for strain, later in _path(spec, matrix) if spec.transform.prescribed else ():
        if strain > 1.05 and spec.material.stress_rate == "truesdell" and spec.plasticity.stress_scale():
            found["tension"] = FALSE_TENSION
        if warning := distortion_warning(spec, strain, np.linalg.inv(later)):
            found["distortion"] = warning
            break
    return found


def preflight(spec: Spec, ranks: int) -> list[str]:
    """The warnings that a run would start with. Raises SpecError for what would stop it."""
    cells, matrix = spec.grid.cells, spec.transform.bind(spec.setting).start()
    divide(cells, storage_order(cells, spec.setting.wraps), ranks)
    check_step(spec, matrix)
    if math.prod(cells) <= _QUICK_CELLS:
        for field in spec.plasticity.state_fields():
            if field.name in spec.initial.state:
                initial_values(spec, field, Region(spec.setting, tuple(slice(0, n) for n in cells)))
    return list(path_warnings(spec, matrix).values())

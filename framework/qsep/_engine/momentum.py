"""The global part of a step: find the new velocity, and load the stress with its gradient."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import SolveError
from .._base.tensors import IDENTITY, to_six
from .._grid.operator import ElasticOperator
from .._interfaces.transform import Instant, Motion
from .._spec.spec import Spec
from . import stress_kernels, transport_kernels
from .sample import Geometry, Rejected, Sample, Step


@dataclass(frozen=True)
class Balance:
    """`speed` is the most cells that the flow crosses in a second."""

    speed: float = 0.0
    iterations: int = 0
    residual: float = 0.0


def wave_limit(spec: Spec, geometry: Geometry) -> float:
    """The longest stable step of the inertial scheme."""
    material = spec.material
    wave_speed = math.sqrt((material.lame + 2 * material.shear) / material.density)
    rate = (
        wave_speed * np.linalg.norm(geometry.to_cells, 2)
        + 2.25 * _viscosity(spec) * (geometry.to_cells**2).sum()
    )
    return 1 / float(rate) if rate else math.inf


def _viscosity(spec: Spec) -> float:
    return spec.time.damping * spec.grid.smallest_spacing * spec.material.shear_wave_speed


class Momentum:
    def __init__(self, spec: Spec, sample: Sample) -> None:
        self._spec, self._sample, self._block = spec, sample, sample.block
        self._layout = sample.block.rows, sample.block.row_length, sample.block.strides
        self._stiffness, self._moduli = spec.material.stiffness, (spec.material.lame, spec.material.shear)

    def longest_step(self) -> float:
        return math.inf

    def carrier(self, step: Step, now: Instant) -> np.ndarray:
        """The velocity that carries the fields through the step."""
        return self._sample.velocity

    def balance(self, step: Step, now: Instant) -> Balance:
        """Fill `next_velocity`, and complete the `next` stress."""
        raise NotImplementedError

    def settle(self) -> None:
        """Bring the present stress into equilibrium, if the scheme needs that."""

    def _divergence(self, stress: np.ndarray, geometry: Geometry, factor: float, out: np.ndarray) -> float:
        self._block.fill_cells(stress, depth=1)
        return stress_kernels.divergence(stress, *self._layout, factor * geometry.to_space, out)

    def _load(
        self, w: np.ndarray, dt: float, increment: np.ndarray, geometry: Geometry, stress: np.ndarray
    ) -> float:
        uniform, to_space = self._stiffness.dot(to_six(increment)), dt * geometry.to_space
        mine = stress_kernels.load(
            w, *self._layout, to_space, self._moduli, uniform, geometry.to_cells, stress
        )
        speed = max(self._block.ranks.gather_all(mine))
        if speed == math.inf:
            cell, value = self._sample.first_fault(w, np.isfinite) or ((), speed)
            raise Rejected(f"velocity is {value} in cell {cell}", tries=3)
        return speed


class Projection(Momentum):
    """Quasi-static: the velocity is whatever restores equilibrium."""

    def __init__(self, spec: Spec, sample: Sample) -> None:
        super().__init__(spec, sample)
        self._solve = spec.solver.bind(spec.setting, sample.block)

    def balance(self, step: Step, now: Instant) -> Balance:
        block, stress = self._block, self._sample.next["stress"]
        old, new = self._sample.velocity, self._sample.next_velocity
        operator = ElasticOperator(block, self._spec.material, step.after.matrix)
        size = math.sqrt(block.ranks.total(self._divergence(stress, step.after, 1 / step.length, new)))
        # Solving for the change of velocity saves iterations, and makes moving walls still.
        moving = any(wall.wall_velocities(step.end).any() for wall in block.boundaries if not wall.wraps)
        by_change = moving or not getattr(self._solve, "exact", False)
        if by_change and not all(block.wraps):
            block.fill_corners(old, step.end, depth=1)
        if by_change:
            operator.relax(old, new, new, 0.0, 1.0, IDENTITY)
        block.zero_walls(new)
        try:
            iterations, residual = self._solve(operator, new, size)
        except SolveError as error:
            raise Rejected(str(error).rstrip("."), 0.5, tries=3) from None
        if by_change:
            block.combine(1.0, old, 1.0, new)
        block.fill_corners(new, step.end, depth=1)
        return Balance(self._load(new, step.length, step.increment, step.after, stress), iterations, residual)

    def settle(self) -> None:
        sample, block = self._sample, self._block
        stress, shift, geometry = sample.now["stress"], sample.next_velocity, sample.geometry
        size = math.sqrt(block.ranks.total(self._divergence(stress, geometry, 1.0, shift)))
        if size:
            block.zero_walls(shift)
            self._solve(ElasticOperator(block, self._spec.material, geometry.matrix), shift, size)
            block.fill_corners(shift, depth=1)
            self._load(shift, 1.0, np.zeros((3, 3)), geometry, stress)


class Inertia(Momentum):
    """Half a kick, the stress's whole step, and half a kick: a leapfrog with both fields at one time."""

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample)
        self._motion, self._midway = motion, sample.block.field(3)

    def longest_step(self) -> float:
        return wave_limit(self._spec, self._sample.geometry)

    def carrier(self, step: Step, now: Instant) -> np.ndarray:
        self._kick(self._sample.velocity, self._sample.now["stress"], step.before, step, now, self._midway)
        self._block.fill_corners(self._midway, step.end - step.length / 2, depth=1)
        return self._midway

    def balance(self, step: Step, now: Instant) -> Balance:
        stress, new = self._sample.next["stress"], self._sample.next_velocity
        speed = self._load(self._midway, step.length, step.increment, step.after, stress)
        self._kick(self._midway, stress, step.after, step, now, new)
        self._block.fill_corners(new, step.end, depth=1)
        return Balance(speed)

    def _kick(
        self, w: np.ndarray, stress: np.ndarray, geometry: Geometry, step: Step, now: Instant, out: np.ndarray
    ) -> None:
        self._divergence(stress, geometry, 1 / self._spec.material.density, out)
        if not all(self._block.wraps):
            self._add_box_acceleration(geometry, step, now, out)
        viscosity = _viscosity(self._spec) * geometry.laplacian()
        gradient = np.ascontiguousarray(step.increment / step.length)
        transport_kernels.kick(w, *self._layout, geometry.to_cells, gradient, viscosity, step.length / 2, out)

    def _add_box_acceleration(self, geometry: Geometry, step: Step, now: Instant, force: np.ndarray) -> None:
        """−T̈X, for the walled axes alone. A body force drives the mean flow along the others."""
        midway = replace(now, time=step.end - step.length / 2)
        second = self._motion.acceleration(midway) @ geometry.matrix
        values = self._block.interior(force)
        for component, axis in zip(*np.nonzero(second * np.logical_not(self._block.wraps))):
            values[component] -= second[component, axis] * self._sample.coordinates(axis, 0.0)

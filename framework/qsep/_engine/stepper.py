"""One try at a step, by any scheme."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.tensors import matrix_exp, norm, to_matrix, to_six
from .._grid import field_kernels
from .._interfaces.transform import Instant, Motion
from .._spec.spec import Spec
from .control import StepControl, beyond_limit
from .diffusion import diffuse
from .flow import Flow, Tally
from .momentum import Balance, Inertia, Momentum, Projection
from .sample import Geometry, Rejected, Sample, Step


@dataclass(frozen=True)
class Outcome:
    """A step that may be accepted."""

    now: Instant
    geometry: Geometry
    tally: Tally
    balance: Balance
    state: dict[str, float]
    excess: float


class Stepper:
    def __init__(self, spec: Spec, sample: Sample, motion: Motion, control: StepControl) -> None:
        self._sample, self._motion, self._control = sample, motion, control
        self._explicit, self._stiffness = spec.time.scheme == "explicit", spec.material.stiffness
        self.flow = Flow(spec, sample, relax_first=self._explicit)
        inertial = spec.time.scheme == "inertial"
        self.momentum: Momentum = Inertia(spec, sample, motion) if inertial else Projection(spec, sample)

    def attempt(self, now: Instant, end: float, speed: float) -> Outcome:
        """Fill the sample's next fields, or raise Rejected."""
        sample, dt = self._sample, end - now.time
        for name, limit in (
            ("advection", 1 / speed if speed else math.inf),
            ("wave", self.momentum.longest_step()),
        ):
            if dt > limit:
                raise beyond_limit(f"the {name} limit", dt, limit)
        step = self._step(dt, end, self._motion.increment(now, dt))
        tally = self.flow.run(step, self.momentum.carrier(step, now))
        self._check_stress(tally)
        excess = self._control.excess(dt, tally)
        diffuse(sample, step, tally.fastest_rate, self._explicit, may_cycle=not self._control.fixed)
        state = self.summarise(sample.next)

        by_walls, load = dt * sample.wall_gradient(step.after, end), self._elastic(step.increment)
        unloaded = tally.stress + self._elastic(by_walls)
        correction = self._motion.correction(end, unloaded + load)
        if correction is not None:
            step = self._step(dt, end, step.increment + correction)
            load = self._elastic(step.increment)
        balance = self.momentum.balance(step, now)

        strain = to_matrix(to_six(step.increment + by_walls))
        stress, drift = unloaded + load, (unloaded - now.stress) / dt
        after = Instant(end, dt, now.strain + strain, stress, (stress - now.stress) / dt, drift)
        return Outcome(after, step.after, tally, balance, state, excess)

    def _elastic(self, increment: np.ndarray) -> np.ndarray:
        return to_matrix(self._stiffness.dot(to_six(increment)))

    def _step(self, dt: float, end: float, increment: np.ndarray) -> Step:
        before = self._sample.geometry
        if not norm(increment) < 10:
            raise Rejected("the transform does not give a finite, invertible T within a step")
        deformation = matrix_exp(increment)
        after = Geometry(self._sample.block, deformation.dot(before.matrix))
        return Step(dt, end, increment, deformation, before, after)

    def _check_stress(self, tally: Tally) -> None:
        finite = math.isfinite(tally.square_rate + norm(tally.stress))
        if tally.state_strayed or not finite:
            self.summarise(self._sample.next)
        if not finite:
            cell, value = self._sample.first_fault(self._sample.next["stress"], np.isfinite) or ((), math.inf)
            raise Rejected(f"stress is {value} in cell {cell}")

    def summarise(self, fields: dict[str, np.ndarray]) -> dict[str, float]:
        """The mean, least and most of each state field. Raises Rejected if one is out of its range."""
        sample, block, summary = self._sample, self._sample.block, {}
        for field in sample.state_fields:
            mine = field_kernels.summarise(fields[field.name], block.rows, block.row_length)
            sums, least, most = zip(*block.ranks.gather_all(mine))
            mean, low, high = sum(sums) / math.prod(block.cells), min(least), max(most)
            if not (math.isfinite(mean) and field.allows(low) and field.allows(high)):
                cell, value = sample.first_fault(fields[field.name], field.allows) or ((), mean)
                raise Rejected(f"{field.describe(value)}, in cell {cell}")
            summary.update({f"{field.name}_mean": mean, f"{field.name}_min": low, f"{field.name}_max": high})
        return summary

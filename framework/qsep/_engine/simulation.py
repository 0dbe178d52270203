"""A run's state, and its advance from one accepted step to the next. It reads and writes no files."""

import itertools
import math
from typing import Any

import numpy as np

from .._base.errors import SpecError, warn
from .._base.tensors import norm, to_matrix, to_six
from .._grid.block import Block
from .._grid.ranks import Ranks
from .._interfaces.transform import Instant
from .._spec.spec import Spec
from ..indexing import COMPONENTS
from . import outputs, preflight, start
from .control import SAME_TIME, StepControl
from .remap import best_shear, remap
from .sample import Geometry, Rejected, Sample
from .stepper import Outcome, Stepper

_WAVE_SAFETY = 0.7
_TOTALS = ("plastic_rate", "localisation", "work", "dissipation", "remaps", "iterations", "residual")
_COLUMNS = [f"{name}_{component}" for name in ("strain", "stress") for component in COMPONENTS]


class Simulation:
    """Every rank makes the same calls, and gets the same numbers and errors."""

    def __init__(self, spec: Spec, ranks: Ranks, threads: int = 1) -> None:
        self.spec, self._wraps = spec, spec.setting.wraps
        self.block = Block(spec.grid.cells, spec.grid.size, spec.setting.boundaries, ranks, threads)
        self.motion = spec.transform.bind(spec.setting)
        self.sample = Sample(spec, self.block, np.array(self.motion.start(), dtype=float))
        self.control = StepControl(spec)
        self.stepper = Stepper(spec, self.sample, self.motion, self.control)
        self.now, self.steps = Instant(), 0
        self._speed = 0.0
        self._totals: dict[str, float] = dict.fromkeys(_TOTALS, 0)
        self._warned: list[str] = []
        self._flow_stress = spec.plasticity.stress_scale() or math.inf
        self._crossing_time = spec.grid.smallest_spacing / spec.material.shear_wave_speed

    @property
    def time(self) -> float:
        return self.now.time

    @property
    def matrix(self) -> np.ndarray:
        return self.sample.geometry.matrix

    @property
    def origin(self) -> np.ndarray:
        return self.sample.origin

    @property
    def finished(self) -> bool:
        return self.motion.finished(self.now)

    def start(self) -> None:
        start.fill(self.spec, self.sample)
        preflight.check_step(self.spec, self.matrix)
        try:
            self._totals = {**self.stepper.summarise(self.sample.now), **self._totals}
        except Rejected as fault:
            raise SpecError(f"initial.from: {fault}") from None
        sums = self.block.interior(self.sample.now["stress"]).sum(axis=(1, 2, 3))
        mean = np.sum(self.block.ranks.gather_all(sums), axis=0) / math.prod(self.block.cells)
        self.now = Instant(stress=to_matrix(mean))
        self.stepper.momentum.settle()
        self.motion.observe(self.now)
        for name, message in preflight.path_warnings(self.spec, self.matrix).items():
            self._warn_once(name, message)

    def advance(self, until: float) -> None:
        """Take one step, which ends on `until` or a corner of the path if either is near."""
        self._remap()
        now, motion = self.now, self.motion
        corner = motion.next_corner(now)
        # A corner within rounding of a frame's time must not leave a sliver of a step.
        if corner <= now.time * (1 + SAME_TIME):
            corner = motion.next_corner(Instant(**{**vars(now), "time": now.time * (1 + 2 * SAME_TIME)}))
        target = corner if now.time < corner < until * (1 - SAME_TIME) else until
        rate = norm(motion.gradient(now) + self.sample.wall_gradient(self.sample.geometry, now.time))
        limit = min(motion.longest_step(now), _WAVE_SAFETY * self.stepper.momentum.longest_step())
        for tries in itertools.count(1):
            dt = self.control.propose(target - now.time, rate, self._speed, limit)
            end = (
                target if dt == target - now.time else max(now.time + dt, math.nextafter(now.time, math.inf))
            )
            try:
                return self._accept(self.stepper.attempt(now, end, self._speed))
            except Rejected as fault:
                self.control.reject(dt, now.time, tries, fault)

    def _accept(self, outcome: Outcome) -> None:
        before, now, tally, totals = self.now, outcome.now, outcome.tally, self._totals
        self.sample.accept(outcome.geometry)
        self.control.accept(now.step, outcome.excess)
        self.now, self.steps, self._speed = now, self.steps + 1, outcome.balance.speed
        totals.update(outcome.state, iterations=outcome.balance.iterations, residual=outcome.balance.residual)
        totals["plastic_rate"] = tally.rate
        totals["localisation"] = max(0.0, 1 - tally.rate**2 / tally.square_rate) if tally.square_rate else 0.0
        totals["work"] += float(np.vdot(before.stress + now.stress, now.strain - before.strain)) / 2
        totals["dissipation"] += tally.dissipation
        self.motion.observe(now)
        self._watch(outcome)

    def _watch(self, outcome: Outcome) -> None:
        spec, now = self.spec, self.now
        if now.step < self._crossing_time and outcome.excess > 0.8 and spec.time.scheme == "implicit":
            self._warn_once(
                "inertia",
                f"At t = {now.time:.6g} s the step fell to {now.step:.2g} s, less than a wave takes to cross "
                "a cell. Inertia would matter here, and this scheme leaves it out.",
            )
        # The false tension is two thirds of the dissipation.
        if (
            spec.material.stress_rate == "truesdell"
            and self._totals["dissipation"] > 1.25 * self._flow_stress
        ):
            self._warn_once("tension", preflight.FALSE_TENSION)
        if self.steps % 16 == 0 and "distortion" not in self._warned:
            strain = math.sqrt(2) * norm(now.strain)
            if warning := preflight.distortion_warning(spec, strain, outcome.geometry.inverse):
                self._warn_once("distortion", warning)

    def _warn_once(self, name: str, message: str) -> None:
        if name not in self._warned:
            self._warned.append(name)
            if self.block.ranks.is_root:
                warn(message)

    def _remap(self) -> None:
        sample, grid, before = self.sample, self.spec.grid, self._totals["remaps"]
        while grid.remap and (shear := best_shear(grid, self._wraps, sample.geometry.inverse)):
            remap(sample, shear, self.time)
            self._totals["remaps"] += 1
        if self._totals["remaps"] > before:
            if not self.spec.initial.branch:
                sample.geometry = Geometry(self.block, self.motion.without_rounding(self.matrix, self.time))
            # The new stencil sees another small divergence, which would otherwise become a velocity.
            self.stepper.momentum.settle()

    def row(self) -> dict[str, float]:
        """The history's row for this instant."""
        means = zip(_COLUMNS, to_six(self.now.strain).tolist() + to_six(self.now.stress).tolist())
        return {"time": self.time, "step": self.steps, **dict(means), **self._totals}

    def output(self, name: str) -> tuple[str, str, np.ndarray]:
        return outputs.output(self.sample, name, self.motion.gradient(self.now))

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of the fields that a checkpoint holds."""
        fields = {**self.sample.now, "velocity": self.sample.velocity}
        return {name: self.block.interior(field) for name, field in fields.items()}

    def memory(self) -> dict[str, Any]:
        """All else that a checkpoint holds, as JSON data."""
        return {
            "now": {name: np.asarray(value).tolist() for name, value in vars(self.now).items()},
            "steps": self.steps,
            "matrix": self.matrix.tolist(),
            "reference": self.sample.reference.tolist(),
            "origin": self.origin.tolist(),
            "speed": self._speed,
            "wanted_step": self.control.wanted if self.control.wanted < math.inf else None,
            "totals": list(self._totals.items()),
            "warned": self._warned,
            "motion": self.motion.state,
        }

    def restore(self, memory: dict[str, Any]) -> None:
        """Go on from `memory`, once `arrays` are filled."""
        sample = self.sample
        means: dict[str, Any] = {
            name: np.array(v) if isinstance(v, list) else v for name, v in memory["now"].items()
        }
        self.now, self.steps, self._speed = Instant(**means), memory["steps"], memory["speed"]
        sample.geometry = Geometry(self.block, np.array(memory["matrix"]))
        sample.reference, sample.origin = np.array(memory["reference"]), np.array(memory["origin"])
        self.control.wanted = memory["wanted_step"] or math.inf
        self._totals, self._warned = dict(memory["totals"]), list(memory["warned"])
        self.motion.state = memory["motion"]
        self.block.fill_corners(sample.velocity, self.time)

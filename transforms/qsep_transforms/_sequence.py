"""One loading after another."""

import copy
import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from qsep import Count, Instant, Motion, Number, OfKind, Section, Setting, Stress, Time, Transform
from qsep.indexing import COMPONENTS

from ._goal import Goal

# The end of a segment and a frame often differ by rounding: by up to this fraction of a step.
_ON_TIME = 1e-6
_TENSORS: tuple[Literal["strain", "stress"], ...] = ("strain", "stress")


class Until(Section):
    """A segment ends at the first of these. Strains and stresses are the history's columns of those names."""

    duration: Annotated[Time, Field(gt=0)] | None = None
    strain_xx: Number | None = None
    strain_yy: Number | None = None
    strain_zz: Number | None = None
    strain_xy: Number | None = None
    strain_yz: Number | None = None
    strain_xz: Number | None = None
    stress_xx: Stress | None = None
    stress_yy: Stress | None = None
    stress_zz: Stress | None = None
    stress_xy: Stress | None = None
    stress_yz: Stress | None = None
    stress_xz: Stress | None = None

    def goals(self) -> list[Goal]:
        values = {(tensor, ij): getattr(self, f"{tensor}_{ij}") for tensor in _TENSORS for ij in COMPONENTS}
        return [Goal(*key, value) for key, value in values.items() if value is not None]


class Segment(Section):
    """A loading, whose time starts at zero, and when it ends."""

    transform: Annotated[Transform, OfKind()]
    until: Until = Until()


class Sequence(Transform):
    """Segments in turn, such as load, hold and unload. Each ends on a time, a strain or a stress."""

    kind: str = "sequence"
    segments: tuple[Segment, ...] = Field(min_length=1)
    repeat: Count = Field(1, ge=1, description="How many times to go through the segments")

    def check(self, setting: Setting) -> None:
        for index, segment in enumerate(self.segments):
            last = index == len(self.segments) - 1 and self.repeat == 1
            try:
                segment.transform.check(setting)
                if segment.until == Until() and not last and not _ends_itself(segment.transform, setting):
                    raise ValueError("never ends. Give it `until`, with a duration, a strain or a stress")
            except ValueError as error:
                raise ValueError(f"segments[{index}]: {error}") from None

    def check_path(self, setting: Setting, end: float) -> None:
        """Only as far as the times are known in advance."""
        for index, segment in enumerate(self.segments):
            duration = segment.until.duration
            if duration is None or segment.until.goals() or end <= 0:
                return
            try:
                segment.transform.check_path(setting, min(duration, end))
            except ValueError as error:
                raise ValueError(f"segments[{index}]: {error}") from None
            end -= duration

    def bind(self, setting: Setting) -> Motion:
        return _SequenceMotion(self, setting)


def _ends_itself(transform: Transform, setting: Setting) -> bool:
    return type(transform.bind(setting)).finished is not Motion.finished


class _SequenceMotion(Motion):
    """Hands each question to the present segment's motion, in that segment's time."""

    transform: Sequence

    def __init__(self, transform: Sequence, setting: Setting) -> None:
        super().__init__(transform)
        self._material = setting.material
        self._motions = [segment.transform.bind(setting) for segment in transform.segments]
        self._fresh_states = [copy.deepcopy(motion.state) for motion in self._motions]
        self._goals = [segment.until.goals() for segment in transform.segments]
        self._enter(0, 0.0)

    def start(self) -> np.ndarray:
        return self._motions[0].start()

    def gradient(self, now: Instant) -> np.ndarray:
        return self._motion.gradient(self._local(now))

    def acceleration(self, now: Instant) -> np.ndarray:
        return self._motion.acceleration(self._local(now))

    def increment(self, now: Instant, step: float) -> np.ndarray:
        return self._motion.increment(self._local(now), step)

    def correction(self, time: float, stress: np.ndarray) -> np.ndarray | None:
        return self._motion.correction(time - self.state["since"], stress)

    def longest_step(self, now: Instant) -> float:
        return self._motion.longest_step(self._local(now))

    def without_rounding(self, matrix: np.ndarray, time: float) -> np.ndarray:
        return self._motion.without_rounding(matrix, time - self.state["since"])

    def next_corner(self, now: Instant) -> float:
        expected = [
            goal.expected(now, self.gradient(now), self._material) for goal in self._goals[self._index]
        ]
        return min(
            self._deadline, self.state["since"] + self._motion.next_corner(self._local(now)), *expected
        )

    def observe(self, now: Instant) -> None:
        # After a whole round in which no time passes, the later rounds would be the same.
        for _ in range(len(self._motions) + 1):
            self._observe_segment(now)
            if not self._segment_is_over(now):
                return
            if self.state["count"] + 1 == len(self._motions) * self.transform.repeat:
                break
            self._enter(self.state["count"] + 1, now.time)
        self.state["over"] = True

    def finished(self, now: Instant) -> bool:
        return self.state["over"]

    def _enter(self, count: int, time: float) -> None:
        inner = copy.deepcopy(self._fresh_states[count % len(self._motions)])
        self.state = {"count": count, "since": time, "inner": inner, "progress": None, "over": False}

    def _observe_segment(self, now: Instant) -> None:
        motion, goals = self._motion, self._goals[self._index]
        motion.observe(self._local(now))
        progress = self.state["progress"] or [goal.begin(now) for goal in goals]
        self.state.update(
            inner=motion.state, progress=[goal.advance(at, now) for goal, at in zip(goals, progress)]
        )

    def _segment_is_over(self, now: Instant) -> bool:
        slack = _ON_TIME * min(now.step, now.time - self.state["since"])
        return (
            now.time + slack >= self._deadline
            or any(map(Goal.met, self.state["progress"]))
            or self._motion.finished(self._local(now))
        )

    def _local(self, now: Instant) -> Instant:
        return replace(now, time=now.time - self.state["since"])

    @property
    def _index(self) -> int:
        return self.state["count"] % len(self._motions)

    @property
    def _deadline(self) -> float:
        return self.state["since"] + (self.transform.segments[self._index].until.duration or math.inf)

    @property
    def _motion(self) -> Motion:
        # A resume replaces `state`, so the segment's part is handed over at each use.
        motion = self._motions[self._index]
        motion.state = self.state["inner"]
        return motion

"""What the integrator asks of a time scheme."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..._interfaces.transform import Instant
from ..._spec.spec import Spec
from ..._values.fields import Field
from ..body.body import Body
from ..body.flow import FlowStatistics
from ..equilibrium.constraints import Constraints
from ..equilibrium.stiffness import Stiffness
from ..fracture.growth import Growth
from ..step import Step
from ..transport.backlog import Backlog
from .control import UNMEASURED, StepControl, Usage
from .quiet import QuietRows
from .surfaces import Surfaces


class Parts(NamedTuple):
    """What every stepper works on."""

    body: Body
    stiffness: Stiffness
    constraints: Constraints
    control: StepControl
    surfaces: Surfaces | None
    growth: Growth | None
    backlog: Backlog | None
    quiet: QuietRows | None


class Flowed(NamedTuple):
    """What a local update did: its flow, the history's columns of state, and its use of the limits."""

    statistics: FlowStatistics
    state: dict[str, float]
    usage: Usage = UNMEASURED
    damping: float = 0.0  # Of checkerboards.
    busyness: np.ndarray = np.empty(0)  # Of each row.


class Outcome(NamedTuple):
    """A step that may be accepted. `speed` is the most cells that its flow crosses in a second."""

    step: Step
    velocity: np.ndarray
    means: Instant
    flowed: Flowed
    speed: float
    iterations: int = 0
    residual: float = 0.0


class Stepper(ABC):
    """Puts the parts of the engine in order. Every rank makes the same calls."""

    def __init__(self, spec: Spec, parts: Parts) -> None:
        self._spec = spec
        self._body, self._stiffness, self._constraints, self._control, self._surfaces, self._growth, *_ = (
            parts
        )

    @abstractmethod
    def attempt(self, now: Instant, end: float, is_frame: bool) -> Outcome:
        """Fill the body's `next` fields with those at the time `end`, or raise Rejected or SolveError.

        If that is the time of a frame, nothing may be left for a later step.
        """

    @abstractmethod
    def accept(self, before: Instant, outcome: Outcome, count: int) -> None:
        """Make the body take the step, which is the `count`th."""

    @abstractmethod
    def survey(self, time: float, equilibrate: bool) -> None:
        """Take note of fields that something else has changed, and if asked restore their equilibrium."""

    def first_equilibrium(self, moved: np.ndarray) -> None:
        """As `survey`, at the start. It adds to `moved` the displacement under any tractions."""
        self.survey(0.0, equilibrate=True)

    def expected(self, now: Instant, dt: float) -> Instant:
        """The means, with the rates that are expected of a step of this length."""
        return now

    def present_velocity(self, now: Instant, out: np.ndarray) -> None:
        """Give w at this instant, with its ghosts."""
        out[...] = self._body.velocity

    def longest_step(self, strain_rate: float) -> float:
        """The scheme's own bound on an adaptive step."""
        return math.inf

    def arrays(self) -> dict[Field, np.ndarray]:
        """The fields that a checkpoint must hold beside the body's."""
        return {}

    def record(self) -> dict[str, Any]:
        """All else that a checkpoint must hold of the stepper, as JSON data."""
        return {}

    def restore(self, record: dict[str, Any] | None, time: float) -> None:
        """Go on from a checkpoint. The oldest have no such record."""
        self.survey(time, equilibrate=False)

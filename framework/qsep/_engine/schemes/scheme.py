"""What every scheme has and does."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ..._interfaces.transform import Instant, Motion
from ..._spec.spec import Spec
from ..chunks import chunks_of
from ..control import StepControl
from ..elasticity.elasticity import Elasticity
from ..elasticity.projection import Balance
from ..flow import Flow, Tally
from ..loading import Loading
from ..sample import Sample
from ..step import Geometry, Step
from ..transport.advection import Advection


@dataclass(frozen=True)
class Outcome:
    """A step that may be accepted. `state` is its summary, and `excess` how many times too long it was."""

    step: Step
    now: Instant
    tally: Tally
    balance: Balance
    state: dict[str, float]
    excess: float = 0.0


class Scheme(ABC):
    """Puts the parts of the engine in order. Every rank makes the same calls."""

    uses_solver: ClassVar[bool] = True

    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        self.spec, self.sample = spec, sample
        self.chunks = chunks_of(sample.block)
        self.elasticity = Elasticity(spec.material, sample.block)
        self.loading = Loading(spec, sample, motion, self.elasticity)
        self.advection, self.flow, self.control = Advection(sample), Flow(spec, sample), StepControl(spec)

    @abstractmethod
    def attempt(self, now: Instant, end: float) -> Outcome:
        """Fill the sample's `next` fields with those at the time `end`, or raise Rejected."""

    @abstractmethod
    def settle(self) -> None:
        """Make the sample fit to step from, at the start and after a remap."""

    def longest_step(self, strain_rate: float) -> float:
        """The scheme's own bound on an adaptive step."""
        return math.inf

    def warnings(self, outcome: Outcome) -> dict[str, str]:
        """Doubts about an accepted step, by the name under which each is given only once."""
        return {}

    @classmethod
    def extra_components(cls, spec: Spec) -> int:
        """Of the fields that it keeps beside the sample's."""
        return 0

    @classmethod  # noqa: B027
    def check_step(cls, spec: Spec, elasticity: Elasticity, geometry: Geometry, step: float) -> None:
        """Raise Rejected if a step is known in advance to be unstable."""

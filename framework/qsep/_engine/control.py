"""The length of each step."""

import math

from .._base.errors import RunError
from .._spec.spec import Spec
from .step import Rejected

# At the default tolerance. The error estimate is zero in an elastic sample, so the strain needs a cap.
_APPLIED_STRAIN = 0.002
_DEFAULT_TOLERANCE = 1e-3
_PUBLISHED_STRAIN = 4e-5
_CAUTIOUS_STEPS_TO_A_FRAME = 50
_COURANT = 0.4
# The divergence that a step leaves is projected in the next, as a velocity, so steps must not grow fast.
_GROWTH = 1.2
# The next step is this one's length over its excess, within these. The first is a little under a half, so
# that a step that was halved to land on a time does not hold back the later ones.
_LEAST_EXCESS, _MOST_EXCESS = 0.49, 2.0
_SHORTEST_SHARE_OF_THE_TIME = 1e-12
_ROUNDING = 1e-9


class StepControl:
    """`wanted` is all that it remembers from step to step."""

    def __init__(self, spec: Spec) -> None:
        self.wanted = math.inf
        self.fixed, self._interval = spec.time.step, spec.frame_interval
        # What a tolerance below the default does to the caps on strain.
        self.tightening = min(1.0, math.sqrt(spec.time.tolerance / _DEFAULT_TOLERANCE))

    def cautious(self, strain_rate: float) -> float:
        """The paper's step, which needs no estimate of the error."""
        return 1 / max(strain_rate / _PUBLISHED_STRAIN, _CAUTIOUS_STEPS_TO_A_FRAME / self._interval)

    def propose(self, remaining: float, strain_rate: float, speed: float, limit: float) -> float:
        """The first of the equal steps that would fill the time remaining. `speed` is in cells a second."""
        longest = self.fixed or min(self._longest(strain_rate, speed), limit)
        return remaining / max(1, math.ceil(remaining / longest * (1 - _ROUNDING)))

    def _longest(self, strain_rate: float, speed: float) -> float:
        if self.wanted == math.inf:
            self.wanted = self.cautious(strain_rate) * self.tightening
        return 1 / max(strain_rate / (_APPLIED_STRAIN * self.tightening), speed / _COURANT, 1 / self.wanted)

    def accept(self, step: float, excess: float) -> None:
        """`excess` is how many times too long the step was."""
        self.wanted = min(step / min(max(excess, _LEAST_EXCESS), _MOST_EXCESS), _GROWTH * self.wanted)

    def reject(self, step: float, time: float, tries: int, fault: Rejected) -> None:
        """Shorten the next try, or raise RunError if that cannot help."""
        self.wanted = step * fault.fraction
        if self.fixed or tries >= fault.tries or self.wanted < _SHORTEST_SHARE_OF_THE_TIME * time:
            why = "The step is fixed" if self.fixed else f"Steps as short as {step:.3g} s did not help"
            raise RunError(f"At t = {time:.6g} s, {fault}. {why}.")

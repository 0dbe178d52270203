"""The length of each step."""

import math

from .._base.errors import RunError
from .._spec.spec import Spec
from .flow import Tally
from .sample import Rejected

# At the default tolerance. The error estimate is zero in an elastic sample, so the strains need caps.
_APPLIED_STRAIN = 0.002
_PLASTIC_STRAIN = 0.005
_PUBLISHED_STRAIN = 4e-5
_COURANT = 0.4
# The divergence that a step leaves is projected in the next, as a velocity, so steps must not grow fast.
_GROWTH = 1.2
_REJECTED_ABOVE = 5.0
_SHORTEST = 1e-12
SAME_TIME = 1e-11


def beyond_limit(name: str, step: float, limit: float) -> Rejected:
    cause = f"the step of {step:.3g} s is beyond {name}. A time.step of {0.7 * limit:.2g} s would do for now"
    return Rejected(cause, 0.7 * limit / step)


class StepControl:
    """`wanted` is all that it remembers from step to step."""

    def __init__(self, spec: Spec) -> None:
        self.wanted = math.inf
        self.fixed, self._tolerance = spec.time.step, spec.time.tolerance
        self._explicit, self._interval = spec.time.scheme == "explicit", spec.frame_interval
        self.follows_error = not (self.fixed or self._explicit)
        self._tightening = min(1.0, math.sqrt(self._tolerance / 1e-3))
        self._stress_per_strain = 2 * spec.material.shear / (spec.plasticity.stress_scale() or math.inf)

    def propose(self, remaining: float, strain_rate: float, speed: float, limit: float) -> float:
        """The first of the equal steps that would fill the time remaining. `speed` is in cells a second."""
        longest = self.fixed or self._longest(strain_rate, speed, limit)
        return remaining / max(1, math.ceil(remaining / longest * (1 - 1e-9)))

    def _longest(self, strain_rate: float, speed: float, limit: float) -> float:
        cautious = 1 / max(strain_rate / _PUBLISHED_STRAIN, 50 / self._interval)
        if self.wanted == math.inf:
            self.wanted = cautious * self._tightening
        rates = (strain_rate / (_APPLIED_STRAIN * self._tightening), speed / _COURANT, 1 / self.wanted)
        return min(1 / max(rates), limit, cautious if self._explicit else math.inf)

    def excess(self, step: float, tally: Tally) -> float:
        """How many times too long the step was. Raises Rejected if that is far too long."""
        if not self.follows_error:
            return 0.0
        error = max(tally.rate_jump * step * self._stress_per_strain, tally.state_error) / self._tolerance
        strain = tally.fastest_rate * step / (_PLASTIC_STRAIN * self._tightening)
        if error > _REJECTED_ABOVE or strain > 2:
            raise Rejected(
                "the error stays above time.tolerance", max(0.05, 0.9 / max(math.sqrt(error), strain))
            )
        return max(error**0.25, strain)

    def accept(self, step: float, excess: float) -> None:
        # A step cut short to land on a time should not hold back the later ones by much.
        self.wanted = min(step / min(max(excess, 0.49), 2.0), _GROWTH * self.wanted)

    def reject(self, step: float, time: float, tries: int, fault: Rejected) -> None:
        """Shorten the next try, or raise RunError if that cannot help."""
        self.wanted = step * fault.fraction
        if self.fixed or tries >= fault.tries or self.wanted < _SHORTEST * time:
            why = "The step is fixed" if self.fixed else f"Steps as short as {step:.3g} s did not help"
            raise RunError(f"At t = {time:.6g} s, {fault}. {why}.")

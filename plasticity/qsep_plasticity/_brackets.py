"""The root of one equation in each cell, within a bracket. No cell's result depends on the others."""

from collections.abc import Callable

import numpy as np

_MOST_ITERATIONS = 500
_PATIENCE = 8  # Every so many iterations, it bisects.
_ROUNDING = 4e-16


def narrow(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    given: np.ndarray,
    bracket: tuple[np.ndarray, np.ndarray],
    tolerance: np.ndarray,
) -> np.ndarray:
    """Narrow a bracket, over which function(x, given) rises through zero, by Anderson and Björck's rule.

    `given` has a column for each cell. Returns the two ends, and how far between them the root lies. They
    differ only if the function is too steep to come within the tolerance.
    """
    # `newest` is the end that moved last. The one that stays put counts for less each time.
    other, newest = bracket
    at_other, at_newest = function(other, given), function(newest, given)
    at_start = at_other >= -tolerance
    newest, at_newest = np.where(at_start, other, newest), np.where(at_start, 0.0, np.maximum(at_newest, 0.0))
    found, places, weighted = np.full((3, other.size), np.nan), np.arange(other.size), at_other
    for iteration in range(1, _MOST_ITERATIONS):
        close = np.abs(at_newest) <= tolerance
        done = close | ~(np.abs(newest - other) > _ROUNDING * newest) | np.isnan(at_newest)
        if done.any():
            ends = (
                newest,
                np.where(close, newest, other),
                at_newest / np.where(close, np.inf, at_newest - at_other),
            )
            found[:, places[done]] = [each[done] for each in ends]
            going = np.flatnonzero(~done)
            places, given, tolerance, other, newest, at_other, at_newest, weighted = (
                each.take(going, axis=-1)
                for each in (places, given, tolerance, other, newest, at_other, at_newest, weighted)
            )
        if not places.size:
            break
        x = newest + (other - newest) * (at_newest / (at_newest - weighted))
        x = np.where(((x - other) * (x - newest) < 0) & bool(iteration % _PATIENCE), x, (other + newest) / 2)
        value = function(x, given)
        crossed, gain = (value < 0) != (at_newest < 0), 1 - value / at_newest
        weighted = np.where(crossed, at_newest, weighted * np.where(gain > 0, gain, 0.5))
        other, at_other = np.where(crossed, newest, other), np.where(crossed, at_newest, at_other)
        newest, at_newest = x, value
    return found

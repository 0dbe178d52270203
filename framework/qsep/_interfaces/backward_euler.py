"""The drop in stress y over an implicit step, which solves y = asked(trial − y) in each cell.

`asked` does not fall with the stress, so y − asked has a slope of at least 1, and one root. No cell's result
depends on the others, so none depends on how the grid is divided.
"""

from collections.abc import Callable

import numpy as np

from .plasticity import State

Asked = Callable[[np.ndarray, State], np.ndarray]

_SECANTS = 2
_MOST_ITERATIONS = 200
# Of the drop, before a last correction, and of the trial stress.
_TOLERANCE, _ROUNDING = 1e-5, 1e-14
# Flow rules divide by the stress, so a little of it is always left.
NEARLY_ALL = 1 - 1e-12


def solve_drop(asked: Asked, trial: np.ndarray, guess: np.ndarray, state: State) -> np.ndarray:
    """Secants from a good guess settle most cells, with no bookkeeping. The rest are bracketed."""
    excess = guess - asked(trial - guess, state)
    if not excess.any():
        return guess
    most, probe = NEARLY_ALL * trial, 1e-3 * trial
    drop, change = guess, np.minimum(np.maximum(excess, -probe), probe)
    for _ in range(_SECANTS + 1):
        last_drop, last_excess = drop, excess
        drop = np.minimum(np.maximum(drop - change, 0.0), most)
        excess = drop - asked(trial - drop, state)
        # fmax also stands in for the 0/0 of a cell that has not moved.
        change = excess / np.fmax((excess - last_excess) / (drop - last_drop), 1.0)
    stragglers = np.flatnonzero(~(np.abs(excess) <= _TOLERANCE * drop + _ROUNDING * trial))
    drop = np.maximum(drop - change, 0.0)
    if stragglers.size:
        drop[stragglers] = _bracketed(asked, trial[stragglers], _take(state, stragglers))
    return drop


def _take(state: State, places: np.ndarray) -> State:
    return {name: values[..., places] for name, values in state.items()}


def _bracketed(asked: Asked, trial: np.ndarray, state: State) -> np.ndarray:
    """Newton's method from no drop at all, with a bisection at every step that is slow or strays."""
    found, busy = np.full_like(trial, np.nan), np.arange(trial.size)
    drop, low, high, last_change = np.zeros_like(trial), np.zeros_like(trial), NEARLY_ALL * trial, 2 * trial
    for _ in range(_MOST_ITERATIONS):
        stress = trial - drop
        here, nudge = asked(stress, state), 1e-9 * stress
        slope = 1 + np.maximum(asked(stress + nudge, state) - here, 0.0) / nudge
        excess = drop - here
        low, high = np.where(excess < 0, drop, low), np.where(excess > 0, drop, high)
        # A slope that has overflowed says nothing of the distance to the root.
        better = np.where(slope < np.inf, drop - excess / slope, np.nan)
        change, allowed = np.abs(better - drop), _TOLERANCE**2 * drop + _ROUNDING * trial
        close, undefined = change <= allowed, np.isnan(excess)
        trusted = close | ((low < better) & (better < high) & (change < 0.7 * last_change))
        drop = np.where(trusted, better, 0.5 * (low + high))
        going = ~(close | undefined | (high - low <= allowed))
        if not going.all():
            done = np.flatnonzero(~going & ~undefined)
            found[busy[done]] = np.maximum(drop[done], 0.0)
            keep = np.flatnonzero(going)
            if not keep.size:
                break
            busy, trial, drop, low, high, change = (
                part[keep] for part in (busy, trial, drop, low, high, change)
            )
            state = _take(state, keep)
        last_change = change
    return found

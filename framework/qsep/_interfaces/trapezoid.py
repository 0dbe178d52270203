"""A second-order step of flow along the deviator.

    ε = Δt [a d(s₀, χ₀) n₀ + (1 − a) d(s₁, χ₁) n₁],      χ₁ = χ₀ + Δt χ̇(at the middle) + inflow

Here 0 is the start of the step, 1 its end, n the deviator's direction, and χ the state. The early share is
a = ½ / (1 + y²/(1 + y)), with y = z/8 and the stiffness z = 2μ Δt ∂d/∂s. That is the trapezoid rule in a slow
cell, and backward Euler in a stiff one, where the trapezoid rule would ring. It is less still if it would
take over half the stress, as in a viscous fluid. The early drop in stress is
at most the step's load plus d/(∂d/∂s). More would take a stiff cell that starts overstressed below yield.
"""

from collections.abc import Callable, Mapping

import numpy as np

from .backward_euler import NEARLY_ALL, solve_drop
from .plasticity import Conditions, SecondOrderCells, State, StateField, deviator_of, size_of

_STIFF = 8.0
_STIFFEST = 1e100
_NUDGE = 1e-7
# No state field can have this name, so the solver can carry it with them.
_WEIGHT = "late weight"


def relax_by_trapezoid(
    cells: SecondOrderCells,
    rate_at: Callable[[np.ndarray, Conditions], np.ndarray],
    changes_at: Callable[[np.ndarray, np.ndarray, Conditions], State],
    fields: Mapping[str, StateField],
    least_stress: float,
) -> float:
    """`changes_at(s, d, state)` are the state's over the step. Returns an estimate of its relative error."""
    twice_shear = 2 * cells.material.shear
    drop_per_rate = twice_shear * cells.step

    early_drop, start = deviator_of(cells.start_stress)
    np.maximum(start, least_stress, out=start)
    at_start = cells.conditions(cells.state, 0.0)
    start_rate = rate_at(start, at_start)
    rise = np.maximum(rate_at(start * (1 + _NUDGE), at_start) - start_rate, 0.0)
    y = np.fmin(rise * (drop_per_rate / _NUDGE) / start, _STIFFEST, out=cells.stiffness) / _STIFF
    whole = drop_per_rate * start_rate
    share = np.fmin(0.5 / (1 + y * y / (1 + y)), 0.5 * start / np.abs(whole))
    early = np.fmin(share * whole, 0.5 * start)
    deviator, loaded = deviator_of(cells.stress)
    until_flow_stops = whole / cells.stiffness + np.maximum(loaded - start, 0.0)
    np.fmin(early, until_flow_stops, out=early)
    early_drop *= early / start

    deviator -= early_drop
    trial = np.maximum(size_of(deviator), least_stress)
    late = np.clip(drop_per_rate * cells.last_rate - early, 0.0, NEARLY_ALL * trial)

    def changes(midway: State) -> State:
        return changes_at(
            (start + trial - late) / 2, (early + late) / drop_per_rate, cells.conditions(midway, 0.5)
        )

    def advanced(changes: State, part: float) -> State:
        state = dict(cells.state)
        for name in changes.keys() | cells.inflow.keys():
            moved = state[name] + part * (changes.get(name, 0.0) + cells.inflow.get(name, 0.0))
            state[name] = moved.clip(fields[name].lower, fields[name].upper)
        return state

    def asked(stress: np.ndarray, ending: State) -> np.ndarray:
        state = cells.conditions(ending, 1.0)
        return state.pop(_WEIGHT) * rate_at(stress, state)

    # The state at the end depends on the drop. A second pass halves a cold glass's error; more add little.
    found = first = changes(cells.state)
    for _ in range(2 if first else 1):
        ending = {**advanced(found, 1.0), _WEIGHT: (1 - share) * drop_per_rate}
        late = solve_drop(asked, trial, late, ending)
        found = changes(advanced(found, 0.5))

    np.multiply(deviator, late / (twice_shear * trial), out=cells.plastic_strain)
    cells.plastic_strain += early_drop / twice_shear
    errors = [np.abs(found[name] - first[name]).max() / fields[name].typical_size for name in found]
    for name, change in found.items():
        cells.state[name] += change
    return float(max(errors, default=0.0))

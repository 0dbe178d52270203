"""The three STZ updates of a run of cells. `_stz_strips.py` explains their units and their scratch."""

import numpy as np

from qsep.indexing import at, clip, put
from qsep_plasticity._stz_strips import (
    BACKWARD,
    BIAS,
    CHI_STEADY,
    DROP,
    EARLY,
    EXPONENT,
    FORWARD,
    HEAT_CAPACITY,
    ONE_WAY_BIAS,
    PENDING,
    START,
    STEP,
    STRIP,
    TRIAL,
    WEIGHT,
    YIELD_STRAIN,
    YIELD_STRESS,
    asked_drop,
    blend,
    clear,
    deviator_at,
    exponent_at,
    fill,
    find_jumps,
    heated_share,
    jumps_cell,
    measure,
    new_work,
    over_yield,
    put_flow,
    put_strain,
    refine_drops,
    share_lost,
    size_of,
    solve_drops,
)

# The stiffness at which the trapezoid rule gives way to backward Euler.
STIFF = 8.0
SUB_STEP_DROP = 0.002
MOST_SUB_STEPS = 20000


# Backward Euler.


def _predict_cell(
    last_rate: np.ndarray, chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int
) -> None:
    trial, before = at(work, TRIAL, k), at(chi, 0, i)
    drop = clip(at(last_rate, 0, i) * (law[STEP] / law[YIELD_STRAIN]), 0.0, over_yield(trial))
    midway = before + (law[CHI_STEADY] - before) * heated_share(0.5 * drop, trial - drop, law)
    put(work, DROP, k, drop)
    put(work, WEIGHT, k, 1.0)
    put(work, EXPONENT, k, exponent_at(midway, law))


def _finish_cell(
    stress: np.ndarray, chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int, plastic: np.ndarray
) -> None:
    drop, before = at(work, DROP, k), at(chi, 0, i)
    put(chi, 0, i, before + (law[CHI_STEADY] - before) * heated_share(drop, at(work, TRIAL, k) - drop, law))
    put_flow(stress, i, law, work, k, plastic)


def _relax_strip(
    stress: np.ndarray, last_rate: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, first: int
) -> None:
    n = min(STRIP, stress.shape[1] - first)
    work = new_work(n)
    if measure(stress, law, work, TRIAL, first, n):
        # omp simd
        for k in range(n):
            _predict_cell(last_rate, chi, first + k, law, work, k)
        solve_drops(law, work, n)
        # omp simd
        for k in range(n):
            _finish_cell(stress, chi, first + k, law, work, k, plastic)
    else:
        clear(plastic, first, n)


# pythran export relax(float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C))
def relax(
    stress: np.ndarray, last_rate: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray
) -> None:
    """Backward Euler in the stress, with χ heated by half the predicted strain."""
    # omp parallel for schedule(static)
    for strip in range((stress.shape[1] + STRIP - 1) // STRIP):
        _relax_strip(stress, last_rate, chi, law, plastic, strip * STRIP)


# The trapezoid rule.


def _aim_at_start_cell(chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int) -> None:
    put(work, TRIAL, k, at(work, START, k))
    put(work, DROP, k, 0.0)
    put(work, EXPONENT, k, exponent_at(at(chi, 0, i), law))


def _early_cell(
    stress: np.ndarray, i: int, per_yield: float, bias: float, work: np.ndarray, k: int, stiffness: np.ndarray
) -> None:
    over = over_yield(at(work, START, k))
    asked, slope = asked_drop(
        over, clip(at(work, FORWARD, k), 0.0, 1e100), clip(at(work, BACKWARD, k), 0.0, 1e100), bias
    )
    per_square = 1.0 / ((1.0 + over) * (1.0 + over))
    z = slope * per_square if over > 0.0 else 0.0
    whole, half = asked * per_square, 0.5 * (1.0 + over)
    wanted = 0.5 * STIFF * (STIFF + z) / (STIFF * (STIFF + z) + z * z)
    share = half / whole if wanted * whole > half else wanted
    put(stiffness, 0, i, z)
    put(work, WEIGHT, k, 1.0 - share)
    load = size_of(deviator_at(stress, i)) * per_yield - at(work, START, k)
    until_flow_stops = asked / slope + (0.0 if load < 0.0 else load)
    put(work, EARLY, k, clip(share * whole, 0.0, clip(until_flow_stops, 0.0, half)))


def _trial_cell(
    start: np.ndarray, stress: np.ndarray, last_rate: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int
) -> None:
    """What the early drop leaves of the stress, and a guess at the later one."""
    left = blend(1.0, deviator_at(stress, i), -share_lost(work, EARLY, START, k), deviator_at(start, i))
    trial = size_of(left) * (1.0 / law[YIELD_STRESS])
    guess = at(last_rate, 0, i) * (law[STEP] / law[YIELD_STRAIN]) - at(work, EARLY, k)
    put(work, TRIAL, k, trial)
    put(work, DROP, k, clip(guess, 0.0, over_yield(trial)))


def _heating(chi: float, inflow: float, law: tuple, work: np.ndarray, k: int) -> float:
    """By the whole step's drop at its mean stress. It never passes χ∞."""
    drop = at(work, DROP, k)
    share = heated_share(
        at(work, EARLY, k) + drop, 0.5 * (at(work, START, k) + at(work, TRIAL, k) - drop), law
    )
    room = law[CHI_STEADY] - chi
    return clip(share * (room - 0.5 * inflow), room if room < 0.0 else 0.0, room if room > 0.0 else 0.0)


def _aim_at_end_cell(
    chi: np.ndarray, inflow: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int
) -> None:
    before, gained, drop = at(chi, 0, i), at(inflow, 0, i), at(work, DROP, k)
    # A Newton step that overflowed has left a NaN, which must not reach χ.
    put(work, DROP, k, drop if drop >= 0.0 else 0.0)
    put(work, EXPONENT, k, exponent_at(before + gained + _heating(before, gained, law, work, k), law))
    put(work, PENDING, k, 1.0)


def _aim_at_end(
    chi: np.ndarray, inflow: np.ndarray, law: tuple, work: np.ndarray, first: int, n: int
) -> None:
    # omp simd
    for k in range(n):
        _aim_at_end_cell(chi, inflow, first + k, law, work, k)


def _heat_cell(chi: np.ndarray, inflow: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int) -> None:
    put(chi, 0, i, at(chi, 0, i) + _heating(at(chi, 0, i), at(inflow, 0, i), law, work, k))


def _both_flows_cell(
    start: np.ndarray, stress: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int, plastic: np.ndarray
) -> None:
    early, late = share_lost(work, EARLY, START, k), share_lost(work, DROP, TRIAL, k)
    lost = blend(early * (1.0 - late), deviator_at(start, i), late, deviator_at(stress, i))
    put_strain(plastic, i, law[YIELD_STRAIN] / law[YIELD_STRESS], lost)


def _trapezoid_strip(
    given: tuple, chi: np.ndarray, law: tuple, plastic: np.ndarray, stiffness: np.ndarray, first: int
) -> None:
    start, stress, last_rate, inflow = given
    n, bias, per_yield = min(STRIP, stress.shape[1] - first), float(law[BIAS]), 1.0 / law[YIELD_STRESS]
    work = new_work(n)
    if measure(start, law, work, START, first, n) or measure(stress, law, work, TRIAL, first, n):
        # omp simd
        for k in range(n):
            _aim_at_start_cell(chi, first + k, law, work, k)
        find_jumps(bias, work, n)
        # omp simd
        for k in range(n):
            _early_cell(stress, first + k, per_yield, bias, work, k, stiffness)
        # omp simd
        for k in range(n):
            _trial_cell(start, stress, last_rate, first + k, law, work, k)
        # One Newton step gives χ at the end well enough to solve with.
        _aim_at_end(chi, inflow, law, work, first, n)
        refine_drops(law, work, n)
        _aim_at_end(chi, inflow, law, work, first, n)
        solve_drops(law, work, n)
        # omp simd
        for k in range(n):
            _heat_cell(chi, inflow, first + k, law, work, k)
        # omp simd
        for k in range(n):
            _both_flows_cell(start, stress, first + k, law, work, k, plastic)
    else:
        clear(plastic, first, n)
        clear(stiffness, first, n)


# pythran export relax_to_second_order((float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C)), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C), float64[:,:] order(C))
def relax_to_second_order(
    given: tuple, chi: np.ndarray, law: tuple, plastic: np.ndarray, stiffness: np.ndarray
) -> None:
    """The rule of `DeviatoricModel`. It is given the stress at each end, the last rate, and χ's inflow."""
    # omp parallel for schedule(static)
    for strip in range((chi.shape[1] + STRIP - 1) // STRIP):
        _trapezoid_strip(given, chi, law, plastic, stiffness, strip * STRIP)


# The published update.


def _aim_cell(chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int) -> None:
    put(work, EXPONENT, k, exponent_at(at(chi, 0, i), law))


def _sub_step_cell(chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int) -> None:
    """One forward-Euler sub-step, from the jumps in `work`. PENDING holds the part of the step that is left."""
    drop, left, hot = at(work, DROP, k), at(work, PENDING, k), at(chi, 0, i)
    over = over_yield(at(work, TRIAL, k) - drop)
    s = 1.0 + over
    asked = left * (at(work, FORWARD, k) + at(work, BACKWARD, k)) * (over / s)
    taken = SUB_STEP_DROP if asked > SUB_STEP_DROP else asked
    left = left * (1.0 - SUB_STEP_DROP / asked) if asked > SUB_STEP_DROP else 0.0
    put(chi, 0, i, hot + taken * s * (law[CHI_STEADY] - hot) * (2.0 * law[YIELD_STRAIN] / law[HEAT_CAPACITY]))
    put(work, DROP, k, drop + taken)
    put(work, PENDING, k, left)


def _sub_step_strip(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, first: int) -> None:
    n = min(STRIP, stress.shape[1] - first)
    work = new_work(n)
    if measure(stress, law, work, TRIAL, first, n):
        fill(work, DROP, 0, n, 0.0)
        fill(work, PENDING, 0, n, 1.0)
        # omp simd
        for k in range(n):
            _aim_cell(chi, first + k, law, work, k)
        find_jumps(float(law[BIAS]), work, n)
        # omp simd
        for k in range(n):
            _sub_step_cell(chi, first + k, law, work, k)
        for k in range(n):
            sub_steps = 1
            while at(work, PENDING, k) > 0.0 and sub_steps < MOST_SUB_STEPS:
                _aim_cell(chi, first + k, law, work, k)
                jumps_cell(law[BIAS], work, FORWARD, k)
                if law[BIAS] < ONE_WAY_BIAS:
                    jumps_cell(-law[BIAS], work, BACKWARD, k)
                _sub_step_cell(chi, first + k, law, work, k)
                sub_steps += 1
            if sub_steps == MOST_SUB_STEPS:
                work[DROP, k] = np.nan
        # omp simd
        for k in range(n):
            put_flow(stress, first + k, law, work, k, plastic)
    else:
        clear(plastic, first, n)


# pythran export relax_explicitly(float64[:,:] order(C), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C))
def relax_explicitly(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray) -> None:
    """Forward Euler, by sub-steps that each lower the stress by at most 0.002."""
    # omp parallel for schedule(static)
    for strip in range((stress.shape[1] + STRIP - 1) // STRIP):
        _sub_step_strip(stress, chi, law, plastic, strip * STRIP)

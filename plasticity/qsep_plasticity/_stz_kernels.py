"""The STZ updates of a run of cells. Stresses are in units of the yield stress, and times in steps.

A `law` is such that flow at the stress s for a whole step would lower it by

    exp(offset − e_z/χ) 2 cosh(bias s) (1 − 1/s)

Threads take strips that fit in the cache, and each pass over a strip is a vector loop. Cell k of a strip is
cell i of the run, and has a column of `work` for its values between the passes. Scalar fields are (1, n).
"""

import numpy as np

from qsep.indexing import XX, XY, XZ, YY, YZ, ZZ, at, clip, put

# The places in a law. The yield strain is s_Y/2μ.
YIELD_STRESS = 0
YIELD_STRAIN = 1
STEP = 2
OFFSET = 3
BIAS = 4
FORMATION_ENERGY = 5
CHI_STEADY = 6
HEAT_CAPACITY = 7

# The rows of `work`. Flow lowers the TRIAL stress by the DROP, which is WEIGHT times what the law asks for.
TRIAL = 0
DROP = 1
WEIGHT = 2
EXPONENT = 3
PENDING = 4
FORWARD = 5
BACKWARD = 6
START = 7  # The stress at the start of the step.
EARLY = 8  # The drop that is taken at that stress.
WORK_ROWS = 9

STRIP = 256
TOLERANCE = 1e-7
VECTOR_PASSES = 8
MOST_BISECTIONS = 2000
# Above this bias, jumps against the stress are rarer than 1e-11 of those along it.
ONE_WAY_BIAS = 13.0
# The stiffness at which the trapezoid rule gives way to backward Euler.
STIFF = 8.0
SUB_STEP_DROP = 0.002
MOST_SUB_STEPS = 20000


def _exp(exponent: float) -> float:
    return np.exp(clip(exponent, -700.0, 700.0))


def _over_yield(s: float) -> float:
    return 0.0 if s < 1.0 else s - 1.0


def _heated_share(drop: float, stress: float, law: tuple) -> float:
    """1 − exp(−2 work/c₀), of the way to χ∞. A series is faster, and exact to 1e-11 up to exp(0.25)."""
    z = clip(drop * stress * (2.0 * law[YIELD_STRAIN] / law[HEAT_CAPACITY]), 0.0, 1e9)
    square = z * z
    high = (1 / 120 + z * (1 / 720)) + square * (1 / 5040 + z * (1 / 40320))
    growth = z * ((1.0 + 0.5 * z) + square * ((1 / 6 + z * (1 / 24)) + square * high))
    return growth / (1.0 + growth)


def _exponent(chi: float, law: tuple) -> float:
    return law[OFFSET] - law[FORMATION_ENERGY] / chi


def _deviator(stress: np.ndarray, i: int) -> tuple:
    xx, yy, zz = at(stress, XX, i), at(stress, YY, i), at(stress, ZZ, i)
    mean = (xx + yy + zz) * (1.0 / 3.0)
    return (xx - mean, yy - mean, zz - mean, at(stress, XY, i), at(stress, YZ, i), at(stress, XZ, i))


def _size(deviator: tuple) -> float:
    xx, yy, zz, xy, yz, xz = deviator
    return np.sqrt(0.5 * (xx * xx + yy * yy + zz * zz) + (xy * xy + yz * yz + xz * xz))


def _blend(p: float, a: tuple, q: float, b: tuple) -> tuple:
    xx, yy, zz = p * a[XX] + q * b[XX], p * a[YY] + q * b[YY], p * a[ZZ] + q * b[ZZ]
    return (xx, yy, zz, p * a[XY] + q * b[XY], p * a[YZ] + q * b[YZ], p * a[XZ] + q * b[XZ])


def _put_strain(plastic: np.ndarray, i: int, factor: float, deviator: tuple) -> None:
    put(plastic, XX, i, factor * deviator[XX])
    put(plastic, YY, i, factor * deviator[YY])
    put(plastic, ZZ, i, factor * deviator[ZZ])
    put(plastic, XY, i, factor * deviator[XY])
    put(plastic, YZ, i, factor * deviator[YZ])
    put(plastic, XZ, i, factor * deviator[XZ])


def _share_lost(work: np.ndarray, drop: int, stress: int, k: int) -> float:
    """One row over another. Nothing drops below yield, so that need not be divided by."""
    size = at(work, stress, k)
    return at(work, drop, k) / (1.0 if size < 1.0 else size)


def _flow(stress: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int, plastic: np.ndarray) -> None:
    factor = _share_lost(work, DROP, TRIAL, k) * (law[YIELD_STRAIN] / law[YIELD_STRESS])
    _put_strain(plastic, i, factor, _deviator(stress, i))


def _any_above(work: np.ndarray, row: int, level: float, n: int) -> bool:
    """A NaN counts. This is a loop of its own because g++ turns the loads of a reduction into slow gathers."""
    k = 0
    while k < n and at(work, row, k) <= level:
        k += 1
    return k < n


def _measure_cell(stress: np.ndarray, i: int, per_yield: float, work: np.ndarray, row: int, k: int) -> None:
    put(work, row, k, _size(_deviator(stress, i)) * per_yield)


def _measure(stress: np.ndarray, law: tuple, work: np.ndarray, row: int, first: int, n: int) -> bool:
    """Store the size of the stress, and say whether any is above yield."""
    per_yield = 1.0 / law[YIELD_STRESS]
    # omp simd
    for k in range(n):
        _measure_cell(stress, first + k, per_yield, work, row, k)
    return _any_above(work, row, 1.0, n)


def _fill(array: np.ndarray, row: int, first: int, n: int, value: float) -> None:
    # omp simd
    for k in range(n):
        put(array, row, first + k, value)


def _clear(array: np.ndarray, first: int, n: int) -> None:
    for row in range(array.shape[0]):
        _fill(array, row, first, n, 0.0)


# Solving for the drop.


def _jumps(over: float, drop: float, exponent: float, bias: float) -> float:
    """One half of the cosh, with all its factors, for a trial stress that is `over` the yield stress."""
    return _exp(exponent + bias * (1.0 + over - drop))


def _jumps_cell(bias: float, work: np.ndarray, row: int, k: int) -> None:
    over = _over_yield(at(work, TRIAL, k))
    put(work, row, k, _jumps(over, at(work, DROP, k), at(work, EXPONENT, k), bias))


def _find_jumps(bias: float, work: np.ndarray, n: int) -> None:
    """Loops of their own, because a call to exp would make a larger one spill its registers."""
    # omp simd
    for k in range(n):
        _jumps_cell(bias, work, FORWARD, k)
    if bias < ONE_WAY_BIAS:
        # omp simd
        for k in range(n):
            _jumps_cell(-bias, work, BACKWARD, k)


def _asked(excess: float, forward: float, backward: float, bias: float) -> tuple:
    """The drop that the law asks for at s = 1 + excess, and its slope, both times s²."""
    rise = excess * (1.0 + excess)
    return (forward + backward) * rise, bias * (forward - backward) * rise + (forward + backward)


def _newton(over: float, drop: float, forward: float, backward: float, bias: float) -> float:
    """The next estimate of the drop."""
    asked, slope = _asked(over - drop, forward, backward, bias)
    s = 1.0 + (over - drop)
    return (asked + slope * drop) / (s * s + slope)


def _refine_cell(bias: float, work: np.ndarray, k: int) -> None:
    over, drop, weight = _over_yield(at(work, TRIAL, k)), at(work, DROP, k), at(work, WEIGHT, k)
    better = _newton(over, drop, weight * at(work, FORWARD, k), weight * at(work, BACKWARD, k), bias)
    # A settled cell stays as it is, so that its result does not depend on which cells share its strip.
    kept = better if at(work, PENDING, k) > 0.0 else drop
    pending = 0.0 if abs(kept - drop) <= TOLERANCE else 1.0
    put(work, DROP, k, clip(kept, 0.0, over))
    put(work, PENDING, k, pending)


def _refine(law: tuple, work: np.ndarray, n: int) -> bool:
    """One Newton step in each cell. Says whether any is still pending."""
    # A copy: a load through a reference, under a condition, would keep a loop scalar.
    bias = float(law[BIAS])
    _find_jumps(bias, work, n)
    # omp simd
    for k in range(n):
        _refine_cell(bias, work, k)
    return _any_above(work, PENDING, 0.0, n)


def _bracketed(over: float, exponent: float, bias: float) -> float:
    """Newton's method for a straggler, with a bisection at every step that is slow or strays."""
    if not np.isfinite(over + exponent):
        return np.nan
    low, high, drop, last_change = 0.0, over, 0.5 * over, over
    for _ in range(MOST_BISECTIONS):
        forward, backward = _jumps(over, drop, exponent, bias), _jumps(over, drop, exponent, -bias)
        better = _newton(over, drop, forward, backward, bias)
        change = abs(better - drop)
        if change <= TOLERANCE:
            return clip(better, 0.0, over)
        # An overflow means that the law asks for more.
        if better < drop:
            high = drop
        else:
            low = drop
        drop = better if low < better < high and change < 0.5 * last_change else 0.5 * (low + high)
        last_change = change
    return np.nan


def _solve(law: tuple, work: np.ndarray, n: int) -> None:
    _fill(work, PENDING, 0, n, 1.0)
    pending, passes = True, 0
    while pending and passes < VECTOR_PASSES:
        pending = _refine(law, work, n)
        passes += 1
    for k in range(n if pending else 0):
        if work[PENDING, k] > 0.0:
            exponent = work[EXPONENT, k] + np.log(work[WEIGHT, k])
            work[DROP, k] = _bracketed(_over_yield(work[TRIAL, k]), exponent, law[BIAS])


def _new_work(n: int) -> np.ndarray:
    work = np.empty((WORK_ROWS, STRIP))
    _fill(work, BACKWARD, 0, n, 0.0)
    return work


# Backward Euler.


def _predict_cell(
    last_rate: np.ndarray, chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int
) -> None:
    trial, before = at(work, TRIAL, k), at(chi, 0, i)
    drop = clip(at(last_rate, 0, i) * (law[STEP] / law[YIELD_STRAIN]), 0.0, _over_yield(trial))
    midway = before + (law[CHI_STEADY] - before) * _heated_share(0.5 * drop, trial - drop, law)
    put(work, DROP, k, drop)
    put(work, WEIGHT, k, 1.0)
    put(work, EXPONENT, k, _exponent(midway, law))


def _finish_cell(
    stress: np.ndarray, chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int, plastic: np.ndarray
) -> None:
    drop, before = at(work, DROP, k), at(chi, 0, i)
    put(chi, 0, i, before + (law[CHI_STEADY] - before) * _heated_share(drop, at(work, TRIAL, k) - drop, law))
    _flow(stress, i, law, work, k, plastic)


def _relax_strip(
    stress: np.ndarray, last_rate: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, first: int
) -> None:
    n = min(STRIP, stress.shape[1] - first)
    work = _new_work(n)
    if _measure(stress, law, work, TRIAL, first, n):
        # omp simd
        for k in range(n):
            _predict_cell(last_rate, chi, first + k, law, work, k)
        _solve(law, work, n)
        # omp simd
        for k in range(n):
            _finish_cell(stress, chi, first + k, law, work, k, plastic)
    else:
        _clear(plastic, first, n)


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
    put(work, EXPONENT, k, _exponent(at(chi, 0, i), law))


def _early_cell(
    stress: np.ndarray, i: int, per_yield: float, bias: float, work: np.ndarray, k: int, stiffness: np.ndarray
) -> None:
    over = _over_yield(at(work, START, k))
    asked, slope = _asked(
        over, clip(at(work, FORWARD, k), 0.0, 1e100), clip(at(work, BACKWARD, k), 0.0, 1e100), bias
    )
    per_square = 1.0 / ((1.0 + over) * (1.0 + over))
    z = slope * per_square if over > 0.0 else 0.0
    share = 0.5 * STIFF * (STIFF + z) / (STIFF * (STIFF + z) + z * z)
    put(stiffness, 0, i, z)
    put(work, WEIGHT, k, 1.0 - share)
    load = _size(_deviator(stress, i)) * per_yield - at(work, START, k)
    until_flow_stops = asked / slope + (0.0 if load < 0.0 else load)
    most = clip(until_flow_stops, 0.0, 0.5 * (1.0 + over))
    put(work, EARLY, k, clip(share * asked * per_square, 0.0, most))


def _trial_cell(
    start: np.ndarray, stress: np.ndarray, last_rate: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int
) -> None:
    """What the early drop leaves of the stress, and a guess at the later one."""
    left = _blend(1.0, _deviator(stress, i), -_share_lost(work, EARLY, START, k), _deviator(start, i))
    trial = _size(left) * (1.0 / law[YIELD_STRESS])
    guess = at(last_rate, 0, i) * (law[STEP] / law[YIELD_STRAIN]) - at(work, EARLY, k)
    put(work, TRIAL, k, trial)
    put(work, DROP, k, clip(guess, 0.0, _over_yield(trial)))


def _heating(chi: float, inflow: float, law: tuple, work: np.ndarray, k: int) -> float:
    """By the whole step's drop at its mean stress. It never passes χ∞."""
    drop = at(work, DROP, k)
    share = _heated_share(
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
    put(work, EXPONENT, k, _exponent(before + gained + _heating(before, gained, law, work, k), law))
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
    early, late = _share_lost(work, EARLY, START, k), _share_lost(work, DROP, TRIAL, k)
    lost = _blend(early * (1.0 - late), _deviator(start, i), late, _deviator(stress, i))
    _put_strain(plastic, i, law[YIELD_STRAIN] / law[YIELD_STRESS], lost)


def _trapezoid_strip(
    given: tuple, chi: np.ndarray, law: tuple, plastic: np.ndarray, stiffness: np.ndarray, first: int
) -> None:
    start, stress, last_rate, inflow = given
    n, bias, per_yield = min(STRIP, stress.shape[1] - first), float(law[BIAS]), 1.0 / law[YIELD_STRESS]
    work = _new_work(n)
    if _measure(start, law, work, START, first, n) or _measure(stress, law, work, TRIAL, first, n):
        # omp simd
        for k in range(n):
            _aim_at_start_cell(chi, first + k, law, work, k)
        _find_jumps(bias, work, n)
        # omp simd
        for k in range(n):
            _early_cell(stress, first + k, per_yield, bias, work, k, stiffness)
        # omp simd
        for k in range(n):
            _trial_cell(start, stress, last_rate, first + k, law, work, k)
        # One Newton step gives χ at the end well enough to solve with.
        _aim_at_end(chi, inflow, law, work, first, n)
        _refine(law, work, n)
        _aim_at_end(chi, inflow, law, work, first, n)
        _solve(law, work, n)
        # omp simd
        for k in range(n):
            _heat_cell(chi, inflow, first + k, law, work, k)
        # omp simd
        for k in range(n):
            _both_flows_cell(start, stress, first + k, law, work, k, plastic)
    else:
        _clear(plastic, first, n)
        _clear(stiffness, first, n)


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
    put(work, EXPONENT, k, _exponent(at(chi, 0, i), law))


def _sub_step_cell(chi: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int) -> None:
    """One forward-Euler sub-step, from the jumps in `work`. PENDING holds the part of the step that is left."""
    drop, left, hot = at(work, DROP, k), at(work, PENDING, k), at(chi, 0, i)
    over = _over_yield(at(work, TRIAL, k) - drop)
    s = 1.0 + over
    asked = left * (at(work, FORWARD, k) + at(work, BACKWARD, k)) * (over / s)
    taken = SUB_STEP_DROP if asked > SUB_STEP_DROP else asked
    left = left * (1.0 - SUB_STEP_DROP / asked) if asked > SUB_STEP_DROP else 0.0
    put(chi, 0, i, hot + taken * s * (law[CHI_STEADY] - hot) * (2.0 * law[YIELD_STRAIN] / law[HEAT_CAPACITY]))
    put(work, DROP, k, drop + taken)
    put(work, PENDING, k, left)


def _sub_step_strip(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, first: int) -> None:
    n = min(STRIP, stress.shape[1] - first)
    work = _new_work(n)
    if _measure(stress, law, work, TRIAL, first, n):
        _fill(work, DROP, 0, n, 0.0)
        _fill(work, PENDING, 0, n, 1.0)
        # omp simd
        for k in range(n):
            _aim_cell(chi, first + k, law, work, k)
        _find_jumps(float(law[BIAS]), work, n)
        # omp simd
        for k in range(n):
            _sub_step_cell(chi, first + k, law, work, k)
        for k in range(n):
            sub_steps = 1
            while at(work, PENDING, k) > 0.0 and sub_steps < MOST_SUB_STEPS:
                _aim_cell(chi, first + k, law, work, k)
                _jumps_cell(law[BIAS], work, FORWARD, k)
                if law[BIAS] < ONE_WAY_BIAS:
                    _jumps_cell(-law[BIAS], work, BACKWARD, k)
                _sub_step_cell(chi, first + k, law, work, k)
                sub_steps += 1
            if sub_steps == MOST_SUB_STEPS:
                work[DROP, k] = np.nan
        # omp simd
        for k in range(n):
            _flow(stress, first + k, law, work, k, plastic)
    else:
        _clear(plastic, first, n)


# pythran export relax_explicitly(float64[:,:] order(C), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C))
def relax_explicitly(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray) -> None:
    """Forward Euler, by sub-steps that each lower the stress by at most 0.002."""
    # omp parallel for schedule(static)
    for strip in range((stress.shape[1] + STRIP - 1) // STRIP):
        _sub_step_strip(stress, chi, law, plastic, strip * STRIP)

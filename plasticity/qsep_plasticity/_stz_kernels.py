"""The STZ update of a run of cells. Stresses are in units of the yield stress, and times in steps.

A `law` is (yield stress, yield strain s_Y/2μ, step, offset, bias, e_z, χ∞, c₀), such that flow at the stress s
for a whole step would lower it by exp(offset − e_z/χ) 2 cosh(bias s) (1 − 1/s).

Threads take strips that fit in the cache, and each pass over a strip is a vector loop. Until the last pass,
the rows of the plastic strain serve as scratch space.
"""

import numpy as np

from qsep.indexing import at, clip, put

# The places in a law.
YIELD_STRESS = 0
YIELD_STRAIN = 1
STEP = 2
OFFSET = 3
BIAS = 4
FORMATION_ENERGY = 5
CHI_STEADY = 6
HEAT_CAPACITY = 7
# The rows of the scratch space.
TRIAL = 0
DROP = 1
EXPONENT = 2
PENDING = 3
FORWARD = 4
BACKWARD = 5
STRIP = 256
TOLERANCE = 1e-7
VECTOR_PASSES = 8
# Above this bias, jumps against the stress are rarer than 1e-11 of those along it.
ONE_WAY_BIAS = 13.0
SUB_STEP_DROP = 0.002
MOST_SUB_STEPS = 20000


def _exp(exponent: float) -> float:
    return np.exp(clip(exponent, -700.0, 700.0))


def _over_yield(s: float) -> float:
    return 0.0 if s < 1.0 else s - 1.0


def _heating(work: float, law: tuple) -> float:
    """exp(2 work/c₀) − 1, for the plastic work Δε s. A series is faster, and exact to 1e-11 up to exp(0.25)."""
    z = clip(work * (2.0 / law[HEAT_CAPACITY]), 0.0, 1e9)
    square = z * z
    high = (1 / 120 + z * (1 / 720)) + square * (1 / 5040 + z * (1 / 40320))
    return z * ((1.0 + 0.5 * z) + square * ((1 / 6 + z * (1 / 24)) + square * high))


def _deviator(stress: np.ndarray, i: int) -> tuple:
    xx, yy, zz = at(stress, 0, i), at(stress, 1, i), at(stress, 2, i)
    mean = (xx + yy + zz) * (1.0 / 3.0)
    return (xx - mean, yy - mean, zz - mean, at(stress, 3, i), at(stress, 4, i), at(stress, 5, i))


def _any_above(work: np.ndarray, row: int, level: float, start: int, n: int) -> bool:
    """A NaN counts. This is a loop of its own because g++ turns the loads of a reduction into slow gathers."""
    k = 0
    while k < n and at(work, row, start + k) <= level:
        k += 1
    return k < n


def _measure_cell(stress: np.ndarray, per_yield: float, work: np.ndarray, i: int) -> None:
    xx, yy, zz, xy, yz, xz = _deviator(stress, i)
    trial = np.sqrt(0.5 * (xx * xx + yy * yy + zz * zz) + (xy * xy + yz * yz + xz * xz)) * per_yield
    put(work, TRIAL, i, trial)


def _measure(stress: np.ndarray, law: tuple, work: np.ndarray, start: int, n: int) -> bool:
    """Store the trial stress, and say whether any cell flows."""
    per_yield = 1.0 / law[YIELD_STRESS]
    # omp simd
    for k in range(n):
        _measure_cell(stress, per_yield, work, start + k)
    return _any_above(work, TRIAL, 1.0, start, n)


def _clear(plastic: np.ndarray, start: int, n: int) -> None:
    for row in range(6):
        # omp simd
        for k in range(n):
            put(plastic, row, start + k, 0.0)


def _flow(stress: np.ndarray, law: tuple, plastic: np.ndarray, i: int) -> None:
    """Replace a cell's scratch values with its plastic strain."""
    trial = at(plastic, TRIAL, i)
    factor = at(plastic, DROP, i) * law[YIELD_STRAIN] / (law[YIELD_STRESS] * (1.0 if trial < 1.0 else trial))
    xx, yy, zz, xy, yz, xz = _deviator(stress, i)
    put(plastic, 0, i, factor * xx)
    put(plastic, 1, i, factor * yy)
    put(plastic, 2, i, factor * zz)
    put(plastic, 3, i, factor * xy)
    put(plastic, 4, i, factor * yz)
    put(plastic, 5, i, factor * xz)


def _predict_cell(last_rate: np.ndarray, chi: np.ndarray, law: tuple, work: np.ndarray, i: int) -> None:
    trial = at(work, TRIAL, i)
    drop = clip(at(last_rate, 0, i) * (law[STEP] / law[YIELD_STRAIN]), 0.0, _over_yield(trial))
    heating = _heating(0.5 * law[YIELD_STRAIN] * drop * (trial - drop), law)
    put(work, DROP, i, drop)
    put(
        work,
        EXPONENT,
        i,
        law[OFFSET] - law[FORMATION_ENERGY] * (1.0 + heating) / (at(chi, 0, i) + heating * law[CHI_STEADY]),
    )
    put(work, PENDING, i, 1.0)


def _jumps(over: float, drop: float, exponent: float, bias: float) -> float:
    """One half of the cosh, with all its factors, for a trial stress that is `over` the yield stress."""
    return _exp(exponent + bias * (1.0 + over - drop))


def _jumps_cell(bias: float, work: np.ndarray, row: int, i: int) -> None:
    put(
        work,
        row,
        i,
        _jumps(_over_yield(at(work, TRIAL, i)), at(work, DROP, i), at(work, EXPONENT, i), bias),
    )


def _newton(over: float, drop: float, forward: float, backward: float, bias: float) -> float:
    """The next estimate of the drop."""
    excess = over - drop
    s = 1.0 + excess
    # The drop that the flow rule asks for, and its slope, both times s².
    asked = (forward + backward) * excess * s
    slope = bias * (forward - backward) * excess * s + (forward + backward)
    return (asked + slope * drop) / (s * s + slope)


def _refine_cell(bias: float, work: np.ndarray, two_way: bool, i: int) -> None:
    over, drop = _over_yield(at(work, TRIAL, i)), at(work, DROP, i)
    backward = at(work, BACKWARD, i) if two_way else 0.0
    better = _newton(over, drop, at(work, FORWARD, i), backward, bias)
    # A settled cell stays as it is, so that its result does not depend on which cells share its strip.
    kept = better if at(work, PENDING, i) > 0.0 else drop
    pending = 0.0 if abs(kept - drop) <= TOLERANCE else 1.0
    put(work, DROP, i, clip(kept, 0.0, over))
    put(work, PENDING, i, pending)


def _refine(law: tuple, work: np.ndarray, start: int, n: int) -> bool:
    """One Newton step in each cell. Says whether any is still pending."""
    # A copy: a load through a reference, under a condition, would keep a loop scalar.
    bias = float(law[BIAS])
    # omp simd
    for k in range(n):
        _jumps_cell(bias, work, FORWARD, start + k)
    if bias < ONE_WAY_BIAS:
        # omp simd
        for k in range(n):
            _jumps_cell(-bias, work, BACKWARD, start + k)
        # omp simd
        for k in range(n):
            _refine_cell(bias, work, True, start + k)
    else:
        # omp simd
        for k in range(n):
            _refine_cell(bias, work, False, start + k)
    return _any_above(work, PENDING, 0.0, start, n)


def _bracketed(over: float, exponent: float, bias: float) -> float:
    """Newton's method for a straggler, with a bisection at every step that is slow or strays."""
    if not np.isfinite(over + exponent):
        return np.nan
    low, high, drop, last_change = 0.0, over, 0.5 * over, over
    for _ in range(2000):
        better = _newton(
            over, drop, _jumps(over, drop, exponent, bias), _jumps(over, drop, exponent, -bias), bias
        )
        change = abs(better - drop)
        if change <= TOLERANCE:
            return clip(better, 0.0, over)
        # An overflow means that the flow rule asks for more.
        if better < drop:
            high = drop
        else:
            low = drop
        drop = better if low < better < high and change < 0.5 * last_change else 0.5 * (low + high)
        last_change = change
    return np.nan


def _finish_cell(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, i: int) -> None:
    drop, before = at(plastic, DROP, i), at(chi, 0, i)
    heating = _heating(law[YIELD_STRAIN] * drop * (at(plastic, TRIAL, i) - drop), law)
    put(chi, 0, i, before + (law[CHI_STEADY] - before) * (heating / (1.0 + heating)))
    _flow(stress, law, plastic, i)


def _relax_strip(
    stress: np.ndarray,
    last_rate: np.ndarray,
    chi: np.ndarray,
    law: tuple,
    plastic: np.ndarray,
    start: int,
    n: int,
) -> None:
    # omp simd
    for k in range(n):
        _predict_cell(last_rate, chi, law, plastic, start + k)
    pending, passes = True, 0
    while pending and passes < VECTOR_PASSES:
        pending = _refine(law, plastic, start, n)
        passes += 1
    for i in range(start, start + n if pending else start):
        if plastic[PENDING, i] > 0.0:
            plastic[DROP, i] = _bracketed(_over_yield(plastic[TRIAL, i]), plastic[EXPONENT, i], law[BIAS])
    # omp simd
    for k in range(n):
        _finish_cell(stress, chi, law, plastic, start + k)


# pythran export relax(float64[:,:] order(C), float64[:,:] order(C), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C))
def relax(
    stress: np.ndarray, last_rate: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray
) -> None:
    """Backward Euler in the stress, with χ heated by half the predicted strain. Scalars are (1, n)."""
    count = stress.shape[1]
    # omp parallel for schedule(static)
    for strip in range((count + STRIP - 1) // STRIP):
        start = strip * STRIP
        n = min(STRIP, count - start)
        if _measure(stress, law, plastic, start, n):
            _relax_strip(stress, last_rate, chi, law, plastic, start, n)
        else:
            _clear(plastic, start, n)


def _sub_step_cell(chi: np.ndarray, law: tuple, work: np.ndarray, i: int) -> None:
    """One forward-Euler sub-step. PENDING holds the part of the step that is left."""
    drop, left, hot = at(work, DROP, i), at(work, PENDING, i), at(chi, 0, i)
    over = _over_yield(at(work, TRIAL, i) - drop)
    s, exponent = 1.0 + over, law[OFFSET] - law[FORMATION_ENERGY] / hot
    asked = left * (_exp(exponent + law[BIAS] * s) + _exp(exponent - law[BIAS] * s)) * (over / s)
    taken = SUB_STEP_DROP if asked > SUB_STEP_DROP else asked
    left = left * (1.0 - SUB_STEP_DROP / asked) if asked > SUB_STEP_DROP else 0.0
    put(chi, 0, i, hot + taken * s * (law[CHI_STEADY] - hot) * (2.0 * law[YIELD_STRAIN] / law[HEAT_CAPACITY]))
    put(work, DROP, i, drop + taken)
    put(work, PENDING, i, left)


def _sub_step_strip(
    stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray, start: int, n: int
) -> None:
    # omp simd
    for k in range(n):
        put(plastic, DROP, start + k, 0.0)
        put(plastic, PENDING, start + k, 1.0)
    # omp simd
    for k in range(n):
        _sub_step_cell(chi, law, plastic, start + k)
    for i in range(start, start + n):
        sub_steps = 1
        while at(plastic, PENDING, i) > 0.0 and sub_steps < MOST_SUB_STEPS:
            _sub_step_cell(chi, law, plastic, i)
            sub_steps += 1
        if sub_steps == MOST_SUB_STEPS:
            plastic[DROP, i] = np.nan
    # omp simd
    for k in range(n):
        _flow(stress, law, plastic, start + k)


# pythran export relax_explicitly(float64[:,:] order(C), float64[:,:] order(C), (float, float, float, float, float, float, float, float), float64[:,:] order(C))
def relax_explicitly(stress: np.ndarray, chi: np.ndarray, law: tuple, plastic: np.ndarray) -> None:
    """The published update: forward Euler, by sub-steps that each lower the stress by at most 0.002."""
    count = stress.shape[1]
    # omp parallel for schedule(static)
    for strip in range((count + STRIP - 1) // STRIP):
        start = strip * STRIP
        n = min(STRIP, count - start)
        if _measure(stress, law, plastic, start, n):
            _sub_step_strip(stress, chi, law, plastic, start, n)
        else:
            _clear(plastic, start, n)

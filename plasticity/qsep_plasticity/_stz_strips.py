"""What the STZ kernels share: the law, and solving it on a strip of cells. Pythran compiles it into them.

Stresses are in units of the yield stress, and times in steps. A `law` is such that flow at the stress s for a
whole step would lower it by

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


def _exp(exponent: float) -> float:
    return np.exp(clip(exponent, -700.0, 700.0))


def over_yield(s: float) -> float:
    return 0.0 if s < 1.0 else s - 1.0


def heated_share(drop: float, stress: float, law: tuple) -> float:
    """1 − exp(−2 work/c₀), of the way to χ∞. A series is faster, and exact to 1e-11 up to exp(0.25)."""
    z = clip(drop * stress * (2.0 * law[YIELD_STRAIN] / law[HEAT_CAPACITY]), 0.0, 1e9)
    square = z * z
    high = (1 / 120 + z * (1 / 720)) + square * (1 / 5040 + z * (1 / 40320))
    growth = z * ((1.0 + 0.5 * z) + square * ((1 / 6 + z * (1 / 24)) + square * high))
    return growth / (1.0 + growth)


def exponent_at(chi: float, law: tuple) -> float:
    return law[OFFSET] - law[FORMATION_ENERGY] / chi


def deviator_at(stress: np.ndarray, i: int) -> tuple:
    xx, yy, zz = at(stress, XX, i), at(stress, YY, i), at(stress, ZZ, i)
    mean = (xx + yy + zz) * (1.0 / 3.0)
    return (xx - mean, yy - mean, zz - mean, at(stress, XY, i), at(stress, YZ, i), at(stress, XZ, i))


def size_of(deviator: tuple) -> float:
    xx, yy, zz, xy, yz, xz = deviator
    return np.sqrt(0.5 * (xx * xx + yy * yy + zz * zz) + (xy * xy + yz * yz + xz * xz))


def blend(p: float, a: tuple, q: float, b: tuple) -> tuple:
    xx, yy, zz = p * a[XX] + q * b[XX], p * a[YY] + q * b[YY], p * a[ZZ] + q * b[ZZ]
    return (xx, yy, zz, p * a[XY] + q * b[XY], p * a[YZ] + q * b[YZ], p * a[XZ] + q * b[XZ])


def put_strain(plastic: np.ndarray, i: int, factor: float, deviator: tuple) -> None:
    put(plastic, XX, i, factor * deviator[XX])
    put(plastic, YY, i, factor * deviator[YY])
    put(plastic, ZZ, i, factor * deviator[ZZ])
    put(plastic, XY, i, factor * deviator[XY])
    put(plastic, YZ, i, factor * deviator[YZ])
    put(plastic, XZ, i, factor * deviator[XZ])


def share_lost(work: np.ndarray, drop: int, stress: int, k: int) -> float:
    """One row over another. Nothing drops below yield, so that need not be divided by."""
    size = at(work, stress, k)
    return at(work, drop, k) / (1.0 if size < 1.0 else size)


def put_flow(stress: np.ndarray, i: int, law: tuple, work: np.ndarray, k: int, plastic: np.ndarray) -> None:
    factor = share_lost(work, DROP, TRIAL, k) * (law[YIELD_STRAIN] / law[YIELD_STRESS])
    put_strain(plastic, i, factor, deviator_at(stress, i))


def _any_above(work: np.ndarray, row: int, level: float, n: int) -> bool:
    """A NaN counts. It is a loop of its own, since g++ turns the loads of a reduction into slow gathers."""
    k = 0
    while k < n and at(work, row, k) <= level:
        k += 1
    return k < n


def _measure_cell(stress: np.ndarray, i: int, per_yield: float, work: np.ndarray, row: int, k: int) -> None:
    put(work, row, k, size_of(deviator_at(stress, i)) * per_yield)


def measure(stress: np.ndarray, law: tuple, work: np.ndarray, row: int, first: int, n: int) -> bool:
    """Store the size of the stress, and say whether any is above yield."""
    per_yield = 1.0 / law[YIELD_STRESS]
    # omp simd
    for k in range(n):
        _measure_cell(stress, first + k, per_yield, work, row, k)
    return _any_above(work, row, 1.0, n)


def fill(array: np.ndarray, row: int, first: int, n: int, value: float) -> None:
    # omp simd
    for k in range(n):
        put(array, row, first + k, value)


def clear(array: np.ndarray, first: int, n: int) -> None:
    for row in range(array.shape[0]):
        fill(array, row, first, n, 0.0)


# Solving for the drop.


def _jumps(over: float, drop: float, exponent: float, bias: float) -> float:
    """One half of the cosh, with all its factors, for a trial stress that is `over` the yield stress."""
    return _exp(exponent + bias * (1.0 + over - drop))


def jumps_cell(bias: float, work: np.ndarray, row: int, k: int) -> None:
    over = over_yield(at(work, TRIAL, k))
    put(work, row, k, _jumps(over, at(work, DROP, k), at(work, EXPONENT, k), bias))


def find_jumps(bias: float, work: np.ndarray, n: int) -> None:
    """Loops of their own, because a call to exp would make a larger one spill its registers."""
    # omp simd
    for k in range(n):
        jumps_cell(bias, work, FORWARD, k)
    if bias < ONE_WAY_BIAS:
        # omp simd
        for k in range(n):
            jumps_cell(-bias, work, BACKWARD, k)


def asked_drop(excess: float, forward: float, backward: float, bias: float) -> tuple:
    """The drop that the law asks for at s = 1 + excess, and its slope, both times s²."""
    rise = excess * (1.0 + excess)
    return (forward + backward) * rise, bias * (forward - backward) * rise + (forward + backward)


def _newton(over: float, drop: float, forward: float, backward: float, bias: float) -> float:
    """The next estimate of the drop."""
    asked, slope = asked_drop(over - drop, forward, backward, bias)
    s = 1.0 + (over - drop)
    return (asked + slope * drop) / (s * s + slope)


def _refine_cell(bias: float, work: np.ndarray, k: int) -> None:
    over, drop, weight = over_yield(at(work, TRIAL, k)), at(work, DROP, k), at(work, WEIGHT, k)
    better = _newton(over, drop, weight * at(work, FORWARD, k), weight * at(work, BACKWARD, k), bias)
    # A settled cell stays as it is, so that its result does not depend on which cells share its strip.
    kept = better if at(work, PENDING, k) > 0.0 else drop
    pending = 0.0 if abs(kept - drop) <= TOLERANCE else 1.0
    put(work, DROP, k, clip(kept, 0.0, over))
    put(work, PENDING, k, pending)


def refine_drops(law: tuple, work: np.ndarray, n: int) -> bool:
    """One Newton step in each cell. Says whether any is still pending."""
    # A copy: a load through a reference, under a condition, would keep a loop scalar.
    bias = float(law[BIAS])
    find_jumps(bias, work, n)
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


def solve_drops(law: tuple, work: np.ndarray, n: int) -> None:
    fill(work, PENDING, 0, n, 1.0)
    pending, passes = True, 0
    while pending and passes < VECTOR_PASSES:
        pending = refine_drops(law, work, n)
        passes += 1
    for k in range(n if pending else 0):
        if work[PENDING, k] > 0.0:
            exponent = work[EXPONENT, k] + np.log(work[WEIGHT, k])
            work[DROP, k] = _bracketed(over_yield(work[TRIAL, k]), exponent, law[BIAS])


def new_work(n: int) -> np.ndarray:
    work = np.empty((WORK_ROWS, STRIP))
    fill(work, BACKWARD, 0, n, 0.0)
    return work

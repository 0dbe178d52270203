"""Fourier transforms of a pencil, in place: by butterflies if they take the length, or else by a library."""

import math
from importlib.util import find_spec

import numpy as np

import qsep

from . import _butterfly_kernels
from ._butterflies import no_plan, plan_for
from ._pencils import FAST, MIDDLE, SLOW, Pencil, split
from ._team import share
from ._tiles import LANES

qsep.require_compiled(_butterfly_kernels)

# With smaller pieces, the threads that call a library would queue for the GIL.
_MODES_IN_A_PIECE = 40_000
_POINTS_IN_A_BATCH = 50_000  # They stay in the second cache from one axis to the next.


class ScipyTransforms:
    def __init__(self) -> None:
        from scipy import fft

        self._library = fft

    def from_reals(self, reals: np.ndarray) -> np.ndarray:
        return self._library.rfft(reals)

    def to_reals(self, modes: np.ndarray, length: int) -> np.ndarray:
        return self._library.irfft(modes, length, overwrite_x=True)

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> np.ndarray:
        return (self._library.fft if forward else self._library.ifft)(array, axis=axis, overwrite_x=True)


class DuccTransforms:
    _OVER_THE_LENGTH = 2  # Its code for that scaling.

    def __init__(self) -> None:
        from ducc0 import fft

        self._library = fft

    def from_reals(self, reals: np.ndarray) -> np.ndarray:
        return self._library.r2c(reals, (reals.ndim - 1,))

    def to_reals(self, modes: np.ndarray, length: int) -> np.ndarray:
        return self._library.c2r(modes, (modes.ndim - 1,), length, False, self._OVER_THE_LENGTH)

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> np.ndarray:
        return self._library.c2c(array, (axis,), forward, 0 if forward else self._OVER_THE_LENGTH, array)


def fastest_transforms() -> ScipyTransforms | DuccTransforms:
    return DuccTransforms() if find_spec("ducc0") else ScipyTransforms()


class Transform:
    """Along one axis. It leaves mode `order[i]` at index i, and there and back multiplies by `gain`.

    A kernel follows the `plan`. That is empty if the length is left to `by_library`, or is 0 for no
    transform.
    """

    def __init__(self, axis: int, length: int, precision: type) -> None:
        plan, self._axis, self._length = plan_for(length, precision), axis, length
        self.plan, self._library = tuple(plan or no_plan(precision)), None if plan else fastest_transforms()
        self.order = plan.order if plan and axis != FAST else np.arange(length)
        self.gain = (2 * length if axis == FAST else length) if plan and length else 1

    def by_library(self, pencil: Pencil, components: slice, forward: bool, threads: int) -> None:
        if not self._library or 0 in pencil.shape:
            return
        cut = MIDDLE if self._axis == SLOW else SLOW
        pieces = threads * math.ceil(math.prod(pencil.shape) / _MODES_IN_A_PIECE / threads)
        parts = split(pencil.shape[cut], min(pencil.shape[cut], pieces))
        boxes = [(components, *[slice(None)] * cut, part) for part in parts]
        share(boxes, lambda box: self._transform(pencil, box, forward), threads > 1)

    def _transform(self, pencil: Pencil, box: tuple[slice, ...], forward: bool) -> None:
        library, (real, imag) = self._library, (part[box] for part in pencil.parts)
        assert library
        if self._axis == FAST and forward:
            modes = library.from_reals(pencil.reals(self._length)[box])
        else:
            modes = np.empty(real.shape, np.result_type(real, np.complex64))
            modes.real, modes.imag = real, imag
            if self._axis == FAST:
                pencil.reals(self._length)[box] = library.to_reals(modes, self._length)
                return
            modes = library.complex(modes, 1 + self._axis, forward)
        real[...], imag[...] = modes.real, modes.imag


def within_planes(
    pencil: Pencil, components: slice, transforms: tuple[Transform, Transform], forward: bool, threads: int
) -> None:
    """By the transforms along the fast and the middle axis."""
    (fast, middle), (_, lines, _) = transforms, pencil.shape
    if 0 in pencil.shape:
        return
    # As many planes as fill whole tiles with their rows.
    batch = 2 * LANES // math.gcd(lines, 2 * LANES)
    if lines > LANES:
        batch = min(batch, max(1, _POINTS_IN_A_BATCH // pencil.steps[0]))
    (fast if forward else middle).by_library(pencil, components, forward, threads)
    plans = fast.plan, middle.plan
    _butterfly_kernels.within_planes(pencil.memory[components], pencil.layout, batch, plans, forward, threads)
    (middle if forward else fast).by_library(pencil, components, forward, threads)

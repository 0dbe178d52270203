"""Fourier transforms in place. The library is ducc0 if it is installed, and otherwise SciPy.

A real transform runs along the last axis, and is packed as FFTPACK does: r0, r1, i1, r2, i2, …
"""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

import qsep

from . import _butterfly_kernels
from ._pencils import FAST, SLOW, Pencil, Piece

qsep.require_compiled(_butterfly_kernels)

_CELLS_TO_FILL_A_VECTOR = 14


def _keep(result: np.ndarray, array: np.ndarray) -> None:
    # SciPy works in place when it may, but does not promise to.
    if not np.may_share_memory(result, array):
        array[...] = result


class ScipyTransforms:
    def __init__(self) -> None:
        from scipy import fftpack

        self._library = fftpack

    def real(self, array: np.ndarray, forward: bool) -> None:
        _keep((self._library.rfft if forward else self._library.irfft)(array, overwrite_x=True), array)

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> None:
        _keep(
            (self._library.fft if forward else self._library.ifft)(array, axis=axis, overwrite_x=True), array
        )


class DuccTransforms:
    def __init__(self) -> None:
        from ducc0 import fft

        self._library = fft

    def real(self, array: np.ndarray, forward: bool) -> None:
        self._library.r2r_fftpack(array, (array.ndim - 1,), forward, forward, 0 if forward else 2, array)

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> None:
        self._library.c2c(array, (axis,), forward, 0 if forward else 2, array)


Library = ScipyTransforms | DuccTransforms


def fastest_transforms() -> Library:
    return DuccTransforms() if find_spec("ducc0") else ScipyTransforms()


class ByLibrary:
    """The transform along the slow or the middle axis.

    It leaves mode `order[i]` at index i, and there and back multiplies by `gain`.
    """

    def __init__(self, library: Library, axis: int, length: int) -> None:
        self._library, self._axis = library, axis
        self.order, self.gain = np.arange(length), 1

    def __call__(self, pencil: Pencil, piece: Piece, forward: bool) -> None:
        if len(self.order) > 1:
            self._library.complex(pencil.modes[piece.part], 1 + self._axis, forward)


class ByButterflies:
    """The same for a power of two, where it is faster than either library."""

    def __init__(self, axis: int, length: int) -> None:
        self._axis, angles = axis, -2 * np.pi * np.arange(length) / length
        self._turns = np.array([np.cos(angles), np.sin(angles)])
        self.order, self.gain = np.zeros(1, int), length
        while len(self.order) < length:
            self.order = np.concatenate([2 * self.order, 2 * self.order + 1])

    def __call__(self, pencil: Pencil, piece: Piece, forward: bool) -> None:
        starts, modes = piece.starts.T.copy() if self._axis == SLOW else piece.starts, piece.part[-1]
        _butterfly_kernels.transform(pencil.memory, starts, modes.stop - modes.start, self._turns, forward)


def across_rows(library: Library, axis: int, cells: Sequence[int]) -> ByLibrary | ByButterflies:
    length = cells[axis]
    if length > 1 and length.bit_count() == 1 and cells[FAST] >= _CELLS_TO_FILL_A_VECTOR:
        return ByButterflies(axis, length)
    return ByLibrary(library, axis, length)

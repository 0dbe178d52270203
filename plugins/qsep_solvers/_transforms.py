"""Fourier transforms in place. The library is ducc0 if it is installed, and otherwise SciPy.

A real transform runs along the last axis, and its reals and its modes share memory.
"""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

import qsep

from . import _butterfly_kernels
from ._pencils import FAST, SLOW, Pencil, Piece

qsep.require_compiled(_butterfly_kernels)

_CELLS_TO_FILL_A_VECTOR = 14


class ScipyTransforms:
    def __init__(self) -> None:
        from scipy import fft

        self._library = fft

    def real(self, reals: np.ndarray, modes: np.ndarray, forward: bool) -> None:
        if forward:
            modes[...] = self._library.rfft(reals)
        else:
            reals[...] = self._library.irfft(modes, reals.shape[-1], overwrite_x=True)

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> None:
        result = (self._library.fft if forward else self._library.ifft)(array, axis=axis, overwrite_x=True)
        # SciPy works in place when it may, but does not promise to.
        if not np.may_share_memory(result, array):
            array[...] = result


def _scaling(forward: bool) -> int:
    """ducc0's codes for none, and for a division by the length."""
    return 0 if forward else 2


class DuccTransforms:
    def __init__(self) -> None:
        from ducc0 import fft

        self._library = fft

    def real(self, reals: np.ndarray, modes: np.ndarray, forward: bool) -> None:
        """In place, packed as r0, r1, i1, r2, i2, …

        The reals begin one float after the modes, so the lone r0 lands in an imaginary part. That mode is
        then i times too large, which a linear solve carries through and the way back undoes.
        """
        self._library.r2r_fftpack(reals, (reals.ndim - 1,), forward, forward, _scaling(forward), reals)
        if forward:
            modes.real[..., 0] = 0.0
            if reals.shape[-1] % 2 == 0:
                modes.imag[..., -1] = 0.0

    def complex(self, array: np.ndarray, axis: int, forward: bool) -> None:
        self._library.c2c(array, (axis,), forward, _scaling(forward), array)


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

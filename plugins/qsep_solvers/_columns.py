"""Solving for each mode of a spectrum, a column through its planes at a time."""

import numpy as np

import qsep

from . import _mode_kernels
from ._pencils import in_quads
from ._tiles import LANES, QUAD
from ._waves import side_weight, waves_of

qsep.require_compiled(_mode_kernels)


class Columns:
    """The modes turn by π times these `half_turns` along each axis. Between walls the slow axis has none."""

    def __init__(self, half_turns: list[np.ndarray], staggered: bool, gain: float, block: qsep.Block) -> None:
        slow, middle, fast = (waves_of(each, staggered, block.precision) for each in half_turns)
        padded = np.pad(fast, [(0, 0), (0, in_quads(fast.shape[1]) - fast.shape[1])])
        count = middle.shape[1] * padded.shape[1]
        # The last quad stands in for any that would fill the last tile.
        lanes = np.r_[:count, np.resize(np.r_[count - QUAD : count], -count % LANES)]
        lines, modes = np.divmod(lanes, padded.shape[1])
        self._waves = slow, middle.take(lines, axis=1), padded.take(modes, axis=1)
        self._factors = block.precision(gain), block.precision(side_weight(staggered))
        self._threads = block.threads

    def solve(self, memory: np.ndarray, layout: tuple[int, ...], weights: np.ndarray, plan: tuple) -> None:
        operator = weights.astype(memory.dtype), self._waves, self._factors
        _mode_kernels.solve_columns(memory, layout, operator, plan, self._threads)

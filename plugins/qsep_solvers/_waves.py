"""The operator's differences, as they act on waves. Axes are in storage order."""

import numpy as np


def side_weight(staggered: bool) -> float:
    """That of each neighbour, where the operator averages along an axis."""
    return 0.25 if staggered else 0.0


def waves_of(half_turns: np.ndarray, staggered: bool, precision: type) -> np.ndarray:
    """The table that the mode kernels take, for waves that turn by k = π `half_turns` from cell to cell."""
    second = 4 * np.sin(np.pi * half_turns / 2) ** 2
    # Exactly zero for the shortest wave, so that an hourglass mode is known by its symbol.
    centred = np.where(half_turns == 1, 0.0, 2 * np.sin(np.pi * half_turns))
    return np.array([second, centred, 1 - side_weight(staggered) * second], precision)

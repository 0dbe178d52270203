"""Moving an array from one division among the ranks to another."""

from collections.abc import Callable, Sequence

import numpy as np

from .partition import Box
from .ranks import Ranks


def _overlaps(mine: Box, others: Sequence[Box]) -> dict[int, Box]:
    """For each rank, the part of my box that is also in its box, counted from my first cell."""
    found = {}
    for rank, box in enumerate(others):
        parts = [(max(a.start, b.start) - a.start, min(a.stop, b.stop) - a.start) for a, b in zip(mine, box)]
        if all(start < stop for start, stop in parts):
            found[rank] = tuple(slice(start, stop) for start, stop in parts)
    return found


class Redistribution:
    """Each list has a box for every rank, which may be empty. Arrays are (components, *the rank's box)."""

    def __init__(self, ranks: Ranks, sources: Sequence[Box], targets: Sequence[Box]) -> None:
        self._ranks = ranks
        self._in_source = _overlaps(sources[ranks.rank], targets)
        self._in_target = _overlaps(targets[ranks.rank], sources)

    def forward(self, source: np.ndarray, target: np.ndarray) -> None:
        """Fill this rank's target from every rank's source. All ranks must call it."""
        self._move(source, target, True)

    def backward(self, target: np.ndarray, source: np.ndarray) -> None:
        """Fill this rank's source from every rank's target. All ranks must call it."""
        self._move(source, target, False)

    def start(self, source: np.ndarray, target: np.ndarray, forward: bool) -> Callable[[], None]:
        """Begin either move, so that other work can go on. Call what this returns to finish it."""
        given = [(rank, part[box]) for part in source for rank, box in self._in_source.items()]
        taken = [(rank, part[box]) for part in target for rank, box in self._in_target.items()]
        return self._ranks._start_swap(*((given, taken) if forward else (taken, given)))

    def _move(self, source: np.ndarray, target: np.ndarray, forward: bool) -> None:
        # One component at a time keeps the buffers small.
        for old, new in zip(source, target):
            self.start(old[None], new[None], forward)()

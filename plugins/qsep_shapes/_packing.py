"""Random points that keep their distance."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_REDRAWS = 40
_PUSHES = 2000
_MOMENTUM = 0.8
# A pair is pushed a little further apart than it must be, or the last overlaps would never quite vanish.
_OVERSHOOT = 1.005


class Room(NamedTuple):
    """Coordinates run from zero to each side."""

    sides: tuple[float, ...]
    wraps: tuple[bool, ...]

    @property
    def periods(self) -> np.ndarray:
        """Across a wall, the images are too far off to matter."""
        return np.where(self.wraps, self.sides, 4 * max(self.sides))

    def tree(self, points: np.ndarray) -> "KDTree":
        from scipy.spatial import KDTree  # It is slow to import.

        return KDTree(points, boxsize=self.periods)

    def confine(self, points: np.ndarray, margin: float) -> np.ndarray:
        sides = np.array(self.sides)
        # The remainder of a tiny negative number rounds to the side itself.
        return np.where(self.wraps, points % sides % sides, np.clip(points, margin, sides - margin))


def _pushes(room: Room, points: np.ndarray, pairs: np.ndarray, apart: float) -> np.ndarray:
    first, second = pairs.T
    lines = points[first] - points[second]
    lines -= room.periods * np.round(lines / room.periods)
    lengths = np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-12 * apart)
    halves = lines * (apart / lengths - 1) / 2
    count = len(points)
    return np.transpose([np.bincount(first, p, count) - np.bincount(second, p, count) for p in halves.T])


@lru_cache(maxsize=8)
def scatter(room: Room, count: int, apart: float, margin: float, seed: int) -> np.ndarray | None:
    """Points at least `apart` from each other and `margin` from the walls, or None if they jam.

    Points that clash are first drawn again, which leaves few in contact. Any clashes that remain are then
    pushed apart, which reaches far denser packings.
    """
    rng = np.random.default_rng(seed)
    low = np.where(room.wraps, 0.0, margin)

    def draw(number: int) -> np.ndarray:
        return room.confine(low + (room.sides - 2 * low) * rng.random((number, len(low))), margin)

    points, velocity = draw(count), np.zeros((count, len(low)))
    for sweep in range(_REDRAWS + _PUSHES):
        pairs = room.tree(points).query_pairs(apart * (1 - 1e-12), output_type="ndarray")
        if not len(pairs):
            return points
        # The order of the sums must not depend on the tree.
        pairs = pairs[np.lexsort(pairs.T)]
        if sweep < _REDRAWS:
            later = np.unique(pairs[:, 1])
            points[later] = draw(len(later))
        else:
            velocity = _MOMENTUM * velocity + _pushes(room, points, pairs, _OVERSHOOT * apart) / 2
            points = room.confine(points + velocity, margin)
    return None

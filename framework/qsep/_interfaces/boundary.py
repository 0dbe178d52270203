"""What happens at the two ends of an axis."""

import math
from typing import ClassVar

import numpy as np

from .plugin import Plugin


class BoundaryCondition(Plugin):
    """Either the axis wraps, or it ends in two walls whose velocity is prescribed."""

    wraps: ClassVar[bool] = False

    def ghost_weights(self, diffusing: bool) -> np.ndarray:
        """The 2×2 matrix from the two cells inside a wall to the two ghosts outside it, each nearest first.

        `diffusing` is true for the state and the plastic rate as diffusion sees them. If the nearest ghost
        then equals the nearest cell, the wall is insulated.
        """
        return np.array([[2.0, -1.0], [3.0, -2.0]])

    def wall_velocities(self, time: float) -> np.ndarray:
        """The lower and the upper wall's velocity, (2, 3) in m/s, on top of the motion of the box."""
        return np.zeros((2, 3))

    def next_corner(self, time: float) -> float:
        """The first later time at which a wall's velocity jumps. A step ends there."""
        return math.inf

    def longest_step(self, time: float) -> float:
        """A bound on an adaptive step, for walls that change speed. With none, qsep samples them."""
        return math.inf

    @property
    def steady(self) -> bool:
        """Whether the velocities are constant between corners, so that they need no sampling.

        If it is wrongly true, the walls take the velocity of the middle of each step, however long that is.
        """
        return type(self).wall_velocities is BoundaryCondition.wall_velocities

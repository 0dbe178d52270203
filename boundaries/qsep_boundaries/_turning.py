"""The velocity of a wall that turns about its middle."""

import math
from functools import lru_cache

import numpy as np

import qsep

# What is left of the turning at the outer radius, which makes it periodic to rounding.
_FADED = 1e-16


@lru_cache(maxsize=12)
def turning(wall: qsep.Wall, radius: float | None, outer_radius: float) -> np.ndarray:
    """± g n × x, where g = 1 within the radius a, and _FADED ** [(r² − a²) / (b² − a²)]² beyond it."""
    points = wall.points * (np.arange(3) != wall.axis)
    normal = np.linalg.inv(wall.matrix)[wall.axis]
    normal *= (1 if wall.upper else -1) / np.linalg.norm(normal)
    # A point on a periodic side is on the opposite one too, and takes the mean of their velocities.
    velocity = np.cross(normal, (points * ~wall.on_seam) @ wall.matrix.T)
    if radius is not None:
        squares = np.square(points @ wall.matrix.T).sum(axis=1, keepdims=True)
        beyond = np.maximum(squares - radius**2, 0) / (outer_radius**2 - radius**2)
        velocity *= np.exp(math.log(_FADED) * beyond**2)
    velocity.flags.writeable = False
    return velocity

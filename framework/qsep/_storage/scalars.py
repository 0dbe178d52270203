"""The scalars that are made from a stored field: its components, its size, and the stress's invariants."""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from .._values.fields import STRESS, Rank

# From a field's components, which are along the first axis.
Recipe = Callable[[np.ndarray], np.ndarray]


def magnitude(block: np.ndarray) -> np.ndarray:
    """A scalar itself, a vector's length, or a tensor's √(dev:dev/2)."""
    rank = Rank.of_size(len(block))
    if rank is Rank.SCALAR:
        return block[0]
    if rank is Rank.VECTOR:
        return np.sqrt(sum(np.square(part, dtype=float) for part in block))
    mean = block[:3].mean(axis=0, dtype=float)
    normal = sum(np.square(part - mean) for part in block[:3])
    return np.sqrt(normal / 2 + sum(np.square(part, dtype=float) for part in block[3:]))


INVARIANTS: dict[str, Recipe] = {
    "pressure": lambda stress: -stress[:3].mean(axis=0, dtype=float),
    "von_mises": lambda stress: math.sqrt(3) * magnitude(stress),
}


def made_from(name: str) -> str:
    """The field that a name such as `stress_xz` or `pressure` needs."""
    return STRESS.name if name in INVARIANTS else name.rpartition("_")[0]


def recipes(field: str, rank: Rank) -> dict[str, Recipe]:
    """By name. A shear component has two, as `stress_xz` and `stress_zx`."""
    parts = () if rank is Rank.SCALAR else rank.value
    found: dict[str, Recipe] = {
        f"{field}_{part[::order]}": itemgetter(place) for order in (1, -1) for place, part in enumerate(parts)
    }
    return found | INVARIANTS if field == STRESS.name else found

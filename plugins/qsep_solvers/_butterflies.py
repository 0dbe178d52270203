"""The plan by which `_butterfly_kernels.py` transforms lines of one length."""

from functools import cache
from typing import NamedTuple

import numpy as np

_RADICES = (4, 5, 3, 2)
# Beyond this a tile of lines leaves the cache, and a plan grows large.
_LONGEST = 8192


class Plan(NamedTuple):
    # For each pass: its radix, the gap between a butterfly's rows, and its first line of `turns`.
    passes: np.ndarray
    # For each of a pass's first `gap` butterflies, the cosine and the sine by which its later rows are
    # turned.
    turns: np.ndarray
    # The row in which each mode is left. Mode 0 stands at the end too, as its own mirror image.
    places: np.ndarray

    @property
    def order(self) -> np.ndarray:
        """The mode that is left in each row."""
        return np.argsort(self.places[:-1])


def _radices(length: int) -> list[int] | None:
    found = []
    for radix in _RADICES:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else None


def no_plan(precision: type) -> Plan:
    """A kernel leaves that axis alone."""
    return Plan(np.empty((0, 3), np.int64), np.empty((0, 0), precision), np.zeros(1, np.int64))


@cache
def plan_for(length: int, precision: type) -> Plan | None:
    """None if the length is left to a library."""
    if not length:
        return no_plan(precision)
    if length > _LONGEST or (radices := _radices(length)) is None:
        return None
    passes, angles, span = [], list[float](), length
    for radix in radices:
        passes.append((radix, span // radix, len(angles)))
        angles += [j / span for j in range(span // radix)]
        span //= radix
    turns = np.exp(-2j * np.pi * np.outer(angles, np.arange(1, max(_RADICES))))
    order = np.zeros(1, np.int64)
    for radix in reversed(radices):
        order = np.concatenate([part + radix * order for part in range(radix)])
    return Plan(
        np.array(passes, np.int64).reshape(-1, 3),
        turns.view(float).astype(precision),
        np.append(np.argsort(order), 0),
    )

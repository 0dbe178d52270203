"""The plan by which `_butterfly_kernels.py` transforms lines of one length."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

_RADICES = (4, 5, 3, 2)
# Beyond this a tile of lines leaves the cache, and a plan grows large.
_LONGEST = 8192


class Plan(NamedTuple):
    """Each butterfly has a line in `table` and in `turns`."""

    # Its radix, its first row, and the gap between its rows.
    table: np.ndarray
    # The cosine and the sine by which each of its rows but the first is turned.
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


def _butterflies(first: int, span: int, radices: list[int]) -> Iterator[tuple[int, int, int, float]]:
    """Each with its angle, in turns. A part is finished before the next is begun, while it is in cache."""
    if radices:
        radix, gap = radices[0], span // radices[0]
        yield from ((radix, first + j, gap, j / span) for j in range(gap))
        for part in range(radix):
            yield from _butterflies(first + part * gap, gap, radices[1:])


@cache
def plan_for(length: int, precision: type) -> Plan | None:
    """None if the length is left to a library."""
    if length > _LONGEST or (radices := _radices(length)) is None:
        return None
    listed = np.array([*_butterflies(0, length, radices)]).reshape(-1, 4)
    turns = np.exp(-2j * np.pi * listed[:, -1:] * np.arange(1, max(_RADICES)))
    order = np.zeros(1, np.int64)
    for radix in reversed(radices):
        order = np.concatenate([part + radix * order for part in range(radix)])
    return Plan(
        listed[:, :-1].astype(np.int64, order="C"),
        turns.view(float).astype(precision),
        np.append(np.argsort(order), 0),
    )

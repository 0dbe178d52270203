"""How a grid is laid out in memory, and divided among ranks."""

import itertools
import math
from collections.abc import Sequence

from .._base.errors import SpecError

GHOSTS = 2
Box = tuple[slice, ...]
Cuts = tuple[tuple[int, ...], ...]


def storage_order(cells: Sequence[int], wraps: Sequence[bool]) -> tuple[int, ...]:
    """The axes from slow to fast. Rows should be long, and an FFT needs a lone walled axis slowest.

    Rows are along y if it is as long as x. The usual loadings leave y alone, so a band then holds whole rows,
    and the others can be quiet.
    """
    lone_wall = wraps.index(False) if wraps.count(False) == 1 else None
    preferred = (1, 0, 2) if cells[1] >= cells[0] > 1 and wraps[1] else (0, 1, 2)
    fast = min((axis for axis in preferred if axis != lone_wall), key=lambda axis: cells[axis] == 1)
    middle, slow = sorted({0, 1, 2} - {fast}, key=lambda axis: (not wraps[axis], cells[axis] > 1, axis))
    return slow, middle, fast


def even_cuts(cells: Sequence[int], parts: Sequence[int]) -> Cuts:
    return tuple(tuple(n * part // count for part in range(count + 1)) for n, count in zip(cells, parts))


def boxes_of(cuts: Cuts, ranks: int) -> list[Box]:
    """Each rank's box. Ranks beyond the last block get an empty one."""
    boxes: list[Box] = list(itertools.product(*(map(slice, line, line[1:]) for line in cuts)))
    return boxes + [(slice(0, 0),) * 3] * (ranks - len(boxes))


def _divisions(cells: Sequence[int], ranks: int) -> list[tuple[int, int, int]]:
    """The numbers of blocks along x, y and z for which none is thinner than the ghost layers."""
    most = [max(1, n // GHOSTS) for n in cells]
    divisors = [count for count in range(1, min(ranks, max(most)) + 1) if ranks % count == 0]
    pairs = [(x, y) for x in divisors for y in divisors if ranks % (x * y) == 0]
    return [
        (x, y, z) for x, y in pairs if x <= most[0] and y <= most[1] and (z := ranks // (x * y)) <= most[2]
    ]


def divide(cells: Sequence[int], order: Sequence[int], ranks: int) -> Cuts:
    choices = _divisions(cells, ranks)
    if not choices:
        fewer = range(min(ranks, math.prod(max(1, n // GHOSTS) for n in cells)), 0, -1)
        usable = sorted(itertools.islice((count for count in fewer if _divisions(cells, count)), 4))
        raise SpecError(
            f"grid.cells: {list(cells)} cannot be divided among {ranks} ranks, since a block is at least "
            f"{GHOSTS} cells thick. These numbers of ranks would do: {', '.join(map(str, usable))}"
        )

    def cost(parts: tuple[int, int, int]) -> float:
        sides = [math.ceil(n / count) + GHOSTS * (count > 1) for n, count in zip(cells, parts)]
        # Each faster axis that is cut costs the FFT solver a transpose.
        return math.prod(sides) * (1 + 0.25 * (parts[order[1]] > 1) + 0.5 * (parts[order[2]] > 1))

    return even_cuts(cells, min(choices, key=cost))

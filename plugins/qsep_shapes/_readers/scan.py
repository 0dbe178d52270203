"""What every reader gives, and the limits that each applies before it reads the values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

MOST_VOXELS = 2**30
_MOST_LISTED = 20
Label = int | str


class Unusable(ValueError):
    """Its message follows the file's name."""


@dataclass(frozen=True)
class Scan:
    """Labels in the file's own order of axes. A picture's colours are packed as 0xRRGGBB."""

    values: np.ndarray
    order: str = "xyz"
    is_picture: bool = False
    is_colour: bool = False
    palette: tuple[int, ...] = ()

    def names(self, value: float) -> tuple[float | str, ...]:
        """The labels that select a value."""
        if self.is_colour:
            grey, tint = divmod(int(value), 0x010101)
            return (f"#{value:06x}",) if tint else (grey, f"#{value:06x}")
        if value < len(self.palette) and self.palette:
            return value, f"#{self.palette[int(value)]:06x}"
        return (value,)


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = f", and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_VOXELS:
        raise Unusable(f"has the shape {tuple(shape)}, which is over the limit of {MOST_VOXELS} voxels")


def choose(names: Sequence[str], wanted: str | None) -> str:
    """Of the arrays in a file."""
    if not names:
        raise Unusable("holds no array of voxels")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and wanted in names:
        return wanted
    cause = "holds several arrays" if wanted is None else f"has no dataset {wanted!r}"
    raise Unusable(f"{cause}. Set `dataset` to one of: {listed(names)}")


def refuse_dataset(wanted: str | None) -> None:
    if wanted is not None:
        raise Unusable("holds just one array, with no name. Leave out `dataset`")

"""The `grid` section."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from .._base.errors import in_bytes
from .section import Section
from .types import Count, Length

MOST_CELLS = 10**6
_Cells = Annotated[Count, Field(ge=1)]
_Side = Annotated[Length, Field(gt=0)]


class Grid(Section):
    """The reference box, centred on the origin."""

    cells: tuple[_Cells, _Cells, _Cells]
    size: tuple[_Side, _Side, _Side] = Field((0.02, 0.02, 0.01), description="The paper's box by default")
    remap: bool = Field(True, description="Relabel the cells when that makes them less distorted")

    @field_validator("cells")
    @classmethod
    def _within_limit(cls, cells: tuple[int, ...]) -> tuple[int, ...]:
        if max(cells) > MOST_CELLS:
            raise ValueError(
                f"has more than the limit of {MOST_CELLS} cells along an axis. "
                f"The stress alone would need {in_bytes(6 * 8 * math.prod(map(float, cells)))} of memory"
            )
        return cells

    @property
    def spacing(self) -> np.ndarray:
        """A cell's sides along x, y and z, in metres, before T deforms it."""
        return np.divide(self.size, self.cells)

    @property
    def smallest_spacing(self) -> float:
        """The unit `cells`: the smallest spacing among axes with more than one cell."""
        return float(min([h for h, n in zip(self.spacing, self.cells) if n > 1] or self.spacing))

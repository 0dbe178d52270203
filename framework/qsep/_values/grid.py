"""The `grid` section."""

import json
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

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

    @field_validator("cells", "size", mode="before")
    @classmethod
    def _explain_plane(cls, value: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, list | tuple) and len(value) == 2):
            return value
        first, last = (json.dumps(part, default=str)[:40] for part in value)
        if info.field_name == "cells":
            advice = f"give y one cell: [{first}, 1, {last}]"
        else:
            advice = f"any length will do for y: [{first}, {first}, {last}]"
        raise ValueError(f"needs three values, for x, y and z. For plane strain in x and z, {advice}")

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

    def _centres(self) -> list[np.ndarray]:
        """X, Y and Z of the cells, each along its own axis."""
        return [(np.arange(n) + 0.5 - n / 2) * h for n, h in zip(self.cells, self.spacing)]

    @property
    def smallest_spacing(self) -> float:
        """The unit `cells`: the smallest spacing among axes with more than one cell."""
        return float(min([h for h, n in zip(self.spacing, self.cells) if n > 1] or self.spacing))

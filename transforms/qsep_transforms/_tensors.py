"""Axes, and tensor components by name."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from qsep import Axis, Material

AXES = "xyz"


def _as_pair(value: Any) -> Any:
    return list(value.strip()) if isinstance(value, str) else value


def _distinct(axes: tuple[str, str]) -> tuple[str, str]:
    if axes[0] == axes[1]:
        raise ValueError(f"must be two different axes, not {axes[0]} twice")
    return axes


_Word = Literal["xy", "yx", "yz", "zy", "xz", "zx"]
AxisPair = Annotated[
    tuple[Axis, Axis],
    BeforeValidator(_as_pair, json_schema_input_type=_Word | tuple[Axis, Axis]),
    AfterValidator(_distinct),
]


def unit_matrix(row: str, column: str) -> np.ndarray:
    """The matrix with a single 1."""
    matrix = np.zeros((3, 3))
    matrix[indices(row + column)] = 1.0
    return matrix


def indices(component: str) -> tuple[int, int]:
    """The row and column of a component such as "xz"."""
    return AXES.index(component[0]), AXES.index(component[1])


def elastic_stress(material: Material, gradient: np.ndarray) -> np.ndarray:
    """C : sym(gradient)."""
    return material.lame * np.trace(gradient) * np.eye(3) + material.shear * (gradient + gradient.T)

"""How the material flows."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._values.material import Material
from .plugin import Plugin

State = dict[str, np.ndarray]


@dataclass(frozen=True)
class StateField:
    """A scalar that the material carries. Its diffusivity is `diffusivity` + `plastic_diffusivity` × d.

    It is valid from `lower` to `upper`, and if `strict` not at either. `scale` is a typical size, against
    which the step control weighs its errors: by default that of `default`, or else 1.
    """

    name: str
    unit: str = ""
    _: KW_ONLY
    default: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    strict: bool = False
    scale: float | None = None
    diffusivity: float = 0.0
    plastic_diffusivity: float = 0.0

    @property
    def typical_size(self) -> float:
        return self.scale or abs(self.default) or 1.0

    def allows(self, values: np.ndarray | float) -> Any:
        """Whether each value is in the valid range."""
        if self.strict:
            return (values > self.lower) & (values < self.upper)
        return np.isfinite(values) & np.greater_equal(values, self.lower) & np.less_equal(values, self.upper)

    def describe(self, value: float) -> str:
        """The words for a value that is not allowed."""
        left, right = "()" if self.strict else "[]"
        amount = f"{value:.6g} {self.unit}".strip()
        return f"{self.name} is {amount}, outside its valid range {left}{self.lower:g}, {self.upper:g}{right}"


@dataclass
class Cells:
    """Some thousands of cells, side by side. Tensors are (6, n), as xx, yy, zz, xy, yz, xz.

    A model reads `stress`, as it would be with no flow in this step, and the plastic rate of the last step.
    It fills `plastic_strain` with this step's, and updates the arrays of `state` in place.
    """

    material: Material
    step: float
    stress: np.ndarray
    last_rate: np.ndarray
    state: State
    plastic_strain: np.ndarray

    def deviator(self) -> tuple[np.ndarray, np.ndarray]:
        """σ₀, and s = √(σ₀:σ₀/2)."""
        deviator = self.stress.copy()
        deviator[:3] -= (deviator[0] + deviator[1] + deviator[2]) / 3
        normal, shear = deviator[:3], deviator[3:]
        return deviator, np.sqrt(
            0.5 * np.einsum("ij,ij->j", normal, normal) + np.einsum("ij,ij->j", shear, shear)
        )


class PlasticityModel(Plugin):
    """The engine allocates, advects, diffuses, remaps, writes and restores the fields that it declares."""

    def state_fields(self) -> tuple[StateField, ...]:
        return ()

    @abstractmethod
    def stress_scale(self) -> float | None:
        """A typical flow stress in Pa, against which errors are weighed. None if nothing flows."""

    @abstractmethod
    def relax(self, cells: Cells) -> float | None:
        """Flow for one step at fixed total strain. It may return the largest relative error in the state."""

    def relax_explicitly(self, cells: Cells) -> float | None:
        """The same, for the `explicit` scheme."""
        return self.relax(cells)

"""Frictional flow, which swells the material as it shears."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import qsep

from ._units import Strength


class DruckerPrager(qsep.PlasticityModel):
    """Drucker–Prager flow, whose strength grows with pressure, and which dilates.

    With p = tr(σ)/3 and ε the time integral of d, it flows while s + α p − max(c + H ε, 0) = 2 η d ≥ 0,
    as Dpl = d (σ₀/s + 2β I/3). At the apex of the cone s is 0, and what is left of the overstress opens the
    material by associated flow, whatever β is: α p − max(c + H ε, 0) = 2 η (d + e), and Dpl gains 2α e I/3.
    """

    kind: str = "drucker_prager"
    cohesion: Strength = Field(0.85e9, gt=0, description="c, the shear strength under no pressure")
    friction: qsep.Number = Field(
        0.1, ge=0, le=10, description="α, the strength gained for each unit of pressure"
    )
    dilatancy: qsep.Number = Field(
        0.05, ge=0, description="β ≤ α, volume strain over engineering shear strain"
    )
    hardening: qsep.Stress = Field(0.0, description="H, negative for softening")
    viscosity: Annotated[float, qsep.Unit("Pa*s")] = Field(0.0, ge=0, description="η")

    @model_validator(mode="after")
    def _dissipates(self) -> Self:
        if self.dilatancy > self.friction:
            raise ValueError(
                f"dilatancy ({self.dilatancy:g}) must not exceed friction ({self.friction:g}), "
                "or flow under pressure would create energy"
            )
        return self

    def check(self, setting: qsep.Setting) -> None:
        least = -2 * setting.material.shear
        if self.hardening <= least:
            raise ValueError(f"hardening must be above −2μ, {least:.3g} Pa, or a cell would snap back")

    def state_fields(self) -> tuple[qsep.StateField, ...]:
        return (qsep.StateField("accumulated_strain", lower=0),)

    def stress_scale(self) -> float:
        return self.cohesion

    def relax(self, cells: qsep.Cells) -> None:
        """Backward Euler, in closed form."""
        deviator, stress = cells.deviator()
        twice_shear, strain = 2 * cells.material.shear, cells.state["accumulated_strain"]
        cohesion = self.in_cells(cells.state).cohesion
        tension = self.friction / 3 * cells.stress[:3].sum(axis=0)
        # How fast the overstress falls with the step's strain: by viscosity, and by dilation.
        bulk, drag = cells.material.bulk, 2 * self.viscosity / cells.step
        resistance = drag + 2 * bulk * self.friction * self.dilatancy
        # The strength is the larger of two lines, so the strain is the smaller of their two answers.
        cohesive = (stress + tension - cohesion - self.hardening * strain) / (
            twice_shear + resistance + self.hardening
        )
        on_cone = np.maximum(np.minimum(cohesive, (stress + tension) / (twice_shear + resistance)), 0.0)
        shear = np.minimum(on_cone, stress / twice_shear)
        strain += shear
        swelling = 2 * self.dilatancy * shear
        if self.friction:
            # This is positive only past the apex, where shear has used up s and not yet the overstress.
            left = tension - resistance * shear - np.maximum(cohesion + self.hardening * strain, 0.0)
            swelling += np.maximum(left, 0.0) / (bulk * self.friction + drag / (2 * self.friction))
        np.multiply(deviator, shear / np.maximum(stress, 1e-30 * self.cohesion), out=cells.plastic_strain)
        cells.plastic_strain[:3] += swelling / 3

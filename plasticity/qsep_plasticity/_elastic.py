"""A material that never flows."""

import qsep


class Elastic(qsep.PlasticityModel):
    """No plastic flow, and no state."""

    kind: str = "elastic"

    def stress_scale(self) -> None:
        return None

    def relax(self, cells: qsep.Cells) -> None:
        cells.plastic_strain.fill(0.0)

    def relax_to_second_order(self, cells: qsep.SecondOrderCells) -> None:
        self.relax(cells)
        cells.stiffness.fill(0.0)

"""The scheme of `composite.py`, where a solid's moduli vary from cell to cell. It needs no phases.

A cell's trial stress has the moduli of the start of the step. Its load and its plastic strain then act
through those of the middle, which differ only if they depend on the state.
"""

from typing import Any

import numpy as np

from ..._base.errors import RunError
from ..._interfaces.transform import Motion
from ..._spec.sections import tightest_tolerance
from ..._spec.spec import Spec, solids_in
from ..control import Usage
from ..elasticity.cell_moduli import CellModuli
from ..elasticity.graded import GradedElasticity
from ..flow import Tally
from ..graded_flow import GradedFlow
from ..phases.mixture import EXCESS_COMPONENTS
from ..sample import Sample
from ..step import Rejected, Step
from .composite import Composite
from .scheme import Outcome


class Graded(Composite):
    def __init__(self, spec: Spec, sample: Sample, motion: Motion) -> None:
        super().__init__(spec, sample, motion)
        self._moduli = [(solid, CellModuli(solid, sample)) for solid in sample.solids if solid.is_graded]
        for solid, moduli in self._moduli:
            self.elasticities[solid.number] = GradedElasticity(solid, sample, moduli, self.projection.work)
            self.flows[solid.number] = GradedFlow(solid, sample, moduli, tightest_tolerance(spec.time))
        self._time = 0.0

    def carry_and_relax(self, step: Step, velocity: np.ndarray) -> tuple[Tally, dict[str, float], Usage]:
        for _, moduli in self._moduli:
            moduli.fault = ""
        found = super().carry_and_relax(step, velocity)
        self._mix_moduli()
        return found

    def settle(self) -> None:
        self.mixture.locate(self.sample.now)
        for _, moduli in self._moduli:
            moduli.survey(self.chunks, self._time)
        try:
            self._mix_moduli()
        except Rejected as fault:
            raise RunError(f"At t = {self._time:.6g} s, {fault}.") from None
        super().settle()

    def accept(self, outcome: Outcome) -> None:
        super().accept(outcome)
        self._time = outcome.now.time

    def memory(self) -> dict[str, Any]:
        return {**super().memory(), "time": self._time}

    def restore(self, memory: dict[str, Any] | None) -> None:
        assert memory
        super().restore(memory)
        self._time = memory["time"]

    def _mix_moduli(self) -> None:
        faults = self.sample.block.ranks.gather_all(max(moduli.fault for _, moduli in self._moduli))
        if any(faults):
            raise Rejected(max(faults))
        self.mixture.add_up(
            [(solid, moduli.excess) for solid, moduli in self._moduli], 1.0, self.mixture.excess
        )
        self.sample.block.fill_cells(self.mixture.excess, depth=1)

    @classmethod
    def extra_components(cls, spec: Spec) -> float:
        graded = sum(solid.is_graded for solid in solids_in(spec))
        return super().extra_components(spec) + EXCESS_COMPONENTS * graded

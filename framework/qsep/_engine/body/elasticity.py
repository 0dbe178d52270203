"""The update of one solid's stress, on a chunk of cells.

dσ/dt = J σ + σ Jᵀ − tr(J) σ + C : (D − Dpl), where C : e = λ tr(e) I + 2μ e
"""

from typing import NamedTuple

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import to_six
from ..._spec.phases import Solid
from ..._values.fields import PLASTIC_RATE, STRESS, Rank
from ..step import Step
from . import coasting_kernels, convection_kernels, stress_kernels
from .body import Body
from .chunks import Chunk
from .flow import flow_measures, plastic_strain, start_stress

require_compiled(convection_kernels)
require_compiled(stress_kernels)


class Motion(NamedTuple):
    """How the material moves in a step. The field `false_spin` may be empty. A repeat follows another try."""

    step: Step
    velocity: np.ndarray
    false_spin: np.ndarray
    is_repeat: bool


class Elasticity:
    """A chunk's trial stress is that which it would have with no flow in this step."""

    def __init__(self, solid: Solid, body: Body) -> None:
        self._solid, self._body = solid, body
        # The elastic Truesdell rate convects with J − Dpl.
        self._unconvects = solid.material.stress_rate == "elastic_truesdell"

    def convect(self, chunk: Chunk, motion: Motion, moduli: np.ndarray) -> None:
        """Find the chunk's trial stress from its start stress, by the midpoint rule."""
        step, velocity, false_spin, is_repeat = motion
        box, dt = np.ascontiguousarray(step.increment, float), step.length
        law = dt * step.after.to_space, box, dt, self._unconvects
        last = self._body.next if is_repeat else self._body.now
        given = (
            start_stress(chunk),
            moduli,
            last[self._solid.rate.name],
            last[self._solid.stress.name][: None if is_repeat else 0],
            self._body.block.metrics,
            false_spin,
        )
        convection_kernels.convect_by_midpoint(
            velocity, chunk.layout, law, given, chunk.of(STRESS), self._convected(chunk)
        )

    def undo_coasting(self, chunk: Chunk, lag: float, mean_change: tuple[float, ...]) -> None:
        """Make the stresses those of one step that began this much earlier, for the model to take.

        The trial stress gets back what the last rate took. The start has not been kept, so it is taken to
        have changed as the box's mean has.
        """
        chunk.pack(self._body.now[self._solid.rate.name], rate := chunk.of(PLASTIC_RATE))
        for stress in [chunk.of(STRESS), self._convected(chunk)][: 1 + self._unconvects]:
            coasting_kernels.give_back(
                start_stress(chunk), rate, 2 * self._solid.material.shear * lag, stress
            )
        coasting_kernels.take_away(tuple(mean_change), start_stress(chunk))

    def subtract_plastic_stress(self, chunk: Chunk, moduli: np.ndarray) -> np.ndarray:
        """Store the convected stress less C : ε in the body's `next` fields, and find the `flow_measures`.

        Returns the sums of that stress.
        """
        return self._subtract(chunk, self._convected(chunk), moduli, of_start=0.5)

    def update_by_euler(self, chunk: Chunk, step: Step) -> np.ndarray:
        """Both to first order, for a uniform solid that has flowed. It leaves out the elastic load."""
        material, start, body = self._solid.material, start_stress(chunk), self._body
        moduli, box_load = (
            (material.lame, float(material.shear)),
            material.stiffness.dot(to_six(step.increment)),
        )
        law = step.length * step.before.to_space, step.push_forward, moduli, box_load
        convection_kernels.convect_by_euler(
            body.velocity, chunk.layout, law, plastic_strain(chunk), start, chunk.of(STRESS)
        )
        return self._subtract(chunk, start, body.moduli[0].field, of_start=1.0)

    def _subtract(
        self, chunk: Chunk, convected: np.ndarray, moduli: np.ndarray, of_start: float
    ) -> np.ndarray:
        weights = self._unconvects * of_start, self._unconvects * (1 - of_start)
        stresses, flow = (start_stress(chunk), chunk.of(STRESS), convected), (plastic_strain(chunk), moduli)
        out = self._body.next[self._solid.stress.name]
        return stress_kernels.subtract_plastic_stress(
            stresses, flow, chunk.layout, weights, out, flow_measures(chunk)
        )

    def _convected(self, chunk: Chunk) -> np.ndarray:
        """The trial stress, but for what the last step's flow would unconvect."""
        return chunk.scratch("convected stress", Rank.TENSOR) if self._unconvects else chunk.of(STRESS)

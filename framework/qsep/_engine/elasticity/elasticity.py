"""The one owner of the moduli. Nothing else in the engine knows that they are uniform and isotropic."""

import math

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import congruence, to_matrix, to_six
from ..._grid.block import Block
from ..._grid.operator import ElasticOperator
from ..._values.fields import STRESS
from ..._values.material import Material
from ..chunks import Chunk
from ..flow import plastic_strain, plastic_work
from ..step import Geometry, Step
from . import stress_kernels

require_compiled(stress_kernels)


class Elasticity:
    """dσ/dt = J σ + σ Jᵀ − tr(J) σ + C : (D − Dpl), where C : e = λ tr(e) I + 2μ e."""

    def __init__(self, material: Material, block: Block) -> None:
        self._material, self._block = material, block
        self._stiffness, self._moduli = material.stiffness, (material.lame, material.shear)
        # The elastic Truesdell rate convects with J − Dpl.
        self._unconvect = float(material.stress_rate == "elastic_truesdell")
        # The fall in the deviatoric stress for each unit of plastic strain.
        self.shear_stiffness = 2 * material.shear
        self.shear_wave_speed = material.shear_wave_speed
        self.fastest_wave_speed = math.sqrt((material.lame + 2 * material.shear) / material.density)

    def mean_stress(self, strain: np.ndarray) -> np.ndarray:
        """What a strain of the whole box would add to the mean stress."""
        return to_matrix(self._box_load(strain))

    def operator(self, geometry: Geometry) -> ElasticOperator:
        return ElasticOperator(self._block, self._material, geometry.matrix)

    def force(self, stress: np.ndarray, geometry: Geometry, factor: float, out: np.ndarray) -> float:
        """out = factor ∇·σ, at the corners. Returns this block's sum of its squares."""
        self._block.fill_cells(stress, depth=1)
        return stress_kernels.divergence(stress, self._block.layout, factor * geometry.to_space, out)

    def load(
        self, stress: np.ndarray, velocity: np.ndarray, dt: float, increment: np.ndarray, geometry: Geometry
    ) -> float:
        """Add C : (dt ∇w + increment). Returns the most cells that w crosses in a second, on any rank."""
        motion = dt * geometry.to_space, geometry.to_cells, self._box_load(increment)
        speed = stress_kernels.load(velocity, self._block.layout, motion, self._moduli, stress)
        return max(self._block.ranks.gather_all(speed))

    def carrying(self, step: Step, geometry: Geometry) -> tuple[np.ndarray, ...]:
        """What `carry` and `release` need to know of a step, with ∇w taken in the given geometry."""
        push = congruence(step.deformation) * math.exp(-step.increment.trace())
        return step.length * geometry.to_space, push, self._box_load(step.increment)

    def carry(self, chunk: Chunk, velocity: np.ndarray, carrying: tuple, carried: np.ndarray) -> None:
        """Convect the chunk's stress into the field `carried`. The chunk keeps that plus the elastic load."""
        stress_kernels.carry(velocity, chunk.layout, carrying, self._moduli, chunk.of(STRESS), carried)

    def release(self, chunk: Chunk, carried: np.ndarray, push: np.ndarray | None = None) -> None:
        """Take the chunk's plastic strain out of `carried`. A `push` carries that fall in stress too."""
        stiffness = self._stiffness if push is None else push.dot(self._stiffness)
        trial, strain, work = chunk.of(STRESS), plastic_strain(chunk), plastic_work(chunk)
        stress_kernels.release(trial, strain, chunk.layout, stiffness, self._unconvect, carried, work)

    def _box_load(self, strain: np.ndarray) -> np.ndarray:
        return self._stiffness.dot(to_six(strain))

"""The body's elastic response: the stress that a motion adds, and the force that a stress exerts."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.compiled import require_compiled
from ..._base.tensors import to_matrix, to_six
from ..._grid.krylov import Vector
from ..body import stress_kernels
from ..body.body import Arrays, Body
from ..body.moduli import MODULI_COMPONENTS
from ..step import Geometry, Step
from . import borne_kernels, divergence_kernels, stiffness_kernels

require_compiled(borne_kernels)
require_compiled(divergence_kernels)
require_compiled(stiffness_kernels)

# Than the geometric mean of the shear modulus.
_FAR_STIFFER = 3.0
# Of a void's fluid. A crack is thin, so all of that would resist its opening.
_IN_A_CRACK = 0.05
# The rows of a plane that the operator takes together, while they stay in cache.
_LEAST_BAND, _POINTS_IN_A_BAND = 8, 1000


class Weights(NamedTuple):
    """How much of the solids' moduli acts, and how much of the softest solid's acts in a void."""

    solids: float
    voids: float


class Stiffness:
    """C = Σ f C over the solids, with their fractions f. `survey` finds what stands for the whole body:

    `reference` has the solids' mean moduli. It preconditions the solve, and a transform holds a stress by it.
    The body cannot be stiffer, so that never overshoots. `softest` has the softest solid's harmonic means.
    `shear_cap` is finite if some cells that can flow are far stiffer than most of the body.
    """

    def __init__(self, body: Body) -> None:
        self._body, self._block, materials = body, body.block, [solid.material for solid in body.solids]
        self._mixed_moduli, self._in_cracks = body.block.field(0), list[np.ndarray]()
        self.reference, self.softest = materials[0], min(materials, key=lambda each: each.shear)
        self.shear_cap, self._matrix, self._record = math.inf, self.reference.stiffness, dict[str, Any]()
        planes, lines, _ = (body.block.nodes.shape[axis] for axis in body.block.order)
        bands = math.ceil(lines / max(_LEAST_BAND, _POINTS_IN_A_BAND // body.block.row_length))
        threads, strides = min(body.block.threads, planes), body.block._stored_layout.strides
        self._tiling = threads, lines, math.ceil(lines / bands), strides
        # Of a uniform body: each row's greatest tr σ, as the last `load` left it.
        self.row_traces: np.ndarray | None = None

    @property
    def is_one_material(self) -> bool:
        first, *others = self._body.moduli
        return not (others or first.vary_in_a_solve)

    def survey(self) -> None:
        if self.is_one_material:
            return
        mean, sums, harmonic, flowing = self._body.mean_within, np.zeros(5), [], []
        for solid, moduli in zip(self._body.solids, self._body.moduli):
            if volume := mean(solid, 1.0):
                lame, shear = self._block.interior(moduli.field) if moduli.vary else moduli.field[:, 0]
                bulk = lame + 2 * shear / 3
                sums += [
                    mean(solid, each) for each in (bulk, shear, solid.material.density, np.log(shear), 1.0)
                ]
                harmonic.append([volume / mean(solid, 1 / each) for each in (bulk, shear)])
                flowing += [(solid, shear)] if solid.model.stress_scale() else []
        *reference, logarithm, _ = (sums / sums[-1]).tolist()
        cap = _FAR_STIFFER * math.exp(logarithm)
        is_capped = any(mean(solid, shear > cap) for solid, shear in flowing)
        softest = min(harmonic, key=lambda moduli: moduli[1])
        self.restore({"reference": reference, "softest": softest, "shear_cap": cap if is_capped else None})

    def record(self) -> dict[str, Any]:
        return self._record

    def restore(self, record: dict[str, Any]) -> None:
        *moduli, density = record["reference"]
        self.reference = self.reference._with_moduli(*moduli).model_copy(update={"density": density})
        self.softest, self.shear_cap = (
            self.reference._with_moduli(*record["softest"]),
            record["shear_cap"] or math.inf,
        )
        self._matrix, self._record = self.reference.stiffness, record

    def mean_stress(self, strain: np.ndarray) -> np.ndarray:
        """What a strain of the whole box would add to the reference material's stress."""
        return to_matrix(self._matrix.dot(to_six(strain)))

    def force(self, stress: np.ndarray, geometry: Geometry, factor: float, out: np.ndarray) -> None:
        """out = factor ∇·σ, at the nodes."""
        self._block.fill_across_rows(stress, depth=1)
        normals = self._normals(factor * geometry.to_space)
        divergence_kernels.divergence(
            stress, self._block.nodes._stored_layout, normals, self._block.rows_wrap, self._block.metrics, out
        )

    def borne_force(
        self, arrays: Arrays, geometry: Geometry, factor: float, out: np.ndarray
    ) -> tuple[np.ndarray, float, float]:
        """The same of Σ f σ, which is what the cells of a mixture bear. Returns its mean and its rms.

        The last is the rms again, but as if every cell had the finest one's volume.
        """
        block, stresses = self._block, self._body.stresses(arrays)
        for stress in stresses:
            block.fill_cells(stress, depth=1)
        given, normals = (
            (stresses, self._body.bearing, block.metrics),
            self._normals(factor * geometry.to_space),
        )
        mine = borne_kernels.borne_force(given, block.nodes.layout, self._tiling, normals, out)
        *means, squares, by_count = block.ranks.totals(mine) / block.extent
        return to_matrix(np.array(means)), math.sqrt(squares), math.sqrt(by_count)

    def _normals(self, to_space: np.ndarray) -> np.ndarray:
        return to_space.T.take(self._block.order, axis=0)

    def load(self, arrays: Arrays, velocity: np.ndarray, box: np.ndarray, step: Step) -> None:
        """Add C : (Δt ∇w + box) to each solid's stress. The velocity needs its ghosts."""
        block = self._block
        motion = step.length * step.after.to_space, np.ascontiguousarray(box, float)
        for solid, moduli in zip(self._body.solids, self._body.moduli):
            traces = stress_kernels.load(
                velocity, block.layout, motion, block.metrics, moduli.in_a_solve, arrays[solid.stress.name]
            )
        self.row_traces = traces if self._body.is_uniform else None

    def mix_moduli(self) -> None:
        """Call it before `apply`, if the fractions or the cells' moduli have changed."""
        body = self._body
        varying = [
            (solid, each.in_a_solve) for solid, each in zip(body.solids, body.moduli) if each.vary_in_a_solve
        ]
        if varying and body.mixture:
            if not self._mixed_moduli.size:
                self._mixed_moduli = self._block.field(MODULI_COMPONENTS)
            body.mixture.add_up(varying, self._mixed_moduli)
            self._block.fill_cells(self._mixed_moduli, depth=1)
            if body.integrity is not None:
                self._in_cracks = [(body.mixture.shares(body.solids) - body.unbroken_shares())[0]]

    def apply(
        self, motion: Vector, geometry: Geometry, weights: Weights, unit: float, out: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """out = −∇·σ / unit, zero on the walls, for σ = C : (∇w + box). The `motion` is w and the box's rate.

        Returns the mean of σ, unless that rate is the number 0, and the mean of −w·∇·σ.
        """
        velocity, box, body, block = motion.field, motion.box, self._body, self._block
        assert body.mixture
        fluid = weights.voids * np.array([self.softest.lame, self.softest.shear])
        in_void, in_cracks = body.has_voids * fluid, [_IN_A_CRACK * fluid] * len(self._in_cracks)
        in_solids = [
            weights.solids * each.field[:, 0] * (not each.vary_in_a_solve) - in_void for each in body.moduli
        ]
        table = np.vstack(
            [in_void, *in_solids, weights.solids * np.eye(len(self._mixed_moduli), 2), *in_cracks]
        )
        parts = [part[None] for part in (*body.mixture.bearing, *self._mixed_moduli, *self._in_cracks)]
        # With lengths in cells, every number in the kernel is about as large as w.
        cell = 1 / (np.abs(geometry.to_space).max() or 1.0)
        to_space = cell * geometry.to_space
        matrices = (
            to_space,
            np.zeros((3, 3)) + cell * box,
            self._normals(-to_space),
            block.metrics,
        )
        moduli = parts, table / (unit * cell**2)
        mine = stiffness_kernels.elastic_force(
            velocity, block.nodes.layout, self._tiling, matrices, moduli, np.ndim(box) > 0, out
        )
        block.zero_walls(out)
        *stress, power = block.ranks.totals(mine) * (unit / block.extent)
        return to_matrix(np.array(stress)) * cell, float(power)

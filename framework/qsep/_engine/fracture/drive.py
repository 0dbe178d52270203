"""What the solids' laws say of each cell."""

import numpy as np

from ..._base.errors import RunError
from ..._interfaces.fracture import FractureCells
from ..._spec.phases import Solid
from ..._values.fields import PLASTIC_STRAIN, STRESS, Rank
from ..._values.varying import with_arrays
from ..body.body import Arrays, Body
from ..body.chunks import Chunk

_MOST_DRIVE = 1e8
# A cell with less solid than this has less drive, or slivers at a surface would start cracks.
_HALF = 0.5


class Drive:
    def __init__(self, body: Body) -> None:
        self._body, self.solids = body, [solid for solid in body.solids if solid.law]

    def find(self, arrays: Arrays, out: np.ndarray | None = None) -> float:
        """From stresses without their damage. Returns the greatest, and fills any field `out`."""
        greatest, self._fault = 0.0, ""
        for chunk in self._body.chunks.of_all:
            drive = self._of_mixture(chunk, arrays)
            greatest = max(greatest, float(drive.max(initial=0)))
            if out is not None:
                chunk.unpack(drive.clip(0, _MOST_DRIVE)[None], out)
        greatest, fault = map(max, zip(*self._body.block.ranks.gather_all((greatest, self._fault))))
        if fault:
            raise RunError(fault)
        return greatest

    def _of_mixture(self, chunk: Chunk, arrays: Arrays) -> np.ndarray:
        mixture = self._body.mixture
        if not (mixture and mixture.layers):
            return self._of_solid(chunk, arrays, self.solids[0])
        drive, total = np.zeros((2, chunk.of(STRESS).shape[1]))
        for solid in self.solids:
            chunk.pack(mixture.kept[solid.number, None], kept := chunk.scratch("kept share", Rank.SCALAR))
            drive, total = drive + kept[0] * self._of_solid(chunk, arrays, solid), total + kept[0]
        return drive / np.maximum(total, _HALF)

    def _of_solid(self, chunk: Chunk, arrays: Arrays, solid: Solid) -> np.ndarray:
        assert solid.law
        law = with_arrays(
            solid.law, {key: self._packed(chunk, arrays, p.name) for key, p in solid.law_keys.items()}
        )
        cells = self._cells(chunk, arrays, solid)
        drive = np.asarray(law.drive(cells), float)
        if drive.shape == cells.plastic_strain.shape and not np.isnan(drive.max(initial=0)):
            return drive
        self._fault = f"The drive of the law '{law.kind}' must be a number for each cell, and not NaN."
        return np.zeros_like(cells.plastic_strain)

    def _cells(self, chunk: Chunk, arrays: Arrays, solid: Solid) -> FractureCells:
        assert solid.law
        chunk.pack(arrays[solid.stress.name], stress := chunk.of(STRESS))
        state = {field.name: self._packed(chunk, arrays, field.name) for field in solid.model.state_fields()}
        strain = chunk.scratch("no plastic strain", Rank.SCALAR)[0]
        if solid.law.reads_plastic_strain:
            strain = self._packed(chunk, arrays, PLASTIC_STRAIN.name)
        material, moduli = solid.material, self._body.moduli[solid.number]
        if moduli.vary:
            chunk.pack(moduli.field, pair := np.empty((len(moduli.field), len(strain))))
            material = material._with_moduli(pair[0] + 2 * pair[1] / 3, pair[1])
        return FractureCells(stress, state, strain, material, solid.model.stress_scale() or 0.0)

    def _packed(self, chunk: Chunk, arrays: Arrays, name: str) -> np.ndarray:
        field = self._body.fields[name]
        chunk.pack(arrays[name], packed := chunk.of(field))
        return packed[0] if field.rank is Rank.SCALAR else packed

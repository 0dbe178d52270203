"""The example of plane strain shows what its first line says."""

from pathlib import Path

import numpy as np
import pytest

import qsep


def test_two_bands_cross_at_45_degrees_to_the_material():
    result = qsep.run(Path(qsep.__file__).parent / "examples" / "plane_strain.json")
    stretch = np.diag(result.transform())
    turned = np.degrees(np.arctan(stretch[2] / stretch[0]))
    assert result.grid.cells[1] == 1 and stretch[1] == 1
    assert [band.angle("z") for band in qsep.find_bands(result)] == pytest.approx([turned] * 2, abs=1)

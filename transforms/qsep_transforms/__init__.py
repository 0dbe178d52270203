"""The ways in which qsep loads a sample."""

import qsep

from ._mixed import ConstantPressureShear, Creep, Mixed, Uniaxial
from ._oscillatory import Oscillatory
from ._piecewise import PiecewiseLinear, box_history
from ._planar import PlanarExtension
from ._record import Record, RecordedPath
from ._sequence import Sequence
from ._series import Series, TableFile
from ._steady import Identity, PureShear, SimpleShear, VelocityGradient
from ._table import Table

__all__ = ["PiecewiseLinear", "Record", "RecordedPath", "Series", "TableFile", "box_history"]


@qsep.hookimpl
def qsep_plugins() -> list[type[qsep.Transform]]:
    return [
        *(Identity, SimpleShear, PureShear, VelocityGradient, PlanarExtension),
        *(Mixed, Uniaxial, ConstantPressureShear, Creep),
        *(Oscillatory, Sequence, Table),
    ]

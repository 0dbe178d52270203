"""The precision in which a run finds each step's changes. The stress and the state add them up in double."""

import math

import numpy as np

from .._spec.sections import tightest_tolerance
from .._spec.spec import Spec, state_in

# On fewer cells, Python's overhead hides the gain.
_FEWEST_CELLS = 30_000
# A tighter tolerance asks for more digits than speed.
_TIGHTEST_TOLERANCE = 1e-5
# Of a state field's typical size. A float32 ends near 1e±38.
_MOST_DECADES = 20


def precision_of(spec: Spec) -> type:
    time = spec.time
    if time.precision != "auto":
        return np.float32 if time.precision == "single" else np.float64
    pays = math.prod(spec.grid.cells) >= _FEWEST_CELLS and time.scheme != "inertial"
    fits = all(abs(math.log10(field.typical_size)) <= _MOST_DECADES for field in state_in(spec))
    return np.float32 if pays and fits and tightest_tolerance(time) >= _TIGHTEST_TOLERANCE else np.float64


def share_of_a_double(spec: Spec) -> float:
    """The memory that a number of that precision takes."""
    return np.dtype(precision_of(spec)).itemsize / np.dtype(np.float64).itemsize

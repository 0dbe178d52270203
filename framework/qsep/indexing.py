"""How qsep's arrays are indexed. It is plain enough for a Pythran kernel to import."""

import numpy as np

# The order of a symmetric tensor's six components, and where each stands in the 3×3 matrix.
COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
XX = 0
YY = 1
ZZ = 2
XY = 3
YZ = 4
XZ = 5
ROW = (0, 1, 2, 0, 1, 0)
COLUMN = (0, 1, 2, 1, 2, 2)
COMPONENT_AT = ((XX, XY, XZ), (XY, YY, YZ), (XZ, YZ, ZZ))


def at(array: np.ndarray, row: int, i: int) -> float:
    """array[row, i], in a form that a compiled loop can vectorise."""
    # The assertions cost nothing. They stop Pythran from wrapping negative indices.
    assert row >= 0
    assert i >= 0
    return array[row, i]


def put(array: np.ndarray, row: int, i: int, value: float) -> None:
    """array[row, i] = value, likewise."""
    assert row >= 0
    assert i >= 0
    array[row, i] = value


def clip(value: float, low: float, high: float) -> float:
    """The nearest value from low to high. It keeps a NaN, unlike min and max."""
    raised = low if value < low else value
    return high if raised > high else raised


def like(sample: float, value: float) -> float:
    """The value in the precision of the sample. In a kernel, a bare 0.5 would make a float32 a double."""
    return type(sample)(value)


def ratio(top: float, bottom: float) -> float:
    """top / bottom, in their own precision. Pythran's division always gives a double."""
    return like(top * bottom, top / bottom)

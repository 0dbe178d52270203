"""What the checks share."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .._interfaces.plugin import Plugin
from .._interfaces.transform import Transform
from .._spec.parameters import reading_fields
from .._spec.reading import spec_error, validate
from .._spec.spec import Spec, arrays_in
from .._storage.arrays import write_arrays
from .._storage.files import DiskFiles
from .._values.units import context

# Neither symmetric nor free of volume change, so that no mistake cancels.
FULL_MATRIX = np.array([[1.1, 0.3, -0.4], [-0.2, 0.9, 0.25], [0.15, -0.35, 1.2]])
PRIME_GRID = {"cells": [7, 3, 5], "size": [0.02, 0.013, 0.01]}
# Of a span of time. Irrational fractions miss its corners, and the nodes of an oscillation.
SHARES = np.arange(1, 24) * np.sqrt(2) % 1
MOST_CORNERS = 100


class ConformanceError(AssertionError):
    """A plugin breaks a rule of its interface."""


class _AtRest(Transform):
    kind: str = "at_rest"

    def kinematics(self, time: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.eye(3), np.zeros((3, 3)), np.zeros((3, 3))


def require(holds: object, rule: str) -> None:
    if not holds:
        raise ConformanceError(rule)


def require_close(found: Any, expected: Any, tolerance: float, rule: str, size: float = 0.0) -> None:
    """The tolerance is relative to the largest expected value, or to `size` if that is larger."""
    size = max(size, np.abs(expected).max())
    error = np.abs(np.subtract(found, expected)).max()
    require(error <= tolerance * size, f"{rule}: off by {error:.3g} in {size:.3g}")


def require_array(values: object, shape: tuple[int, ...], what: str) -> None:
    is_array = isinstance(values, np.ndarray) and values.shape == shape
    require(is_array, f"{what} must be a NumPy array of shape {shape}")
    require(np.isfinite(np.asarray(values)).all(), f"{what} must be finite")


def small_spec(**sections: Any) -> Spec:
    """Raises SpecError, as a run would."""
    spec, mistakes = validate(
        {"grid": PRIME_GRID, "transform": _AtRest, "time": {"end": 1.0}, **sections}, Path()
    )
    if spec is None:
        raise spec_error(mistakes)
    return spec


def check_keys(plugin: Plugin) -> None:
    """A result stores its plugins as JSON, and a resumed run reads them back."""
    try:
        stored = plugin.model_dump(mode="json", by_alias=True)
        with TemporaryDirectory() as folder, reading_fields(lambda: None), context(folder=Path(folder)):
            write_arrays(DiskFiles(Path(folder)), arrays_in(plugin))
            again = type(plugin).model_validate(stored).model_dump(mode="json", by_alias=True)
    except ValueError as error:
        raise ConformanceError(f"the keys must survive being stored as JSON and read back: {error}") from None
    require(again == stored, f"the keys must survive being stored as JSON, but {stored} came back as {again}")

"""Arrays and functions in a spec. A result keeps each as a .npy file that is named after its contents."""

import hashlib
import inspect
import io
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from .._base.errors import brief
from .grid import Grid
from .types import existing_path
from .units import CONTEXT

STORED_NAME = re.compile(r"array_[0-9a-f]{16}\.(npy|txt)")
NUMERIC_KINDS = "biuf"


class ListedArray(list[Any]):
    """A small array as a list, since only its key can tell whether it is a field or, say, a matrix."""


class StoredName(str):
    """A file's name in a result's spec. It can `read` that file, wherever the spec is then used."""

    read: Callable[[], bytes]


def is_array_or_function(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, ListedArray | InputArray) or (callable(value) and not isinstance(value, type))


@dataclass(frozen=True)
class InputArray:
    """The type of a key that takes an array, a .npy file, or a function of x, y and z in metres.

    A function is called once, at the grid's cell centres. `values` is a read-only copy, of booleans or of
    finite floats. A result stores it as the file `name`, with the `source` of any function beside it.
    """

    name: str
    values: np.ndarray = field(compare=False, repr=False)
    source: str = field(default="", compare=False, repr=False)

    def on(self, grid: Grid) -> np.ndarray:
        """The values as (nx, ny, nz). Raises ValueError if they do not fit the grid."""
        shape, cells = self.values.shape, grid.cells
        if shape == tuple(n for n in cells if n > 1):
            return self.values.reshape(cells)
        if len(shape) == len(cells) and all(given in (1, n) for given, n in zip(shape, cells)):
            return np.broadcast_to(self.values, cells)
        reverse = [n for n in shape if n > 1] == [n for n in cells[::-1] if n > 1]
        hint = ". The axes are x, y, z: if yours run the other way, give array.T" * reverse
        raise ValueError(f"the array has the shape {shape}, but the grid has {cells} cells{hint}")

    @classmethod
    def _read(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        source = ""
        if callable(value):
            value, source = _sampled(value), _source_of(value)
        elif not isinstance(value, np.ndarray | list | tuple):
            value = _loaded(value)
        values = _checked(value)
        digest = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
        digest.update(values.data)
        return cls(f"array_{digest.hexdigest()[:16]}.npy", values, source)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        dump = PlainSerializer(lambda array, info: array.name if info.mode == "json" else array.values)
        schema = WithJsonSchema({"type": ["string", "array"]})
        return handler(Annotated[Any, PlainValidator(cls._read), dump, schema])


def _checked(value: Any) -> np.ndarray:
    if np.ma.is_masked(value):
        raise ValueError("the array has masked values. Fill them")
    given = np.asarray(value)
    if given.dtype.kind not in NUMERIC_KINDS or not given.size:
        raise ValueError(f"needs real numbers or booleans, not {brief(given.ravel()[:3].tolist())}")
    values = np.array(given, bool if given.dtype == bool else "<f8", order="C")
    if not (finite := np.isfinite(values)).all():
        cell = tuple(map(int, np.unravel_index(finite.argmin(), values.shape)))
        raise ValueError(f"is {values[cell]} at the index {cell}, but must be finite")
    values.flags.writeable = False
    return values


def _loaded(name: Any) -> np.ndarray:
    file = io.BytesIO(name.read()) if isinstance(name, StoredName) else existing_path(name)
    try:
        with file if isinstance(file, io.BytesIO) else file.open("rb") as opened:
            return np.lib.format.read_array(opened, allow_pickle=False)
    except Exception as error:  # NumPy's parser of headers raises many kinds.
        raise ValueError(f"{name} cannot be read as a .npy file: {error}") from None


def _sampled(function: Callable[..., Any]) -> np.ndarray:
    if (grid := CONTEXT.get().grid) is None:
        raise ValueError("can be a function only in a spec with a valid grid. Give this part there as a dict")
    try:
        values = _called(function, np.meshgrid(*grid._centres(), indexing="ij"))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"the function, called with x, y and z in metres, raised {cause}") from error
    if np.shape(values) not in ((), grid.cells):
        raise ValueError(f"the function gave the shape {np.shape(values)}, but x, y and z have {grid.cells}")
    return values if np.ndim(values) else np.reshape(values, (1, 1, 1))


def _called(function: Callable[..., Any], points: tuple[np.ndarray, ...]) -> Any:
    try:
        return function(*points)
    except (TypeError, ValueError) as error:
        # It may be written for one point at a time, with `if` or `math`.
        with suppress(Exception):
            return np.array(np.frompyfunc(function, 3, 1)(*points).tolist())
        raise error


def _source_of(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return ""

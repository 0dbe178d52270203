"""The arrays that a spec was given in a script, which lie beside the stored spec."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .._values.arrays import STORED_NAME, InputArray, StoredName
from .files import SPEC, Files, read_json, write_text


def write_arrays(files: Files, arrays: Iterable[InputArray]) -> None:
    for array in arrays:
        with files.create(array.name) as file:
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array.values))
            file.write(array.values.data)
        if array.source:
            write_text(files, array.name.replace(".npy", ".txt"), array.source)


def read_spec(files: Files) -> dict[str, Any]:
    """The stored spec, which finds its arrays from any folder."""

    def tied(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tied(item) for key, item in value.items()}
        if isinstance(value, list):
            return [tied(item) for item in value]
        if isinstance(value, str) and STORED_NAME.fullmatch(value):
            name = StoredName(value)
            name.read = partial(files.read, value)
            return name
        return value

    return tied(read_json(files, SPEC))

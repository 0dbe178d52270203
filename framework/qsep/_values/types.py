"""The types of a spec's values."""

import numbers
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from .._base.errors import brief
from .units import CONTEXT, OF_FIELD, Unit


def _whole(value: object) -> int:
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d{1,40}\s*", value):
        return int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and abs(int(value)) < 10**40:
        return int(value)
    number = Unit("").read(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {brief(value)}")
    return int(number)


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def existing_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"must be a path, not {brief(value)}")
    spellings = (os.fspath(value), os.fspath(value).strip().replace("\\", "/"))
    paths = [CONTEXT.get().folder / os.path.expanduser(spelling) for spelling in spellings]
    for path in paths:
        if os.path.exists(path):
            return path.resolve()
    raise ValueError(f"{str(paths[0])[:300]} does not exist. A relative path starts at the spec's folder")


def _existing_file(value: object) -> Path:
    path = existing_path(value)
    if not path.is_file():
        raise ValueError(f"{path} is not a file")
    return path


Number = Annotated[float, Unit("")]
Length = Annotated[float, Unit("m")]
Time = Annotated[float, Unit("s")]
Rate = Annotated[float, Unit("1/s")]
Stress = Annotated[float, Unit("Pa")]
Temperature = Annotated[float, Unit("K")]
FieldValue = Annotated[float, Unit(OF_FIELD)]
FieldChange = Annotated[float, Unit(OF_FIELD, difference=True)]
Count = Annotated[int, BeforeValidator(_whole)]
# Annotates a choice among words, which users may then write in any case.
AnyCase = BeforeValidator(_lower_case)
Axis = Annotated[Literal["x", "y", "z"], AnyCase]
InputFile = Annotated[Path, BeforeValidator(_existing_file)]

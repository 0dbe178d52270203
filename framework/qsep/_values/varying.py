"""Keys that take an initial field in place of a number."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel
from pydantic_core import core_schema

from .arrays import is_array_or_function
from .units import CONTEXT

TYPICAL = "typical"
S = TypeVar("S", bound=BaseModel)


class Varied(float):
    """A key's typical value, which stands for its `field` wherever one number is needed."""

    field: Any
    rule: "MayVary"

    def dump(self, mode: str = "json") -> dict[str, Any]:
        return {**self.field.model_dump(mode=mode, by_alias=True), TYPICAL: float(self)}


def names_a_field(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip()[:1].isalpha() and value.strip().lower() not in ("nan", "inf")
    return isinstance(value, dict | BaseModel | type) or is_array_or_function(value)


@dataclass(frozen=True)
class MayVary:
    """Annotates a key that also takes an initial field: `Annotated[qsep.Stress, qsep.MayVary("Pa")]`.

    Each cell's value, in this unit, must lie strictly between `lower` and `upper`.
    """

    unit: str
    lower: float = 0.0
    upper: float = math.inf

    def _read(self, value: Any, read_number: Any) -> float:
        if isinstance(value, Varied):
            return value
        if not names_a_field(value):
            return read_number(value)
        if (read_field := CONTEXT.get().read_field) is None:
            raise ValueError("can be a field only in a spec. Give this section there as a dict")
        field, typical = read_field(value, self)
        varied = Varied(read_number(typical))
        varied.field, varied.rule = field, self
        return varied

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(
            lambda value, info: value.dump(info.mode) if isinstance(value, Varied) else value, info_arg=True
        )
        return core_schema.no_info_wrap_validator_function(self._read, handler(source), serialization=dump)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"interface": "InitialField"}]}


def varied_in(section: BaseModel) -> dict[str, Varied]:
    return {key: value for key, value in vars(section).items() if type(value) is Varied}


def with_arrays(section: S, arrays: Mapping[str, Any]) -> S:
    """The section with an array in place of each key that varies."""
    local = {key: arrays[key] for key in varied_in(section) if key in arrays}
    return section.model_copy(update=local) if local else section


def typical_of(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A section of a resolved spec, with a number in place of each field."""
    return {key: value[TYPICAL] if isinstance(value, dict) else value for key, value in stored.items()}

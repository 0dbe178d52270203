"""The base of every part of a spec, and the wording of its mistakes."""

from collections.abc import Iterable, Iterator
from operator import length_hint
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from .._base.errors import SpecError, brief, suggest

MOST_LISTED = 50
Mistake = tuple[tuple[str | int, ...], str]


def mistakes_in(error: ValidationError, keys: Iterable[str] = ()) -> list[Mistake]:
    found = []
    for item in error.errors(include_url=False):
        kind, message = item["type"], item["msg"]
        if kind == "too_short" and length_hint(item["input"]) >= item["ctx"]["min_length"]:
            continue  # Pydantic counts only the valid items, and the others have their own mistakes.
        if kind == "extra_forbidden":
            message = f"is not a known key. {suggest(item['loc'][-1], keys)}"
        elif kind == "missing":
            in_list = isinstance(item["loc"][-1], int)
            message = "is missing: the list is too short" if in_list else "is required"
        elif kind == "value_error":
            message = message.removeprefix("Value error, ")
        elif kind == "model_type":
            message = f"must be an object in braces, not {brief(item['input'])}"
        elif kind == "literal_error":
            choices = item["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            message = f"{brief(item['input'])} is not known. {suggest(item['input'], choices)}"
        elif kind != "spec":
            message = message.replace("Input should", "must").replace("valid tuple", "list")
            message = f"{message.replace('Tuple should', 'must').replace(' after validation', '')}"
            message += "" if ", not" in message else f", not {brief(item['input'])}"
        found.append((item["loc"], message))
    return found


def invalid(mistakes: Iterable[Mistake]) -> ValidationError:
    """An error that pydantic merges with the others that it finds."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("spec", "{text}", {"text": printable(text)}), loc=key, input=None
        )
        for key, text in mistakes
    ]
    return ValidationError.from_exception_data("spec", details)


def spec_error(mistakes: list[Mistake]) -> SpecError:
    lines = []
    for key, text in mistakes[:MOST_LISTED]:
        dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in key)
        lines.append(f"{dotted.lstrip('.') or 'spec'}: {text}")
    if len(mistakes) > MOST_LISTED:
        lines.append(f"and {len(mistakes) - MOST_LISTED} more mistakes")
    return SpecError("\n".join(lines))


def printable(text: str) -> str:
    """JSON can spell a lone surrogate, which neither pydantic nor a terminal can take."""
    return text.encode(errors="backslashreplace").decode()


def _types_in(annotation: Any) -> list[Any]:
    return [annotation, *(leaf for part in get_args(annotation) for leaf in _types_in(part))]


def _booleans(value: Any, key: tuple[str | int, ...]) -> Iterator[Mistake]:
    if isinstance(value, bool):
        yield key, f"must be a number, not {str(value).lower()}"
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _booleans(item, (*key, index))


def _is_numeric(annotation: Any) -> bool:
    types = _types_in(annotation)
    return (int in types or float in types) and bool not in types


class Section(BaseModel):
    """A frozen pydantic model that refuses unknown keys, NaN, and `true` in place of a number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: Any) -> Self:
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        mistakes: list[Mistake] = []
        for key, value in data.items() if isinstance(data, dict) else ():
            # Pydantic would read true as 1.
            if key in fields and _is_numeric(fields[key].annotation):
                mistakes += _booleans(value, (key,))
        try:
            section = handler(data)
        except ValidationError as error:
            named = {key for key, _ in mistakes}
            mistakes += [mistake for mistake in mistakes_in(error, fields) if mistake[0] not in named]
        if mistakes:
            raise invalid(mistakes)
        return section

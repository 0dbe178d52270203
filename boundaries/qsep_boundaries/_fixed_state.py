"""The key `fixed_state`. The spec reads its values, once it knows the unit of each field."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field


class _Hashable(dict):
    """So that a boundary, and the setting that holds it, can still be the key of a cache."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def _by_name(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError('must name each field, as in {"temperature": "300 K"}')
    return value


def _one_or_two(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 2:
        raise ValueError(f"must be one value, or two for the lower and the upper wall, not {len(value)}")
    return tuple(value)


FixedState = Annotated[
    dict[str, Annotated[Any, BeforeValidator(_one_or_two)]],
    BeforeValidator(_by_name),
    AfterValidator(_Hashable),
    Field(validate_default=True),
]

"""`qsep plugins`."""

import inspect
import textwrap
from collections.abc import Iterator
from types import NoneType
from typing import get_args

from pydantic.fields import FieldInfo

from .._base.errors import SpecError, brief, suggest, warn
from .._interfaces.plugin import Plugin, registry
from .._spec.schema import INTERFACES
from .._values.units import Unit
from .._values.varying import MayVary


def _installed() -> Iterator[tuple[str, str, type[Plugin]]]:
    """The section, kind and class of each plugin. Those that failed or clash are warned of."""
    found = registry()
    for failure in found.failures:
        warn(failure)
    for section, interface in INTERFACES.items():
        for kind, plugins in found.kinds(interface).items():
            try:
                found.find(interface, kind)
            except ValueError as clash:
                warn(str(clash))
            yield from ((section, kind, plugin) for plugin in plugins)


def _keys(plugin: type[Plugin]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in plugin.model_fields.items() if name != "kind"}


def _docstring(plugin: type[Plugin]) -> str:
    return inspect.cleandoc(plugin.__doc__ or "")


def list_plugins() -> str:
    lines: list[str] = []
    for section, kind, plugin in _installed():
        if section not in lines:
            lines += ["", section]
        package = "" if registry().is_built_in(plugin) else f" (from {registry().origins[plugin][0]})"
        summary = _docstring(plugin).partition("\n")[0] + package
        lines.append(f"  {kind:19} {summary}")
        if keys := ", ".join(_keys(plugin)):
            lines += textwrap.wrap(keys, 110, initial_indent=" " * 22 + "keys: ", subsequent_indent=" " * 28)
    return "\n".join(lines[1:])


def _describe_key(name: str, field: FieldInfo) -> str:
    # An optional key keeps its notes within the union.
    parts = get_args(field.annotation) if NoneType in get_args(field.annotation) else ()
    notes = [*field.metadata, *(note for part in parts for note in getattr(part, "__metadata__", ()))]
    unit = next((f"in {note.unit}" for note in notes if isinstance(note, Unit) and note.unit), "")
    varies = "may be a field" * any(isinstance(note, MayVary) for note in notes)
    default = (
        "required" if field.is_required() else f"default {field.get_default(call_default_factory=True)!r}"
    )
    return f"  {name:19} {'; '.join(filter(None, (default, unit, field.description, varies)))}"


def describe_plugin(wanted: str) -> str:
    installed = list(_installed())
    parts = []
    for section, kind, plugin in installed:
        if kind == wanted.lower():
            title = f"{section}: {kind} (from {' '.join(registry().origins[plugin])})"
            keys = [_describe_key(name, field) for name, field in _keys(plugin).items()]
            parts.append("\n".join([title, "", _docstring(plugin), "", *keys]).rstrip())
    if not parts:
        raise SpecError(
            f"{brief(wanted)} is not a known kind. {suggest(wanted, [row[1] for row in installed])}"
        )
    return "\n\n".join(parts)

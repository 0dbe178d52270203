"""What a resumed run may change."""

import hashlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.errors import QsepWarning, SpecError, brief
from .._spec.reading import validate
from .._spec.spec import Spec
from .._values.patterns import is_pattern, numbered_files

_FREE = ("versions", "solver", "time.end", "output.checkpoint_every", "output.frames", "output.interval")


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{key}[{index}]")
    else:
        yield key, value


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_digests(spec: Spec) -> dict[str, str]:
    """The SHA-256 of each file that the spec names, by its key."""
    digests = {}
    for key, value in _leaves(spec.model_dump(by_alias=True)):
        if isinstance(value, Path) and value.is_file():
            digests[key] = _file_digest(value)
        elif isinstance(value, Path) and is_pattern(value):
            each = " ".join(map(_file_digest, numbered_files(value)))
            digests[key] = hashlib.sha256(each.encode()).hexdigest()
    return digests


def same(first: Any, second: Any) -> bool:
    """Equal, but for the rounding between two spellings such as "7 mm" and 0.007."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-13)
    return first == second


def _with_new_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """A later release may have keys that the stored spec lacks."""
    # The spec of this run has given the same warnings already.
    with warnings.catch_warnings(action="ignore", category=QsepWarning):
        spec, _ = validate({**stored, "solver": "auto"}, Path())
    return spec.resolved() if spec else stored


def _changes(stored: dict[str, Any], spec: Spec, then: dict[str, str], now: dict[str, str]) -> Iterator[str]:
    old, new = dict(_leaves(_with_new_defaults(stored))), dict(_leaves(spec.resolved()))
    free = tuple(f"{key}." for key in _FREE)
    # Where the kind differs, so do all the keys beside it.
    other_kinds = tuple(key[:-4] for key in old if key.endswith(".kind") and old[key] != new.get(key))
    for key in {**old, **new}:
        if f"{key}.".startswith(free) or (key.startswith(other_kinds) and not key.endswith(".kind")):
            continue
        if key in then and key in now:
            if then[key] != now[key]:
                yield f"{key}: the contents of {new[key]} have changed"
        elif not same(old.get(key), new.get(key)):
            was, asked = (brief(side[key]) if key in side else "not given" for side in (old, new))
            yield f"{key}: was {was}, and is now {asked}"


def frame_interval(stored: dict[str, Any]) -> float:
    return stored["output"]["interval"] or stored["time"]["end"] / stored["output"]["frames"]


def require_same_run(stored: dict[str, Any], spec: Spec, then: dict[str, str], now: dict[str, str]) -> None:
    """`then` and `now` are the digests of the input files."""
    changes = list(_changes(stored, spec, then, now))
    end, interval, output = stored["time"]["end"], frame_interval(stored), spec.output
    if spec.time.end < end and not same(spec.time.end, end):
        changes.append(f"time.end: was {end:.9g} s, and is now earlier, {spec.time.end:.9g} s")
    if (output.interval or output.frames != stored["output"]["frames"]) and not same(
        spec.frame_interval, interval
    ):
        key = "output.interval" if output.interval else "output.frames"
        changes.append(f"{key}: frames were {interval:.9g} s apart, and would be {spec.frame_interval:.9g} s")
    if changes:
        rule = (
            "--resume may change only the solver, output.checkpoint_every, and time.end to a later time. "
            "To change more, start again with --overwrite, or branch into another folder with initial.from"
        )
        raise SpecError("\n".join([*changes, rule]))


def continuing(spec: Spec, stored: dict[str, Any]) -> Spec:
    """The spec with the stored run's interval between frames, whatever its end."""
    end, interval = stored["time"]["end"], frame_interval(stored)
    if same(spec.time.end, end):
        spec = spec.model_copy(update={"time": spec.time.model_copy(update={"end": end})})
    if spec.frame_interval != interval:
        spec = spec.model_copy(update={"output": spec.output.model_copy(update={"interval": interval})})
    return spec

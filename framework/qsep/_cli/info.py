"""`qsep info`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base.errors import in_bytes
from .._storage.checkpoints import checkpoints_in
from .._storage.files import STATUS, DiskFiles, read_json
from .._storage.folder import is_in_use
from .._storage.result import Result, load
from .progress import strain_and_stress


def _size(files: DiskFiles) -> int:
    total = 0
    for name in files.names():
        with suppress(OSError):  # A run that goes on renames and removes files.
            total += files.source(name).stat().st_size
    return total


def _progress(result: Result) -> Iterator[tuple[str, str]]:
    if last := {name: values[-1] for name, values in result.history.items()}:
        time, end = last["time"], result.spec["time"]["end"]
        yield "time", f"{time:.6g} s of {end:.6g} s ({time / result.wave_time:.6g} t_s, {time / end:.0%})"
        yield "steps", f"{last['step']}, with {last['remaps']} remaps"
        yield "last means", strain_and_stress(last)


def _phases(phases: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for place, phase in enumerate(phases):
        filling = "void" if phase["material"] == "void" else phase["name"] or "solid"
        yield f"phases[{place}]", f"{filling}, as {phase['shape']['kind']}"


def describe_run(folder: Path) -> str:
    result, files = load(folder), DiskFiles(folder)
    spec, status = result.spec, read_json(files, STATUS)
    state = status["state"]
    if state in ("starting", "running") and not is_in_use(folder):
        state = "killed: go on with --resume"
    size = " × ".join(f"{side:.6g}" for side in result.grid.size)
    rows = [
        ("state", ". ".join(filter(None, (state, status["message"])))),
        *_progress(result),
        ("grid", f"{' × '.join(map(str, result.grid.cells))} cells, {size} m"),
        ("boundary", ", ".join(f"{axis} {boundary['kind']}" for axis, boundary in spec["boundary"].items())),
        *((section, spec[section]["kind"]) for section in ("plasticity", "transform", "solver")),
        *_phases(spec.get("phases", [])),
        ("scheme", spec["time"]["scheme"]),
        ("frames", f"{len(result.times)}, in {spec['output']['dtype']}, with {', '.join(result.fields)}"),
        ("checkpoints", ", ".join(checkpoints_in(files)) or "none"),
        ("size", in_bytes(_size(files))),
        ("last run on", f"{status['ranks']} ranks × {status['threads']} threads"),
        ("versions", ", ".join(f"{name} {version}" for name, version in spec["versions"].items())),
    ]
    return "\n".join(f"{name:12} {text}" for name, text in rows)

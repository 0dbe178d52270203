"""A dump that is spread over a file for each step (`*`), for each processor (`%`), or both."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from qsep import numbered_files

from ._dump import Frame, frames
from ._lines import Cut, open_lines


def pieces_by_step(path: Path) -> list[list[Path]]:
    """Lists of files in the order of their steps. Those of one list share the atoms of the same frames."""
    files, groups = numbered_files(path), []
    for step, group in groupby(files, lambda file: files[file].get("*")):
        groups.append(pieces := list(group))
        numbers = [files[file].get("%", index) for index, file in enumerate(pieces)]
        if "%" not in files[pieces[0]] and len(pieces) > 1:
            raise ValueError(f"{pieces[0]} and {pieces[1].name} both have the number {step}")
        for missing in sorted(set(range(len(pieces))).difference(numbers))[:1]:
            raise ValueError(f"{path} lacks the piece of processor {missing}, beside {pieces[0].name}")
    if not groups:
        raise ValueError(f"no file matches {path}")
    return groups


def headers(files: list[Path], doubts: list[str]) -> Iterator[Frame]:
    """The frames of these files in turn, whose atoms can no longer be read."""
    units = None
    for file in files:
        try:
            with open_lines(file) as lines:
                for frame in frames(lines, doubts, units):
                    units = frame.units
                    yield frame
        except Cut as cut:
            if len(files) == 1:
                raise
            doubts.append(f"{cut}. That file is left out")


def locate(path: Path, index: int, doubts: list[str]) -> tuple[list[Path], int]:
    """The files that hold a frame, and its number in them. A negative index counts from the end."""
    groups = pieces_by_step(path)
    if len(groups) > 1 and len(groups[0]) == 1:
        _refuse_pieces_as_steps(path, groups[0][0], groups[1][0])
    if len(groups) == 1 and index >= 0:
        return groups[0], index
    passed, wanted = 0, index if index >= 0 else -index - 1
    for pieces in groups if index >= 0 else reversed(groups):
        try:
            count = sum(1 for _ in headers(pieces[:1], doubts))
        except Cut as cut:
            if len(groups) == 1:
                raise
            doubts.append(f"{cut}. That file is left out")
            continue
        if wanted < passed + count:
            return pieces, wanted - passed if index >= 0 else passed + count - 1 - wanted
        passed += count
    raise no_such_frame(path, index, passed)


def _refuse_pieces_as_steps(path: Path, first: Path, second: Path) -> None:
    try:
        one, other = (next(headers([file], [])).step for file in (first, second))
    except Cut:
        return
    if one is not None and one == other:
        raise ValueError(
            f"{first} and {second.name} both start at step {one:.12g}. For a file from each processor, "
            f"write % in place of *: {path.name.replace('*', '%')}"
        )


def no_such_frame(path: Path, index: int, count: int) -> ValueError:
    return ValueError(f"{path} has no frame {index}: it has {count}, counted from 0")

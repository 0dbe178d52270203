"""A run's progress: a bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import qsep

from .._storage.folder import default_folder
from ..indexing import COMPONENTS
from .common import say

# Set by `qsep run -n`, whose ranks write to the terminal through a pipe.
TERMINAL_VARIABLE = "QSEP_TERMINAL"
Row = Mapping[str, float]


def strain_and_stress(row: Row) -> str:
    """The component with the largest strain, or the torque of walls that twist."""
    for torque in sorted(row.keys() & {"torque_x", "torque_y", "torque_z"}):
        return f"{torque} {row[torque]:.4g} N m"
    largest = max(COMPONENTS, key=lambda component: abs(row[f"strain_{component}"]))
    return (
        f"strain_{largest} {row[f'strain_{largest}']:.4g}  stress_{largest} {row[f'stress_{largest}']:.4g} Pa"
    )


def _duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


class _Meter:
    """Calls `show` with the fraction done and a line of text, now and then."""

    def __init__(self, show: Callable[[float, str], None], seconds: float, fraction: float) -> None:
        self._show, self._seconds, self._fraction = show, seconds, fraction
        self.first: tuple[float, float] | None = None
        self._shown = (-float("inf"), 0.0)

    def __call__(self, row: Row) -> None:
        now, done = time.monotonic(), row["fraction"]
        self.first = self.first or (now, done)
        if now - self._shown[0] < self._seconds and done - self._shown[1] < self._fraction and done < 1:
            return
        self._shown = (now, done)
        elapsed, gained = now - self.first[0], done - self.first[1]
        left = f"  {_duration(elapsed * (1 - done) / gained)} left" if gained > 0 else ""
        # A log that is full or closed is no reason to lose the run.
        with suppress(OSError):
            self._show(done, f"{done:4.0%}  step {row['step']}  {strain_and_stress(row)}{left}")


@contextmanager
def _meter() -> Iterator[_Meter]:
    if not (sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE)) or os.environ.get("TERM") == "dumb":
        yield _Meter(lambda _, text: say(text), seconds=60, fraction=0.05)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    console = Console(stderr=True, force_terminal=True)
    with Progress(BarColumn(None), "{task.description}", console=console, auto_refresh=False) as bar:
        task = bar.add_task("starting", total=1)
        yield _Meter(
            lambda done, text: bar.update(task, completed=done, description=text, refresh=True), 0.2, 1
        )


def run_with_progress(spec: Path, out: Path | None, shown: bool, **options: Any) -> None:
    # A path with no name is a folder, which the reader of the spec refuses.
    folder = out or (default_folder(spec) if spec.name else spec)
    if not shown:
        qsep.run(spec, folder, **options)
        return
    started = time.monotonic()
    with _meter() as meter:
        result = qsep.run(spec, folder, progress=meter, **options)
    outcome = f"Finished in {_duration(time.monotonic() - started)}" if meter.first else "Already finished"
    print(f"{outcome}: {result.history['step'][-1]} steps and {len(result.times)} frames in {folder}")

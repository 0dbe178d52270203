"""A run's progress: a bar in a notebook or on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta

from .._storage.history import strain_and_stress

# Set by `qsep run -n`, whose ranks write to the terminal through a pipe.
TERMINAL_VARIABLE = "QSEP_TERMINAL"
Row = Mapping[str, float]


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


class Meter:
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
        left = f"  {duration(elapsed * (1 - done) / gained)} left" if gained > 0 else ""
        # A log that is full or closed is no reason to lose the run.
        with suppress(OSError):
            self._show(done, f"{done:4.0%}  step {row['step']}  {strain_and_stress(row)}{left}")


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _notebook_bar() -> Callable[[float, str], None]:
    """Plain HTML, since widgets need an extension in the browser."""
    from IPython.display import DisplayHandle

    handle = DisplayHandle()
    draw = handle.display

    def show(done: float, text: str) -> None:
        nonlocal draw
        draw({"text/html": f'<progress value="{done:.3f}"></progress> {text}', "text/plain": text}, raw=True)
        draw = handle.update

    return show


@contextmanager
def shown_progress() -> Iterator[Meter]:
    if _in_notebook():
        yield Meter(_notebook_bar(), seconds=0.2, fraction=1)
        return
    if not (sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE)) or os.environ.get("TERM") == "dumb":
        yield Meter(lambda _, text: print(text, file=sys.stderr, flush=True), seconds=60, fraction=0.05)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    console = Console(stderr=True, force_terminal=True)
    with Progress(BarColumn(None), "{task.description}", console=console, auto_refresh=False) as bar:
        task = bar.add_task("starting", total=1)
        yield Meter(
            lambda done, text: bar.update(task, completed=done, description=text, refresh=True), 0.2, 1
        )

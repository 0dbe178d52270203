"""What can go wrong, as users see it."""

import difflib
import warnings
from collections.abc import Iterable


class SpecError(ValueError):
    """Bad input. Each line of the message names a key or a file, and the cause."""


class RunError(RuntimeError):
    """A run could not go on. What it wrote still opens."""


class Interrupted(RunError):
    """A signal or the wall time stopped a run, which left a checkpoint."""


class SolveError(RunError):
    """A linear solve did not converge."""


class InstallError(ImportError):
    """The kernels are not compiled, or not for this CPU."""


class QsepWarning(UserWarning):
    """A run goes on, but its result may not mean what was intended."""


def warn(message: str) -> None:
    warnings.warn(message, QsepWarning, stacklevel=2)


def exit_status(error: BaseException) -> int:
    # 75 is EX_TEMPFAIL of sysexits.h: try again.
    return 2 if isinstance(error, SpecError) else 75 if isinstance(error, Interrupted) else 1


def suggest(word: object, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown …"."""
    listed = list(choices)
    by_lower = {choice.lower(): choice for choice in listed}
    nearest = difflib.get_close_matches(str(word).strip().lower()[:80], by_lower, n=1)
    guess = f"Did you mean '{by_lower[nearest[0]]}'? " if nearest else ""
    return f"{guess}The choices are: {', '.join(listed) or 'none'}"


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def in_bytes(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} PiB"

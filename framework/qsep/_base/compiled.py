"""Guards against kernels that are interpreted, or built for another CPU."""

from pathlib import Path
from types import ModuleType

from .errors import InstallError


def require_compiled(module: ModuleType) -> None:
    """Raise ImportError if a Pythran module was imported from its source, which is 1000 times slower."""
    if not hasattr(module, "__pythran__"):
        raise InstallError(
            f"The kernels in {module.__name__} are not compiled. "
            "Install the package with pip, or run `make` in its checkout."
        )


def check_cpu(built_for: Path, cpu_info: Path) -> None:
    try:
        needed = set(built_for.read_text().split())
        with cpu_info.open() as lines:
            listed = next((line for line in lines if line.startswith(("flags", "Features"))), None)
    except OSError:  # Only Linux lists what its CPU can do.
        return
    missing = needed - set(listed.split()) if listed else set()
    if missing:
        raise InstallError(
            f"qsep was compiled for a CPU with {', '.join(sorted(missing))}, which this one lacks. "
            "Install it again on this machine, or with QSEP_PORTABLE=1 and pip's --no-cache-dir."
        )


check_cpu(Path(__file__).parents[1] / "_cpu_features.txt", Path("/proc/cpuinfo"))

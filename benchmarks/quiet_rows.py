"""What letting quiet rows coast saves, and what it does to the step's error."""

import argparse
import time
import warnings
from typing import Any
from unittest.mock import patch

import numpy as np

import qsep
from accuracy import CONVERGED, glass, rms
from qsep._engine.stepping import integrator

FRAMES = 10
# The load, the ends along z, the mean χ and the seed.
CASES = (
    ("simple shear", "periodic", 600, 1),
    ("simple shear", "periodic", 500, 1),
    ("simple shear", "periodic", 480, 3),
    ("simple shear", "clamped", 500, 4),
    ("pure shear", "periodic", 500, 5),
)


def timed_run(case: dict[str, Any], **overrides: Any) -> tuple[float, qsep.Result]:
    start, result = time.perf_counter(), qsep.run(case, overrides=overrides)
    return time.perf_counter() - start, result


def worst_error(result: qsep.Result, exact: qsep.Result) -> float:
    return max(rms(result.field("chi", frame) - exact.field("chi", frame)) for frame in range(FRAMES + 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=3, default=[64, 64, 32])
    cells = parser.parse_args().cells
    warnings.simplefilter("ignore", qsep.QsepWarning)
    print("| Load | z | Mean χ | With quiet rows | Without |\n|---|---|---|---|---|")
    for load, z, mean, seed in CASES:
        case = glass(load, cells, z, mean, seed)
        case["output"]["frames"] = FRAMES
        runs = [timed_run(case)]
        with patch.object(integrator, "may_coast", return_value=False):
            runs.append(timed_run(case))
            _, exact = timed_run(case, **CONVERGED)
        figures = (
            f"{worst_error(result, exact):.2f} K, {np.max(result.history['step'])} steps, {seconds:.1f} s"
            for seconds, result in runs
        )
        print(f"| {load} | {z} | {mean} K | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()

"""Samples with voids and inclusions against known answers, on finer grids than the tests can afford."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import qsep

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import sample_cases as cases

REFINEMENTS = {
    cases.array_of_holes: (16, 32, 64, 128),
    cases.stress_at_a_hole: (40, 80, 160),
    cases.eshelby_sphere: (16, 32, 64, 96),
    cases.limit_load: (10, 20, 40),
}


def main() -> None:
    for ratio, counts in REFINEMENTS.items():
        print(f"{ratio.__name__}:", ", ".join(f"{ratio(n) - 1:+.2%} at {n}" for n in counts), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for inclusion in cases.FANS:
            print(
                f"FANS, {inclusion}: {abs(cases.beside_fans(inclusion, Path(folder)) - 1).max():.2%} at most"
            )
    warnings.simplefilter("ignore", qsep.QsepWarning)
    for n in (32, 64):
        history = qsep.run(cases.notched_bar(n, 0.5)).history
        early, mass = np.searchsorted(history["strain_xx"], 0.05), cases.mass_gained(history)
        stress, last = history["stress_xx"][early] / cases.S_Y, history["strain_xx"][-1]
        print(f"notched bar at {n}: {stress:.3f} s_Y and mass {mass[early]:+.2%} at a strain of 0.05")
        print(f"  broken at {last:.3f}, after {history['step'][-1]} steps, with mass {mass[-1]:+.2%}")


if __name__ == "__main__":
    main()

"""Runs the thermal band with and without its heat, and draws the two curves and the band.

python examples/thermal_picture.py docs/images
"""

import sys
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt

import qsep

CASES = {
    "heated": {},
    "with no conduction": {"plasticity.thermal_diffusivity": 0, "boundary.z": "clamped"},
    "with no heat": {"plasticity.heat_fraction": 0},
}


def draw(folder: Path) -> None:
    example = str(files("qsep") / "examples" / "thermal_band.json")
    results = {name: qsep.run(example, overrides=overrides) for name, overrides in CASES.items()}
    figure, ((stress, chi), (hottest, temperature)) = plt.subplots(
        2, 2, figsize=(9, 5.4), width_ratios=(2, 3), layout="constrained"
    )
    for name, result in results.items():
        history = result.history
        stress.plot(2 * history["strain_xz"], history["stress_xz"] / 1e9, label=name)
        hottest.plot(2 * history["strain_xz"], history["temperature_max"])
        last = history["stress_xz"][-1] / 1e9, history["temperature_max"][-1]
        print(f"{name}: {history['step'][-1]} steps, to {last[0]:.2f} GPa and {last[1]:.0f} K")
    stress.set(ylabel="stress_xz (GPa)")
    stress.legend()
    hottest.set(xlabel="engineering shear strain", ylabel="temperature_max (K)")
    qsep.plot_slice(results["heated"], "chi", axis="y", axes=chi)
    qsep.plot_slice(results["heated"], "temperature", axis="y", axes=temperature)
    figure.savefig(folder / "thermal_band.png", dpi=85)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    draw(Path(sys.argv[1]))

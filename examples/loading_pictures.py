"""Runs the example of each kind of loading, and draws its curve and its field of χ.

    python examples/loading_pictures.py docs/images [NAME ...]

Friction welding takes about a minute, and the other nine 15 s together.
"""

import sys
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt

import qsep

# The history's columns along the two axes of each curve.
CURVES = {
    "steady_shear": ("strain_xz", "stress_xz"),
    "planar_extension": ("strain_xx", "stress_xx"),
    "uniaxial": ("strain_zz", "stress_zz"),
    "constant_pressure_shear": ("strain_xz", "stress_xz"),
    "creep": ("time", "strain_xz"),
    "mixed": ("strain_xz", "stress_xz"),
    "oscillatory": ("strain_xz", "stress_xz"),
    "sequence": ("time", "stress_xz"),
    "table": ("time", "stress_xz"),
}
# In steady flow χ is nearly uniform, so these show an early frame.
FRAMES = {"steady_shear": 3, "planar_extension": 1}
UNITS = {"time": (1.0, " (s)"), "strain": (1.0, ""), "stress": (1e9, " (GPa)")}


def draw(name: str, folder: Path) -> None:
    result = qsep.run(str(files("qsep") / "examples" / f"{name}.json"))
    figure, (curve, field) = plt.subplots(1, 2, figsize=(9, 3), width_ratios=(2, 3), layout="constrained")
    across, up = CURVES[name]
    (x_scale, x_unit), (y_scale, y_unit) = (UNITS[column.partition("_")[0]] for column in (across, up))
    curve.plot(result.history[across] / x_scale, result.history[up] / y_scale)
    curve.set(xlabel=across + x_unit, ylabel=up + y_unit, title=name)
    qsep.plot_slice(result, "chi", FRAMES.get(name, -1), axis="y", axes=field)
    figure.savefig(folder / f"loading_{name}.png", dpi=85)
    plt.close(figure)


def draw_weld(folder: Path) -> None:
    result = qsep.run(str(files("qsep") / "examples" / "friction_welding.json"))
    figure, (curve, side, top) = plt.subplots(
        1, 3, figsize=(11, 3), width_ratios=(2, 3, 2), layout="constrained"
    )
    qsep.plot_stress_strain(result, axes=curve)
    curve.set(title="friction_welding")
    qsep.plot_slice(result, "chi", axis="y", axes=side)
    qsep.plot_slice(result, "chi", axis="z", index=17, axes=top)
    figure.savefig(folder / "loading_friction_welding.png", dpi=85)
    plt.close(figure)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for example in sys.argv[2:] or [*CURVES, "friction_welding"]:
        if example == "friction_welding":
            draw_weld(Path(sys.argv[1]))
        else:
            draw(example, Path(sys.argv[1]))

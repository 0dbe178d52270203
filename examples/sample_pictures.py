"""Runs the examples with surfaces and inclusions, and draws each beside its stress–strain curve.

    python examples/sample_pictures.py RUNS docs/images [NAME ...]

Each run takes minutes, and is kept in the folder RUNS, so that drawing again takes seconds.
"""

import sys
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import qsep

CHI_RANGE: dict[str, Any] = {"background": 550, "ceiling": 900}


class Layout(NamedTuple):
    mosaic: str  # Panels from a onwards, and the curve S.
    inches: tuple[float, float]
    widths: tuple[int, ...]


def simulate(name: str, folder: Path, **overrides: Any) -> qsep.Result:
    return qsep.run(
        str(files("qsep") / "examples" / f"{name}.json"), folder, overrides=overrides, resume=True
    )


def tidy(curve: Axes) -> None:
    curve.set_box_aspect(1)
    curve.margins(0.08)
    curve.locator_params(axis="x", nbins=4)
    curve.yaxis.set(ticks_position="right", label_position="right")


def mark(result: qsep.Result, frames: Sequence[int], panels: Sequence[Axes], curve: Axes, along: str) -> None:
    """Letters each frame's panel, and its point on the curve."""
    history = result.history
    for letter, frame, panel in zip("abcd", frames, panels):
        strain, stress = (
            np.interp(result.times[frame], history["time"], history[f"{column}_{along}"])
            for column in ("strain", "stress")
        )
        panel.set_title(rf"({letter})  $\varepsilon_{{{along}}} = {strain:.2f}$", fontsize=11)
        curve.plot(strain, stress / 1e9, "o", color="C0", markersize=13)
        curve.text(strain, stress / 1e9, letter, color="white", ha="center", va="center_baseline")


def stages(result: qsep.Result, frames: list[int], along: str, layout: Layout, **look: Any) -> Figure:
    """Some frames, beside the curve of the component `along`."""
    figure = Figure(layout.inches, layout="constrained")
    axes = figure.subplot_mosaic(layout.mosaic, width_ratios=layout.widths)
    curve, panels = axes.pop("S"), [axes[letter] for letter in sorted(axes)]
    qsep.render(result, "chi", frames, axes=panels, **CHI_RANGE | look)
    qsep.plot_stress_strain(result, along, axes=curve)
    tidy(curve)
    mark(result, frames, panels, curve, along)
    return figure


def notched_bar(runs: Path) -> Figure:
    result = simulate("notched_bar", runs / "notched_bar")
    layout = Layout("abS;cdS", (13, 4.8), (3, 3, 2))
    return stages(result, [1, 2, 6, -1], "xx", layout, azimuth=16, elevation=20)


def pillar(runs: Path) -> Figure:
    result = simulate("pillar", runs / "pillar")
    layout = Layout("abcS", (12, 4.2), (3, 3, 3, 4))
    figure = stages(result, [3, 5, -1], "zz", layout, background=500, azimuth=18, elevation=12, opacity=0.45)
    curve = figure.axes[3]
    curve.invert_xaxis()
    curve.invert_yaxis()
    return figure


def void_growth(runs: Path) -> Figure:
    result = simulate("void_growth", runs / "void_growth")
    layout = Layout("abcS", (13, 3.8), (1, 1, 1, 1))
    return stages(result, [3, 5, -1], "zz", layout, background=580, cut="y", opacity=1)


def inclusions(runs: Path) -> Figure:
    results = {
        "glass alone": simulate("inclusions", runs / "glass_alone", phases=[]),
        "with inclusions": simulate("inclusions", runs / "inclusions"),
    }
    figure = Figure((13, 4.4), layout="constrained")
    *panels, curve = figure.subplots(1, 3, width_ratios=(4, 4, 3))
    qsep.render(results, "chi", axes=panels, opacity=1, **CHI_RANGE)
    qsep.plot_stress_strain(results, "xx", axes=curve)
    tidy(curve)
    return figure


PICTURES = {draw.__name__: draw for draw in (notched_bar, pillar, void_growth, inclusions)}

if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PICTURES):
        sys.exit(f"{__doc__}The names are {', '.join(PICTURES)}.")
    for example in sys.argv[3:] or PICTURES:
        picture = PICTURES[example](Path(sys.argv[1]))
        picture.savefig(Path(sys.argv[2]) / f"sample_{example}.png", dpi=130, bbox_inches="tight")

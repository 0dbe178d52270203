"""The paper's volume pictures, and films of them."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.transforms import Affine2D
from PIL import Image

from .._base.errors import SpecError
from .figures import (
    COLOURS,
    LIT_COLOURS,
    add_legend,
    field_label,
    literal,
    new_figure,
    phase_colour,
    time_label,
    with_prefix,
    writing,
)
from .lattice import Lattice
from .outlines import Plane
from .phases import Phases
from .scalars import AXES, Run, Runs, Scalar, as_result, default_field, named_results, read_scalar
from .surfaces import Look, composite_body
from .volume import Opacity, camera, composite

FILM_FORMATS = ("gif", "webp")
_FINER = 2  # Rays to a pixel of the plain picture, each way. A surface has sharp edges.
_EDGES = [(i, j) for i, j in itertools.combinations(range(8), 2) if i ^ j in (1, 2, 4)]


@dataclass(frozen=True)
class _Stage:
    """What all panels or frames share. The view's `middle` and half sides are in metres on the screen."""

    view: np.ndarray
    middle: np.ndarray
    reach: np.ndarray
    lit: bool
    opacity: float

    @classmethod
    def around(cls, samples: Iterable[Phases], view: np.ndarray, opacity: float) -> Self:
        """With room for each sample."""
        if not 0 <= opacity <= 1:
            raise SpecError(f"opacity: must be from 0 to 1, not {opacity}")
        bounds, lit = [], False
        for phases in samples:
            screen = phases.hull() @ view[:2].T
            bounds += [screen.min(axis=0), screen.max(axis=0)]
            lit |= bool(phases)
        if not lit:
            return cls(view, np.zeros(2), 1.04 * np.abs(bounds).max(axis=0), lit, opacity)
        low, high = np.min(bounds, axis=0), np.max(bounds, axis=0)
        return cls(view, (low + high) / 2, 0.52 * (high - low), lit, opacity)


def render(
    runs: Runs,
    field: str | None = None,
    frame: int = -1,
    *,
    background: float | None = None,
    ceiling: float | None = None,
    a: float = 0.9,
    eta: float = 2.0,
    azimuth: float = 25.0,
    elevation: float = 18.0,
    opacity: float = 0.35,
) -> Figure:
    """A field seen through its deformed box, with a panel for each run.

    With q = (value − background)/(ceiling − background), the opacity is q above 3/4, and exp(−a/q^eta) below.
    `background` defaults to each panel's median, and `ceiling` to its maximum. Panels share one colour bar.
    A sample with voids or named phases is drawn as a lit body, whose surfaces have the given `opacity`.
    """
    results = named_results(runs)
    field = field or default_field(next(iter(results.values())))
    scalars = [read_scalar(result, field, frame) for result in results.values()]
    opacities = [_opacity(background, ceiling, a, eta, scalar, scalar.own_values.max()) for scalar in scalars]
    titles = [literal(label) for label in results]
    if len(results) == 1:
        titles = [time_label(result, frame) for result in results.values()]
    view = _view(azimuth, elevation)
    stage = _Stage.around([scalar.phases for scalar in scalars], view, opacity)
    return _draw(scalars, opacities, titles, stage, 520)


def animate(
    run: Run,
    path: str | os.PathLike[str],
    field: str | None = None,
    *,
    background: float | None = None,
    ceiling: float | None = None,
    a: float = 0.9,
    eta: float = 2.0,
    azimuth: float = 25.0,
    elevation: float = 18.0,
    opacity: float = 0.35,
    fps: float = 6.0,
) -> Path:
    """Write every frame, as `render` draws it and on one scale, to a GIF or WebP file."""
    if not 0.1 <= fps <= 50:
        raise SpecError(f"fps: must be from 0.1 to 50, not {fps}")
    result, view = as_result(run), _view(azimuth, elevation)
    frames = range(len(result.times))
    stage = _Stage.around((Phases.of(result, frame) for frame in frames), view, opacity)

    def pictures(glow: Opacity) -> Iterator[Image.Image]:
        for frame in frames:
            scalar = read_scalar(result, field, frame)
            figure = _draw([scalar], [glow], [time_label(result, frame)], stage, 300)
            figure.set_dpi(90)
            figure.canvas.draw()
            yield Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]

    with writing(path, FILM_FORMATS) as target:
        top = max(read_scalar(result, field, frame).own_values.max() for frame in frames)
        film = pictures(_opacity(background, ceiling, a, eta, read_scalar(result, field, 0), top))
        next(film).save(target, save_all=True, append_images=film, duration=round(1000 / fps), loop=0)
    return target


def _view(azimuth: float, elevation: float) -> np.ndarray:
    if not math.isfinite(azimuth + elevation):
        raise SpecError(f"azimuth and elevation: must be finite degrees, not {azimuth} and {elevation}")
    return camera(azimuth, elevation)


def _opacity(
    background: float | None, ceiling: float | None, a: float, eta: float, scalar: Scalar, top: float
) -> Opacity:
    if not (0 < a < math.inf and 0 < eta < math.inf):
        raise SpecError(f"a and eta: must be positive and finite, not {a} and {eta}")
    low = float(np.median(scalar.own_values)) if background is None else background
    # A uniform field gives an empty box, and not a picture of its rounding errors.
    high = max(top, low + (1e-3 * abs(low) or top or 1.0)) if ceiling is None else ceiling
    if not -math.inf < low < high < math.inf:
        raise SpecError(f"ceiling: must be finite and above the background of {low:g}, not {high:g}")
    return Opacity(low, high, a, eta)


def _draw(
    scalars: list[Scalar], opacities: list[Opacity], titles: list[str], stage: _Stage, pixels: int
) -> Figure:
    """Panels on one colour scale."""
    count, view, (wide, high) = len(scalars), stage.view, stage.reach
    columns = count if count < 4 else 2 if count == 4 else 3 if count <= 12 else 4
    rows, width, tall = math.ceil(count / columns), min(6.0, 10.0 / columns), high / wide
    figure = new_figure(columns * width + 1, rows * (width * np.clip(tall, 0.35, 1.1) + 0.35))
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    colours = Normalize(min(each.background for each in opacities), max(each.ceiling for each in opacities))
    # In units of the panel's half width: Matplotlib takes a span of nanometres for none.
    x, y = stage.middle / wide
    for axes, scalar, opacity, title in zip(panels, scalars, opacities, titles):
        if stage.lit:
            look = Look(opacity, colours, LIT_COLOURS, stage.opacity)
            image, to_screen = composite_body(scalar, look, view, round(_FINER * pixels * width / 6))
            _outline_cuts(axes, scalar, view / wide)
            axes.set_axis_off()
        else:
            image, to_screen = composite(scalar, opacity, colours, view, round(pixels * width / 6))
            _outline_box(axes, scalar.lattice, view / wide)
        warp = Affine2D(to_screen).scale(1 / wide) + axes.transData
        axes.imshow(image, origin="lower", interpolation="bilinear", transform=warp, zorder=2)
        if axes is panels[0] and columns < 3:
            _label_axes(
                axes, view, np.array([x - 1.07, y - tall / 1.04 + 0.01]), "0.2" if stage.lit else "0.85"
            )
        axes.set(
            xlim=(x - 1.11, x + 1.02), ylim=(y - tall, y + tall), xticks=[], yticks=[], facecolor="black"
        )
        axes.set_title(title, fontsize=11 if columns < 3 else 9)
    scale, unit = with_prefix(scalars[0].unit, [colours.vmin, colours.vmax])
    limits = Normalize(*colours.inverse(np.array([0.0, 1.0])) / scale)
    shown = ScalarMappable(limits, LIT_COLOURS if stage.lit else COLOURS)
    label = field_label(scalars[0].name, unit)
    figure.colorbar(
        shown, ax=panels, label=label, pad=0.02, aspect=20 * rows**0.7, shrink=0.7 if stage.lit else 1
    )
    return figure


def _outline_box(axes: Axes, lattice: Lattice, view: np.ndarray) -> None:
    corners = lattice.corners() @ view.T
    farthest = corners[:, 2].argmax()
    for edge in _EDGES:
        hidden = farthest in edge
        axes.plot(
            *corners[list(edge), :2].T, color="0.4" if hidden else "0.85", lw=0.7, zorder=1 if hidden else 3
        )


def _outline_cuts(axes: Axes, scalar: Scalar, view: np.ndarray) -> None:
    """Where the box's faces cut the sample. Those that face away are seen through it."""
    ray = np.linalg.solve(scalar.lattice.edges, view[2])
    outlines = [(phase_colour(number), level) for number, level in enumerate(scalar.phases.named_levels)]
    for across, count in enumerate(scalar.lattice.cells):
        for index in (-0.5, count - 0.5):
            front = (index < 0) == (ray[across] > 0)
            style = {"linewidth": 0.6, "alpha": 1 if front else 0.5, "zorder": 3 if front else 1}
            plane = Plane(scalar.lattice, across, index, view[:2].T)
            for colour, level in [*outlines, ("0.25", scalar.phases.solid_level)]:
                axes.add_artist(PathPatch(plane.outline(level), fill=False, edgecolor=colour, **style))
    if names := list(scalar.phases.named):
        add_legend(
            axes,
            names,
            [Patch(color=phase_colour(number)) for number in range(len(names))],
            loc="lower right",
        )


def _label_axes(axes: Axes, view: np.ndarray, base: np.ndarray, colour: str) -> None:
    for name, direction in zip(AXES, view[:2].T):
        axes.plot(*np.transpose([base, base + 0.07 * direction]), color=colour, lw=0.7, zorder=3)
        x, y = base + 0.1 * direction
        axes.text(x, y, f"${name}$", color=colour, size=8, ha="center", va="center")

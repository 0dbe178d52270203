"""The paper's volume pictures, and films of them."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from PIL import Image

from .._base.errors import SpecError
from .figures import COLOURS, field_label, literal, new_figure, time_label, with_prefix, writing
from .lattice import Lattice
from .scalars import AXES, Run, Runs, Scalar, as_result, default_field, named_results, read_scalar
from .volume import Opacity, camera, composite

FILM_FORMATS = ("gif", "webp")
_EDGES = [(i, j) for i, j in itertools.combinations(range(8), 2) if i ^ j in (1, 2, 4)]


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
) -> Figure:
    """A field seen through its deformed box, with a panel for each run.

    With q = (value − background)/(ceiling − background), the opacity is q above 3/4, and exp(−a/q^eta) below.
    `background` defaults to each panel's median, and `ceiling` to its maximum. Panels share one colour bar.
    """
    results = named_results(runs)
    field = field or default_field(next(iter(results.values())))
    scalars = [read_scalar(result, field, frame) for result in results.values()]
    opacities = [_opacity(background, ceiling, a, eta, scalar, scalar.values.max()) for scalar in scalars]
    titles = [literal(label) for label in results]
    if len(results) == 1:
        titles = [time_label(result, frame) for result in results.values()]
    lattices = [scalar.lattice for scalar in scalars]
    return _draw(scalars, opacities, titles, _view(azimuth, elevation), lattices, 520)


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
    fps: float = 6.0,
) -> Path:
    """Write every frame, as `render` draws it and on one scale, to a GIF or WebP file."""
    if not 0.1 <= fps <= 50:
        raise SpecError(f"fps: must be from 0.1 to 50, not {fps}")
    result, view = as_result(run), _view(azimuth, elevation)
    frames = range(len(result.times))
    lattices = [Lattice.of(result, frame) for frame in frames]

    def pictures(opacity: Opacity) -> Iterator[Image.Image]:
        for frame in frames:
            scalar = read_scalar(result, field, frame)
            figure = _draw([scalar], [opacity], [time_label(result, frame)], view, lattices, 300)
            figure.set_dpi(90)
            figure.canvas.draw()
            yield Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]

    with writing(path, FILM_FORMATS) as target:
        top = max(read_scalar(result, field, frame).values.max() for frame in frames)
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
    low = float(np.median(scalar.values)) if background is None else background
    # A uniform field gives an empty box, and not a picture of its rounding errors.
    high = max(top, low + (1e-3 * abs(low) or top or 1.0)) if ceiling is None else ceiling
    if not -math.inf < low < high < math.inf:
        raise SpecError(f"ceiling: must be finite and above the background of {low:g}, not {high:g}")
    return Opacity(low, high, a, eta)


def _draw(
    scalars: list[Scalar],
    opacities: list[Opacity],
    titles: list[str],
    view: np.ndarray,
    boxes: list[Lattice],
    pixels: int,
) -> Figure:
    """Panels on one colour scale, each with room for any of the boxes."""
    count = len(scalars)
    columns = count if count < 4 else 2 if count == 4 else 3 if count <= 12 else 4
    rows, width = math.ceil(count / columns), min(6.0, 10.0 / columns)
    reach = 1.04 * np.abs(np.concatenate([box.corners() for box in boxes]) @ view[:2].T).max(axis=0)
    figure = new_figure(columns * width + 1, rows * (width * np.clip(reach[1] / reach[0], 0.35, 1.1) + 0.35))
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    colours = Normalize(min(each.background for each in opacities), max(each.ceiling for each in opacities))
    for axes, scalar, opacity, title in zip(panels, scalars, opacities, titles):
        image, to_screen = composite(scalar, opacity, colours, view, round(pixels * width / 6))
        # In units of the panel's half width: Matplotlib takes a span of nanometres for none.
        warp = Affine2D(to_screen).scale(1 / reach[0]) + axes.transData
        axes.imshow(image, origin="lower", interpolation="bilinear", transform=warp, zorder=2)
        _outline(axes, scalar.lattice, view / reach[0], labelled=axes is panels[0] and columns < 3)
        tall = reach[1] / reach[0]
        axes.set(xlim=(-1.11, 1.02), ylim=(-tall, tall), xticks=[], yticks=[], facecolor="black")
        axes.set_title(title, fontsize=11 if columns < 3 else 9)
    scale, unit = with_prefix(scalars[0].unit, [colours.vmin, colours.vmax])
    shown = ScalarMappable(Normalize(*colours.inverse(np.array([0.0, 1.0])) / scale), COLOURS)
    label = field_label(scalars[0].name, unit)
    figure.colorbar(shown, ax=panels, label=label, pad=0.02, aspect=20 * rows**0.7)
    return figure


def _outline(axes: Axes, lattice: Lattice, view: np.ndarray, labelled: bool) -> None:
    corners = lattice.corners() @ view.T
    farthest = corners[:, 2].argmax()
    for edge in _EDGES:
        hidden = farthest in edge
        axes.plot(
            *corners[list(edge), :2].T, color="0.4" if hidden else "0.85", lw=0.7, zorder=1 if hidden else 3
        )
    if labelled:
        base = np.array([-1.07, corners[:, 1].min() + 0.01])
        for name, direction in zip(AXES, view[:2].T / np.linalg.norm(view[0])):
            axes.plot(*np.transpose([base, base + 0.07 * direction]), color="0.85", lw=0.7, zorder=3)
            x, y = base + 0.1 * direction
            axes.text(x, y, f"${name}$", color="0.85", size=8, ha="center", va="center")

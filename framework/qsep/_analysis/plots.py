"""Curves and slices. Each function returns a Matplotlib figure, and draws on `axes` if given."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from .._base.errors import SpecError, suggest
from .._storage.result import Result
from ..indexing import COMPONENTS
from .bands import bands_in
from .comparison import Comparison
from .figures import (
    COLOURS,
    add_legend,
    field_label,
    figure_for,
    line_style,
    literal,
    new_figure,
    phase_colour,
    time_label,
    with_prefix,
)
from .lattice import Lattice
from .outlines import Plane
from .scalars import (
    AXES,
    Run,
    Runs,
    Scalar,
    as_result,
    axis_index,
    default_field,
    driven_component,
    named_results,
    read_scalar,
    strain_range,
)

_ROUNDED_STRAIN = 1e-12  # A twist has no mean strain but for rounding.


def plot_stress_strain(runs: Runs, component: str | None = None, *, axes: Axes | None = None) -> Figure:
    """The mean stress against the mean strain, or against time if that component is not strained.

    For walls that twist, it is their torque against time, unless a component is named.
    """
    results = named_results(runs)
    first = next(iter(results.values()))
    for torque in () if component else ("torque_x", "torque_y", "torque_z"):
        if all(torque in result.history for result in results.values()):
            return _plot_torque(results, torque, axes)
    component = component or driven_component(first)
    if component not in COMPONENTS and (component := component[::-1]) not in COMPONENTS:
        raise SpecError(f"component: {component[::-1]!r} is not known. {suggest(component, COMPONENTS)}")
    strains = [result.history[f"strain_{component}"] for result in results.values()]
    stresses = [result.history[f"stress_{component}"] for result in results.values()]
    strained = np.abs(np.concatenate(strains)).max(initial=0) > 1e-9 * strain_range(first).max()
    along = strains if strained else [result.history["time"] for result in results.values()]
    x_scale, x_unit = with_prefix("" if strained else "s", np.concatenate(along))
    scale, unit = with_prefix("Pa", np.concatenate(stresses))
    figure, axes = figure_for(axes)
    curves = enumerate(zip(along, stresses))
    lines = [axes.plot(x / x_scale, y / scale, **line_style(i))[0] for i, (x, y) in curves]
    axes.set_xlabel(rf"mean strain $\varepsilon_{{{component}}}$" if strained else f"time ({x_unit})")
    axes.set_ylabel(rf"mean stress $\sigma_{{{component}}}$ ({unit})")
    axes.grid(alpha=0.25)
    if len(lines) > 1:
        add_legend(axes, list(results), lines)
    return figure


def _plot_torque(results: Mapping[str, Result], column: str, axes: Axes | None) -> Figure:
    histories = [result.history for result in results.values()]
    scale, unit = with_prefix("s", np.concatenate([history["time"] for history in histories]))
    figure, axes = figure_for(axes)
    lines = [axes.plot(h["time"] / scale, h[column], **line_style(i))[0] for i, h in enumerate(histories)]
    axes.set(xlabel=f"time ({unit})", ylabel="torque (N m)")
    axes.grid(alpha=0.25)
    if len(lines) > 1:
        add_legend(axes, list(results), lines)
    return figure


def plot_slice(
    run: Run,
    field: str | None = None,
    frame: int = -1,
    *,
    axis: str | None = None,
    index: int | None = None,
    axes: Axes | None = None,
) -> Figure:
    """A layer of cells, in its deformed shape: by default the middle one across the least strained axis."""
    result = as_result(run)
    scalar = read_scalar(result, field, frame)
    across = axis_index(axis) if axis else _quiet_axis(result)
    count = scalar.lattice.cells[across]
    index = count // 2 if index is None else index
    if not -count <= index < count:
        raise SpecError(f"index: {index} is outside the {count} cells along {AXES[across]}")
    index %= count
    basis = _layer_basis(scalar.lattice, across)
    values, corners = scalar.values.take(index, across), _layer_corners(scalar.lattice, across, index, basis)
    own = values if scalar.counted is None else values[scalar.counted.take(index, across)]
    own = own if own.size else scalar.own_values
    (length, length_unit), (scale, unit) = with_prefix("m", corners), with_prefix(scalar.unit, own)
    figure, axes = figure_for(axes, 7.0, 3.8)
    mesh = axes.pcolormesh(*corners / length, values / scale, cmap=COLOURS, rasterized=True)
    mesh.set_clim(own.min() / scale, own.max() / scale)
    if scalar.phases:
        _outline_phases(axes, mesh, scalar, Plane(scalar.lattice, across, index, basis / length))
    first, second = (f"${name}$ ({length_unit})" for name in AXES.replace(AXES[across], ""))
    axes.set(xlabel=first, ylabel=second, title=time_label(result, frame))
    wide, tall = np.ptp(corners, axis=(1, 2))
    axes.set_aspect("equal" if 1 / 12 < wide / tall < 12 else "auto")
    bar = figure.colorbar(mesh, ax=axes, label=field_label(scalar.name, unit), fraction=0.04, pad=0.03)
    bar.ax.ticklabel_format(useOffset=False)
    return figure


def _quiet_axis(result: Result) -> int:
    strain = strain_range(result)
    strained = np.round(strain.sum(axis=0) / max(strain.max(), _ROUNDED_STRAIN), 3)
    return min((1, 2, 0), key=lambda axis: (result.grid.cells[axis] > 1, strained[axis]))


def _layer_basis(lattice: Lattice, across: int) -> np.ndarray:
    """Of the orthonormal bases of a layer's plane, the nearest to the two physical axes, as columns."""
    within = [axis for axis in range(3) if axis != across]
    plane = np.linalg.qr(lattice.edges[:, within])[0]
    left, _, right = np.linalg.svd(plane[within].T)
    return plane @ left @ right


def _layer_corners(lattice: Lattice, across: int, index: int, basis: np.ndarray) -> np.ndarray:
    """The corners of a layer's cells, as (2, m + 1, n + 1) coordinates in its own plane."""
    lines = [
        np.array([index]) if a == across else np.arange(n + 1) - 0.5 for a, n in enumerate(lattice.cells)
    ]
    points = lattice.to_space(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).squeeze(across))
    return np.moveaxis(points @ basis, -1, 0)


def _outline_phases(axes: Axes, mesh: QuadMesh, scalar: Scalar, plane: Plane) -> None:
    """Draws round each phase, and cuts the mesh away where the field has no meaning."""
    phases = scalar.phases
    outlines = [(phase_colour(number), level) for number, level in enumerate(phases.named_levels)]
    for colour, level in [*outlines, ("0.15", phases.solid_level)]:
        path = plane.outline(level)
        axes.add_patch(PathPatch(path, fill=False, edgecolor=colour, linewidth=0.9, zorder=2))
        if scalar.share is not phases.solid:
            axes.add_patch(PathPatch(path, facecolor=colour, alpha=0.25, linewidth=0, zorder=0))
    if scalar.counted is not None:
        path = plane.outline(phases.level(scalar.share))
        mesh.set_clip_path(path, axes.transData)
        mesh.set_visible(len(path) > 0)


def plot_profile(
    runs: Runs,
    field: str | None = None,
    frame: int = -1,
    *,
    axis: str | None = None,
    axes: Axes | None = None,
) -> Figure:
    """A field across each run's largest band. With `axis`, or if a run has none, the mean of each layer."""
    results = named_results(runs)
    field = field or default_field(next(iter(results.values())))
    scalars = [read_scalar(result, field, frame) for result in results.values()]
    bands = [] if axis else [bands_in(scalar) for scalar in scalars]
    if bands and all(bands):
        curves = [(found[0].distance, found[0].profile) for found in bands]
        where = "distance from the band's middle"
    else:
        across = axis_index(axis) if axis else max((2, 0, 1), key=lambda a: scalars[0].lattice.cells[a] > 1)
        curves, where = (
            [_layer_means(scalar, across) for scalar in scalars],
            f"height across the {AXES[across]} layers",
        )
    length, length_unit = with_prefix("m", np.concatenate([x for x, _ in curves]))
    scale, unit = with_prefix(scalars[0].unit, np.concatenate([y for _, y in curves]))
    figure, axes = figure_for(axes)
    lines = [axes.plot(x / length, y / scale, **line_style(i))[0] for i, (x, y) in enumerate(curves)]
    axes.set(xlabel=f"{where} ({length_unit})", ylabel=field_label(field, unit))
    axes.grid(alpha=0.25)
    if len(lines) > 1:
        add_legend(axes, list(results), lines)
    return figure


def _layer_means(scalar: Scalar, across: int) -> tuple[np.ndarray, np.ndarray]:
    dual = np.linalg.inv(scalar.lattice.edges)[across]
    heights = (dual @ scalar.lattice.first + np.arange(scalar.lattice.cells[across])) / np.linalg.norm(dual)
    values = np.ma.masked_array(scalar.values, False if scalar.counted is None else ~scalar.counted)
    return heights, values.mean(axis=tuple(axis for axis in range(3) if axis != across)).filled(np.nan)


def plot_summary(
    run: Run,
    field: str | None = None,
    frame: int = -1,
    *,
    axis: str | None = None,
    index: int | None = None,
    component: str | None = None,
) -> Figure:
    """A slice beside the stress–strain curve, on which a dot marks the frame."""
    result = as_result(run)
    if not result.fields and field is None:
        return plot_stress_strain(result, component)
    figure = new_figure(10.5, 3.5)
    left, right = figure.subplots(1, 2, width_ratios=(1.75, 1))
    plot_slice(result, field, frame, axis=axis, index=index, axes=left)
    plot_stress_strain(result, component, axes=right)
    right.set_box_aspect(0.75)
    if len(times := result.history["time"]):
        row = np.abs(times - result.times[frame]).argmin()
        right.plot(*np.asarray(right.lines[0].get_xydata())[row], "o", color="C3")
    return figure


def plot_comparison(
    comparisons: Comparison | Mapping[str, Comparison], levels: Mapping[str, float] | None = None
) -> Figure:
    """The relative difference in each field over time. `levels` draws a dashed line for some fields."""
    named = comparisons if isinstance(comparisons, Mapping) else {"": comparisons}
    fields = list(dict.fromkeys(name for comparison in named.values() for name in comparison.relative))
    if not fields:
        raise SpecError("No comparison was given")
    figure = new_figure(3.4 * len(fields) + 0.3, 3.2)
    for axes, name in zip(figure.subplots(1, len(fields), squeeze=False)[0], fields):
        lines = {}
        for i, (label, comparison) in enumerate(named.items()):
            if name in comparison.relative:
                # A logarithmic axis cannot show exact agreement.
                gaps = np.maximum(comparison.relative[name], np.finfo(float).eps)
                times = comparison.times / comparison.wave_time
                lines[label] = axes.semilogy(times, gaps, marker=".", **line_style(i))[0]
        if levels and name in levels:
            lines["reference level"] = axes.axhline(levels[name], color="0.3", linestyle="--", linewidth=1)
        axes.set(title=literal("χ" if name == "chi" else name), xlabel="time ($t_s$)")
        axes.ticklabel_format(axis="x", scilimits=(-2, 4), useMathText=True)
        axes.grid(alpha=0.25)
        if name == fields[0]:
            axes.set_ylabel("relative rms difference")
            if len(lines) > 1:
                add_legend(axes, list(lines), list(lines.values()))
    return figure

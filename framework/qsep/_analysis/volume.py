"""Volume rendering by shear and warp, which needs only NumPy.

Parallel rays stay parallel in the reference box. So its layers are composited, front to back, each shifted by
a constant, and one affine map takes the result to the screen.
"""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from .figures import COLOURS
from .lattice import Lattice, neighbours
from .scalars import Scalar

_SHADES = 512
# The paper gives no length for its opacity. Here it is this share of the box's longest side.
_UNIT_DEPTH = 1 / 40


@dataclass(frozen=True)
class Opacity:
    """The paper's function of q, which is 0 at `background` and 1 at `ceiling`."""

    background: float
    ceiling: float
    a: float
    eta: float

    def __call__(self, q: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(q > 0.75, q, np.exp(-self.a / np.maximum(q, 0.0) ** self.eta))


def camera(azimuth: float, elevation: float) -> np.ndarray:
    """The rows point right, up and into the screen. With both angles 0, x is to the right and z is up."""
    turn, tilt = math.radians(azimuth), math.radians(elevation)
    right = np.array([math.cos(turn), math.sin(turn), 0.0])
    ahead = np.array([-math.sin(turn) * math.cos(tilt), math.cos(turn) * math.cos(tilt), -math.sin(tilt)])
    return np.array([right, np.cross(right, ahead), ahead])


class Rays:
    """Parallel rays, on a grid in the lattice's layers. Depths are indices along the axis across those."""

    def __init__(self, lattice: Lattice, view: np.ndarray, pixels: int, layers: float) -> None:
        """`pixels` and `layers` are counts along the box's longest side."""
        sides, ray = lattice.spacing * lattice.cells, np.linalg.solve(lattice.edges, view[2])
        deep = int(np.abs(ray * lattice.spacing).argmax())
        plane = [axis for axis in range(3) if axis != deep]
        count = lattice.cells[deep]
        steps = max(count, math.ceil(layers * sides[deep] / sides.max()))
        self._cells, self._deep, self._plane, self._ray = np.array(lattice.cells), deep, plane, ray
        self._slope = ray / ray[deep]
        self.bounds = np.linspace(-0.5, count - 0.5, steps + 1)[:: 1 if ray[deep] > 0 else -1]
        self.path = count / steps / abs(ray[deep]) / (_UNIT_DEPTH * sides.max())
        shifts = np.outer(self.middles, self._slope[plane])
        pitch = np.divide(lattice.cells, np.maximum(2, np.ceil(pixels * sides / sides.max())))[plane]
        self.shape = np.ceil((self._cells[plane] + np.ptp(shifts, axis=0)) / pitch).astype(int)
        start = -0.5 - shifts.max(axis=0) + pitch / 2
        self._starts = [start[axis] + pitch[axis] * np.arange(self.shape[axis]) for axis in range(2)]
        self.to_screen = np.eye(3)
        self.to_screen[:2, :2] = view[:2] @ (lattice.edges[:, plane] * pitch)
        self.to_screen[:2, 2] = view[:2] @ (lattice.first + lattice.edges[:, plane] @ start)

    @property
    def middles(self) -> np.ndarray:
        return (self.bounds[1:] + self.bounds[:-1]) / 2

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """An array of the lattice, as `layer` needs it."""
        return np.ascontiguousarray(np.moveaxis(values, self._deep, 0), np.float32)

    def window(self, *depths: float) -> tuple[slice, ...]:
        """The rays that are in the box at any of these depths."""
        ends = [
            np.searchsorted(
                starts,
                np.subtract.outer([-0.5, self._cells[axis] - 0.5], np.multiply(depths, self._slope[axis])),
            )
            for starts, axis in zip(self._starts, self._plane)
        ]
        return tuple(slice(first.min(), last.max()) for first, last in ends)

    def layer(
        self, stacked: np.ndarray, depth: float, window: tuple[slice, ...], ghosts: int = 0
    ) -> np.ndarray:
        """The values where a window's rays reach a depth."""
        layer = _resample(stacked, np.array([depth + ghosts]), 0)[0]
        for axis in (1, 0):  # The second pass is the large one, and copies whole rows.
            along = self._starts[axis][window[axis]] + depth * self._slope[self._plane[axis]]
            layer = _resample(layer, along + ghosts, axis)
        return layer

    def points(self, where: tuple[np.ndarray, ...], depths: np.ndarray) -> np.ndarray:
        """The (n, 3) indices of the lattice at which some rays reach their depths."""
        points = np.outer(depths, self._slope)
        for axis, starts, index in zip(self._plane, self._starts, where):
            points[:, axis] += starts[index]
        return points

    def in_box(self, points: np.ndarray) -> np.ndarray:
        return (np.abs(points - (self._cells - 1) / 2) <= self._cells / 2 + 1e-6).all(axis=1)

    def at_faces(self, leaving: bool) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
        """The rays that meet the box, the points where they enter or leave it, and the axis of each face."""
        where = tuple(np.indices(self.shape).reshape(2, -1))
        starts, ray = self.points(where, np.zeros(len(where[0]))), self._ray if leaving else -self._ray
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = np.where(ray == 0, np.inf, (np.where(ray > 0, self._cells, 0) - 0.5 - starts) / ray)
        points = starts + np.outer(lengths.min(axis=1), ray)
        meets = self.in_box(points)
        return tuple(index[meets] for index in where), points[meets], lengths[meets].argmin(axis=1)


def composite(
    scalar: Scalar, opacity: Opacity, colours: Normalize, view: np.ndarray, pixels: int
) -> tuple[np.ndarray, np.ndarray]:
    """An RGBA image, and the 3×3 affine map from its (column, row) to the screen, in metres."""
    rays = Rays(scalar.lattice, view, pixels, layers=0.6 * pixels)
    palette = glow_palette(opacity, colours, colormaps[COLOURS], rays)
    shades = rays.stacked(shade_numbers(scalar.values, opacity))
    image = np.zeros((*rays.shape, 4), np.float32)
    for depth in rays.middles:
        window = rays.window(depth)
        layer, behind = rays.layer(shades, depth, window), image[window]
        behind += palette.take(layer.astype(np.intp), axis=0, mode="clip") * (1 - behind[..., 3:])
    return unpremultiplied(image), rays.to_screen


def shade_numbers(values: np.ndarray, opacity: Opacity) -> np.ndarray:
    """Each value's place in the palette."""
    q = (values - opacity.background) / (opacity.ceiling - opacity.background)
    return np.clip(q, -1e3, 1e3) * (_SHADES - 1)


def glow_palette(opacity: Opacity, colours: Normalize, colour_map: Colormap, rays: Rays) -> np.ndarray:
    """Premultiplied colours of one layer."""
    q = np.linspace(0, 1, _SHADES)
    shades = colour_map(colours(np.linspace(opacity.background, opacity.ceiling, _SHADES)))
    return (shades * -np.expm1(-rays.path * opacity(q))[:, None]).astype(np.float32)


def unpremultiplied(image: np.ndarray) -> np.ndarray:
    """The rays' colours, as Matplotlib takes them."""
    image[..., :3] /= np.maximum(image[..., 3:], np.finfo(np.float32).tiny)
    return np.clip(image, 0, 1).swapaxes(0, 1)


def _resample(values: np.ndarray, along: np.ndarray, axis: int) -> np.ndarray:
    count, shape = values.shape[axis], [-1 if other == axis else 1 for other in range(values.ndim)]
    parts = [
        values.take(index, axis) * weight.astype(np.float32).reshape(shape)
        for index, weight in neighbours(np.clip(along, 0, count - 1), count, wraps=False)
    ]
    return sum(parts[1:], parts[0])

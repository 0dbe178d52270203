"""Paths that run straight from one known T to the next."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from qsep import Instant, Motion, Setting, Transform

from ._limits import check_matrices

# A time this near a knot, as a fraction of the interval, is on it: frames and knots differ by rounding.
_ON_KNOT = 1e-7
# A smaller relative change in dT/dt is rounding, and no corner.
_STRAIGHT = 1e-9
# The end of a run may overshoot the last knot by the rounding of a typed number.
_OVERSHOOT = 1e-5


class PiecewiseLinear(Transform):
    """A base for transforms that give T at a list of times."""

    @abstractmethod
    def knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Increasing times (n,) in seconds, and T at each (n, 3, 3). The run starts at the first.

        It is called once. Raise ValueError, with the cause, on bad input.
        """

    def kinematics(self, time: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        path = self._path
        piece = path.piece_at(time)
        slope = path.slopes[piece]
        return path.matrices[piece] + (time - path.times[piece]) * slope, slope.copy(), np.zeros((3, 3))

    def next_corner(self, time: float) -> float:
        return self._path.next_corner(time)

    def check(self, setting: Setting) -> None:
        check_matrices(self._path.times[:1], self._path.matrices[:1])

    def check_path(self, setting: Setting, end: float) -> None:
        path = self._path
        path.require_until(end)
        times = np.sort(np.concatenate([path.times, path.volume_extremes()]))
        times = np.append(times[times < end], end)
        components = [np.interp(times, path.times, values) for values in path.matrices.reshape(-1, 9).T]
        check_matrices(times, np.transpose(components).reshape(-1, 3, 3))

    def bind(self, setting: Setting) -> Motion:
        return _PathMotion(self, self._path)

    @cached_property
    def _path(self) -> "_Path":
        return _Path(*self.knots())


def path_length(transform: PiecewiseLinear) -> float:
    """The time from the first knot to the last."""
    return float(transform._path.times[-1])


class _PathMotion(Motion):
    """Ends at the last knot."""

    steady = True

    def __init__(self, transform: Transform, path: "_Path") -> None:
        super().__init__(transform)
        self._end, self._slack = float(path.times[-1]), float(_ON_KNOT * path.durations[-1])

    def next_corner(self, now: Instant) -> float:
        return math.inf if self.finished(now) else min(super().next_corner(now), self._end)

    def finished(self, now: Instant) -> bool:
        return now.time >= self._end - self._slack


class _Path:
    def __init__(self, times: np.ndarray, matrices: np.ndarray) -> None:
        if len(times) < 2:
            raise ValueError(f"a path needs T at two times or more, but has it at {len(times)}")
        self.times = np.asarray(times, float) - times[0]
        self.matrices = np.asarray(matrices, float)
        self.durations = np.diff(self.times)
        if not (self.durations > 0).all():
            first = int(np.argmin(self.durations > 0))
            raise ValueError(
                f"times must increase, but {times[first + 1]:.9g} s follows {times[first]:.9g} s"
            )
        self.slopes = np.diff(self.matrices, axis=0) / self.durations[:, None, None]
        jumps = np.abs(np.diff(self.slopes, axis=0)).max(axis=(1, 2), initial=0)
        self.corners = 1 + np.flatnonzero(
            jumps > _STRAIGHT * np.abs(self.slopes[1:]).max(axis=(1, 2), initial=0)
        )
        self._starts = self.times[1:-1] - _ON_KNOT * np.minimum(self.durations[:-1], self.durations[1:])

    def piece_at(self, time: float) -> int:
        return int(np.searchsorted(self._starts, time, side="right"))

    def next_corner(self, time: float) -> float:
        later = np.searchsorted(self.corners, self.piece_at(time), side="right")
        return float(self.times[self.corners[later]]) if later < self.corners.size else math.inf

    def require_until(self, end: float) -> None:
        if end > self.times[-1] * (1 + _OVERSHOOT):
            raise ValueError(f"its path lasts {self.times[-1]:.9g} s, which is less than {end:.9g} s")

    def volume_extremes(self) -> np.ndarray:
        """The times between knots at which det T, a cubic there, is stationary."""
        fractions = np.linspace(0, 1, 4)
        moves = np.diff(self.matrices, axis=0)
        with np.errstate(all="ignore"):
            volumes = [np.linalg.det(self.matrices[:-1] + fraction * moves) for fraction in fractions]
            cubic, square, linear, _ = np.linalg.inv(np.vander(fractions)) @ volumes
            # This form of the quadratic formula holds when the cubic term vanishes.
            half_sum = -(square + np.copysign(np.sqrt(square**2 - 3 * cubic * linear), square))
            roots = np.array([half_sum / (3 * cubic), linear / half_sum])
            return (self.times[:-1] + roots * self.durations)[(roots > 0) & (roots < 1)]


def box_history(boxes: np.ndarray) -> np.ndarray:
    """T for each of a list of periodic boxes (n, 3, 3), whose columns are their edges.

    Molecular dynamics codes flip a tilt by adding one edge to another. That moves no atom, so it is undone: a
    tilt that jumps by more than half an edge between two boxes is taken for a flip. T maps the untilted box
    with the first one's diagonal onto each box, so T(0) = I unless the first box is tilted.
    """
    boxes = np.asarray(boxes, float)
    good = np.isfinite(boxes).all(axis=(1, 2)) & (np.diagonal(boxes, axis1=1, axis2=2) > 0).all(axis=1)
    if not good.all():
        raise ValueError(
            f"box {np.argmin(good) + 1} needs finite edges, and a positive length along each axis"
        )
    # Tilts as fractions of the box's lengths, so that a change of size is never taken for a flip.
    shapes = boxes / np.diagonal(boxes, axis1=1, axis2=2)[:, :, None]
    flips = np.round(np.linalg.solve(shapes[1:], shapes[:-1]) * (1 - _STRAIGHT))
    unwrapped, undo = boxes.copy(), np.eye(3)
    for index, flip in enumerate(flips, 1):
        undo = flip @ undo
        unwrapped[index] = boxes[index] @ undo
    return unwrapped / np.diag(boxes[0])

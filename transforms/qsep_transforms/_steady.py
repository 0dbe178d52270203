"""Flows whose velocity gradient never changes."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from qsep import Instant, Motion, Rate, Setting, Transform, matrix_exp

from ._limits import check_matrices
from ._tensors import AxisPair, unit_matrix

_Row = tuple[Rate, Rate, Rate]


class SteadyFlow(Transform):
    """T = exp(J t) T(0)."""

    @abstractmethod
    def velocity_gradient(self) -> np.ndarray:
        """J."""

    def start(self) -> np.ndarray:
        return np.eye(3)

    def kinematics(self, time: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        gradient = self.velocity_gradient()
        matrix = matrix_exp(gradient * time) @ self.start()
        return matrix, gradient @ matrix, gradient @ gradient @ matrix

    def check_path(self, setting: Setting, end: float) -> None:
        times = np.linspace(0, end, 33)
        with np.errstate(all="ignore"):
            check_matrices(times, np.array([self.kinematics(time)[0] for time in times]))

    def bind(self, setting: Setting) -> Motion:
        return SteadyMotion(self)


class SteadyMotion(Motion):
    """Never forms T, which may overflow while the remapped box stays in shape."""

    steady = True

    def __init__(self, transform: SteadyFlow) -> None:
        super().__init__(transform)
        self._gradient = transform.velocity_gradient()

    def gradient(self, now: Instant) -> np.ndarray:
        return self._gradient.copy()

    def acceleration(self, now: Instant) -> np.ndarray:
        return self._gradient @ self._gradient

    def increment(self, now: Instant, step: float) -> np.ndarray:
        return self._gradient * step


class Identity(SteadyFlow):
    """The box stays still: for moving plates, or for relaxation."""

    kind: str = "identity"

    def velocity_gradient(self) -> np.ndarray:
        return np.zeros((3, 3))


class SimpleShear(SteadyFlow):
    """Simple shear, T_xz = rate × t. In a periodic box this is Lees–Edwards shear."""

    kind: str = "simple_shear"
    rate: Rate = Field(description="Of engineering shear strain")
    axes: AxisPair = Field(("x", "z"), description="The direction of flow, and that of its gradient")

    def velocity_gradient(self) -> np.ndarray:
        return self.rate * unit_matrix(*self.axes)


class PureShear(SteadyFlow):
    """Pure shear, T = diag(exp(rate × t), 1, exp(−rate × t))."""

    kind: str = "pure_shear"
    rate: Rate = Field(description="Of true strain")
    axes: AxisPair = Field(("x", "z"), description="The axis that grows, and the one that shrinks")

    def velocity_gradient(self) -> np.ndarray:
        grows, shrinks = self.axes
        return self.rate * (unit_matrix(grows, grows) - unit_matrix(shrinks, shrinks))


class VelocityGradient(SteadyFlow):
    """Any constant velocity gradient, T = exp(matrix × t)."""

    kind: str = "velocity_gradient"
    matrix: tuple[_Row, _Row, _Row] = Field(description="Row i, column j is ∂v_i/∂x_j")

    def velocity_gradient(self) -> np.ndarray:
        return np.array(self.matrix)

"""Models with vectors and tensors in their state, and a rigid rotation."""

import numpy as np
from scipy.linalg import expm

import qsep

TENSOR = np.array([[0.3, 0.1, -0.2], [0.1, -0.5, 0.4], [-0.2, 0.4, 0.2]])
VECTOR = np.array([0.6, -0.3, 0.7])
RATES = ("jaumann", "upper_convected", "lower_convected", "truesdell")


class Markers(qsep.PlasticityModel):
    """It never flows, and carries a vector and a tensor of each objective rate."""

    kind: str = "markers"

    def state_fields(self):
        return tuple(
            qsep.StateField(f"{rate}_{rank}", rank=rank, default=default.tolist(), objective_rate=rate)
            for rate in RATES
            for rank, default in ((1, VECTOR), (2, TENSOR))
        )

    def stress_scale(self):
        return None

    def relax(self, cells):
        cells.plastic_strain.fill(0.0)


class Steady(qsep.Transform):
    """A constant velocity gradient."""

    kind: str = "steady"
    gradient: list[list[float]]

    def kinematics(self, time):
        gradient = np.array(self.gradient)
        matrix = expm(time * gradient)
        return matrix, gradient @ matrix, gradient @ gradient @ matrix


def turned(matrix, value):
    return matrix @ value if value.ndim == 1 else matrix @ value @ matrix.T

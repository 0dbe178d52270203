"""The built-in boundaries."""

from typing import Annotated, ClassVar, Literal

import numpy as np

import qsep

__all__ = ["Clamped", "Periodic", "Plates"]

_Speed = Annotated[float, qsep.Unit("m/s")]


class Periodic(qsep.BoundaryCondition):
    """The axis wraps. Under simple shear this is the Lees–Edwards boundary."""

    kind: str = "periodic"
    wraps: ClassVar[bool] = True


class Clamped(qsep.BoundaryCondition):
    """Walls that move with the box.

    No state diffuses through an `insulated` wall. The paper's rule, `extrapolated`, pumps it into a band that
    lies along the wall.
    """

    kind: str = "clamped"
    state: Annotated[Literal["insulated", "extrapolated"], qsep.AnyCase] = "insulated"

    def ghost_weights(self, diffusing: bool) -> np.ndarray:
        mirrored = diffusing and self.state == "insulated"
        return np.eye(2) if mirrored else super().ghost_weights(diffusing)


class Plates(Clamped):
    """The upper wall moves at `velocity`, and the lower at minus that."""

    kind: str = "plates"
    velocity: tuple[_Speed, _Speed, _Speed]

    def wall_velocities(self, time: float) -> np.ndarray:
        return np.outer((-1.0, 1.0), self.velocity)

    @property
    def steady(self) -> bool:
        return type(self).wall_velocities is Plates.wall_velocities


@qsep.hookimpl
def qsep_plugins() -> list[type]:
    return [Periodic, Clamped, Plates]

"""Feedback that holds some components of the mean stress, while the rest of the motion is given."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from qsep import Instant, Material, Motion, Section, Setting, Stress, Transform, Unit

from ._tensors import AXES, elastic_stress, indices, unit_matrix

# Elasticity is linear here, so a stress near a modulus means a mistaken unit.
_MOST_ELASTIC_STRAIN = 0.5


class Ramp(Section):
    """A stress of start + rate × t. A plain value is a ramp with no rate."""

    start: Stress | None = Field(None, description="By default, the stress when this loading begins")
    rate: Annotated[float, Unit("Pa/s")] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_value(cls, data: Any) -> Any:
        return data if isinstance(data, dict | Ramp) else {"start": data}

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [{"type": ["number", "string"]}, handler(schema)]}


@dataclass(frozen=True)
class Control:
    """What is given, by component. Each stress is listed once, and frees the gradient that is not given."""

    gradient: dict[str, float]
    stress: dict[str, Ramp]

    @classmethod
    def freeing(cls, stress: dict[str, Ramp], **rates: float) -> "Control":
        """Frees the gradient's components of the same names. The others are zero, apart from `rates`."""
        names = [row + column for row in AXES for column in AXES]
        return cls({name: rates.get(name, 0.0) for name in names if name not in stress}, stress)

    def mistakes(self) -> Iterator[str]:
        """A normal component takes one value. A shear pair takes two, one of which fixes its spin."""
        for first, second in [*zip(AXES, AXES), *combinations(AXES, 2)]:
            names = sorted({first + second, second + first})
            given = sum((name in self.gradient) + (name in self.stress) for name in names)
            if given != len(names):
                choices = f"gradient {', gradient '.join(names)} and stress {names[0]}"
                yield (
                    f"{names[0]} is {'over' if given > len(names) else 'under'}-determined: "
                    f"give exactly {len(names)} of {choices}, not {given}"
                )

    def freed_by(self, name: str) -> str:
        return name[::-1] if name in self.gradient else name


class Controlled(Transform):
    """A base for loadings under mixed control."""

    @abstractmethod
    def control(self) -> Control: ...

    def check(self, setting: Setting) -> None:
        for name, ramp in self.control().stress.items():
            if abs(ramp.start or 0.0) > _MOST_ELASTIC_STRAIN * 2 * setting.material.shear:
                raise ValueError(
                    f"a stress {name} of {ramp.start:.3g} Pa is more than the shear modulus, "
                    f"{setting.material.shear:.3g} Pa. Is its unit right?"
                )

    def bind(self, setting: Setting) -> Motion:
        return ControlledMotion(self, setting.material)


class ControlledMotion(Motion):
    """Predicts each step from the last one's plastic flow, then corrects it elastically."""

    steady = True

    def __init__(self, transform: Controlled, material: Material) -> None:
        super().__init__(transform)
        control = transform.control()
        self.material = material
        self._ramps = list(control.stress.values())
        self._slopes = np.array([ramp.rate for ramp in self._ramps])
        self._held = np.array([np.ravel_multi_index(indices(name), (3, 3)) for name in control.stress], int)
        self._given = sum(rate * unit_matrix(*name) for name, rate in control.gradient.items()) + np.zeros(
            (3, 3)
        )
        free = np.reshape([unit_matrix(*control.freed_by(name)) for name in control.stress], (-1, 3, 3))
        stiffness = np.reshape([self._response(unit) for unit in free], (len(free), len(free)))
        # Row k is the motion that raises the k-th held stress by one, and leaves the other held ones alone.
        self._compliance = np.linalg.inv(stiffness) @ free.reshape(-1, 9)
        self.state = {"starts": None}

    def observe(self, now: Instant) -> None:
        self.state["starts"] = self._starts(now.stress)

    def gradient(self, now: Instant) -> np.ndarray:
        """From rates alone, so that a jump in stress is one elastic step and not a huge rate."""
        wanted = self._slopes - now.drift.take(self._held) - self._response(self._given)
        return self._given + self._motion_for(wanted)

    def increment(self, now: Instant, step: float) -> np.ndarray:
        return self.gradient(now) * step + self.correction(now.time, now.stress)

    def correction(self, time: float, stress: np.ndarray) -> np.ndarray:
        return self._motion_for(self._starts(stress) + self._slopes * time - stress.take(self._held))

    def _starts(self, stress: np.ndarray) -> list[float]:
        present = stress.take(self._held).tolist()
        return self.state["starts"] or [
            value if ramp.start is None else ramp.start for ramp, value in zip(self._ramps, present)
        ]

    def _response(self, gradient: np.ndarray) -> np.ndarray:
        return elastic_stress(self.material, gradient).take(self._held)

    def _motion_for(self, change: np.ndarray) -> np.ndarray:
        return (change @ self._compliance).reshape(3, 3)

"""The loadings that are under mixed control."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qsep import AnyCase, Axis, Instant, Motion, Number, Rate, Setting, Stress

from ._control import Control, Controlled, ControlledMotion, Ramp
from ._goal import Goal
from ._tensors import AXES, AxisPair, indices


def _placeholder_as_null(value: Any) -> Any:
    """DAMASK's load cases mark a free component with x, and its older ones with *."""
    return None if isinstance(value, str) and value.strip() in ("x", "X", "*") else value


_FreeRate = Annotated[Rate | None, BeforeValidator(_placeholder_as_null)]
_FreeRamp = Annotated[Ramp | None, BeforeValidator(_placeholder_as_null)]
_Rates = tuple[_FreeRate, _FreeRate, _FreeRate]
_Ramps = tuple[_FreeRamp, _FreeRamp, _FreeRamp]
_Component = Annotated[Literal["xx", "yy", "zz", "xy", "yx", "yz", "zy", "xz", "zx"], AnyCase]
_NO_STRESS = ((None, None, None),) * 3
_NAMES = [row + column for row in AXES for column in AXES]


class Mixed(Controlled):
    """For each component, either the mean velocity gradient or the mean stress."""

    kind: str = "mixed"
    gradient: tuple[_Rates, _Rates, _Rates] = Field(description="∂v_i/∂x_j, or null where it is free")
    stress: tuple[_Ramps, _Ramps, _Ramps] = Field(_NO_STRESS, description="A value, a ramp, or null")

    @model_validator(mode="after")
    def _determined(self) -> Self:
        if mistakes := list(self.control().mistakes()):
            raise ValueError("; ".join(mistakes))
        return self

    def control(self) -> Control:
        rates = (rate for row in self.gradient for rate in row)
        stress: dict[str, Ramp] = {}
        for name, ramp in zip(_NAMES, (ramp for row in self.stress for ramp in row)):
            if ramp is not None and stress.setdefault(min(name, name[::-1]), ramp) != ramp:
                raise ValueError(f"stress must be symmetric, but {name[::-1]} and {name} differ")
        return Control({name: rate for name, rate in zip(_NAMES, rates) if rate is not None}, stress)


def _free_sides(axis: str) -> dict[str, Ramp]:
    """No traction on the sides. The ends may slide past each other, but do not turn."""
    first, second = (other for other in AXES if other != axis)
    names = (first + first, second + second, first + second, first + axis, second + axis)
    return dict.fromkeys(names, Ramp(start=0.0))


class Uniaxial(Controlled):
    """Tension or compression along one axis, with no mean stress on the sides."""

    kind: str = "uniaxial"
    rate: Rate = Field(description="Of true strain: negative for compression")
    axis: Axis = "z"

    def control(self) -> Control:
        return Control.freeing(_free_sides(self.axis), **{self.axis * 2: self.rate})


class ConstantPressureShear(Controlled):
    """Simple shear, with each mean normal stress held at minus the pressure."""

    kind: str = "constant_pressure_shear"
    rate: Rate = Field(description="Of engineering shear strain")
    pressure: Stress = 0.0
    axes: AxisPair = Field(("x", "z"), description="The direction of flow, and that of its gradient")

    def control(self) -> Control:
        normal = {axis * 2: Ramp(start=-self.pressure) for axis in AXES}
        return Control.freeing(normal, **{"".join(self.axes): self.rate})


class Creep(Controlled):
    """A constant stress, in simple shear or along one axis as in `uniaxial`, until a set strain."""

    kind: str = "creep"
    stress: Stress
    component: _Component = "xz"
    max_strain: Number = Field(0.5, gt=0, description="It stops when that strain_ij has changed by this much")

    def control(self) -> Control:
        first, second = self.component[0], self.component[1]
        sides = _free_sides(first) if first == second else {}
        return Control.freeing({**sides, self.component: Ramp(start=self.stress)})

    def bind(self, setting: Setting) -> Motion:
        return _Creeping(self, setting.material)


class _Creeping(ControlledMotion):
    transform: Creep

    def observe(self, now: Instant) -> None:
        super().observe(now)
        if "origin" not in self.state:
            self.state["origin"] = float(now.strain[indices(self.transform.component)])
            self.state["progress"] = [goal.begin(now) for goal in self._goals()]
        self.state["progress"] = [
            goal.advance(at, now) for goal, at in zip(self._goals(), self.state["progress"])
        ]

    def next_corner(self, now: Instant) -> float:
        return min(goal.expected(now, self.gradient(now), self.material) for goal in self._goals())

    def finished(self, now: Instant) -> bool:
        return any(map(Goal.met, self.state.get("progress", ())))

    def _goals(self) -> list[Goal]:
        origin, limit = self.state.get("origin", 0.0), self.transform.max_strain
        return [Goal("strain", self.transform.component, origin + change) for change in (limit, -limit)]

"""How the material flows."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from .._base.errors import RunError, brief, suggest
from .._values.fields import OBJECTIVE_RATES, Rank
from .._values.material import Material
from .._values.varying import varied_in, with_arrays
from ..indexing import COLUMN, ROW, XX, XY, YY, ZZ
from .plugin import Plugin

State = dict[str, np.ndarray]
_IMPLICIT_UPDATES = {"relax", "relax_to_second_order"}
_ROUNDING = 1e-9
_NORMAL, _SHEAR = slice(XY), slice(XY, None)


def _is_lopsided(matrix: np.ndarray) -> bool:
    return np.abs(matrix - matrix.T).max() > _ROUNDING * np.abs(matrix).max()


@dataclass(frozen=True)
class StateField:
    """A field that the material carries. Its diffusivity is `diffusivity` + `plastic_diffusivity` × d.

    It is valid from `lower` to `upper`, and if `strict` not at either. `scale` is a typical size, against
    which the step control weighs its errors: by default that of `default`, or else 1.

    With a `rank` of 1 it is a vector, and with 2 a symmetric tensor. Those turn with the material, so the
    model gives their `objective_rate`. They have no range, and do not diffuse. A number as a tensor's default
    stands for that multiple of the identity.
    """

    name: str
    unit: str = ""
    _: KW_ONLY
    default: float | Sequence[float] | Sequence[Sequence[float]] = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    strict: bool = False
    scale: float | None = None
    diffusivity: float = 0.0
    plastic_diffusivity: float = 0.0
    # For each kilogram, as a specific heat is. Diffusion between phases conserves density × this × the field.
    capacity: float | None = None
    rank: int = 0
    objective_rate: str = "jaumann"

    def __post_init__(self) -> None:
        try:
            self._check_rank()
        except ValueError as error:
            raise ValueError(f"the state field '{self.name}' {error}") from None

    def _check_rank(self) -> None:
        if self.rank not in (0, 1, 2):
            raise ValueError(f"has the rank {self.rank!r}. Give 0, 1 for a vector, or 2 for a tensor")
        if self.objective_rate not in OBJECTIVE_RATES:
            hint = suggest(str(self.objective_rate), OBJECTIVE_RATES)
            raise ValueError(f"has the unknown objective_rate {self.objective_rate!r}. {hint}")
        if self.rank and (self.diffusivity or self.plastic_diffusivity or self.capacity):
            raise ValueError("cannot diffuse, since it is not a scalar")
        if self.rank and (self.lower, self.upper) != (-math.inf, math.inf):
            raise ValueError("cannot have a range, since its components change as it turns")
        self._pack(self.default)  # It raises if the default has another shape.

    @property
    def _storage(self) -> Rank:
        """The components that stand for it."""
        return list(Rank)[int(self.rank)]

    @property
    def _columns(self) -> tuple[str, ...]:
        """In the history: a scalar's mean, least and most, or else the mean of each component."""
        parts = self._storage.value if self.rank else ("mean", "min", "max")
        return tuple(f"{self.name}_{part}" for part in parts)

    def _pack(self, value: Any) -> np.ndarray:
        """One cell's value as a model sees it: a number, a vector, or the six components of a tensor."""
        try:
            array = np.array(value, dtype=float)
        except (ValueError, TypeError):
            array = np.zeros(1)  # No rank has this shape.
        if not array.ndim and self.rank == 2:
            array = array * np.eye(3)
        elif not array.ndim and self.rank == 1 and not abs(array) > 0:
            array = np.full(3, array)  # Zero, or the NaN of phases that disagree.
        if array.shape != (3,) * self.rank or (self.rank == 2 and _is_lopsided(array)):
            form = ("a number", "three numbers", "a symmetric 3×3 matrix")[self.rank]
            raise ValueError(f"needs {form}, not {brief(value)}")
        return array[ROW, COLUMN] if self.rank == 2 else array

    @property
    def typical_size(self) -> float:
        """The size against which its errors are weighed."""
        return self.scale or float(np.abs(self.default).max()) or 1.0

    def allows(self, values: np.ndarray | float) -> Any:
        """Whether each value is in the valid range."""
        if self.strict:
            return (values > self.lower) & (values < self.upper)
        return np.isfinite(values) & np.greater_equal(values, self.lower) & np.less_equal(values, self.upper)

    def describe(self, value: float) -> str:
        """The words for a value that is not allowed."""
        left, right = "()" if self.strict else "[]"
        amount = f"{value:.6g} {self.unit}".strip()
        return f"{self.name} is {amount}, outside its valid range {left}{self.lower:g}, {self.upper:g}{right}"


class Conditions(State):
    """What a rate function is given: the state's arrays by name, and the `material` and the `time` in s."""

    def __init__(self, state: State, material: Material, time: float) -> None:
        super().__init__(state)
        self.material, self.time = material, time


@dataclass
class Cells:
    """Some thousands of cells, side by side. Tensors are (6, n), as xx, yy, zz, xy, yz, xz.

    A model reads `stress`, as it would be with no flow in this step, and the plastic rate of the last step.
    It fills `plastic_strain` with this step's, and updates the arrays of `state` in place. Those are (n,),
    (3, n) or (6, n), by their rank. The step starts at `time`. All arrays hold doubles, but a model may
    work out the step's changes in `precision`.
    """

    material: Material
    step: float
    stress: np.ndarray
    last_rate: np.ndarray
    state: State
    plastic_strain: np.ndarray
    _: KW_ONLY
    time: float = 0.0
    precision: type = np.float64

    def conditions(self, state: State, share: float) -> Conditions:
        """A state of these cells, when a share of the step has passed."""
        return Conditions(state, self.material, self.time + share * self.step)

    def deviator(self) -> tuple[np.ndarray, np.ndarray]:
        """σ₀, and s = √(σ₀:σ₀/2)."""
        return deviator_of(self.stress)


@dataclass
class SecondOrderCells(Cells):
    """Cells that also know the start of the step, where `stress` is that of its end.

    A model reads `start_stress`, and `inflow`, which is what diffusion is expected to add over the step to
    each state field that diffuses, and turning to each vector and tensor. It does not add that itself. It
    fills `stiffness` with 2μ Δt ∂d/∂s, for the engine to choose a stable step by.
    """

    start_stress: np.ndarray
    inflow: State
    stiffness: np.ndarray


def deviator_of(stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The deviators of (6, n) tensors, and their sizes."""
    deviator = stress.copy()
    deviator[_NORMAL] -= (stress[XX] + stress[YY] + stress[ZZ]) / 3
    return deviator, size_of(deviator)


def size_of(tensor: np.ndarray) -> np.ndarray:
    """√(A:A/2), for (6, n) tensors. That is s for a deviatoric stress, and d for Dpl."""
    normal, shear = tensor[_NORMAL], tensor[_SHEAR]
    return np.sqrt(0.5 * np.einsum("ij,ij->j", normal, normal) + np.einsum("ij,ij->j", shear, shear))


def contract(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A:B, for (6, n) tensors."""
    normal, shear = (np.einsum("ij,ij->j", first[part], second[part]) for part in (_NORMAL, _SHEAR))
    return normal + 2 * shear


class PlasticityModel(Plugin):
    """The engine allocates, advects, diffuses, remaps, writes and restores the fields that it declares."""

    def state_fields(self) -> tuple[StateField, ...]:
        """The fields that each cell carries. It must give the same ones each time."""
        return ()

    @abstractmethod
    def stress_scale(self) -> float | None:
        """A typical flow stress in Pa, against which errors are weighed. None if nothing flows."""

    @abstractmethod
    def relax(self, cells: Cells) -> float | None:
        """Flow for one step at fixed total strain. It may return the largest relative error in the state."""

    def relax_explicitly(self, cells: Cells) -> float | None:
        """The same, for the `explicit` scheme."""
        return self.relax(cells)

    def relax_to_second_order(self, cells: SecondOrderCells) -> float | None:
        """The same to second order in the step. It is called in place of `relax` if `second_order` is true.

        It must fill `stiffness` in place. The flow should weigh `start_stress` as well as `stress`, and take
        the state at the end to include its `inflow`.
        """
        return self.relax(cells)

    def moduli_factors(self, state: Conditions) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Each cell's bulk and shear moduli, as positive multiples of the material's."""
        return 1.0, 1.0

    @property
    def varying_keys(self) -> tuple[str, ...]:
        """Those that were given a field. Each reads as its typical value, and has an array in the state."""
        return tuple(varied_in(self))

    def in_cells(self, state: State) -> Self:
        """This model, with each of its varying keys as an array for the cells of a state."""
        return with_arrays(self, state)

    @property
    def second_order(self) -> bool:
        """True unless a subclass has given `relax`, and no `relax_to_second_order` to go with it."""
        methods = next(vars(base) for base in type(self).__mro__ if vars(base).keys() & _IMPLICIT_UPDATES)
        return "relax_to_second_order" in methods


def require_known(model: PlasticityModel, rates: State, state: State) -> None:
    if unknown := sorted(rates.keys() - state.keys()):
        cause = f"The state_rates of '{model.kind}' name '{unknown[0]}', which is not a state field"
        raise RunError(f"{cause}. {suggest(unknown[0], state)}")

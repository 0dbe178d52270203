"""What a field diffuses through: one uniform solid, or a mixture of phases."""

from abc import ABC, abstractmethod

import numpy as np

from ..._grid import field_kernels
from ..._grid.block import Block
from ..._interfaces.plasticity import StateField
from ..._values.fields import PLASTIC_RATE
from ..phases.mixture import Mixture
from . import diffusion_kernels

_COPY_OF_THE_NEAREST = (1.0, 0.0)
_TINY = 1e-300
# Each link's reach among a field's points, and its weight.
Reaches = tuple[np.ndarray, np.ndarray]


class Medium(ABC):
    """Call `prepare` for a field, and then `spread` it as often as need be."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._insulated = [
            axis
            for axis, boundary in enumerate(block.boundaries)
            if not boundary.wraps and np.array_equal(boundary.ghost_weights(True)[0], _COPY_OF_THE_NEAREST)
        ]

    @abstractmethod
    def prepare(self, field: StateField, arrays: dict[str, np.ndarray], depth: int, fastest: float) -> float:
        """Take the plastic rates in `arrays`, whose most is `fastest`. Returns the greatest diffusivity."""

    @abstractmethod
    def spread(self, source: np.ndarray, links: Reaches, keep: tuple[float, float], out: np.ndarray) -> None:
        """out = a out + b source + ∇·(k ∇source), where `keep` is (a, b)."""

    def _fill_ghosts(self, coefficients: np.ndarray, depth: int) -> None:
        self.block.fill_cells(coefficients, depth, diffusing=True)
        # A mirror would turn a diagonal link into a current along the wall, so the links are cut instead.
        for axis in self._insulated:
            self.block.blank_beyond_walls(coefficients, axis)


class UniformMedium(Medium):
    def prepare(self, field: StateField, arrays: dict[str, np.ndarray], depth: int, fastest: float) -> float:
        self._rate = arrays[PLASTIC_RATE.name]
        self._diffusivity = float(field.plastic_diffusivity), float(field.diffusivity)
        self._fill_ghosts(self._rate, depth)
        return field.diffusivity + field.plastic_diffusivity * fastest

    def spread(self, source: np.ndarray, links: Reaches, keep: tuple[float, float], out: np.ndarray) -> None:
        diffusion_kernels.along_links(
            source, self._rate, self.block.layout, links, self._diffusivity, keep, out
        )


class MixedMedium(Medium):
    """Nothing passes into a void, or a solid that lacks the field. It borrows some of `scratch`."""

    def __init__(self, block: Block, mixture: Mixture, scratch: np.ndarray) -> None:
        super().__init__(block)
        self._mixture, self._coefficients = mixture, scratch[:3]

    def prepare(self, field: StateField, arrays: dict[str, np.ndarray], depth: int, fastest: float) -> float:
        block, mixture, holders = self.block, self._mixture, self._mixture.holders(field.name)
        plastic, constant, share = np.split(self._coefficients, 3)
        plastic.fill(0.0)
        constant.fill(0.0)
        for solid in holders:
            own = solid.state_field(field.name)
            assert own
            mixture.add_up([(solid, arrays[solid.rate.name])], own.plastic_diffusivity, share)
            block.combine(1.0, share, 1.0, plastic)
            if own.diffusivity:
                block.combine(own.diffusivity, mixture.shares([solid]), 1.0, constant)
        share[...] = mixture.shares(holders)
        if field.diffusivity:
            constant /= share + _TINY
        self._fill_ghosts(self._coefficients, depth)
        *_, most = field_kernels.summarise(plastic, block.rows, block.row_length)
        return field.diffusivity + max(block.ranks.gather_all(most))

    def spread(self, source: np.ndarray, links: Reaches, keep: tuple[float, float], out: np.ndarray) -> None:
        diffusion_kernels.along_mixed_links(source, self._coefficients, self.block.layout, links, keep, out)

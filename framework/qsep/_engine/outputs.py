"""The fields that a frame can hold."""

import math

import numpy as np

from .._base.tensors import IDENTITY
from ..indexing import COLUMN, ROW
from . import transport_kernels
from .sample import Sample

_DESCRIPTIONS = {
    "stress": ("Pa", "Cauchy stress, tension positive"),
    "velocity": ("m/s", "Physical velocity at the cell's centre"),
    "plastic_rate": ("1/s", "Plastic rate d over the last step"),
    "plastic_strain": ("", "Integral of the plastic rate d, following the material"),
    "green_lagrange_strain": ("", "Green-Lagrange strain since the start"),
}


def output(sample: Sample, name: str, gradient: np.ndarray) -> tuple[str, str, np.ndarray]:
    """The unit, the description, and the block's values, in memory that the next step may reuse."""
    if name == "velocity":
        values = _velocity(sample, gradient)
    elif name == "green_lagrange_strain":
        values = _green_lagrange(sample)
    else:
        values = sample.block.interior(sample.now[name])
    states = {field.name: (field.unit, "State of the plasticity model") for field in sample.state_fields}
    return *{**_DESCRIPTIONS, **states}[name], values


def _velocity(sample: Sample, gradient: np.ndarray) -> np.ndarray:
    block = sample.block
    packed = sample.next["stress"].reshape(-1)[: 3 * math.prod(block.shape)].reshape(3, -1)
    transport_kernels.courant(sample.velocity, block.rows, block.row_length, block.strides, np.eye(3), packed)
    values = np.moveaxis(
        packed.reshape(3, *(block.shape[a] for a in block.order)), (1, 2, 3), np.add(block.order, 1)
    )
    box_rate = gradient @ sample.geometry.matrix
    for component, axis in zip(*np.nonzero(box_rate)):
        values[component] += box_rate[component, axis] * sample.coordinates(axis, 0.5)
    return values


def _green_lagrange(sample: Sample) -> np.ndarray:
    block, displacement = sample.block, sample.now["displacement"]
    block.fill_cells(displacement, depth=1)
    strain = block.interior(sample.next["stress"])
    neighbours = [
        (block.interior(displacement, unit), block.interior(displacement, [-by for by in unit]))
        for unit in np.eye(3, dtype=int).tolist()
    ]
    uniform = sample.reference @ sample.geometry.inverse
    for z in range(block.shape[2]):
        rises = np.stack([(ahead[..., z] - behind[..., z]) / 2 for ahead, behind in neighbours], axis=-1)
        deformation = np.linalg.inv(uniform - np.moveaxis(rises, 0, -2) @ sample.geometry.to_cells)
        tensor = (deformation.mT @ deformation - IDENTITY) / 2
        strain[..., z] = np.moveaxis(tensor[..., ROW, COLUMN], -1, 0)
    return strain

"""From a file's labels to a mask along x, y and z."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ._readers.scan import Label, Scan, Unusable, listed

_CHUNK = 2**22
_MOST_LABELS = 2**20


@dataclass(frozen=True, eq=False)
class Mask:
    """One bit for each voxel, since every rank keeps all of them."""

    bits: np.ndarray
    shape: tuple[int, ...]

    @property
    def is_full(self) -> bool:
        return int(np.bitwise_count(self.bits).sum()) == math.prod(self.shape)

    def plane(self, x: int) -> np.ndarray:
        return np.unpackbits(self.bits[x], axis=-1, count=self.shape[2])


def _present(values: np.ndarray) -> list[float]:
    flat = values.ravel(order="K")
    found = flat[:0]
    for start in range(0, flat.size, _CHUNK):
        chunk = flat[start : start + _CHUNK]
        # Labels come in long runs, and their starts are far quicker to sort.
        found = np.union1d(found, chunk[np.r_[True, chunk[1:] != chunk[:-1]]])
        if len(found) > _MOST_LABELS:
            raise Unusable(f"has more than the limit of {_MOST_LABELS} different labels. Segment it first")
    return [int(value) if float(value).is_integer() else value for value in found.tolist()]


def _selected(scan: Scan, labels: tuple[Label, ...]) -> list[float]:
    names = {value: scan.names(value) for value in _present(scan.values)}
    known = {name for both in names.values() for name in both}
    if missing := [label for label in labels if label not in known]:
        present = listed(" or ".join(map(str, both)) for both in names.values())
        advice = "" if all(isinstance(value, int) for value in names) else ". Labels must be whole numbers"
        raise Unusable(f"has no label {listed(missing)}. Its labels are: {present}{advice}")
    return [value for value, both in names.items() if not set(both).isdisjoint(labels)]


def _usual_axes(scan: Scan, shape: tuple[int, ...], several: tuple[bool, ...]) -> str:
    if len(shape) == 3:
        return scan.order
    plane = [name for name, has_several in zip("xyz", several) if has_several]
    if len(plane) != 2:
        example = "-zx" if scan.is_picture else "xz"
        raise Unusable(
            f"has two dimensions, {shape}, but the grid has {len(plane)}. "
            f'To extend it along the third, say how it lies: for instance "axes": "{example}"'
        )
    across, up = plane
    return f"-{up}{across}" if scan.is_picture else across + up


def _oriented(scan: Scan, axes: str | None, several: tuple[bool, ...]) -> np.ndarray:
    values = scan.values
    rank = len(axes.replace("-", "")) if axes else 3
    # Some programs add a dimension for one component, or one time.
    while values.ndim > rank and 1 in (values.shape[0], values.shape[-1]):
        values = values[..., 0] if values.shape[-1] == 1 else values[0]
    if values.ndim not in (2, 3):
        raise Unusable(f"has the shape {values.shape}, but voxels need two or three dimensions")
    if axes and values.ndim != rank:
        raise Unusable(f"has the shape {values.shape}, but `axes` names {rank} dimensions")
    parts = re.findall("-?[xyz]", axes or _usual_axes(scan, values.shape, several))
    values = np.flip(values, tuple(place for place, part in enumerate(parts) if part[0] == "-"))
    order = [part[-1] for part in parts]
    if len(order) == 2:
        values, order = values[..., None], [*order, *set("xyz").difference(order)]
    return values.transpose([order.index(name) for name in "xyz"])


def mask_of(scan: Scan, labels: tuple[Label, ...], axes: str | None, several: tuple[bool, ...]) -> Mask:
    """`several` says which of the grid's axes have more than one cell."""
    values = _oriented(scan, axes, several)
    chosen = np.array(_selected(scan, labels), values.dtype)
    planes = max(_CHUNK // values[0].size, 1)
    slabs = (values[start : start + planes] for start in range(0, len(values), planes))
    marked = (slab == chosen[0] if len(chosen) == 1 else np.isin(slab, chosen) for slab in slabs)
    return Mask(np.concatenate([np.packbits(slab, axis=-1) for slab in marked]), values.shape)

"""A shape from labelled voxels."""

import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, ValidationError, field_validator

from qsep import Count, InputFiles, QsepWarning, Region, Setting, Shape, numbered_files

from . import _resampling
from ._geometry import varying_axes
from ._readers import read
from ._readers.scan import Label, Unusable
from ._voxels import Mask, mask_of

_NOTABLE_ERROR = 0.01
_MOST_ERROR = 0.2


def _one_label(value: Any) -> Label:
    if isinstance(value, str) and re.fullmatch("#[0-9a-f]{6}", value.strip().lower()):
        return value.strip().lower()
    try:
        return int(value) if isinstance(value, bool) else TypeAdapter(Count).validate_python(value)
    except ValidationError:
        raise ValueError('must be a whole number, a colour such as "#ff0000", or a list of them') from None


def _labels(value: Any) -> Label | tuple[Label, ...]:
    return tuple(map(_one_label, value)) if isinstance(value, list | tuple) and value else _one_label(value)


_Labels = Annotated[Any, PlainValidator(_labels, json_schema_input_type=Label | list[Label])]


@lru_cache(maxsize=16)
def _mask(
    stamps: tuple[tuple[Path, int, int], ...],
    dataset: str | None,
    labels: tuple[Label, ...],
    axes: str | None,
    several: tuple[bool, ...],
) -> Mask:
    """Each file comes with its time and size, so that one that has changed is read again."""
    files = [path for path, *_ in stamps]
    return mask_of(read(files, dataset), labels, axes, several)


class File(Shape):
    """The voxels with a label, from a .npy, .npz, HDF5, TIFF, PNG or VTK image file. They span the box."""

    kind: str = "file"
    path: InputFiles = Field(description="A file, or a pattern such as slice_*.png")
    label: _Labels = Field(description='A whole number, a colour such as "#ff0000", or a list of them')
    axes: str | None = Field(None, description='The axis of each index, such as "zyx". A minus reverses one')
    dataset: str | None = Field(None, description="Which array, in a file with several")

    @field_validator("dataset", mode="before", json_schema_input_type=str | int | None)
    @classmethod
    def _as_name(cls, dataset: Any) -> Any:
        return str(dataset) if type(dataset) is int else dataset

    @field_validator("axes")
    @classmethod
    def _distinct_axes(cls, axes: str | None) -> str | None:
        if axes is None:
            return None
        tidy = re.sub(r"[\s,+]", "", axes.lower().replace("−", "-"))
        if not re.fullmatch("(-?[xyz]){2,3}", tidy) or any(tidy.count(name) > 1 for name in "xyz"):
            raise ValueError('must name two or three different axes, such as "zyx" or "-zx"')
        return tidy

    def _voxels(self, setting: Setting) -> Mask:
        files = numbered_files(self.path)
        stamps = tuple((path, path.stat().st_mtime_ns, path.stat().st_size) for path in files)
        labels = self.label if isinstance(self.label, tuple) else (self.label,)
        # Only which axes have several cells matters, so a sweep over grids reads the file once.
        several = tuple(n > 1 for n in setting.grid.cells)
        try:
            return _mask(stamps, self.dataset, labels, self.axes, several)
        except Unusable as error:
            raise ValueError(f"{self.path} {error}") from None

    def check(self, setting: Setting) -> None:
        mask, cells = self._voxels(setting), setting.grid.cells
        check_mask(mask, str(self.path), self.outside, setting)
        if not self.axes and mask.shape != cells and sorted(mask.shape) == sorted(cells):
            _warn(
                f"{self.path} has {mask.shape} voxels along x, y and z, and is stretched over {cells} cells. "
                "Set `axes` to say in which order they are"
            )

    def distance(self, region: Region) -> np.ndarray:
        setting = region.setting
        level = _resampling.level(self._voxels(setting), setting.grid.cells, setting.wraps, region.box)
        return -setting.grid.smallest_spacing * level


def check_mask(mask: Mask, name: str, outside: bool, setting: Setting) -> None:
    for axis, letter in enumerate("xyz"):
        if axis not in varying_axes(setting) and mask.shape[axis] > 1:
            raise ValueError(
                f"{name} has {mask.shape} voxels in x, y and z, but nothing varies along {letter}, "
                "a periodic axis of one cell. Save one slice, or set `axes`"
            )
    if outside and mask.is_full:
        raise ValueError(f"every voxel of {name} has that label, so nothing is outside it")
    error = _resampling.threshold(mask, setting.grid.cells, setting.wraps).error
    if abs(error) > _NOTABLE_ERROR:
        cause = (
            f"{name} has features thinner than a cell: on this grid the label's volume is off by "
            f"{error:.1%}. Use more cells"
        )
        if abs(error) > _MOST_ERROR:
            raise ValueError(cause)
        _warn(cause)


def _warn(message: str) -> None:
    warnings.warn(message, QsepWarning, stacklevel=3)

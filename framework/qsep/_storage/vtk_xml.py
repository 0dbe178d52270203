"""Frames as VTK XML structured grids, with every corner written out, and a collection that lists them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from .._values.fields import Rank
from .files import FORMAT_VERSION, Files, write_text
from .frames import FIELDS, IMAGE
from .hdf5 import rank_of
from .result import Result

# How each of these files starts, which tells it from someone else's.
SIGNATURE = b'<?xml version="1.0" encoding="UTF-8"?>\n<!-- Written by qsep export -->\n'
_PIECE_CELLS = 2**16
_BYTE_COUNT = np.dtype("<u8")
_POINT = np.dtype("<f8")


class _Array(NamedTuple):
    """Its `pieces` are read or computed only when they are written."""

    name: str
    rank: Rank
    unit: str
    dtype: np.dtype
    shape: tuple[int, ...]
    pieces: Iterable[np.ndarray]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def element(self, offset: int) -> str:
        names = enumerate(() if self.rank is Rank.SCALAR else self.rank.value)
        labels = "".join(f' ComponentName{index}="{name.upper()}"' for index, name in names)
        unit = (
            f'<InformationKey name="UNITS_LABEL" location="vtkDataArray">{escape(self.unit)}</InformationKey>'
        )
        return (
            f'<DataArray Name={quoteattr(self.name)} type="Float{8 * self.dtype.itemsize}" '
            f'NumberOfComponents="{self.rank.size}"{labels} format="appended" offset="{offset}">'
            f"{unit if self.unit else ''}</DataArray>"
        )


def _pieces(shape: Sequence[int]) -> Iterator[tuple[slice, slice]]:
    """Slices along z and y, in the order of storage: a few whole planes, or a few rows of a large one."""
    nz, ny, nx = shape[:3]
    rows = max(1, _PIECE_CELLS // nx)
    planes = max(1, rows // ny)
    for z in range(0, nz, planes):
        for y in range(0, ny, rows):
            yield slice(z, z + planes), slice(y, y + rows)


def _values(result: Result, frame: int, name: str) -> Iterator[np.ndarray]:
    with result._open(frame) as file:
        dataset = file[FIELDS][name]
        for piece in _pieces(dataset.shape):
            yield dataset[piece]


def _corners(lowest: np.ndarray, edges: np.ndarray, shape: Sequence[int]) -> Iterator[np.ndarray]:
    """The columns of `edges` are those of a cell."""
    along_x, along_y, along_z = (np.outer(np.arange(n), edge) for n, edge in zip(shape[2::-1], edges.T))
    for z, y in _pieces(shape):
        yield lowest + along_z[z, None, None] + along_y[y, None] + along_x


def _opening(kind: str) -> str:
    return (
        f'{SIGNATURE.decode()}<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64" format_version="{FORMAT_VERSION}">'
    )


class StructuredGrid:
    """One frame, of which only the layout is read until it is written."""

    def __init__(self, result: Result, frame: int, fields: Sequence[str]) -> None:
        self.time = float(result.times[frame])
        self._extent = " ".join(f"0 {count}" for count in result.grid.cells)
        self._arrays = []
        with result._open(frame) as file:
            for name in fields:
                stored, pieces = file[FIELDS][name], _values(result, frame, name)
                dtype = stored.dtype.newbyteorder("<")
                self._arrays.append(
                    _Array(name, rank_of(stored), stored.attrs["unit"], dtype, stored.shape, pieces)
                )
            image = file[IMAGE].attrs
            lowest, edges = image["Origin"], image["Direction"].reshape(3, 3) * image["Spacing"]
        shape = (*(count + 1 for count in result.grid.cells[::-1]), 3)
        self._arrays.append(_Array("Points", Rank.VECTOR, "m", _POINT, shape, _corners(lowest, edges, shape)))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays)

    def write(self, files: Files, name: str) -> None:
        with files.create(name) as file:
            file.write(self._header().encode())
            for array in self._arrays:
                file.write(np.array(array.nbytes, _BYTE_COUNT).tobytes())
                for piece in array.pieces:
                    file.write(np.asarray(piece, array.dtype).tobytes())
                    file.check()
            file.write(b"\n</AppendedData>\n</VTKFile>\n")

    def _header(self) -> str:
        elements, offset = [], 0
        for array in self._arrays:
            elements.append(array.element(offset))
            offset += _BYTE_COUNT.itemsize + array.nbytes
        *fields, points = elements
        time = f'<DataArray Name="TimeValue" type="Float64" NumberOfTuples="1" format="ascii">{self.time!r}'
        lines = [
            _opening("StructuredGrid"),
            f'<StructuredGrid WholeExtent="{self._extent}">',
            f"<FieldData>{time}</DataArray></FieldData>",
            f'<Piece Extent="{self._extent}">',
            "<CellData>",
            *fields,
            "</CellData>",
            f"<Points>{points}</Points>",
            "</Piece>",
            "</StructuredGrid>",
            '<AppendedData encoding="raw">',
            "_",  # The bytes start right after it.
        ]
        return "\n".join(lines)


def write_collection(files: Files, name: str, times: Mapping[str, float]) -> None:
    """`times` are by the name of each grid's file."""
    listed = (f'<DataSet timestep="{time!r}" file={quoteattr(grid)}/>' for grid, time in times.items())
    lines = [_opening("Collection"), "<Collection>", *listed, "</Collection>", "</VTKFile>", ""]
    write_text(files, name, "\n".join(lines))

"""Reads labelled voxels. A file is known by its first bytes, and each library is imported when needed."""

from collections.abc import Callable
from pathlib import Path

from .arrays import read_hdf5, read_npy, read_npz
from .pictures import LOSSY, read_png, read_tiff, stacked
from .scan import Scan, Unusable, check_size
from .vtk_images import read_legacy_vtk, read_vti

_Reader = Callable[[Path, str | None], Scan]
_SIGNATURES: dict[bytes | tuple[bytes, ...], _Reader] = {
    b"\x93NUMPY": read_npy,
    b"PK": read_npz,
    b"\x89PNG": read_png,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): read_tiff,
    b"# vtk": read_legacy_vtk,
}
_HDF5 = b"\x89HDF"
# MATLAB, for one, puts a header of its own first.
_HDF5_OFFSETS = (0, 512, 1024, 2048)


def _reader(path: Path) -> _Reader:
    with path.open("rb") as file:
        start = file.read(4096)
    for signature, reader in _SIGNATURES.items():
        if start.startswith(signature):
            return reader
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return read_hdf5
    if b"<VTKFile" in start:
        return read_vti
    if start.startswith(b"\xff\xd8\xff"):
        raise Unusable(LOSSY)
    if start.startswith(b"version https://git-lfs"):
        raise Unusable("is only a pointer to a file in Git LFS. Run: git lfs pull")
    raise Unusable("is not a .npy, .npz, HDF5, TIFF, PNG or VTK image file" if start else "is empty")


def _read_one(path: Path, dataset: str | None) -> Scan:
    try:
        scan = _reader(path)(path, dataset)
        if scan.values.dtype.kind not in "biuf":
            raise Unusable(f"holds values of type {scan.values.dtype}, but labels are whole numbers")
        if not scan.values.size:
            raise Unusable(f"holds no voxels: its shape is {scan.values.shape}")
        return scan
    except Unusable as error:
        cause = str(error)
    except (ImportError, MemoryError, PermissionError) as error:
        cause = f"cannot be read: {error}"
    except Exception as error:  # Each library has many kinds of its own for a bad file.
        is_pickle = "Python objects" in str(error) or "allow_pickle" in str(error)
        cause = "holds a pickle, which is never loaded" if is_pickle else f"is truncated or damaged ({error})"
    raise ValueError(f"{path} {cause}")


def read(files: list[Path], dataset: str | None) -> Scan:
    """Several files are the slices of a stack."""
    first = _read_one(files[0], dataset)
    if len(files) == 1:
        return first
    try:
        check_size((len(files), *first.values.shape))
        scan = stacked([first, *(_read_one(path, dataset) for path in files[1:])])
    except Unusable as error:
        raise ValueError(f"the stack that starts with {files[0]} {error}") from None
    # Arrays of x and y pile up along z, as pictures do.
    return scan if scan.is_picture else Scan(scan.values, order="zxy")

"""NumPy's files, and HDF5. Nothing is ever unpickled."""

import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from .scan import Scan, check_size, choose, refuse_dataset


def read_npy(path: Path, dataset: str | None) -> Scan:
    refuse_dataset(dataset)
    values = npy.open_memmap(path, mode="r")
    check_size(values.shape)
    return Scan(values)


def _shape_of(archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    with archive.open(name) as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)[0]


def _choose_image(shapes: dict[str, tuple[int, ...]], dataset: str | None) -> str:
    """Numbers and lists that are stored beside the voxels, such as their size, do not count."""
    images = [name for name, shape in shapes.items() if len(shape) > 1 or name == dataset]
    name = choose(images or list(shapes), dataset)
    check_size(shapes[name])
    return name


def read_npz(path: Path, dataset: str | None) -> Scan:
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        name = _choose_image(
            {name.removesuffix(".npy"): _shape_of(archive, name) for name in members}, dataset
        )
        with archive.open(f"{name}.npy") as file:
            return Scan(npy.read_array(file, allow_pickle=False))


def read_hdf5(path: Path, dataset: str | None) -> Scan:
    import h5py

    shapes: dict[str, tuple[int, ...]] = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            shapes[name] = item.shape or ()

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        if dataset := dataset and dataset.strip("/"):
            # It may be a link, which the visit passes over.
            note(dataset, file.get(dataset))
        return Scan(np.asarray(file[_choose_image(shapes, dataset)][()]))

"""PNG and TIFF."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .scan import Scan, Unusable, check_size, choose, refuse_dataset

_WHITE = 0xFFFFFF
LOSSY = "has JPEG compression, which alters labels. Save it as PNG, or as TIFF without that"


def _packed(channels: np.ndarray) -> np.ndarray:
    """Grey or red, green and blue along the last axis, and perhaps opacity. What is transparent is white."""
    count = channels.shape[-1]
    if channels.dtype != np.uint8 or count > 4:
        raise Unusable(f"has {count} channels of {channels.dtype}. Save it as grey, or as 8-bit colour")
    colours = np.zeros(channels.shape[:-1], np.uint32)
    for channel in (0, 1, 2) if count > 2 else (0, 0, 0):
        colours = colours << 8 | channels[..., channel]
    if count in (2, 4):
        colours[channels[..., -1] <= 127] = _WHITE
    return colours


def _picture(values: np.ndarray, has_channels: bool, palette: np.ndarray | None) -> Scan:
    return Scan(
        _packed(values) if has_channels else values,
        order="zyx",
        is_picture=True,
        is_colour=has_channels,
        palette=() if palette is None else tuple(_packed(palette.astype(np.uint8)).tolist()),
    )


def stacked(slices: list[Scan]) -> Scan:
    first = slices[0]
    for number, other in enumerate(slices, 1):
        if other.values.ndim != 2 or other.values.shape != first.values.shape:
            raise Unusable(
                f"needs flat slices of one size, but slice {number} has the shape {other.values.shape}"
                + f", and the first {first.values.shape}" * (number > 1)
            )
        if (other.is_colour, other.palette) != (first.is_colour, first.palette):
            raise Unusable(f"has another palette or kind of colour in slice {number} than in the first")
    return replace(first, values=np.stack([other.values for other in slices]))


def _pixels(image: Any) -> np.ndarray:
    # Pillow's true is the byte 255, which NumPy does not expect.
    return np.asarray(image.convert("L")) > 0 if image.mode == "1" else np.asarray(image)


def read_png(path: Path, dataset: str | None) -> Scan:
    from PIL import Image

    refuse_dataset(dataset)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(path)
        except Image.DecompressionBombError as error:
            raise Unusable(f"is too large for a PNG: {error}") from None
    with image:
        if getattr(image, "n_frames", 1) > 1:
            raise Unusable("is an animation. Save its frames as a TIFF stack, or as numbered files")
        palette = np.reshape(image.getpalette() or [], (-1, 3)) if image.mode == "P" else None
        values = _pixels(image)
    return _picture(values, values.ndim == 3, palette)


@contextmanager
def _no_tiff_errors() -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and goes on with those that it has."""
    errors: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if errors:
        raise OSError(errors[0])


def _decoded(path: Path, series: Any) -> np.ndarray:
    import tifffile
    from PIL import Image

    page = series.keyframe
    if "JPEG" in page.compression.name and "2000" not in page.compression.name:
        raise Unusable(LOSSY)
    if page.compression in tifffile.TIFF.DECOMPRESSORS and page.bitspersample in (1, 8, 16, 32, 64):
        return np.asarray(series.asarray())
    # By itself tifffile lacks some common codecs, such as LZW.
    with Image.open(path) as image:
        frames = []
        for page in series.pages:
            image.seek(page.index)
            frames.append(_pixels(image))
    values = np.stack(frames)
    if series.keyframe.photometric == tifffile.PHOTOMETRIC.MINISWHITE and values.itemsize == 1:
        values = ~values  # Pillow gives the brightness, not the stored label.
    if series.axes.endswith("SYX"):
        values = np.moveaxis(values, -1, -3)
    return values.reshape(series.shape)


def _series(path: Path, series: Any) -> Scan:
    import tifffile

    values, page = _decoded(path, series), series.keyframe
    palette = None
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
    # tifffile writes a stack of three or four slices as the planes of one colour picture.
    has_channels = "S" in series.axes and not (series.kind == "shaped" and series.axes == "SYX")
    if has_channels:
        values = np.moveaxis(values, series.axes.index("S"), -1)
    return _picture(values, has_channels, palette)


def read_tiff(path: Path, dataset: str | None) -> Scan:
    import tifffile

    with _no_tiff_errors(), tifffile.TiffFile(path) as file:
        found = file.series
        # A stack that was written a page at a time.
        is_one_stack = len({series.shape for series in found}) == 1 and all(len(s) == 1 for s in found)
        if len(found) > 1 and is_one_stack and dataset is None:
            check_size((len(found), *found[0].shape))
            return stacked([_series(path, series) for series in found])
        series = found[int(choose([str(number) for number in range(len(found))], dataset))]
        check_size(series.shape)
        return _series(path, series)

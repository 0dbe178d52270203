"""A series of figures as a GIF, WebP or MP4 file."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from .._base.errors import SpecError
from .figures import writing

FILM_FORMATS = ("gif", "webp", "mp4")
_DOTS_TO_AN_INCH = 90
# What slides and browsers play: H.264 with halved colours, which needs even sides.
_PLAYS_ANYWHERE = ("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p")


def write_film(figures: Iterable[Figure], path: str | os.PathLike[str], fps: float) -> Path:
    with writing(path, FILM_FORMATS) as target:
        pictures = map(_picture, figures)
        if target.suffix.lower() == ".mp4":
            _encode(pictures, target, fps)
        else:
            next(pictures).save(
                target, save_all=True, append_images=pictures, duration=round(1000 / fps), loop=0
            )
    return target


def _picture(figure: Figure) -> Image.Image:
    figure.set_dpi(_DOTS_TO_AN_INCH)
    figure.canvas.draw()
    return Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]


def _find_ffmpeg() -> str:
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return imageio_ffmpeg.get_ffmpeg_exe()
    if found := shutil.which("ffmpeg"):
        return found
    raise SpecError("An .mp4 needs ffmpeg, on the PATH or by `pip install imageio-ffmpeg`. A .gif does not")


def _encode(pictures: Iterator[Image.Image], target: Path, fps: float) -> None:
    command = [_find_ffmpeg(), "-nostdin", "-loglevel", "error", "-framerate", str(fps), "-i", "%d.png"]
    with TemporaryDirectory() as folder:
        for number, picture in enumerate(pictures):
            picture.save(Path(folder, f"{number}.png"), compress_level=1)
        done = subprocess.run(
            [*command, *_PLAYS_ANYWHERE, "film.mp4"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            raise SpecError(f"{target}: ffmpeg could not make it: {done.stderr.strip()[-300:]}")
        shutil.copyfile(Path(folder, "film.mp4"), target)

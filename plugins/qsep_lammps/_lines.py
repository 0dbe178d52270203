"""The numbered lines of a text file that may be compressed, and too large to hold."""

import codecs
import importlib
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

_LONGEST = 2**16
# By a file's first bytes: the name of its compression, and the standard module that reads it.
_COMPRESSIONS = {
    b"\x1f\x8b": ("gzip", "gzip"),
    b"BZh": ("bzip2", "bz2"),
    b"\xfd7zXZ\0": ("xz", "lzma"),
    b"\x5d\0\0": ("lzma", "lzma"),
}
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "is compressed with zstd, which is not read. Unpack it with `zstd -d`",
    b"\x04\x22\x4d\x18": "is compressed with lz4, which is not read. Unpack it with `lz4 -d`",
    b"PK\x03\x04": "is a zip archive, which is not read. Unpack it",
    b"\x89HDF": "is an HDF5 file, not a LAMMPS text dump",
    b"CDF": "is a NetCDF file, not a LAMMPS text dump",
    b"---": "is a YAML dump, which is not read. Write it with the style custom",
}
_BINARY = "is a binary dump, which is not read. Convert it with LAMMPS's binary2txt, or write it as text"


class Cut(ValueError):
    """A frame breaks off, as when a job is killed or is still writing."""


class Lines:
    """`number` is that of the last line read."""

    def __init__(self, path: Path, file: IO[str], compression: str = "") -> None:
        self.path, self._file, self.number = path, file, 0
        self._compression, self._ended = compression, False
        self._returned: Iterator[str] = iter(())

    def next(self) -> str:
        """The next line that is not blank or a comment, with single spaces. It is empty at the end."""
        while line := next(self._returned, "") or self._guarded(lambda: self._file.readline(_LONGEST)):
            self.number += 1
            if text := " ".join(line.lstrip("\ufeff").partition("#")[0].rstrip("\x1a").split()):
                return text
        return ""

    def take(self, count: int) -> list[str]:
        """Up to `count` lines, as they are."""
        lines = list(islice(self._returned, count))
        lines += self._guarded(lambda: list(islice(self._file, count - len(lines)))) or []
        self.number += len(lines)
        return lines

    def give_back(self, lines: list[str]) -> None:
        self._returned = iter(list(chain(lines, self._returned)))
        self.number -= len(lines)

    def error(self, cause: str, number: int | None = None) -> ValueError:
        return ValueError(f"{self.path}, line {number or self.number}: {cause}")

    def cut(self, cause: str, number: int | None = None) -> Cut:
        return Cut(str(self.error(cause, number)))

    def _guarded(self, read: Callable[[], Any]) -> Any:
        try:
            return "" if self._ended else read()
        except EOFError:
            self._ended = True
            raise Cut(f"{self.path} is truncated: its {self._compression} stream ends early") from None


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8"


def _refuse_unread(path: Path, start: bytes) -> None:
    for mark, cause in _UNREAD.items():
        if start.startswith(mark):
            raise ValueError(f"{path} {cause}")
    # A binary dump starts with a 64-bit number: in old versions the step, and now that of a name's letters.
    if start[8:12] == b"DUMP" or start[4:8] == bytes(4):
        raise ValueError(f"{path} {_BINARY}")


@contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    """Compression and encoding are told from the content. Any failure to read is a ValueError."""
    compression, module = "", "io"
    try:
        with path.open("rb") as raw:
            start = raw.read(8)
        for mark in filter(start.startswith, _COMPRESSIONS):
            compression, module = _COMPRESSIONS[mark]
        # A Python may have been built without bz2 or lzma.
        library = importlib.import_module(module)
    except (OSError, ImportError) as error:
        raise ValueError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    try:
        with library.open(path, "rb") as binary:
            start = binary.read(12)
        _refuse_unread(path, start)
        with library.open(path, "rt", encoding=_encoding(start), errors="replace") as file:
            yield Lines(path, file, compression)
    except EOFError:
        raise Cut(f"{path} is truncated: its {compression} stream ends early") from None
    except (OSError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
        raise ValueError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None

"""LAMMPS's unit styles, in SI."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from qsep import AnyCase

ELECTRON_VOLT = 1.602176634e-19
AVOGADRO = 6.02214076e23


class Scales(NamedTuple):
    length: float
    energy: float
    time: float


_STYLES = {
    "metal": Scales(1e-10, ELECTRON_VOLT, 1e-12),
    "real": Scales(1e-10, 4184 / AVOGADRO, 1e-15),
    "si": Scales(1.0, 1.0, 1.0),
    "cgs": Scales(1e-2, 1e-7, 1.0),
    "electron": Scales(5.29177210903e-11, 4.3597447222071e-18, 1e-15),
    "micro": Scales(1e-6, 1e-15, 1e-6),
    "nano": Scales(1e-9, 1e-21, 1e-9),
}
Style = Annotated[Literal["metal", "real", "si", "cgs", "electron", "micro", "nano"], AnyCase]


def scales(path: Path, in_spec: str | None, in_dump: str | None) -> Scales:
    """The scales of the style that the spec or the dump names. Reduced units take the spec's."""
    if in_spec and in_dump in _STYLES and in_spec != in_dump:
        raise ValueError(f"units is '{in_spec}', but {path} says that it is in '{in_dump}' units")
    style = in_spec or in_dump or "metal"
    if style not in _STYLES:
        raise ValueError(
            f"{path} is in '{style}' units, which have no physical scale. "
            "Set units to 'metal' to read its lengths as Å, its energies as eV and its times as ps"
        )
    return _STYLES[style]

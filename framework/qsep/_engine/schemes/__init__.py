"""The time schemes. Each file has one, with its equations."""

from .explicit import Explicit
from .implicit import Implicit
from .inertial import Inertial
from .scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {"implicit": Implicit, "explicit": Explicit, "inertial": Inertial}

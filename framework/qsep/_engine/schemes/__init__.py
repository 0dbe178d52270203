"""The time schemes. Each file has one, with its equations."""

from ..._spec.spec import Spec, is_graded
from .composite import Composite
from .explicit import Explicit
from .graded import Graded
from .implicit import Implicit
from .inertial import Inertial
from .scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {"implicit": Implicit, "explicit": Explicit, "inertial": Inertial}


def scheme_of(spec: Spec) -> type[Scheme]:
    if is_graded(spec):
        return Graded
    return Composite if spec.phases else SCHEMES[spec.time.scheme]

"""Python work on the OpenMP threads. Those spin between kernels, so a pool of our own would fight them."""

import ctypes
from collections.abc import Callable, Sequence
from typing import TypeVar

from . import _cycle_kernels

T = TypeVar("T")
_Task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
# What a compiler emits for `omp parallel`. GNU's and LLVM's runtimes export it. Without it, one thread works.
_parallel = getattr(ctypes.CDLL(_cycle_kernels.__file__), "GOMP_parallel", None)
if _parallel is not None:
    _parallel.argtypes, _parallel.restype = (_Task, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint), None


def share(pieces: Sequence[T], work: Callable[[T], None], threaded: bool) -> None:
    """Each thread takes the next piece that is left. Transforms and kernels release the GIL."""
    left = iter(pieces)
    errors: list[BaseException] = []

    def drain(_: object = None) -> None:
        try:
            for piece in left:
                work(piece)
        except BaseException as error:  # It cannot pass through C.
            errors.append(error)

    if threaded and len(pieces) > 1 and _parallel is not None:
        _parallel(_Task(drain), None, 0, 0)  # As many threads as the kernels have now.
    else:
        drain()
    if errors:
        raise errors[0]

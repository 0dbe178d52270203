"""λ and μ for Pythran's kernels. `moduli` has a pair for each cell, or one row of them for every row."""

import numpy as np

from qsep.indexing import at, like


def first_moduli_of(moduli: np.ndarray, first: int, n: int) -> int:
    """Where the moduli start for a row of n cells, which itself starts at `first`."""
    return first if moduli.shape[1] > n else 0


def moduli_at(moduli: np.ndarray, i: int, sample: float) -> tuple:
    """In the precision of the sample."""
    return (like(sample, at(moduli, 0, i)), like(sample, at(moduli, 1, i)))

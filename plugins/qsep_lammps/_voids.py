"""Whether part of a box is all but empty of atoms."""

import numpy as np

# Even among atoms that are strewn at random, a bin of this many is nearly empty only once in millions.
_ATOMS_IN_A_BIN = 20
_NEARLY_EMPTY = 0.15
# In atomic spacings, so that a slab never falls between a crystal's planes.
_THINNEST_SLAB = 2
_LEAST_SHARE = 0.01


def empty_share(fractions: np.ndarray, sides: np.ndarray) -> float:
    """Roughly how much of the box is empty. The atoms' `fractions` have a column for each of its `sides`."""
    count, dimensions = fractions.shape
    most_bins = count // _ATOMS_IN_A_BIN
    spacing = (sides.prod() / count) ** (1 / dimensions)
    slabs = np.clip(sides // (_THINNEST_SLAB * spacing), 1, max(most_bins, 1))
    cubes = np.maximum(sides // (spacing * _ATOMS_IN_A_BIN ** (1 / dimensions)), 1)
    # Processors halve the box, so that is tried too.
    halves = np.full(dimensions, 2)
    along_one_axis = [np.where(axis, bins, 1) for axis in np.eye(dimensions) for bins in (slabs, halves)]
    shares = [0.0]
    for bins in (cubes, halves, *along_one_axis):
        if bins.prod() <= most_bins:
            shape = tuple(bins.astype(int))
            places = np.ravel_multi_index(tuple((fractions * bins).astype(int).T), shape, mode="clip")
            counts = np.bincount(places, minlength=int(bins.prod()))
            shares.append(float(np.mean(counts < _NEARLY_EMPTY * counts.mean())))
    return max(shares) if max(shares) >= _LEAST_SHARE else 0.0

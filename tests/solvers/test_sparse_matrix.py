"""The operator as a SciPy matrix is the one that the kernels apply."""

import itertools

import numpy as np
import pytest

import qsep
from qsep.testing._common import FULL_MATRIX
from qsep_boundaries import Clamped, Periodic


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("cells", [(7, 3, 5), (4, 1, 2)])
def test_the_matrix_matches_the_kernel(cells, staggered):
    for ends in itertools.product((Periodic(), Clamped()), repeat=3):
        block = qsep.Block(cells, (0.02, 0.013, 0.01), ends)
        operator = qsep.ElasticOperator(block, qsep.Material(), FULL_MATRIX, staggered)
        matrix, field, force = operator.sparse(), block.field(3), block.field(3)
        shape = [n - (not end.wraps) for n, end in zip(cells, ends)]
        vector = np.random.default_rng(0).normal(size=(*shape, 3))
        operator.from_vector(vector.ravel(), field)
        assert np.array_equal(operator.to_vector(field), vector.ravel())
        block.fill_corners(field)
        operator.apply(field, force)
        expected = operator.to_vector(force)
        assert matrix @ vector.ravel() == pytest.approx(expected, abs=1e-12 * np.abs(expected).max(initial=0))
        assert matrix.indices.dtype == np.int32
        if vector.size:
            assert np.array_equal(block.interior(field)[:, -1, -1, -1], vector[-1, -1, -1])
            assert abs(matrix - matrix.T).max() <= 1e-14 * matrix.max()
